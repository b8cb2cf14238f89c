"""AIS-Impute: the (scaled latent) nuclear norm by accelerated proximal steps with inexact thresholding.

Yao and Kwok, "Accelerated and Inexact Soft-Impute for Large-Scale Matrix and Tensor Completion".
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ..core.datafit import DataFit
from ..core.losses import LOSSES
from ..core.observations import Observations
from ..core.penalties import Penalty, Regulariser
from ..core.step import CONVERGED, ITERATION_LIMIT, Step, Steps
from ..linalg.low_rank import Part, PartSum, extrapolate, squared_norm
from ..linalg.operators import Dense, Operator, Pattern, SparsePlusLowRank, prefers_dense
from ..linalg.shrinkage import Shrinker, Shrunk
from ..linalg.unfolding import matrix_size
from ..optim.line_search import LineSearch
from ..optim.momentum import Momentum
from ..selection.continuation import Continuation, ContinuationParams, Scale
from ..selection.mode_weights import chosen_modes, complete_ranks

PACE = ContinuationParams(floor=0.05, trust=1.0, decay=0.85, stall=0.03, patience=3, ceiling=1.6, knee=1.5)
_REFIT_ITERATIONS = 10


def ais_impute(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    modes: tuple[int, ...] | None = None,
    loss: str = "square",
    momentum: bool = True,
    exact_svd: bool = False,
    refit: bool = True,
    max_iter: int = 500,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    scale: Scale | None = None,
) -> Steps:
    """Fit a sum of components, each of low rank along one of `modes` (Algorithms 5 and 6).

    Without `momentum` and with `exact_svd` it is Soft-Impute. `refit` adds a last step that undoes the
    shrinkage of the singular values (section 3.6).
    """
    modes = chosen_modes(data, modes)
    dtype = data.values.dtype
    fit, pattern = DataFit(data, LOSSES[loss]), Pattern(data)
    step = 1 / (len(modes) * fit.loss.lipschitz)  # each of the components takes the whole gradient
    level, shrunk = PACE.ceiling, tuple(Shrunk.zero(data.shape, mode, dtype) for mode in modes)
    if start is not None:
        scale, level, fit.offset, shrunk = start.state
    schedule = Continuation(fit, PACE, strength, max_iter, seed, scale, level)
    shrinkers = [Shrinker(mode, seed, exact=exact_svd, warm=start is not None) for mode in modes]
    current = previous = _Iterate.of(shrunk, data)
    inertia, stride = Momentum(momentum), LineSearch(data, momentum)

    def ahead(weight: float) -> np.ndarray:
        return current.predicted + weight * (current.predicted - previous.predicted)

    def descend(weight: float) -> _Iterate:
        points = [extrapolate((a,), (b,), weight) for a, b in zip(current.parts, previous.parts, strict=True)]
        for factor in stride.trials():
            push = -factor * step * fit.gradient(ahead(weight))
            jobs = zip(shrinkers, points, regularisers, strict=True)
            shrunk = tuple(
                shrink(current.operator(point, pattern, push), each, factor * step, dtype)
                for shrink, point, each in jobs
            )
            following = _Iterate.of(shrunk, data)
            if stride.is_active:
                stride.check(following.parts, sum(points, ()), following.predicted - ahead(weight))
        return following

    def cost(iterate: _Iterate) -> float:
        return iterate.objective(fit, regularisers)

    refit = refit and max_iter > 1
    reason = ITERATION_LIMIT
    for _ in range(max_iter - refit):
        settled = schedule.settled
        regularisers = _scaled_latent(schedule, penalty, modes)
        fit.recentre(current.predicted)
        following, objective = inertia.step(descend, cost, current)
        previous, current = current, following
        move = math.sqrt(squared_norm((*current.parts, *(p.scaled(-1) for p in previous.parts))) / data.size)
        schedule.advance(current.predicted, stride.factor)
        done = settled and schedule.converged(move, tol)
        last = Step(
            PartSum(current.parts, fit.offset),
            objective,
            move,
            schedule.progress,
            complete_ranks({part.mode: part.rank for part in current.parts}, data.shape),
            spectra={each.part.mode: each.spectrum for each in current.shrunk},
            held_out_error=schedule.held_out_error,
            phase=schedule.phase,
            state=(schedule.scale, schedule.level, fit.offset, current.shrunk),
        )
        yield last
        if done:
            reason = CONVERGED
            break
    if refit:
        fit.release()
        parts = refit_singular_values(current, fit, pattern)
        yield replace(
            last, estimate=PartSum(parts, fit.offset), progress=1.0, phase="refitting singular values"
        )
    return reason


def _scaled_latent(schedule: Continuation, penalty: Penalty, modes: tuple[int, ...]) -> list[Regulariser]:
    """Weights in proportion to 1 / sqrt(length), as Wimalawarne et al. (2014) scale the latent norm."""
    shape = schedule.fit.data.shape
    longest = max(modes, key=lambda mode: shape[mode])
    base = schedule.regulariser(penalty, *matrix_size(shape, longest))
    return [replace(base, weight=base.weight * math.sqrt(shape[longest] / shape[mode])) for mode in modes]


@dataclass(frozen=True, eq=False)
class _Iterate:
    """One component for each mode. With `dense`, building tensors is cheaper than the sparse products."""

    shrunk: tuple[Shrunk, ...]
    parts: tuple[Part, ...]
    predicted: np.ndarray
    dense: bool

    @classmethod
    def of(cls, shrunk: tuple[Shrunk, ...], data: Observations) -> _Iterate:
        parts = tuple(each.part for each in shrunk)
        dense = prefers_dense(data, {part.mode: part.rank for part in parts})
        return cls(shrunk, parts, _sample(parts, data, dense), dense)

    def objective(self, fit: DataFit, regularisers: list[Regulariser]) -> float:
        pairs = zip(regularisers, self.shrunk, strict=True)
        return fit.value(self.predicted) + sum(regulariser.total(each.sigma) for regulariser, each in pairs)

    def operator(self, parts: tuple[Part, ...], pattern: Pattern, values: np.ndarray) -> Operator:
        structured = SparsePlusLowRank(parts, pattern, values)
        return Dense(structured.dense()) if self.dense else structured


def _sample(parts: tuple[Part, ...], data: Observations, dense: bool) -> np.ndarray:
    return data.gather(PartSum(parts).dense()) if dense else PartSum(parts).at(data.positions)


def refit_singular_values(iterate: _Iterate, fit: DataFit, pattern: Pattern) -> tuple[Part, ...]:
    """Keep the singular vectors, and choose the values that minimise the loss alone (eq. 22 and 29)."""
    data = fit.data
    sigma = np.concatenate([each.sigma[: each.part.rank] for each in iterate.shrunk])
    if not len(sigma):
        return iterate.parts
    bounds = np.cumsum([part.rank for part in iterate.parts])[:-1]

    def parts_at(values: np.ndarray) -> tuple[Part, ...]:
        ratios = np.split((values / sigma).astype(data.values.dtype), bounds)
        return tuple(replace(p, basis=p.basis * r) for p, r in zip(iterate.parts, ratios, strict=True))

    def loss_and_gradient(values: np.ndarray) -> tuple[float, np.ndarray]:
        predicted = _sample(parts_at(values), data, iterate.dense)
        slopes = iterate.operator((), pattern, fit.gradient(predicted))
        products = [np.sum(p.basis * slopes.contract(p.core, p.mode), axis=0) for p in iterate.parts]
        return fit.value(predicted), np.concatenate(products) / sigma

    options = {"maxiter": _REFIT_ITERATIONS}
    return parts_at(minimize(loss_and_gradient, sigma, jac=True, method="L-BFGS-B", options=options).x)
