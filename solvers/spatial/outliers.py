"""Outlier detection from leave-one-out residuals."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .planes import BANDS, Planes

_BINS = 64
_WINDOW = 5
_SCALE_RATIO = 0.3  # the squared scale of the Student-t distribution, as a fraction of the local variance
_MIN_DISTANCE = 2.5  # a residual of fewer scales than this is never an outlier
_PSEUDO_COUNT = 2.0  # neighbours of average variance, added to every window


class OutlierFinder:
    """A mixture model of inliers and outliers, fitted by expectation-maximisation.

    An inlier has a Student-t residual on the scale of its neighbours'. An outlier takes a value from
    a histogram that is learned as they are found, which suits both random values and salt and pepper.

    Attributes
    ----------
    suspect : ndarray of bool
        It is replaced, never written to.
    """

    def __init__(self, grid: Planes) -> None:
        self._grid = grid
        known = grid.values[grid.observed]
        low, high = float(known.min()), float(known.max())
        self._bin_width = max(high - low, 1e-6) / _BINS
        self._bins = np.minimum((known - low) / self._bin_width, _BINS - 1).astype(np.uint8)
        self._rates = np.full(_BINS, 0.1 / _BINS)
        self._inlier = grid.observed.astype(np.float32)
        self.suspect = np.zeros_like(grid.observed)

    def update(self, residual: np.ndarray) -> None:
        """Take one step of expectation-maximisation, given the leave-one-out residuals."""
        observed = self._grid.observed
        squares = residual**2
        variance = _SCALE_RATIO * self._local_variance(squares)[observed]
        distance = squares[observed] / variance
        student = 0.375 * (1 + distance / 4) ** -2.5 / np.sqrt(variance)  # with four degrees of freedom
        posterior = (self._rates / self._bin_width).astype(np.float32)[self._bins]
        posterior /= posterior + np.float32(1 - self._rates.sum()) * student
        posterior *= distance > _MIN_DISTANCE**2  # or a flat area of a typical outlier's value would be lost
        self._inlier[observed] = 1 - posterior
        rates = np.bincount(self._bins, posterior, _BINS) / len(posterior)
        self._rates = (0.8 * rates + 0.2 * rates.mean() + 1e-4 / _BINS) * min(1, 0.5 / max(rates.sum(), 1e-9))
        self.suspect = observed & (self._inlier < 0.5)

    def _local_variance(self, squares: np.ndarray) -> np.ndarray:
        """The residual variance of the inliers around each entry, excluding it, scaled for each band."""
        weighted = self._inlier * squares
        axes = (0, 2, 3)
        level = weighted.sum(axes, keepdims=True) / (self._inlier.sum(axes, keepdims=True) + 1e-6) + 1e-8
        weighted /= level
        pixels = self._grid.observed.mean() * squares.shape[BANDS]
        side = max(_WINDOW, int(np.sqrt(24 / pixels)) | 1)
        total, count = (_neighbour_sum(x, side) for x in (weighted, self._inlier))
        return level * (total + _PSEUDO_COUNT) / (count + _PSEUDO_COUNT)


def _neighbour_sum(planes: np.ndarray, side: int) -> np.ndarray:
    """The sum over all bands of a square around each entry, less that entry."""
    pixels = planes.sum(axis=BANDS, keepdims=True)
    return np.maximum(ndimage.uniform_filter(pixels, (1, 1, side, side)) * side**2 - planes, 0)
