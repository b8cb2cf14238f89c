"""AIS-Impute: the (scaled latent) nuclear norm by accelerated proximal steps with inexact thresholding."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from ..core.datafit import DataFit
from ..core.losses import LOSSES
from ..core.model import Model, PerMode
from ..core.notation import Notation
from ..core.observations import Observations
from ..core.penalties import Penalty, Regulariser
from ..core.step import CONVERGED, ITERATION_LIMIT, Step, Steps
from ..linalg import decompose
from ..linalg.low_rank import Part, PartSum, extrapolate, squared_norm
from ..linalg.operators import Dense, Operator, Pattern, SparsePlusLowRank, prefers_dense
from ..linalg.shrinkage import ApproximateSVT, Shrinker, Shrunk
from ..linalg.unfolding import matrix_size
from ..optim.line_search import LineSearch
from ..optim.momentum import Momentum, RestartedMomentum
from ..optim.schedules import Schedule
from ..selection.continuation import ContinuationParams, SearchResult
from ..selection.mode_weights import chosen_modes, complete_ranks
from ..selection.preview import previews_strength
from ..selection.request import Request, WarmStart

_SEARCH = ContinuationParams(first=1.6, floor=0.05, decay=0.85, stall=0.03, patience=3, ceiling=1.6, knee=1.5)
_NU = 0.8  # the paper leaves it open
_REFIT_ITERATIONS = 10


@previews_strength
def ais_impute(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    lam: PerMode | None = None,
    theta: PerMode | None = None,
    as_published: bool = False,
    schedule: str | None = None,
    modes: tuple[int, ...] | None = None,
    loss: str = "square",
    momentum: bool = True,
    exact_svd: bool = False,
    refit: bool | None = None,
    max_iter: int = 500,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    found: SearchResult | None = None,
) -> Steps:
    """Fit a sum of components that each have low rank along one mode.

    Minimises (eq. 19 for a matrix, eq. 23 for a tensor)::

        sum over observed entries of loss(X^1 + ... + X^D, O) + sum_d lambda_d |X^d_<d>|_*

    Parameters
    ----------
    data : Observations
        O and Omega.
    penalty, lam, theta
        The nuclear norm and lambda_d; or another penalty in its place, as `core.notation` spells it out.
    strength, schedule, start, found
        See `selection.request.Request`.
    as_published : bool
        Whether to take the steps of Algorithms 5 and 6.
    modes : tuple of int, optional
        The D modes that have a component.
    momentum, exact_svd : bool
        Without the first and with the second, the method is Soft-Impute.
    refit : bool, optional
        Whether a last step undoes the shrinkage of the singular values (section 3.6). That leaves the
        minimum, so by default it is taken only without `lam`.

    Yields
    ------
    Step

    References
    ----------
    Q. Yao and J. T. Kwok, "Accelerated and Inexact Soft-Impute for Large-Scale Matrix and Tensor
    Completion", IEEE Transactions on Knowledge and Data Engineering 31(9), 2019.
    """
    request = Request(lam, strength, schedule, max_iter, seed, start, found)
    modes, dtype = chosen_modes(data, modes, lam), data.values.dtype
    fit, pattern, warm = DataFit(data, LOSSES[loss]), Pattern(data), request.warm
    targets = Notation().regularisers(penalty, lam, theta, len(modes))
    if targets:
        plan = request.approach_unfoldings(fit, _SEARCH, targets, modes, nu=_NU if as_published else None)
    else:
        plan = request.search(fit, _SEARCH)
    step = 1 / (len(modes) * fit.lipschitz)  # each of the components takes the whole gradient
    shrunk = warm.iterate if warm else tuple(Shrunk.zero(data.shape, mode, dtype) for mode in modes)
    shrinkers = [
        ApproximateSVT(each, seed)
        if as_published and not exact_svd
        else Shrinker(each.part.mode, seed, exact=exact_svd, warm=warm is not None)
        for each in shrunk
    ]
    current = previous = _Iterate.of(shrunk, data)
    acceleration = RestartedMomentum(momentum) if as_published else Momentum(momentum)
    line_search = LineSearch(data, momentum and not as_published)

    def descend(weight: float) -> _Iterate:
        points = [extrapolate((a,), (b,), weight) for a, b in zip(current.parts, previous.parts, strict=True)]
        predicted = current.predicted + weight * (current.predicted - previous.predicted)
        for factor in line_search.trials():
            sparse = -factor * step * fit.gradient(predicted)
            shrunk = tuple(
                shrink(current.operator(point, pattern, sparse), plan.current(each), factor * step, dtype)
                for shrink, point, each in zip(shrinkers, points, regularisers, strict=True)
            )
            following = _Iterate.of(shrunk, data)
            if line_search.is_active:
                line_search.check(following.parts, sum(points, ()), following.predicted - predicted)
        return following

    def restart_objective(iterate: _Iterate) -> float:
        return iterate.objective(fit, regularisers if as_published else list(map(plan.current, regularisers)))

    def model(estimate: PartSum) -> Model:
        parameters = partial(Notation().parameters, regularisers)
        return Model(parameters, partial(decompose.of_parts, estimate), fit.scores_labels)

    refit = (lam is None if refit is None else refit) and max_iter > 1
    reason = ITERATION_LIMIT
    for _ in range(max_iter - refit):
        settled = plan.settled
        regularisers = targets or _scaled_latent(plan, penalty, modes)
        fit.recentre(current.predicted)
        following, objective = acceleration.step(descend, restart_objective, current)
        previous, current = current, following
        move = math.sqrt(squared_norm((*current.parts, *(p.scaled(-1) for p in previous.parts))) / data.size)
        plan.advance(current.predicted, move, line_search.factor)
        done = settled and plan.converged(move, tol)
        last = Step(
            estimate := PartSum(current.parts, fit.offset),
            objective if settled or not targets else current.objective(fit, targets),
            move,
            plan.progress,
            complete_ranks({part.mode: part.rank for part in current.parts}, data.shape),
            spectra={each.part.mode: each.spectrum for each in current.shrunk},
            held_out_error=plan.held_out_error,
            phase=plan.phase,
            state=WarmStart.of(current.shrunk, plan),
            model=model(estimate),
        )
        yield last
        if done:
            reason = CONVERGED
            break
    if refit:
        fit.release()
        estimate = PartSum(refit_singular_values(current, fit, pattern), fit.offset)
        if targets:
            spectra = decompose.of_parts(estimate).unfoldings.values()
            penalised = sum(each.total(svd.sigma) for each, svd in zip(targets, spectra, strict=True))
            last = replace(last, objective=fit.value(estimate.at(data.positions)) + penalised)
        phase = "refitting singular values"
        yield replace(last, estimate=estimate, progress=1.0, phase=phase, model=model(estimate))
    return reason


def _scaled_latent(schedule: Schedule, penalty: Penalty, modes: tuple[int, ...]) -> list[Regulariser]:
    """Weights in proportion to 1 / sqrt(length), as Wimalawarne et al. (2014) scale the latent norm."""
    shape = schedule.fit.data.shape
    longest = max(modes, key=lambda mode: shape[mode])
    base = schedule.at_level(penalty, *matrix_size(shape, longest))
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
        gradient = iterate.operator((), pattern, fit.gradient(predicted))
        products = [np.sum(p.basis * gradient.contract(p.core, p.mode), axis=0) for p in iterate.parts]
        return fit.value(predicted), np.concatenate(products) / sigma

    options = {"maxiter": _REFIT_ITERATIONS}
    return parts_at(minimize(loss_and_gradient, sigma, jac=True, method="L-BFGS-B", options=options).x)
