"""A cube with each band in units of its own spread, so that bands of any size keep their digits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.observations import Observations
from .medians import quantiles

_LARGEST = 1e5  # spreads; anything farther is stray, and its square must not overflow
_BLANK_SIDE = 7


@dataclass(frozen=True, eq=False)
class Bands:
    """The bands of a cube that vary. An entry of the data is `centre + spread * value`.

    Attributes
    ----------
    values : ndarray of float32, (varying bands, rows, columns)
        Zero where it is not observed.
    observed : ndarray of bool
    centre, spread : ndarray, (all bands,)
        The centre is NaN for a band that holds nothing, and the spread is 0 for one that does not vary.
    blank : ndarray, (rows, columns)
        The value of each pixel in a wide area that has one value in all bands, such as the margin of
        a flight line, and NaN elsewhere. These count as not observed, and come back as they were.
    """

    values: np.ndarray
    observed: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    blank: np.ndarray

    @classmethod
    def of(cls, data: Observations) -> Bands:
        planes, observed = (
            np.moveaxis(each, 2, 0).copy() for each in (data.scatter(data.values), data.observed)
        )
        blank = _blank_pixels(planes, observed)
        observed &= np.isnan(blank)
        lowest = planes.min(axis=(1, 2), where=observed, initial=np.inf).astype(float)
        highest = planes.max(axis=(1, 2), where=observed, initial=-np.inf).astype(float)
        low, centre, high = quantiles(planes, observed, [0.2, 0.5, 0.8]).astype(float)
        varying = highest > lowest
        spread = np.where(high > low, (high - low) / 1.68, np.where(varying, highest - lowest, 0) / 4)
        values = np.zeros((np.count_nonzero(varying), *blank.shape), np.float32)
        for plane, band in zip(values, np.flatnonzero(varying), strict=True):
            scaled = (planes[band] - centre[band]) / spread[band]
            np.copyto(plane, scaled.clip(-_LARGEST, _LARGEST), where=observed[band])
        return cls(values, observed[varying], np.where(highest >= lowest, centre, np.nan), spread, blank)

    @property
    def varying(self) -> np.ndarray:
        return self.spread > 0

    @property
    def units(self) -> np.ndarray:
        """The spread of each band that varies."""
        return self.spread[self.varying]

    @property
    def zeros(self) -> np.ndarray:
        """What a zero of the data has become in each band that varies."""
        return (-self.centre[self.varying] / self.units).clip(-_LARGEST, _LARGEST).astype(np.float32)

    def for_all(self, array: np.ndarray) -> np.ndarray:
        """Spread an array whose first axis is the varying bands over all bands, with zero for the others."""
        full = np.zeros((len(self.spread), *array.shape[1:]), array.dtype)
        full[self.varying] = array
        return full

    def cube(self, planes: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """(rows, columns, bands) in the data's units. A lost band is interpolated from those beside it."""
        full = self.for_all(planes.astype(dtype, copy=False))
        full *= self.spread.astype(dtype)[:, None, None]
        full += self.centre.astype(dtype)[:, None, None]
        if len(known := np.flatnonzero(~np.isnan(self.centre))):
            for lost in np.flatnonzero(np.isnan(self.centre)):
                place = float(np.interp(lost, known, np.arange(len(known))))
                before, after = known[int(place)], known[int(np.ceil(place))]
                full[lost] = (1 - place % 1) * full[before] + place % 1 * full[after]
        np.copyto(full, self.blank, where=~np.isnan(self.blank))
        return np.ascontiguousarray(np.moveaxis(full, 0, 2))

    def deviations(self, planes: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Standard deviations as (rows, columns, bands). That of a lost band is a typical band's spread."""
        full = self.for_all(planes.astype(dtype)) * self.spread.astype(dtype)[:, None, None]
        full[np.isnan(self.centre)] = np.median(self.units)
        return np.ascontiguousarray(np.moveaxis(full * np.isnan(self.blank), 0, 2))


def _blank_pixels(planes: np.ndarray, observed: np.ndarray) -> np.ndarray:
    lowest = planes.min(axis=0, where=observed, initial=np.inf)
    flat = (lowest == planes.max(axis=0, where=observed, initial=-np.inf)) & (observed.sum(axis=0) > 1)
    if flat.any():
        flat &= lowest == np.sort(lowest[flat])[np.count_nonzero(flat) // 2]
        wide = ndimage.binary_erosion(flat, np.ones((_BLANK_SIDE,) * 2, bool))
        flat = ndimage.binary_propagation(wide, mask=flat)
    return np.where(flat & ~flat.all(), lowest, np.nan)
