"""NORT: a nonconvex penalty on each unfolding, minimised by proximal averaging."""

from __future__ import annotations

import numpy as np

from solvers.linalg.unfolding import contract, mode_product, norm
from solvers.observations import Observations
from solvers.penalties import Penalty, Regulariser
from solvers.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, Step, Steps


def nort(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    modes: tuple[int, ...] | None = None,
    max_iter: int = 150,
    tol: float = 1e-4,
) -> Steps:
    """Minimise the square loss plus a penalty on each unfolding (Yao et al. 2022, Algorithm 2)."""
    modes = modes or tuple(range(len(data.shape)))
    current = previous = np.zeros(data.shape, np.float32)
    for iteration in range(max_iter):
        target = current + 0.8 * (current - previous)
        target.reshape(-1)[data.positions] = data.values
        previous, current, ranks = current, np.zeros_like(current), {}
        for mode in modes:
            gain = (data.size / data.shape[mode]) ** 0.5
            regulariser = Regulariser(penalty, strength * gain * max(0.3 * 0.95**iteration, 0.01), gain)
            squares, vectors = np.linalg.eigh(contract(target, target, mode))
            sigma, vectors = np.sqrt(np.maximum(squares[::-1], 1e-12)), vectors[:, ::-1]
            shrunk = regulariser.shrink(sigma)
            current += mode_product(target, (vectors * shrunk / sigma) @ vectors.T, mode) / len(modes)
            ranks[mode] = int(np.count_nonzero(shrunk))
        change = norm(current - previous) / max(norm(current), 1e-12)
        loss = norm(data.gather(current) - data.values) ** 2 / 2
        yield Step(DenseEstimate(current), loss, change, (iteration + 1) / max_iter, ranks)
        if change < tol:
            return CONVERGED
    return ITERATION_LIMIT
