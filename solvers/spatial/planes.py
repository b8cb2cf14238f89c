"""Observations of a picture, cube or video, laid out as planes: (frames, bands, rows, columns)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.observations import Observations
from ..core.step import UnsuitableError

FRAMES, BANDS, ROWS, COLUMNS = range(4)
FEW_BANDS = 4  # as in a colour picture; more make a spectrum or a volume
_CHUNK_SIZE = 300_000  # entries that fit the cache


@dataclass(frozen=True, eq=False)
class Planes:
    """The bands of `data` that hold anything. The others are interpolated when an estimate is read.

    Attributes
    ----------
    values : ndarray of float32
        Zero where nothing was ever observed.
    observed : ndarray of bool
    present : ndarray of bool
        For each band of `data`, whether it is among these.
    """

    data: Observations
    values: np.ndarray
    observed: np.ndarray
    present: np.ndarray

    @classmethod
    def of(cls, data: Observations) -> Planes:
        if not data.gridded or len(data.shape) > 4:
            raise UnsuitableError("This method needs a picture, cube or video: use 'auto' or 'nort'.")
        values, observed = _to_planes(data.scatter(data.values.astype(np.float32))), _to_planes(data.observed)
        present = np.asarray(observed.any(axis=(FRAMES, ROWS, COLUMNS)))
        return cls(data, _bands(values, present), _bands(observed, present), present)

    def without(self, entries: np.ndarray) -> Planes:
        return replace(self, observed=self.observed & ~entries)

    def planes(self, tensor: np.ndarray) -> np.ndarray:
        """A new array of planes from a tensor in the caller's layout."""
        return _bands(_to_planes(tensor), self.present).astype(np.float32, copy=False)

    def tensor(self, planes: np.ndarray) -> np.ndarray:
        """A new tensor in the caller's layout, with lost bands interpolated."""
        frames, _, rows, columns = planes.shape
        tensor = np.zeros((frames, rows, columns, len(self.present)), planes.dtype)
        bands = np.moveaxis(tensor, -1, 0)
        if self.present.all():
            bands[:] = planes.swapaxes(FRAMES, BANDS)
        else:
            bands[self.present] = planes.swapaxes(FRAMES, BANDS)
            if planes.dtype != bool:
                _interpolate(bands, self.present)
        return tensor.reshape(self.data.shape)


@dataclass(frozen=True, eq=False)
class PlanesEstimate:
    """Planes that are put in the caller's layout and clipped to `limits` on first use."""

    grid: Planes
    planes: np.ndarray
    limits: tuple[float, float] = (-np.inf, np.inf)

    @cached_property
    def _tensor(self) -> np.ndarray:
        tensor = self.grid.tensor(self.planes)
        return tensor.clip(*self.limits, out=tensor)

    def dense(self) -> np.ndarray:
        return self._tensor

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self._tensor.reshape(-1)[positions]


def _to_planes(tensor: np.ndarray) -> np.ndarray:
    shape = tensor.shape
    clip = {1: (1, 1, *shape, 1), 2: (1, *shape, 1), 3: (1, *shape)}.get(tensor.ndim, shape)
    return tensor.reshape(clip).transpose(0, 3, 1, 2)


def _bands(planes: np.ndarray, present: np.ndarray) -> np.ndarray:
    return planes.copy() if present.all() else planes.compress(present, BANDS)


def mix_bands(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Multiply the vector of bands at each pixel by `matrix`."""
    frames, bands, rows, columns = planes.shape
    return (matrix @ planes.reshape(frames, bands, -1)).reshape(frames, -1, rows, columns)


def band_products(planes: np.ndarray) -> np.ndarray:
    """The mean product of each pair of bands."""
    flat = planes.reshape(*planes.shape[:2], planes[0, 0].size)
    return (flat @ flat.swapaxes(1, 2)).sum(axis=FRAMES) / np.float32(max(flat[:, 0].size, 1))


def edge_products(planes: np.ndarray) -> np.ndarray:
    """The band covariance of the differences between neighbouring pixels."""
    return (band_products(np.diff(planes, axis=2)) + band_products(np.diff(planes, axis=3))) / 2


def rough_fill(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Fill gaps by push-pull interpolation on a pyramid of means, and lost frames linearly in time."""
    planes = values * observed
    count = max(_CHUNK_SIZE // planes[:, 0].size, 1)
    for first in range(0, planes.shape[BANDS], count):
        _push_pull(planes[:, first : first + count], observed[:, first : first + count])
    fill_lost_frames(planes, observed)
    return planes


def fill_lost_frames(planes: np.ndarray, observed: np.ndarray) -> None:
    for band, present in enumerate(np.transpose(observed.any(axis=(ROWS, COLUMNS)))):
        if present.any():
            _interpolate(planes[:, band], present)


def _push_pull(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Fill the gaps of `values`, which hold zero, in place."""
    if observed.all() or max(values.shape[2:]) == 1:
        return values
    counts = _downsample(observed.view(np.uint8))
    coarse = _push_pull(_downsample(values) / np.maximum(counts, 1), counts > 0)
    fine = _upsample(_upsample(coarse, COLUMNS), ROWS)[:, :, : values.shape[2], : values.shape[3]]
    fine *= ~observed
    values += fine
    return values


def _downsample(planes: np.ndarray) -> np.ndarray:
    """Sum squares of two by two."""
    if any(odd := [length % 2 for length in planes.shape[2:]]):
        planes = np.pad(planes, [(0, 0), (0, 0), (0, odd[0]), (0, odd[1])])
    rows = planes[:, :, ::2] + planes[:, :, 1::2]
    return rows[..., ::2] + rows[..., 1::2]


def _upsample(planes: np.ndarray, axis: int) -> np.ndarray:
    """Upsample by two along `axis`: repeat each pixel, then take the mean of three."""
    shape = list(planes.shape)
    shape[axis] *= 2
    doubled = np.empty(shape, planes.dtype)
    coarse, fine = planes.swapaxes(0, axis), doubled.swapaxes(0, axis)
    third = coarse[1:] - coarse[:-1]
    third /= 3
    np.add(coarse[:-1], third, out=fine[1:-1:2])
    np.subtract(coarse[1:], third, out=fine[2::2])
    fine[0], fine[-1] = coarse[0], coarse[-1]
    return doubled


def _interpolate(stack: np.ndarray, present: np.ndarray) -> None:
    """Fill the slices of `stack` that are not `present` linearly from those beside them."""
    known = np.flatnonzero(present)
    for lost in np.flatnonzero(~present):
        place = np.interp(lost, known, np.arange(len(known)))
        weight = float(place % 1)
        stack[lost] = (1 - weight) * stack[known[int(place)]] + weight * stack[known[int(np.ceil(place))]]
