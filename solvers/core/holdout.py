"""Hold out observed entries for validation, in the shape of the real gaps.

The error on scattered entries says little about the error inside a block or along a lost row, so the
held-out entries copy the gaps: the pattern of missing entries is shifted, and whole pieces of it are kept.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .observations import Observations

_MAX_MISSING = 0.3  # with a larger fraction missing, the gaps merge and cannot be copied one by one
_MAX_SHIFTS = 12
_MARGIN = 7


def hold_out(data: Observations, fraction: float, rng: np.random.Generator) -> np.ndarray:
    """Choose about `fraction` of the observed entries; return a boolean (n,) array, true for those.

    At most half are ever chosen, and none from fewer than four.
    """
    if data.gridded and data.count < data.size:
        observed = _without_repeats(data.observed)
        gaps = ~observed
        if data.domain is not None:
            repeated = tuple(axis for axis, length in enumerate(observed.shape) if length == 1)
            gaps &= data.domain.any(axis=repeated, keepdims=True)
        are_few = 0 < gaps.sum() < _MAX_MISSING * (gaps.sum() + observed.sum())
        chosen = _copy_gaps(observed, gaps, fraction, rng) if are_few else None
        if chosen is None:
            chosen = _at_random(observed, fraction, rng)
        held = data.gather(np.broadcast_to(chosen, data.shape))
        if 0 < held.sum() <= data.count // 2 and data.count >= 4:
            return held
    return _at_random(np.ones(data.count, bool), fraction, rng)


def _without_repeats(observed: np.ndarray) -> np.ndarray:
    """Shrink to length one each axis along which the pattern repeats, such as bands for missing pixels."""
    for axis in range(observed.ndim):
        first = observed.take([0], axis)
        if (observed == first).all():
            observed = first
    return observed


def _at_random(observed: np.ndarray, fraction: float, rng: np.random.Generator) -> np.ndarray:
    chosen = np.zeros(observed.size, bool)
    total = int(observed.sum())
    if total >= 4:
        picks = rng.choice(total, min(max(round(fraction * total), 1), total // 2), replace=False)
        chosen[picks if total == observed.size else np.flatnonzero(observed)[picks]] = True
    return chosen.reshape(observed.shape)


def _copy_gaps(
    observed: np.ndarray, gaps: np.ndarray, fraction: float, rng: np.random.Generator
) -> np.ndarray | None:
    """Shift connected gaps onto observed entries until enough are covered; None if none fit."""
    labels, count = ndimage.label(gaps)
    total = int(observed.sum())
    wanted = fraction * total
    chosen = np.zeros(observed.shape, bool)
    # Keep a margin, since a copy that touched a real gap would merge with it into a wider one.
    clear = ndimage.minimum_filter(
        observed, [_MARGIN if length > _MARGIN else 1 for length in observed.shape]
    )
    free = clear if 2 * clear.sum() > total else observed
    for _ in range(_MAX_SHIFTS):
        shift = [int(rng.integers(length)) for length in observed.shape]
        moved = np.roll(labels, shift, range(observed.ndim)) * (free & ~chosen)
        sizes = np.bincount(moved.reshape(-1), minlength=count + 1)
        order = 1 + rng.permutation(count)
        order = order[sizes[order] <= total // 4]
        covered = chosen.sum() + np.cumsum(sizes[order])
        keep = np.zeros(count + 1, bool)
        keep[order[: np.searchsorted(covered, wanted) + 1]] = True
        chosen |= keep[moved]
        if chosen.sum() >= wanted:
            break
    return chosen if chosen.any() else None


def typical_error(residual: np.ndarray, outliers: bool) -> float:
    """The root mean square of `residual`; with outliers, an estimate of it that ignores them."""
    if not outliers:
        return float(np.sqrt(np.mean(np.square(residual, dtype=np.float64))))
    size = np.abs(residual)
    deviation = 1.4826 * float(np.median(size))
    return float(np.sqrt(np.mean(np.square(np.minimum(size, 3 * deviation), dtype=np.float64))))
