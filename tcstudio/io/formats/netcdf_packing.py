"""How a netCDF variable packs its values and marks the missing ones: sections 2.5.1 and 8.1 of CF.

Reading takes netCDF4's own mask; xarray's leaves out valid ranges and default fill values. The rules are
spelt out here as well, since a recovered value must be stored so that no reader masks it.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcstudio.io.formats.netcdf_files import reading
from tcstudio.io.nodata import beside
from tcstudio.io.stored import Index, is_real


@dataclass(frozen=True)
class Packing:
    """`markers` and the valid range from `low` to `high` are stored values of type `dtype`.

    `dtype` is unsigned where `_Unsigned` says so. `nodata` is the value to store for a missing entry, or
    None for NaN. `is_standard` is False where netCDF4's mask of the stored values would be wrong,
    or, for bytes, which have no default fill value, differs between its versions.
    """

    dtype: np.dtype
    gain: tuple[float, float] | None
    markers: tuple[Any, ...]
    low: float
    high: float
    nodata: float | None
    is_standard: bool

    @classmethod
    def of(cls, declared: np.dtype, attributes: Mapping[str, Any]) -> Packing:
        from netCDF4 import default_fillvals

        declared = declared.newbyteorder("=")
        unsigned = declared.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        dtype = np.dtype(f"u{declared.itemsize}") if unsigned else declared

        def numbers(name: str) -> np.ndarray:
            given = _numbers(attributes.get(name))
            if unsigned and given.dtype.kind == "i":
                return np.where(given < 0, given.astype(declared).view(dtype), given.astype(np.uint64))
            return given

        slope, intercept = (
            next(iter(numbers(name).tolist()), 0.0) for name in ("scale_factor", "add_offset")
        )
        gain = (float(slope or 1), float(intercept))
        stated = [
            marker for name in ("_FillValue", "missing_value") for marker in _exact(numbers(name), dtype)
        ]
        has_default = "_FillValue" not in attributes and dtype.itemsize > 1
        markers = stated + [declared.type(default_fillvals[declared.str[1:]]).view(dtype)] * has_default

        limits = [numbers("valid_min")[:1], numbers("valid_max")[:1]]
        if numbers("valid_range").size == 2:
            limits = [numbers("valid_range")[:1], numbers("valid_range")[1:]]
        low, high = (
            limit[0].item() if limit.size else end
            for limit, end in zip(limits, (-np.inf, np.inf), strict=True)
        )
        # Against CF, older archives state the range of packed integers in unpacked units, as floats.
        in_floats = (
            dtype.kind != "f"
            and gain != (1, 0)
            and any(limit.size and limit.dtype.kind == "f" for limit in limits)
        )
        if in_floats and not _fits_packed(low, high, gain, dtype):
            low, high = np.rint(sorted((end - gain[1]) / gain[0] for end in (low, high))).tolist()
        low, high = _within(low, high, dtype)

        if dtype.kind == "f":
            nodata = stated[0] if stated and not np.isnan(stated[0]) else None
        else:
            ends = np.iinfo(dtype).min, np.iinfo(dtype).max
            nodata = next(iter([*markers, *(end for end in ends if not low <= end <= high)]), None)
        number = nodata.item() if isinstance(nodata, np.generic) else nodata
        return cls(
            dtype,
            None if gain == (1, 0) else gain,
            tuple(markers),
            low,
            high,
            number,
            not (unsigned or in_floats or dtype.itemsize == 1),
        )

    @property
    def has_range(self) -> bool:
        return (self.low, self.high) != _within(-np.inf, np.inf, self.dtype)

    def read(self, variable: Any, index: Index) -> np.ndarray:
        """A part of the variable's stored values, with `nodata` for every missing entry."""
        with reading(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of attributes in another type, which `is_missing` applies
            variable.set_auto_mask(self.is_standard)
            part = variable[index]
        stored = np.ma.getdata(part).astype(self.dtype, copy=False)
        missing = np.ma.getmaskarray(part) | self.is_missing(stored)
        if missing.any():
            stored[missing] = np.nan if self.nodata is None else self.nodata
        return stored

    def is_missing(self, stored: np.ndarray) -> np.ndarray:
        return np.isin(stored, self.markers) | (stored < self.low) | (stored > self.high)

    def kept_valid(self, stored: np.ndarray) -> np.ndarray:
        """Move each value other than `nodata` to the nearest one that does not read as missing."""
        invalid = self.is_missing(stored) & (True if self.nodata is None else stored != self.nodata)
        if not invalid.any():
            return stored
        values = np.clip(stored[invalid], self.low, self.high).astype(self.dtype)
        for marker in self.markers:
            values[values == marker] = self._valid_beside(marker)
        stored = stored.copy()
        stored[invalid] = values
        return stored

    def _valid_beside(self, marker: Any) -> Any:
        below = above = marker
        for _ in self.markers:  # markers may follow one another
            below, above = (
                beside(end, np.array([way]))[0] for end, way in ((below, -np.inf), (above, np.inf))
            )
            for value in above, below:
                if not self.is_missing(np.array(value)):
                    return value
        return marker


def _numbers(attribute: Any) -> np.ndarray:
    """An attribute's numbers, also where a writer has stored one as text."""
    values = np.ravel(() if attribute is None else attribute)
    try:
        return values if is_real(values.dtype) else values.astype(float)
    except (TypeError, ValueError):
        return np.empty(0)


def _exact(numbers: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Those that the type can hold. A float is rounded, since 1e20 in a header is not exactly a float32."""
    with np.errstate(all="ignore"):
        cast = numbers.astype(dtype)
    return cast[np.isinf(cast) == np.isinf(numbers)] if dtype.kind == "f" else cast[cast == numbers]


def _fits_packed(low: float, high: float, gain: tuple[float, float], dtype: np.dtype) -> bool:
    """Whether a range stated in floats can only mean packed values: the type could not unpack to it."""
    limits = np.iinfo(dtype)
    least, most = sorted(end * gain[0] + gain[1] for end in (limits.min, limits.max))
    ends, slack = [end for end in (low, high) if np.isfinite(end)], (most - least) / 10
    whole = all(end == round(end) and limits.min <= end <= limits.max for end in ends)
    return whole and not all(least - slack <= end <= most + slack for end in ends)


def _within(low: float, high: float, dtype: np.dtype) -> tuple[float, float]:
    """The range in values of the type. One that is empty is a mistake, and is ignored."""
    if not low <= high:
        low, high = -np.inf, np.inf
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(low)), float(dtype.type(high))
    limits = np.iinfo(dtype)
    return int(-(-max(low, limits.min) // 1)), int(min(high, limits.max) // 1)
