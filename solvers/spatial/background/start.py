"""A first background, from the frames in which each place is calmest.

The median over all frames shows whatever covers a place for half the time. But a thing that lingers still
stirs, so the frames with the least motion around a place are likely to show what lies behind it.

References
----------
B. Laugraud, S. Pierard and M. Van Droogenbroeck, "LaBGen-P: A pixel-level stationary background generation
method based on LaBGen", International Conference on Pattern Recognition, 2016.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .fitting import Frames, fit_mixing, steadied
from .foreground import quantile, widened
from .model import Background

_CALM_SHARE, _FEWEST_CALM = 0.1, 3
_WINDOWS = (0.08, 0.25)  # of the picture's side: motion counts nearby, and less so further off
_CELLS = 64  # motion is mapped on about this many cells a side
_STIR = 3.0  # noise levels
_NEGLIGIBLE_MOTION = 0.003
_WIDEST_THING = 0.6  # of the picture's side
_BUSY, _ENCLOSED = 0.12, 0.3  # shares of a cell's pixels that stir
_DIMMEST = 0.1
_FEW_SIGHTINGS, _SPARSE_ROUNDS = 10, 4
_WIDEST_FIRST_LEVEL = 2.5  # times the typical one


def first_background(clip: Frames, least_level: float) -> tuple[Background, float]:
    """One picture under a gain and an offset for each frame, and the noise from one frame to the next."""
    values = clip.values if clip.observed is None else np.where(clip.observed, clip.values, np.nan)
    frames, share = len(values), 1.0 if clip.observed is None else float(clip.observed.mean())
    lit = _lit_median(clip, values, least_level, is_sparse=share < 1 and share * frames < _FEW_SIGHTINGS)
    evened = values - lit.frames()
    evened /= np.maximum(lit.mixing, _DIMMEST)[:, :, None, None]

    steps = np.abs(np.diff(evened, axis=0))
    typical_step = max(_typical(steps) / 0.6745, math.sqrt(2) * least_level)
    calm = _calm(steps, typical_step, max(_CALM_SHARE, _FEWEST_CALM / (share * frames)))[:, None]
    correction = np.nan_to_num(quantile(np.where(calm, evened, np.nan), 0.5))

    # Leaves and water are never calm, which tells them from a thing that lingers.
    restless = np.nan_to_num(quantile(np.where(calm[1:], steps, np.nan), 0.5)) / (0.6745 * math.sqrt(2))
    evened -= correction
    spread = np.nan_to_num(quantile(np.abs(evened, out=evened), 0.5)) / 0.6745
    spread = np.minimum(spread, _WIDEST_FIRST_LEVEL * max(float(np.median(spread)), least_level))
    length = float(np.linalg.norm(lit.mixing)) or 1.0
    first = replace(
        lit,
        pictures=(lit.pictures + correction) * length,
        mixing=lit.mixing / length,
        levels=steadied(np.maximum(spread, ndimage.median_filter(restless, (1, 3, 3))), least_level),
    )
    return first, typical_step / math.sqrt(2)


def _lit_median(clip: Frames, values: np.ndarray, least_level: float, *, is_sparse: bool) -> Background:
    """The median over time, with the gain and the offsets that fit it best to each frame."""
    median = filled(quantile(values, 0.5))
    means = median.mean(axis=(1, 2))
    lit = Background(
        (median - means[:, None, None])[None],
        np.ones((len(values), 1), np.float32),
        np.tile(means, (len(values), 1)),
        np.full_like(median, least_level),
        np.zeros(1, np.float32),
    )
    if not is_sparse:
        return fit_mixing(clip, lit)
    # The median of a few values is itself one of them, and in the light of its own frame. So take turns.
    for _ in range(_SPARSE_ROUNDS):
        differences = values - lit.frames()
        lit = fit_mixing(Frames(clip.values, np.abs(differences) > 1e-4), lit)
        evened = (values - lit.offsets[..., None, None]) / np.maximum(lit.mixing, _DIMMEST)[..., None, None]
        lit = replace(lit, pictures=filled(quantile(evened, 0.5))[None])
    return lit


def filled(picture: np.ndarray, missing: np.ndarray | None = None) -> np.ndarray:
    """Fill the NaNs of (..., rows, columns), or the places `missing`, smoothly from their surroundings."""
    missing = np.isnan(picture) if missing is None else np.broadcast_to(missing, picture.shape)
    if not missing.any():
        return picture
    rows, columns = picture.shape[-2:]
    if rows == columns == 1:
        return np.where(missing, 0, picture)
    padding = [(0, 0)] * (picture.ndim - 2) + [(0, rows % 2), (0, columns % 2)]
    blocks = (*picture.shape[:-2], (rows + 1) // 2, 2, (columns + 1) // 2, 2)
    sums, counts = (
        np.pad(each, padding).reshape(blocks).sum(axis=(-3, -1), dtype=np.float32)
        for each in (np.where(missing, 0, picture), ~missing)
    )
    coarse = filled(sums / np.maximum(counts, 1), counts == 0)
    fine = np.where(missing, coarse.repeat(2, axis=-2).repeat(2, axis=-1)[..., :rows, :columns], picture)
    for _ in range(3):
        fine = np.where(missing, ndimage.uniform_filter(fine, 3, axes=(-2, -1)), picture)
    return fine


def _typical(sizes: np.ndarray) -> float:
    sample = sizes.reshape(-1)[:: 1 + 2 * (sizes.size // 200_000)]
    return float(np.nan_to_num(quantile(sample, 0.5)))


def _calm(steps: np.ndarray, typical_step: float, share: float) -> np.ndarray:
    """For each pixel, at least this share of the frames: those with the least motion around it."""
    rows, columns = steps.shape[-2:]
    side = math.sqrt(rows * columns)
    cell = max(1, int(side / _CELLS))

    def in_cells(flags: np.ndarray) -> np.ndarray:
        counts = flags.sum(axis=1, dtype=np.float32)
        for axis in 1, 2:
            counts = np.add.reduceat(counts, np.arange(0, counts.shape[axis], cell), axis)
        return np.pad(counts, [(1, 0), (0, 0), (0, 0)]) + np.pad(counts, [(0, 1), (0, 0), (0, 0)])

    stirred, seen = in_cells(steps > _STIR * typical_step), in_cells(~np.isnan(steps))
    stirred = np.maximum(
        stirred, _ENCLOSED * seen * _enclosed(stirred, seen, int(_WIDEST_THING * side / cell))
    )
    motion = np.zeros_like(seen)
    for window in _WINDOWS:
        size = (1, *[2 * round(window * side / cell / 2) + 1] * 2)
        count = ndimage.uniform_filter(seen, size)
        motion += np.where(count > 1e-3, ndimage.uniform_filter(stirred, size) / np.maximum(count, 1e-3), 1)
    calm = motion <= np.quantile(motion, min(share, 1), axis=0) + _NEGLIGIBLE_MOTION
    return calm.repeat(cell, axis=1).repeat(cell, axis=2)[:, :rows, :columns]


def _enclosed(stirred: np.ndarray, seen: np.ndarray, width: int) -> np.ndarray:
    """The cells between stirring ones, since a thing of one colour stirs only at its edges."""
    near = (1, 3, 3)
    busy = ndimage.uniform_filter(stirred, near) > _BUSY * ndimage.uniform_filter(seen, near) + 0.01
    reach = max(1, width // 2)
    padded = np.pad(busy, [(0, 0), (reach, reach), (reach, reach)])
    return ~widened(~widened(padded, reach), reach)[:, reach:-reach, reach:-reach]
