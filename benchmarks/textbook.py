"""The papers' baselines in plain NumPy and SciPy, each in the quickest form that leaves its steps the same.

They work in the data's own precision, as our solvers do. Soft-Impute uses the sparse-plus-low-rank structure.
GDPAN and PMM work on dense tensors in their papers; here they get their singular values from Gram matrices,
which is several times quicker than an SVD. All three get continuation. For that, `resize` gives the factor
on the final lambda that suits the current estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse
import tensorly as tl
from scipy.sparse.linalg import LinearOperator, svds

import tcstudio
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import Nuclear, Regulariser

Resize = Callable[[np.ndarray], float]

_INNER_ITERATIONS = 10
_INNER_TOLERANCE = 3e-3
_LANCZOS_TOLERANCE, _LANCZOS_STEPS = 1e-2, 200


def _on_singular_values(matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """For a matrix that is no taller than wide. `function` takes the singular values, largest first."""
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    sigma = np.sqrt(np.maximum(squares[::-1], np.finfo(matrix.dtype).tiny))
    gains = (function(sigma) / sigma).astype(matrix.dtype)
    left = vectors[:, ::-1][:, gains != 0]
    return np.linalg.multi_dot([left * gains[gains != 0], left.T, matrix])


def _resized(regulariser: Regulariser, factor: float) -> Regulariser:
    return replace(regulariser, weight=factor * regulariser.weight, unit=factor * regulariser.unit)


def _concave_slope(regulariser: Regulariser, sigma: np.ndarray) -> np.ndarray:
    return regulariser.weight - regulariser.slope(sigma)


def gdpan(data: Observations, regularisers: Sequence[Regulariser], resize: Resize) -> Iterator[np.ndarray]:
    """Zhong and Kwok (2014): the longest safe gradient step, then the mean of the modes' proximal points."""
    x = np.zeros(data.shape, data.values.dtype)
    while True:
        target, factor = x.copy(), resize(x)
        target.reshape(-1)[data.positions] = data.values
        x = np.zeros_like(x)
        for mode, each in enumerate(regularisers):
            point = _on_singular_values(tl.unfold(target, mode), _resized(each, factor).shrink)
            x += tl.fold(point, mode, x.shape)
        x /= len(regularisers)
        yield x


def soft_impute(entries: tcstudio.Entries, lam: float) -> Iterator[float]:
    """Mazumder, Hastie and Tibshirani (2010), with PROPACK on a sparse plus a low-rank matrix.

    It yields the objective. The threshold follows the residual's spectral norm down to `lam`, and each
    iteration asks for one more singular value than the last one kept.
    """
    (height, width), order = entries.shape, np.lexsort(entries.indices.T[::-1])
    (rows, columns), known = entries.indices[order].T, entries.values[order]
    residual = scipy.sparse.csr_array((known.copy(), (rows, columns)), entries.shape)
    left, right = np.zeros((height, 0), known.dtype), np.zeros((width, 0), known.dtype)
    edge = np.sqrt(len(known) / (height * width)) * (np.sqrt(height) + np.sqrt(width))
    while True:
        filled = LinearOperator(
            entries.shape,
            partial(_product, residual, left, right),
            partial(_product, residual.T, right, left),
            dtype=known.dtype,
        )
        u, sigma, vt = svds(
            filled, left.shape[1] + 1, tol=_LANCZOS_TOLERANCE, maxiter=_LANCZOS_STEPS, solver="propack", rng=0
        )
        sigma = np.maximum(sigma - max(lam, 0.5 * edge * residual.data.std()), 0)
        left, right = (u * sigma)[:, sigma > 0], np.ascontiguousarray(vt[sigma > 0].T)
        residual.data = known - np.einsum("nr,nr->n", left.take(rows, 0), right.take(columns, 0))
        yield float(residual.data @ residual.data / 2 + lam * sigma.sum())


def _product(
    sparse: scipy.sparse.sparray, left: np.ndarray, right: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    return sparse @ vector + left @ (right.T @ vector)


def pmm(
    data: Observations, regulariser: Regulariser, transform: np.ndarray, resize: Resize
) -> Iterator[np.ndarray]:
    """Xia, Ng and Zhang's Algorithms 1 and 2, with the longest safe step, and the bands' transform given."""

    def on_slices(stack: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        slices = [_on_singular_values(each, function) for each in np.tensordot(transform, stack, 1)]
        return np.tensordot(transform.T, slices, 1)

    known, observed = (np.moveaxis(a, 2, 0).copy() for a in (data.scatter(data.values), data.observed))
    box = data.values.min(), data.values.max()
    x, multiplier = np.zeros_like(known), np.zeros_like(known)
    while True:
        now = _resized(regulariser, resize(np.moveaxis(x, 0, 2)))
        convex = Regulariser(Nuclear(), now.weight)
        anchor = np.where(observed, known, x) + on_slices(x, partial(_concave_slope, now))
        for _ in range(_INNER_ITERATIONS):
            low_rank = on_slices(x + multiplier, convex.shrink)
            x = np.clip((anchor + low_rank - multiplier) / 2, *box)
            multiplier += 1.618 * (x - low_rank)
            if np.linalg.norm(x - low_rank) < _INNER_TOLERANCE * np.linalg.norm(x):
                break
        yield np.moveaxis(x, 0, 2)
