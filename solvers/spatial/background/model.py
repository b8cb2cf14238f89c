"""The background of a clip: a few pictures, mixed anew in each frame.

Inside this package a clip is (frames, bands, rows, columns), so that each band is a contiguous picture.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

_EVERYTHING = slice(None)


@dataclass(frozen=True, eq=False)
class Background:
    """Frame t is ``offsets[t] + mixing[t] @ pictures``. It is an `Estimate` of the clip, with its bands last.

    Attributes
    ----------
    pictures : ndarray, (rank, bands, rows, columns)
        The first is the scene, and the others are the ways in which it changes.
    mixing : ndarray, (frames, rank)
    offsets : ndarray, (frames, bands)
    levels : ndarray, (bands, rows, columns)
        How far each pixel strays from the background when nothing covers it, as a standard deviation.
    ridge : ndarray, (rank,)
        The penalty on each component as the weight of a ridge regression, where all the data weighs 1.
    """

    pictures: np.ndarray
    mixing: np.ndarray
    offsets: np.ndarray
    levels: np.ndarray
    ridge: np.ndarray

    @property
    def rank(self) -> int:
        return len(self.pictures)

    def frames(self, which: slice = _EVERYTHING) -> np.ndarray:
        """A new array of (frames, bands, rows, columns)."""
        mixing = self.mixing[which]
        mixed = np.dot(mixing, self.pictures.reshape(self.rank, -1)).reshape(len(mixing), *self.levels.shape)
        mixed += self.offsets[which, :, None, None]
        return mixed

    def within(self, rows: slice, columns: slice) -> Background:
        """The same background in a part of the picture."""
        return replace(self, pictures=self.pictures[..., rows, columns], levels=self.levels[:, rows, columns])

    def dense(self) -> np.ndarray:
        return np.moveaxis(self.frames(), 1, -1)

    def at(self, positions: np.ndarray) -> np.ndarray:
        bands, rows, columns = self.levels.shape
        frame, row, column, band = np.unravel_index(positions, (len(self.mixing), rows, columns, bands))
        values = self.offsets[frame, band]
        for course, picture in zip(self.mixing.T, self.pictures, strict=True):
            values += course[frame] * picture[band, row, column]
        return values


@dataclass(frozen=True, eq=False)
class Separation:
    """What the solver has found. `moving` is true in the foreground, as (frames, rows, columns)."""

    background: Background
    moving: np.ndarray
    threshold: float


def bands_first(clip: np.ndarray) -> np.ndarray:
    """A new float32 array in this package's order, from one of (frames, rows, columns, bands)."""
    return np.moveaxis(clip, -1, 1).astype(np.float32, order="C")


def interpolated(series: np.ndarray, known: np.ndarray, count: int) -> np.ndarray:
    """Columns of `count` frames, drawn linearly through their values at the frames `known`."""
    lines = [np.interp(np.arange(count), known, column) for column in series.T]
    return np.stack(lines, axis=1).astype(np.float32)
