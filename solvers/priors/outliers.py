"""Tell grossly wrong entries from fine detail."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from solvers.priors.grid import BANDS, Grid

BINS = 64
FREEDOM = 4.0
WINDOW = 5
CUT = 0.5
POOL = 2.0
FLOOR = 1e-3
INFLATE = 0.3
NEAR = 2.5


class OutlierFinder:
    """Weighs two accounts of each entry's leave-one-out residual against each other.

    A sound entry has a heavy-tailed residual on the scale of its neighbours'. An outlier takes a value from
    a histogram that is learned as they are found, which suits both random values and salt and pepper.

    Attributes
    ----------
    suspect : ndarray of bool
        It is replaced, never written to.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        known = grid.values[grid.observed]
        low, high = float(known.min()), float(known.max())
        self._bin_width = max(high - low, 1e-6) / BINS
        self._bins = np.minimum((known - low) / self._bin_width, BINS - 1).astype(np.uint8)
        self._rates = np.full(BINS, 0.1 / BINS)
        self._sound = grid.observed.astype(np.float32)
        self.suspect = np.zeros_like(grid.observed)

    def judge(self, residual: np.ndarray) -> None:
        """Decide anew, given each value less what the others predict for it."""
        observed = self._grid.observed
        squares = residual**2
        variance = INFLATE * self._local_variance(squares)[observed]
        student = (
            (1 + squares[observed] / (FREEDOM * variance)) ** (-(FREEDOM + 1) / 2) * 0.375 / np.sqrt(variance)
        )
        wrong = (self._rates / self._bin_width).astype(np.float32)[self._bins]
        wrong /= wrong + np.float32(1 - self._rates.sum()) * student
        wrong *= (
            squares[observed] > NEAR**2 * variance
        )  # or a flat area of a typical outlier value would be lost
        self._sound[observed] = 1 - wrong
        rates = np.bincount(self._bins, wrong, BINS) / len(wrong)
        self._rates = (0.8 * rates + 0.2 * rates.mean() + 1e-4 / BINS) * min(1, 0.5 / max(rates.sum(), 1e-9))
        self.suspect = observed & (self._sound < 1 - CUT)

    def _local_variance(self, squares: np.ndarray) -> np.ndarray:
        """From the sound entries around each, without itself, allowing for each band's own level."""
        weighted = self._sound * squares
        axes = (0, 2, 3)
        level = weighted.sum(axes, keepdims=True) / (self._sound.sum(axes, keepdims=True) + 1e-6) + 1e-8
        weighted /= level
        pixels = self._grid.observed.mean() * squares.shape[BANDS]
        side = max(WINDOW, int(np.sqrt(24 / pixels)) | 1)
        total, count = (_around(x, side) for x in (weighted, self._sound))
        return level * ((total + POOL) / (count + POOL) + FLOOR)


def _around(planes: np.ndarray, side: int) -> np.ndarray:
    """The sum over all bands of a square around each entry, less that entry."""
    pixels = planes.sum(axis=BANDS, keepdims=True)
    return np.maximum(ndimage.uniform_filter(pixels, (1, 1, side, side)) * side**2 - planes, 0)
