"""Observations of a picture, cube or video, laid out as planes: (frames, bands, rows, columns)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..core.observations import Observations
from ..core.step import UnsuitableError
from .lost_slices import interpolate, look_past_clouds

FRAMES, BANDS, ROWS, COLUMNS = range(4)
FEW_BANDS = 4  # as in a colour picture; more make a spectrum or a volume
_CLOUD_SIDE = 5  # pixels; a narrower gap is filled well from its own frame
_CHUNK_SIZE = 300_000  # entries that fit the cache


@dataclass(frozen=True, eq=False)
class Planes:
    """The bands of `data` that hold anything. The others are interpolated when an estimate is read.

    So are the lost frames of an unevenly spaced series, in which no motion could be followed.

    Attributes
    ----------
    values : ndarray of float32
        Zero where nothing was ever observed.
    observed : ndarray of bool
    present : ndarray of bool
        For each band of `data`, whether it is among these.
    present_frames : ndarray of bool
        The same for each frame.
    """

    data: Observations
    values: np.ndarray
    observed: np.ndarray
    present: np.ndarray
    present_frames: np.ndarray

    @classmethod
    def of(cls, data: Observations) -> Planes:
        if not data.gridded or len(data.shape) > 4:
            raise UnsuitableError("This method needs a picture, cube or video: use 'auto' or 'nort'.")
        values, observed = _to_planes(data.scatter(data.values.astype(np.float32))), _to_planes(data.observed)
        present = np.asarray(observed.any(axis=(FRAMES, ROWS, COLUMNS)))
        frames = np.asarray(
            observed.any(axis=(BANDS, ROWS, COLUMNS)) | (_mode(data, FRAMES) not in data.places)
        )
        return cls(data, _kept(values, frames, present), _kept(observed, frames, present), present, frames)

    @cached_property
    def inside(self) -> np.ndarray:
        """Where a value is wanted. It is read-only."""
        if self.data.domain is None:
            return np.broadcast_to(True, self.observed.shape)
        domain = _to_planes(np.broadcast_to(self.data.domain, self.data.shape))
        return _kept(domain, self.present_frames, self.present)

    def places(self, axis: int) -> np.ndarray:
        """Where the slices of these planes lie along an axis."""
        places = self.all_places(axis)
        return places[self.present_frames if axis == FRAMES else self.present if axis == BANDS else ...]

    def all_places(self, axis: int) -> np.ndarray:
        """The same for the slices of `data`, lost ones included."""
        mode = _mode(self.data, axis)
        if mode is None:
            return np.zeros(1)
        return np.asarray(self.data.places.get(mode, np.arange(self.data.shape[mode])), float)

    def without(self, entries: np.ndarray) -> Planes:
        return replace(self, observed=self.observed & ~entries)

    def planes(self, tensor: np.ndarray) -> np.ndarray:
        """A new array of planes from a tensor in the caller's layout."""
        return _kept(_to_planes(tensor), self.present_frames, self.present).astype(np.float32, copy=False)

    @staticmethod
    def whole(tensor: np.ndarray) -> np.ndarray:
        """A view of a tensor as planes, with its lost slices."""
        return _to_planes(tensor)

    def tensor(self, planes: np.ndarray, *, learn: bool = False) -> np.ndarray:
        """A new tensor in the caller's layout. Lost slices are interpolated; with `learn`, by kriging."""
        clip = np.zeros((len(self.present_frames), *planes.shape[2:], len(self.present)), planes.dtype)
        whole = np.moveaxis(clip, -1, BANDS)
        if whole.shape == planes.shape:
            whole[:] = planes
        else:
            whole[np.ix_(self.present_frames, self.present)] = planes
            if planes.dtype != bool:
                interpolate(whole.swapaxes(FRAMES, BANDS), self.present, self.all_places(BANDS), learn=learn)
                interpolate(whole, self.present_frames, self.all_places(FRAMES), learn=learn)
                if learn and not self.present_frames.all():
                    look_past_clouds(whole, self.present_frames, self.all_places(FRAMES), self._clear())
        return clip.reshape(self.data.shape)

    def _clear(self) -> np.ndarray:
        """The entries of the present frames that are observed or nearly so, in all the bands of `data`."""
        observed = _to_planes(self.data.observed)[self.present_frames]
        return ndimage.maximum_filter(observed, (1, 1, _CLOUD_SIDE, _CLOUD_SIDE))


@dataclass(frozen=True, eq=False)
class PlanesEstimate:
    """Planes that are put in the caller's layout and clipped to `limits` on first use."""

    grid: Planes
    planes: np.ndarray
    limits: tuple[float, float] = (-np.inf, np.inf)

    @cached_property
    def _tensor(self) -> np.ndarray:
        tensor = self.grid.tensor(self.planes, learn=True)
        return tensor.clip(*self.limits, out=tensor)

    def dense(self) -> np.ndarray:
        return self._tensor

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self._tensor.reshape(-1)[positions]


def _to_planes(tensor: np.ndarray) -> np.ndarray:
    shape = tensor.shape
    clip = {1: (1, 1, *shape, 1), 2: (1, *shape, 1), 3: (1, *shape)}.get(tensor.ndim, shape)
    return tensor.reshape(clip).transpose(0, 3, 1, 2)


def _mode(data: Observations, axis: int) -> int | None:
    """The mode of `data` that lies along an axis of its planes."""
    modes = {1: (None, None, None, 0), 2: (None, None, 0, 1), 3: (None, 2, 0, 1), 4: (0, 3, 1, 2)}
    return modes[len(data.shape)][axis]


def _kept(planes: np.ndarray, frames: np.ndarray, bands: np.ndarray) -> np.ndarray:
    return (
        planes.copy() if frames.all() and bands.all() else np.ascontiguousarray(planes[np.ix_(frames, bands)])
    )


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
            interpolate(planes[:, band], present, np.arange(len(present)))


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
