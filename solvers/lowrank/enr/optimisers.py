"""Three ways to lower ENR's objective. Each takes one step a call, and is told when columns are pruned."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from ...linalg.cp import Factors, others_gram
from ...optim.momentum import Momentum
from .objective import ColumnNorms, Objective, Point

_MEMORY = 8
_HALVINGS = 20
_ADMM_ITERATIONS = 5
_MU = 0.1  # ADMM's penalty, as a fraction of the Gram matrix's diagonal
_DAMPING = 1e-4
_TINY = 1e-30


class Optimiser(Protocol):
    def step(self, point: Point, objective: Objective) -> Point: ...

    def prune(self, keep: np.ndarray, scales: list[np.ndarray]) -> None:
        """Keep only the columns `keep` of the stored iterates, each multiplied by its scale."""


class _BlockCoordinate:
    """Update one factor after another, starting from an extrapolated point."""

    def __init__(self) -> None:
        self._momentum = Momentum()
        self._previous: Factors | None = None

    def step(self, point: Point, objective: Objective) -> Point:
        previous, self._previous = self._previous or point.factors, point.factors

        def descend(weight: float) -> Point:
            pairs = zip(point.factors, previous, strict=True)
            moving = objective.point(tuple(a + weight * (a - b) for a, b in pairs)) if weight else point
            for mode in range(len(point.factors)):
                moving = self._update(moving, mode, objective)
            return moving

        return self._momentum.step(descend, objective, point)[0]

    def prune(self, keep: np.ndarray, scales: list[np.ndarray]) -> None:
        if self._previous is not None:
            self._previous = tuple(f[:, keep] * s for f, s in zip(self._previous, scales, strict=True))

    def _update(self, point: Point, mode: int, objective: Objective) -> Point:
        raise NotImplementedError


class BlockDescent(_BlockCoordinate):
    """Algorithm 2: a proximal gradient step on each factor.

    Each column has its own Lipschitz estimate, and their common multiple comes from backtracking.
    """

    def __init__(self) -> None:
        super().__init__()
        self._multiples: dict[int, float] = {}

    def _update(self, point: Point, mode: int, objective: Objective) -> Point:
        factor, fit = point.factors[mode], objective.fit
        (gradient,) = objective.loss_gradient(point, (mode,))
        diagonal = np.maximum(others_gram(point.factors, mode).diagonal(), _TINY)
        multiple = 0.9 * self._multiples.get(mode, 2 * fit.data.sampling_ratio)
        for _ in range(_HALVINGS):
            lipschitz = multiple * diagonal
            moved = objective.norms.prox(
                factor - (gradient / lipschitz).astype(factor.dtype), mode, 1 / lipschitz
            )
            trial = objective.point(with_factor(point.factors, mode, moved))
            allowed = np.sum(lipschitz * (moved - factor) ** 2)
            if np.sum((trial.predicted - point.predicted) ** 2, dtype=np.float64) <= allowed:
                self._multiples[mode] = multiple
                return trial
            multiple *= 2
        return point


class Alternating(_BlockCoordinate):
    """Section 4.2: least squares for each factor, with outliers and gaps filled in from the estimate.

    A squared norm has a closed form. Other powers go through ADMM, on every mode (Algorithm 4) or on the
    first alone (Algorithm 5), as the regulariser's form has it.
    """

    def _update(self, point: Point, mode: int, objective: Objective) -> Point:
        factor, norms = point.factors[mode], objective.norms
        (gradient,) = objective.loss_gradient(point, (mode,))
        gram = others_gram(point.factors, mode)
        if norms.powers[mode] == 2:
            ridge = norms.ridge(factor, mode)
            moved = factor - (gradient + factor * ridge) @ _inverse(gram, ridge)
        else:
            moved = _admm(factor, gradient, gram, norms, mode)
        return objective.point(with_factor(point.factors, mode, moved.astype(factor.dtype)))


def _admm(
    factor: np.ndarray, gradient: np.ndarray, gram: np.ndarray, norms: ColumnNorms, mode: int
) -> np.ndarray:
    """Eq. 14-16, with one mu for each column, from the multiplier that is right if `factor` is."""
    ridge = norms.ridge(factor, mode)
    mu = np.maximum(_MU * gram.diagonal() + ridge, _TINY)
    inverse = np.linalg.inv(gram + np.diag(mu))
    projected = factor @ gram - gradient
    shrunk, multiplier = factor, -factor * ridge
    for _ in range(_ADMM_ITERATIONS):
        fitted = (projected + mu * shrunk + multiplier) @ inverse
        shrunk = norms.prox(fitted - multiplier / mu, mode, 1 / mu)
        multiplier = multiplier + mu * (shrunk - fitted)
    return shrunk


class _Secant(NamedTuple):
    """A move of the stacked factors, and a gradient or its change over that move."""

    move: np.ndarray
    gradient: np.ndarray


class LimitedMemoryBFGS:
    """Algorithm 3, on all factors stacked. It is preconditioned by each factor's least-squares Hessian."""

    def __init__(self, preconditioned: bool = True) -> None:
        self._preconditioned = preconditioned
        self._pairs: deque[_Secant] = deque(maxlen=_MEMORY)
        self._last: _Secant | None = None  # a move, and the loss's gradient before it
        self._lengths: list[int] = []

    def step(self, point: Point, objective: Objective) -> Point:
        factors, modes = point.factors, tuple(range(len(point.factors)))
        self._lengths = [len(factor) for factor in factors]
        stacked, loss_gradient = np.vstack(factors), np.vstack(objective.loss_gradient(point, modes))
        ridges = [objective.norms.ridge(factor, mode) for mode, factor in enumerate(factors)]
        ridge = self._stack(ridges).astype(stacked.dtype)
        gradient = loss_gradient + ridge * stacked
        if self._last is not None:
            move, before = self._last
            change = loss_gradient - before + ridge * move
            if np.vdot(move, change) > 0:
                self._pairs.append(_Secant(move, change))

        if self._preconditioned:
            grams = [objective.fit.data.sampling_ratio * others_gram(factors, mode) for mode in modes]
            inverses = [_inverse(g, r).astype(stacked.dtype) for g, r in zip(grams, ridges, strict=True)]
        else:
            inverses = [np.eye(stacked.shape[1], dtype=stacked.dtype)] * len(modes)
        move = self._direction(gradient, inverses)
        value, slope = objective(point), float(np.vdot(gradient, move))
        for _ in range(_HALVINGS):
            with np.errstate(over="ignore", invalid="ignore"):  # a step that overflows is rejected
                trial = objective.point(self._split(stacked + move))
                is_lower = objective(trial) <= value + 1e-4 * min(slope, 0)
            if is_lower:
                self._last = _Secant(move, loss_gradient)
                return trial
            move, slope = move / 2, slope / 2
        self._pairs.clear()
        self._last = None
        return point

    def prune(self, keep: np.ndarray, scales: list[np.ndarray]) -> None:
        if self._last is None:
            return
        scale = self._stack(scales)

        def carried(pair: _Secant) -> _Secant:
            return _Secant(pair.move[:, keep] * scale, pair.gradient[:, keep] / scale)

        self._last = carried(self._last)
        self._pairs = deque((pair for pair in map(carried, self._pairs) if np.vdot(*pair) > 0), _MEMORY)

    def _direction(self, gradient: np.ndarray, inverses: list[np.ndarray]) -> np.ndarray:
        """The two-loop recursion."""

        def precondition(stacked: np.ndarray) -> np.ndarray:
            return np.vstack([part @ m for part, m in zip(self._split(stacked), inverses, strict=True)])

        direction, weights = -gradient, []
        for move, change in reversed(self._pairs):
            weights.append(np.vdot(move, direction) / np.vdot(move, change))
            direction -= weights[-1] * change
        direction = precondition(direction)
        if not self._pairs:
            return direction / len(inverses)
        move, change = self._pairs[-1]
        direction *= np.vdot(move, change) / max(np.vdot(change, precondition(change)), _TINY)
        for move, change in self._pairs:
            direction += (weights.pop() - np.vdot(change, direction) / np.vdot(move, change)) * move
        return direction

    def _split(self, stacked: np.ndarray) -> Factors:
        return tuple(np.split(stacked, np.cumsum(self._lengths[:-1])))

    def _stack(self, rows: list[np.ndarray]) -> np.ndarray:
        return np.repeat(rows, self._lengths, axis=0)


OPTIMISERS: dict[str, type[Optimiser]] = {
    "lbfgs": LimitedMemoryBFGS,
    "bcd": BlockDescent,
    "alternating": Alternating,
}


def with_factor(factors: Factors, mode: int, factor: np.ndarray) -> Factors:
    return (*factors[:mode], factor, *factors[mode + 1 :])


def _inverse(gram: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """The inverse of `gram + diag(ridge)`, damped to outweigh the rounding in a float32 Gram matrix."""
    return np.linalg.inv(gram + np.diag(ridge + _DAMPING * gram.diagonal() + _TINY))
