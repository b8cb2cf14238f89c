"""Faults of whole lines: stripes, dead detectors and erratic ones.

The functions take (bands, lines, length), so the caller swaps the last two axes for columns.
"""

from __future__ import annotations

import numpy as np

from .medians import median_of_five, shifted

_SHORTEST = 10  # pixels of a stripe
_PARTS = 8  # of a line, to see whether it is even
_STUCK = 0.6  # the fraction of a dead line that holds one value
_SLAB_ROUNDS = 8


def dead_lines(values: np.ndarray, observed: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    """The entries of lines that are stuck at one value while the lines beside them vary.

    `zeros` is what a reading of zero has become in each band.
    """
    counts = observed.sum(axis=2)
    ordered = np.sort(np.where(observed, values, np.inf), axis=2)
    middle = np.take_along_axis(ordered, counts[..., None] // 2, axis=2)
    same = (values == middle) & observed
    share = same.sum(axis=2) / np.maximum(counts, 1)
    pairs = observed[..., 1:] & observed[..., :-1]
    flat = np.sum(pairs & (values[..., 1:] == values[..., :-1]), axis=2) / np.maximum(pairs.sum(axis=2), 1)
    around = np.sort(shifted(np.maximum(share, flat), 1, 12), axis=0)  # dead lines may lie side by side
    dead = (share > _STUCK) & (counts >= 8) & (around[len(around) // 3] < _STUCK * 0.6)
    # A line that is constant in most bands is a drawn road, unless it reads zero or an end of the range.
    lowest = ordered[..., 0].min(axis=1, keepdims=True)
    highest = values.max(axis=(1, 2), where=observed, initial=-np.inf)[:, None]
    level = middle[..., 0]
    is_extreme = (level == lowest) | (level == highest) | (level == zeros[:, None])
    dead &= (dead.mean(axis=0) < 0.5) | ((dead & is_extreme).sum(axis=0) > 0.5 * dead.sum(axis=0))
    return dead[..., None] & observed & (same | (share[..., None] > 0.8))


def stripe_offsets(residual: np.ndarray, precision: np.ndarray, *, partial: bool, faint: bool) -> np.ndarray:
    """The stripes in `residual`, whose entries have this `precision`, or zero if they are not to be used.

    While the residual still holds much of the scene, `partial` and `faint` stripes cannot be told from it.
    """
    from .kernels import find_stripes

    residual, precision = np.array(residual, order="C"), np.ascontiguousarray(precision)
    _, lines, length = residual.shape
    offsets = np.zeros_like(residual)
    scores = np.clip(residual * np.sqrt(precision), -2, 2)
    parts = np.add.reduceat(scores, np.arange(_PARTS) * length // _PARTS, axis=2)
    counts = np.maximum(np.count_nonzero(precision, axis=2), 1)
    if (scene := _scene_lines(parts, counts)).any():  # there, a stripe sets a band apart from those beside it
        residual[:, scene] -= median_of_five(residual[:, scene], 0)
    # Noise and stripes leave a line's halves alike. Anything else makes false stripes likelier.
    halves = parts[..., : _PARTS // 2].sum(axis=2) - parts[..., _PARTS // 2 :].sum(axis=2)
    dispersion = np.maximum(np.quantile(halves**2 / counts, 0.68, axis=1), 1).astype(np.float32)
    flat = [each.reshape(-1, length) for each in (residual, precision, offsets)]
    shortest = _SHORTEST if partial else max(length * 9 // 10, _SHORTEST)
    find_stripes(flat[0], flat[1], np.repeat(dispersion, lines), shortest, flat[2])
    if not partial:
        sums = parts.reshape(*parts.shape[:2], -1, 2).sum(axis=3) * np.sign(parts.sum(axis=2, keepdims=True))
        offsets *= sums.min(axis=2, keepdims=True) > 0.3 * sums.mean(axis=2, keepdims=True)
    if faint:
        residual -= offsets
        offsets += _faint_offsets(residual, precision, dispersion, offsets[..., length // 2] != 0)[..., None]
    return offsets


def erratic_lines(squares: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The lines whose squared standardised residuals stay far above their band's, as from a wrong gain."""
    counts = np.maximum(usable.sum(axis=2), 1)
    sizes = np.vecdot(np.minimum(squares, 9), usable) / counts
    typical = np.maximum(np.median(sizes, axis=1, keepdims=True), 1)
    erratic = sizes > typical * (1.5 + 10 / np.sqrt(counts))
    return erratic & (erratic.mean(axis=0) < 0.3)


def _scene_lines(parts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The lines that stand out in most bands, and alike in adjacent ones, as a straight road does.

    Many that are each even along their whole length are stripes after all. `parts` holds the sums of the
    standardised residual over the parts of each line, and `counts` the number of its entries.
    """
    means = parts.sum(axis=2) / np.sqrt(counts)
    sizes, signs = np.median(np.abs(means), axis=0), np.clip(means, -3, 3)
    is_smooth = np.sum(signs[1:] * signs[:-1], axis=0) > 0.5 * np.sum(signs**2, axis=0)
    scene = (sizes > 1.5) & is_smooth
    profiles = np.einsum("blp,bl->pl", parts, np.sign(means))
    even = scene & (profiles.min(axis=0) > 0.6 * profiles.mean(axis=0))
    apart = np.count_nonzero(even[1:] & ~even[:-1])
    return scene & ~even if apart >= max(6, 0.04 * len(scene)) else scene


def _faint_offsets(
    residual: np.ndarray, precision: np.ndarray, dispersion: np.ndarray, clear: np.ndarray
) -> np.ndarray:
    """The posterior mean of each line's remaining offset, under a spike-and-slab prior for each band.

    The slab's weight and width are fitted by expectation-maximisation. So offsets far below the noise are
    removed from a band in which every line has one, and nothing is removed from a band that has none.
    The lines with a `clear` stripe already have their level.
    """
    weights = precision * (precision * residual**2 < 9)
    total = weights.sum(axis=2, dtype=float) + 1e-30
    means, errors = np.vecdot(weights, residual) / total, 1.1 * dispersion[:, None] / total
    squares = means**2
    share, slab = np.full((len(means), 1), 0.2), np.maximum(squares.mean(axis=1), 1e-30)[:, None] * 3
    for _ in range(_SLAB_ROUNDS):
        slab = np.maximum(slab, 2 * np.median(errors, axis=1, keepdims=True))
        gain = slab / (slab + errors)
        odds = share / (1 - share) * np.sqrt(1 - gain) * np.exp(np.minimum(gain * squares / errors / 2, 50))
        chance = odds / (1 + odds)
        count = chance.sum(axis=1, keepdims=True) + 1e-9
        share = np.clip((count - 1) / means.shape[1], 1e-4, 0.99)
        slab = np.sum(chance * gain * (gain * squares + errors), axis=1, keepdims=True) / count
    return (chance * gain * means * ~clear).astype(np.float32)
