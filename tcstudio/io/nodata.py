"""Keep known values apart from the value that marks missing ones."""

from __future__ import annotations

from typing import Any

import numpy as np

_NODATA_MARGIN = 2e-6


def near(stored: np.ndarray, nodata: Any) -> np.ndarray:
    """Where a reader could take the value for nodata. GDAL allows floats a relative error of 5e-7."""
    if stored.dtype.kind != "f" or not np.isfinite(nodata):
        return stored == nodata
    with np.errstate(over="ignore"):
        return np.abs(stored - nodata) <= np.abs(nodata) * stored.dtype.type(_NODATA_MARGIN / 2)


def beside(nodata: Any, values: np.ndarray) -> np.ndarray:
    """The storable neighbours of the nodata value, for recovered `values` that would read back as missing."""
    number, dtype = nodata.item(), nodata.dtype
    if dtype.kind != "f":
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        upwards = ((values >= number) & (number < high)) | (number == low)
        return np.array([max(number - 1, low), min(number + 1, high)], dtype)[upwards.astype(int)]
    limits = np.finfo(dtype)
    largest = float(limits.max)
    if not np.isfinite(number):
        return np.full(values.shape, np.sign(number) * largest, dtype)
    step = max(abs(number) * max(_NODATA_MARGIN, float(limits.eps)), float(limits.tiny))
    upwards = ((values >= np.float64(number)) & (number + step <= largest)) | (number - step < -largest)
    return np.where(upwards, number + step, number - step).astype(dtype)
