"""Filters over squares of an odd side, with mirrored borders.

They equal those of `scipy.ndimage` and are several times faster, since they combine whole shifted rows.
"""

from __future__ import annotations

import numpy as np


def box_mean(plane: np.ndarray, side: int) -> np.ndarray:
    return _over_squares(np.add, plane, side) / np.float32(side**2)


def dilation(plane: np.ndarray, side: int) -> np.ndarray:
    return _over_squares(np.maximum, plane, side)


def opening(plane: np.ndarray, side: int) -> np.ndarray:
    """The plane without the bright details that cannot hold such a square."""
    return dilation(_over_squares(np.minimum, plane, side), side)


def slope(plane: np.ndarray) -> np.ndarray:
    """The length of the gradient."""
    down, right = np.gradient(plane)
    return np.sqrt(down * down + right * right)


def _over_squares(combine: np.ufunc, plane: np.ndarray, side: int) -> np.ndarray:
    return _over_runs(combine, _over_runs(combine, np.pad(plane, side // 2, "symmetric"), side).T, side).T


def _over_runs(combine: np.ufunc, runs: np.ndarray, side: int) -> np.ndarray:
    """Combine each `side` consecutive rows, from runs whose lengths are the powers of two in that number."""
    count = len(runs) - side + 1
    total, done, length = runs[:count], 1, 1
    while done < side:
        runs, length = combine(runs[:-length], runs[length:]), 2 * length
        if side & length:
            total, done = combine(total, runs[done : done + count]), done + length
    return total
