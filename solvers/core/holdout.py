"""Set observed entries aside in the shape of the real gaps.

The error on scattered entries says little about the error inside a block or along a lost row, so the
held-out entries copy the gaps: the pattern of missing entries is shifted, and whole pieces of it are kept.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .observations import Observations

_SCATTERED_ABOVE = 0.3  # with a larger share missing, gaps merge and no piece of them can be copied
_SHIFTS = 12
_MARGIN = 7


def hold_out(data: Observations, share: float, rng: np.random.Generator) -> np.ndarray:
    """Choose about `share` of the observed entries; return a boolean (n,) array, true for those.

    At most half are ever chosen, and none from fewer than four.
    """
    if data.gridded and data.count < data.size:
        observed = _collapse(data.observed)
        chosen = _copy_gaps(observed, share, rng) if observed.mean() > 1 - _SCATTERED_ABOVE else None
        if chosen is None:
            chosen = _at_random(observed, share, rng)
        held = data.gather(np.broadcast_to(chosen, data.shape))
        if 0 < held.sum() <= data.count // 2 and data.count >= 4:
            return held
    return _at_random(np.ones(data.count, bool), share, rng)


def _collapse(observed: np.ndarray) -> np.ndarray:
    """Shrink to length one each axis along which the pattern repeats, such as bands for missing pixels."""
    for axis in range(observed.ndim):
        first = observed.take([0], axis)
        if (observed == first).all():
            observed = first
    return observed


def _at_random(observed: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    chosen = np.zeros(observed.size, bool)
    total = int(observed.sum())
    if total >= 4:
        picks = rng.choice(total, min(max(round(share * total), 1), total // 2), replace=False)
        chosen[picks if total == observed.size else np.flatnonzero(observed)[picks]] = True
    return chosen.reshape(observed.shape)


def _copy_gaps(observed: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray | None:
    """Shift connected gaps onto observed entries until enough are covered; None if none fit."""
    labels, count = ndimage.label(~observed)
    total = int(observed.sum())
    wanted = share * total
    chosen = np.zeros(observed.shape, bool)
    # A copy that touched a real gap would make a wider one than either.
    clear = ndimage.minimum_filter(
        observed, [_MARGIN if length > _MARGIN else 1 for length in observed.shape]
    )
    free = clear if 2 * clear.sum() > total else observed
    for _ in range(_SHIFTS):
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
    spread = 1.4826 * float(np.median(size))
    return float(np.sqrt(np.mean(np.square(np.minimum(size, 3 * spread), dtype=np.float64))))
