"""Weighted least squares for one side of the background, while the other is held."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .foreground import surprise, widened
from .model import Background

_SPECK = 4.0  # noise levels: a residual beyond this is left out of the fit, though it be no foreground
_HOLD = 1e-5  # ties an unknown to its old value where no data speaks for it
_SYSTEM_ENTRIES = 4_000_000
_FOLLOWED_PIXELS = 4000
_FOLLOWING_ROUNDS = 5
_STANDING_OUT = 3.0  # noise levels
_PRIOR_FRAMES = 0.5
_MOST_RESTLESS = 3.0  # times the typical level
_ALWAYS_ALLOWED = 0.15  # of the clip's spread
_LIGHT_REACH = 0.08  # of the picture's side


@dataclass(frozen=True, eq=False)
class Frames:
    """Frames as (frames, bands, rows, columns), zero where not `observed`. That is None if all are."""

    values: np.ndarray
    observed: np.ndarray | None

    @classmethod
    def of(cls, values: np.ndarray) -> Frames:
        """Take over an array in which NaN is missing."""
        missing = np.isnan(values)
        if not missing.any():
            return cls(values, None)
        values[missing] = 0
        return cls(values, ~missing)

    def within(self, rows: slice, columns: slice) -> Frames:
        observed = None if self.observed is None else self.observed[..., rows, columns].copy()
        return Frames(self.values[..., rows, columns].copy(), observed)

    def residual(self, background: Background) -> np.ndarray:
        """The frames less the background, in noise levels, and zero where nothing is observed."""
        residual = background.frames()
        np.subtract(self.values, residual, out=residual)
        residual *= 1 / background.levels
        if self.observed is not None:
            residual *= self.observed
        return residual

    def weights(self, trusted: np.ndarray) -> np.ndarray:
        """A weight for each entry, from one for each pixel."""
        if self.observed is None:
            return np.repeat(trusted[:, None], self.values.shape[1], axis=1)
        return trusted[:, None] * self.observed


def fit_pictures(
    background: Background, residual: np.ndarray, weights: np.ndarray, expected: np.ndarray
) -> Background:
    """The best pictures for the background's mixing, whose columns must be orthonormal.

    Each entry of a frame has its own ridge regression over time. That draws it towards `expected`, which
    decides where the entry is covered for long.
    """
    mixing, rank = background.mixing, background.rank
    frames, levels = len(mixing), background.levels.reshape(-1, 1)
    products = (mixing[:, :, None] * mixing[:, None, :]).reshape(frames, -1)
    weights, residual = weights.reshape(frames, -1), residual.reshape(frames, -1)
    pictures = background.pictures.reshape(rank, -1).T / levels
    expected = expected.reshape(rank, -1).T / levels
    length = max(1, _SYSTEM_ENTRIES // max(rank**2, frames))
    for part in (slice(start, start + length) for start in range(0, len(pictures), length)):
        systems = (weights[:, part].T @ products).reshape(-1, rank, rank) + np.diag(background.ridge + _HOLD)
        pull = (weights[:, part] * residual[:, part]).T @ mixing
        # The scene itself is never penalised, so it keeps its old value where it is always covered.
        pull -= background.ridge * (pictures[part] - expected[part])
        pictures[part] += (
            pull / systems[:, 0] if rank == 1 else np.linalg.solve(systems, pull[..., None])[..., 0]
        )
    return replace(
        background, pictures=np.ascontiguousarray((pictures * levels).T).reshape(background.pictures.shape)
    )


def as_light(background: Background, weights: np.ndarray) -> np.ndarray:
    """The pictures if each were a change of light: locally, a gain and an offset on the scene.

    This is a guided filter, in which the pixels that are seldom covered count the most.
    """
    scene, expected = background.pictures[0], background.pictures.copy()
    if background.rank == 1:
        return expected
    side = 2 * round(_LIGHT_REACH * math.sqrt(scene[0].size)) + 1
    certainty = weights.mean(axis=0, dtype=np.float64) ** 4 + 1e-6
    total = ndimage.uniform_filter(certainty, (1, side, side))

    def nearby(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(certainty * values, (1, side, side)) / total

    mean = nearby(scene)
    variance = np.maximum(nearby(scene**2) - mean**2, 0) + 0.01 * scene.var() + 1e-12
    for picture in expected[1:]:
        level = nearby(picture)
        picture[...] = level + (nearby(scene * picture) - mean * level) / variance * (scene - mean)
    return expected


def without_specks(weights: np.ndarray, squares: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """Give stray values no weight. But where most of the frames stray, it is the background that errs."""
    kept = weights * (squares < _SPECK**2 * misfit[:, None, None, None])
    errs = kept.sum(axis=0) < weights.sum(axis=0) / 2
    kept[:, errs] = weights[:, errs]
    return kept


def measure_levels(background: Background, squares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each entry's standard deviation about the background, from its squared residuals in the old levels."""
    total = np.einsum("tbrc,tbrc->brc", weights, np.minimum(squares, _SPECK**2)) + _PRIOR_FRAMES
    count = weights.sum(axis=0)
    freedom = np.maximum(count - background.rank, count / 2) + _PRIOR_FRAMES
    return background.levels * np.sqrt(total / freedom)


def steadied(levels: np.ndarray, least: float) -> np.ndarray:
    """Pool the levels of neighbours, and keep them from their band's median, or `least`, to a few times that.

    A pixel that is clipped, or that a codec merely repeats, would otherwise count as infinitely precise. And
    in a busy lane the level would grow until the traffic passed for noise.
    """
    pooled = np.sqrt(np.maximum(ndimage.uniform_filter(levels**2, (1, 3, 3)), 0))
    typical = np.maximum(np.median(pooled, axis=(1, 2), keepdims=True), least)
    return np.clip(pooled, typical, np.maximum(_MOST_RESTLESS * typical, _ALWAYS_ALLOWED))


def fit_mixing(clip: Frames, background: Background) -> Background:
    """The mixing and offsets of frames, by robust regression on a few thousand of their pixels.

    `background` has a first guess for each frame, which stands where nothing of the frame is observed.
    Each round judges the pixels by how well the frame fits so far, so a poor guess does no harm.
    """
    bands, rows, columns = background.levels.shape
    stride = max(1, math.isqrt(rows * columns // _FOLLOWED_PIXELS))
    grid = slice(min(stride, rows) // 2, None, stride), slice(min(stride, columns) // 2, None, stride)
    clip, small, rank = clip.within(*grid), background.within(*grid), background.rank
    indicators = np.eye(bands, dtype=np.float32)[:, :, None, None] / small.levels
    design = np.concatenate([small.pictures / small.levels, indicators]).reshape(rank + bands, -1)
    sizes = np.maximum(np.linalg.norm(design, axis=1), 1e-6)
    design /= sizes[:, None]
    ridge = np.pad(background.ridge, (0, bands))
    for _ in range(_FOLLOWING_ROUNDS):
        residual = clip.residual(small)
        standing_out = surprise(residual**2, clip.observed)[0] > _STANDING_OUT**2
        crowded = ndimage.uniform_filter(standing_out.astype(np.float32), (1, 3, 3)) > 0.4
        weights = clip.weights(np.where(widened(crowded, 1), np.float32(0.02), np.float32(1)) * ~standing_out)
        unknowns = np.hstack([small.mixing, small.offsets]) * sizes
        for frame, weight in enumerate(weights.reshape(len(weights), -1)):
            if weight.any():
                weighted = design * weight
                pull = weighted @ residual[frame].ravel() - ridge * unknowns[frame]
                unknowns[frame] += np.linalg.solve(weighted @ design.T + np.diag(ridge + _HOLD), pull)
        mixing, offsets = np.hsplit(unknowns / sizes, [rank])
        small = replace(small, mixing=mixing, offsets=offsets)
    return replace(background, mixing=small.mixing, offsets=small.offsets)
