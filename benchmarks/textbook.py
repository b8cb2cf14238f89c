"""The papers' baselines written plainly: float64, and a full SVD for each unfolding or slice.

Each is a generator of estimates, in the solvers' units. `resize` gives the factor on the final strength
for the current estimate, so that a baseline enjoys continuation just as our solvers do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import tensorly as tl

from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import Nuclear, Regulariser

Resize = Callable[[np.ndarray], float]

_INNER_ITERATIONS = 10
_INNER_TOLERANCE = 3e-3


def _on_singular_values(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    left, sigma, right = np.linalg.svd(matrices, full_matrices=False)
    return left * function(sigma)[..., None, :] @ right


def _resized(regulariser: Regulariser, factor: float) -> Regulariser:
    return replace(regulariser, weight=factor * regulariser.weight, unit=factor * regulariser.unit)


def _concave_slope(regulariser: Regulariser, sigma: np.ndarray) -> np.ndarray:
    return regulariser.weight - regulariser.slope(sigma)


def gdpan(data: Observations, regularisers: Sequence[Regulariser], resize: Resize) -> Iterator[np.ndarray]:
    """Zhong and Kwok (2014): a gradient step, then the mean of the modes' proximal points."""
    known, x = data.scatter(data.values).astype(np.float64), np.zeros(data.shape)
    while True:
        target, factor = np.where(data.observed, known, x), resize(x)
        points = [
            tl.fold(
                _on_singular_values(tl.unfold(target, mode), _resized(each, factor).shrink), mode, x.shape
            )
            for mode, each in enumerate(regularisers)
        ]
        x = np.mean(points, axis=0)
        yield x


def soft_impute(data: Observations, weight: float) -> Iterator[float]:
    """Mazumder, Hastie and Tibshirani (2010), with an unpenalised constant. Yields the objective alone.

    Its threshold follows the residual's spectral norm down to `weight`.
    """
    known, x = data.scatter(data.values).astype(np.float64), np.zeros(data.shape)
    edge = np.sqrt(data.sampling_ratio) * np.sum(np.sqrt(data.shape))
    while True:
        residual = (known - x)[data.observed]
        offset = residual.mean()
        left, sigma, right = np.linalg.svd(np.where(data.observed, known - offset, x), full_matrices=False)
        sigma = np.maximum(sigma - max(weight, 0.5 * edge * residual.std()), 0)
        x = left * sigma @ right
        yield np.sum((x + offset - known)[data.observed] ** 2) / 2 + weight * sigma.sum()


def pmm(
    data: Observations, regulariser: Regulariser, transform: np.ndarray, resize: Resize
) -> Iterator[np.ndarray]:
    """Xia, Ng and Zhang's Algorithms 1 and 2, with the longest safe step, and the bands' transform given."""

    def on_slices(tensor: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        slices = np.moveaxis(tensor @ transform.T, 2, 0)
        return np.moveaxis(_on_singular_values(slices, function), 0, 2) @ transform

    known, box = data.scatter(data.values).astype(np.float64), (data.values.min(), data.values.max())
    x, multiplier = np.zeros(data.shape), np.zeros(data.shape)
    while True:
        now = _resized(regulariser, resize(x))
        convex = Regulariser(Nuclear(), now.weight)
        anchor = np.where(data.observed, known, x) + on_slices(x, partial(_concave_slope, now))
        for _ in range(_INNER_ITERATIONS):
            low_rank = on_slices(x + multiplier, convex.shrink)
            x = np.clip((anchor + low_rank - multiplier) / 2, *box)
            multiplier += 1.618 * (x - low_rank)
            if np.linalg.norm(x - low_rank) < _INNER_TOLERANCE * np.linalg.norm(x):
                break
        yield x
