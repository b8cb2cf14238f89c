"""Observations of a picture, cube or video, laid out as planes: (frames, bands, rows, columns)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from solvers.observations import Observations
from solvers.step import UnsuitableError


def to_planes(tensor: np.ndarray) -> np.ndarray:
    """A C-ordered (frames, bands, rows, columns) array from one in the caller's layout."""
    shape = tensor.shape
    clip = {1: (1, 1, *shape, 1), 2: (1, *shape, 1), 3: (1, *shape)}.get(tensor.ndim, shape)
    return np.ascontiguousarray(tensor.reshape(clip).transpose(0, 3, 1, 2))


def from_planes(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `to_planes`, into a new array."""
    return planes.transpose(0, 2, 3, 1).copy().reshape(shape)


def known_planes(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The values, zero where missing, and where they are observed."""
    if not data.gridded or len(data.shape) > 4:
        raise UnsuitableError("This method needs a picture, cube or video: use 'auto' or 'nort'.")
    return to_planes(data.scatter(data.values.astype(np.float32))), to_planes(data.observed)


def rough_fill(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Fill each plane's gaps with local means, over as wide an area as it takes to find a value."""
    if observed.all() or max(values.shape[2:]) == 1:
        return values
    counts = _halve(observed.astype(np.float32))
    coarse = rough_fill(_halve(values * observed) / np.maximum(counts, 1), counts > 0)
    fine = coarse.repeat(2, axis=2).repeat(2, axis=3)[:, :, : values.shape[2], : values.shape[3]]
    return np.where(observed, values, ndimage.uniform_filter(fine, (1, 1, 3, 3), mode="nearest"))


def _halve(planes: np.ndarray) -> np.ndarray:
    """Sum squares of two by two."""
    padded = np.pad(planes, [(0, 0), (0, 0), (0, planes.shape[2] % 2), (0, planes.shape[3] % 2)])
    rows = padded[:, :, ::2] + padded[:, :, 1::2]
    return rows[..., ::2] + rows[..., 1::2]


def interpolate_planes(planes: np.ndarray, known: np.ndarray) -> None:
    """Fill the planes where `known` (frames, bands) is false: linearly in time, or else across the bands."""
    for band in np.flatnonzero(known.any(axis=0)):
        _interpolate(planes[:, band], known[:, band])
    _interpolate(planes.swapaxes(0, 1), known.any(axis=0))


def _interpolate(stack: np.ndarray, known: np.ndarray) -> None:
    present = np.flatnonzero(known)
    for lost in np.flatnonzero(~known):
        place = np.interp(lost, present, np.arange(len(present)))
        share = float(place % 1)
        stack[lost] = (1 - share) * stack[present[int(place)]] + share * stack[present[int(np.ceil(place))]]
