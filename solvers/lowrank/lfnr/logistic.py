"""LFNR's classifier: logistic regression whose coefficient tensor has low transformed rank.

Xia, Ng and Zhang, section 4.3. A ridge keeps the coefficients bounded, in place of the paper's box.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import svds

from ...core.losses import Logistic
from ...core.penalties import Penalty, Regulariser
from ...linalg.tubal import Transform
from ...linalg.unfolding import norm, svd
from ...optim.momentum import Momentum

_UNIT = 4.0  # the penalty's unit, in multiples of the soft threshold; with less the model overfits
_DEFAULT_WEIGHT = 0.025  # as a fraction of the smallest weight at which every coefficient is zero
_DECAY = 0.9


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A (slices, rows, cols) stack with the singular values of its transformed slices, and a constant."""

    stack: np.ndarray
    intercept: float
    sigma: np.ndarray


class LogisticFit(NamedTuple):
    coefficients: Coefficients
    regulariser: Regulariser
    iterations: int


def fit_logistic(
    samples: np.ndarray,
    signs: np.ndarray,
    penalty: Penalty,
    basis: Transform,
    *,
    strength: float,
    ridge: float,
    max_iter: int,
    tol: float,
) -> LogisticFit:
    """Minimise the mean logistic loss plus the penalty (eq. 28), by accelerated proximal gradient steps.

    The objective is mean(log(1 + exp(-y_i (<Z_i, X> + b)))) + G(X) + ridge |X|^2 / 2, with the paper's Z_i in
    `samples`, its labels in `signs`, and its transform U in `basis`.

    `samples` is (n, slices, rows, cols), centred and with a spread near 1; `signs` are -1 and +1. `ridge`
    multiplies their largest variance in any direction over n: so the ridge is weak for independent entries
    and strong for photos, whose entries are correlated.
    """
    loss, flat, shape = Logistic(), samples.reshape(len(samples), -1), samples.shape[1:]
    variance = max(_spectral_norm(flat) ** 2 / len(flat), 1)
    ridge *= variance / len(flat)
    step = 1 / (loss.lipschitz * variance + ridge)
    first_gradient = (signs @ flat).reshape(shape) / (2 * len(flat))
    weight = max(float(svd(basis.forward(first_gradient))[1].max()), 1e-12)
    target = strength * _DEFAULT_WEIGHT * weight
    final = Regulariser(penalty, target, _UNIT * target / (loss.lipschitz + ridge))
    current = previous = Coefficients(np.zeros(shape), 0.0, np.zeros((len(basis.multiplicity), 1)))

    def descend(extrapolation: float) -> Coefficients:
        stack = current.stack + extrapolation * (current.stack - previous.stack)
        residuals = loss.derivative(flat @ stack.reshape(-1) + current.intercept, signs) / len(flat)
        moved = stack - step * ((residuals @ flat).reshape(shape) + ridge * stack)
        left, sigma, right = svd(basis.forward(moved))
        sigma = regulariser.shrink(sigma, step)
        intercept = (
            current.intercept - residuals.sum() / loss.lipschitz
        )  # centred samples make it independent
        return Coefficients(basis.inverse(left * sigma[:, None] @ right), intercept, sigma)

    def objective(point: Coefficients) -> float:
        misfit = loss.value(flat @ point.stack.reshape(-1) + point.intercept, signs).mean()
        penalised = basis.multiplicity @ [regulariser.total(sigma) for sigma in point.sigma]
        return float(misfit + penalised + ridge * norm(point.stack) ** 2 / 2)

    momentum, iteration, small_moves = Momentum(), 0, 0
    while iteration < max_iter and small_moves < 4:
        iteration += 1
        weight = max(_DECAY * weight, final.weight)
        regulariser = Regulariser(penalty, weight, final.unit)
        previous, current = current, momentum.step(descend, objective, current)[0]
        move = norm(current.stack - previous.stack) + abs(current.intercept - previous.intercept)
        small_moves = (
            small_moves + 1 if weight == final.weight and move <= tol * max(norm(current.stack), 0.01) else 0
        )
    return LogisticFit(current, final, iteration)


def _spectral_norm(matrix: np.ndarray) -> float:
    if min(matrix.shape) < 100 or not matrix.any():
        return float(np.linalg.norm(matrix, 2))
    return float(svds(matrix, 1, return_singular_vectors=False, rng=0)[0])
