"""LFNR: tensor completion with a nonconvex penalty on the slices of a transformed tensor, inside a box."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.datafit import DataFit
from ...core.losses import Square
from ...core.model import Model, Parameters
from ...core.notation import Notation
from ...core.observations import Observations
from ...core.penalties import Penalty, Regulariser
from ...core.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, ParallelMap, Step, Steps, UnsuitableError
from ...linalg import decompose
from ...linalg.tubal import Fourier, Orthogonal, Stacking, Transform
from ...linalg.unfolding import norm, precise_singular_values
from ...optim.schedules import noise_norm
from ...selection.continuation import ContinuationParams, SearchResult
from ...selection.preview import previews_strength
from ...selection.request import Request, WarmStart
from .iterations import BoxedFit, Iterate, SliceShrinker, admm_step, pmm_step, published_step

_SEARCH = ContinuationParams(first=1.0, floor=0.05, decay=0.85, stall=0.02, patience=2, knee=2.5)
_PUBLISHED_SEARCH = replace(_SEARCH, floor=0.5, patience=5, knee=1.0)  # PMM barely moves at a smaller lambda
_THRESHOLD = 0.35
_RELEARN = 0.6  # the transform is learned again whenever the level has fallen by this factor
_PASS_ITERATIONS, _PASS_TOLERANCE = 100, 5e-4  # section 4.1
_PASS_LIMIT = f"reached the paper's limit of {_PASS_ITERATIONS} iterations a pass"


@dataclass(frozen=True, eq=False)
class _State:
    iterate: Iterate
    basis: Transform
    learning: bool


@previews_strength
def lfnr(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    lam: float | None = None,
    theta: float | None = None,
    as_published: bool = False,
    schedule: str | None = None,
    beta: float | None = None,
    transform: str = "learned",
    algorithm: str = "admm",
    box: float = 0.25,
    bound: float | None = None,
    max_iter: int = 300,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    found: SearchResult | None = None,
    parallel_map: ParallelMap = map,
) -> Steps:
    """Complete a tensor whose slices have low rank after a transform across bands.

    Minimises (eq. 25)::

        |P_Omega(X - Y)|^2 / (2 p) + beta G_lambda(X)   subject to   |X|_inf <= c

    where p is the sampling ratio, and G_lambda sums g_lambda over the singular values of all slices of U[X].

    Parameters
    ----------
    data : Observations
        Y and Omega.
    penalty, lam, theta
        g, lambda and gamma of Table 2. For MCP and SCAD gamma is a multiple of lambda.
    strength, schedule, start, found
        See `selection.request.Request`.
    as_published : bool
        Whether to take the steps of Algorithms 1 and 2, with the constants and two passes of section 4.
    beta : float, optional
        By default 1.
    transform : {"learned", "dct", "fft"}
        U. "learned" is the DCT at first, then the singular vectors of the estimate's unfolding.
    algorithm : {"admm", "pmm"}
        The two have the same stationary points.
    box, bound : float
        `bound` is c, by default (1 + `box`) times the largest observed magnitude. Without `lam` the entries
        stay within the observed range, widened on each side by the fraction `box` of it.

    Yields
    ------
    Step

    References
    ----------
    S. Xia, M. K. Ng and X. Zhang, "Low-Rank Tensor Learning by Generalized Nonconvex Regularization",
    arXiv:2410.18402, 2024.
    """
    request = Request(lam, strength, schedule, max_iter, seed, start, found)
    request.needs_lam(beta=beta, bound=bound)
    _check(penalty, as_published or algorithm == "pmm", beta, bound)
    stacking, fit, warm = Stacking(data), DataFit(data, Square()), request.warm
    notation = Notation(data.sampling_ratio * (beta or 1.0), relative=True)
    targets = notation.regularisers(penalty, lam, theta)
    target = targets[0] if targets else None
    if target:
        gain = noise_norm(fit, *stacking.shape[1:])
        plan = request.approach(fit, _SEARCH, target.weight, gain, "fixed" if as_published else "geometric")
    else:
        plan = request.search(fit, _PUBLISHED_SEARCH if as_published else _SEARCH)
    boxed = BoxedFit(fit, stacking, _box(data.values, box, bound, symmetric=lam is not None))
    state = warm.iterate if warm else _first_state(stacking, transform, data.values.dtype)
    current, learning = state.iterate, state.learning
    new_shrinker = partial(SliceShrinker, seed=seed, parallel_map=parallel_map, exact=as_published)
    shrink = new_shrinker(state.basis, warm=warm is not None)

    # The transform is renewed as lambda falls. Where it does not fall, there are the paper's two passes.
    two_passes = as_published or (target is not None and plan.settled)
    learned_at, pass_iterations = plan.level, 0
    for iteration in range(1, max_iter + 1):
        settled, basis = plan.settled, shrink.basis
        regulariser = target or plan.at_level(penalty, *stacking.shape[1:])
        previous = current
        if as_published or algorithm == "pmm":
            step = published_step if as_published else pmm_step
            current = step(previous, boxed, shrink, plan.current(regulariser))
        else:
            weighted, length = plan.current(regulariser), plan.splitting_step(_THRESHOLD, regulariser)
            current = admm_step(previous, boxed, shrink, weighted, length)
        distance, predicted = norm(current.stack - previous.stack), boxed.gather(current.stack)
        move = distance / math.sqrt(data.size)
        sigma = [spectrum.after for spectrum in current.spectra]
        tubal_rank = int(max(map(np.count_nonzero, sigma)))
        gap = 0.0
        if target:
            if current.gap:
                gap = current.gap / math.sqrt(data.size)
                plan.balance(
                    gap * length * weighted.weight * norm(current.multiplier), move * norm(current.stack)
                )
            sigma = list(parallel_map(partial(precise_singular_values, mode=0), basis.forward(current.stack)))
        objective = fit.value(predicted) + float(basis.multiplicity @ [regulariser.total(s) for s in sigma])
        plan.advance(predicted, move)

        pass_iterations += settled
        pass_is_over = settled and _pass_is_over(distance, norm(previous.stack), pass_iterations, tol)
        done = (
            settled
            and not learning
            and (pass_is_over if as_published else plan.converged(max(move, gap), tol))
        )
        if learning and two_passes and (pass_is_over or (settled and 2 * iteration >= max_iter)):
            shrink = new_shrinker(Orthogonal.learned(current.stack), warm=True)
            learning, pass_iterations = False, 0
        elif learning and not two_passes and (plan.level < _RELEARN * learned_at or plan.settled):
            # The estimate is biased towards the transform that made it. Adding the residual back undoes that.
            unbiased = boxed.descend(current.stack.copy(), 1 / data.sampling_ratio)
            shrink = new_shrinker(Orthogonal.learned(unbiased), warm=True)
            learning, learned_at = not plan.settled, plan.level
        yield Step(
            DenseEstimate(stacking.unstack(current.stack), fit.offset),
            objective / data.sampling_ratio if target else objective,
            move,
            plan.progress,
            named_ranks={"tubal rank": tubal_rank},
            named_spectra={"first transformed slice": current.spectra[0]},
            held_out_error=plan.held_out_error,
            phase="first pass, with the DCT" if settled and learning else plan.phase,
            state=WarmStart.of(_State(current, shrink.basis, learning), plan),
            model=Model(
                partial(_parameters, notation, regulariser, {"beta": beta, "bound": bound}),
                partial(decompose.of_slices, current.stack, stacking, basis, fit.offset),
            ),
        )
        if done:
            is_cut_short = as_published and distance > _PASS_TOLERANCE * norm(previous.stack)
            return _PASS_LIMIT if is_cut_short else CONVERGED
    return ITERATION_LIMIT


def _check(penalty: Penalty, linearises: bool, beta: float | None, bound: float | None) -> None:
    if linearises and not np.isfinite(Regulariser(penalty, 1).slope(np.zeros(1))).all():
        raise UnsuitableError(
            "pmm needs a penalty with a finite slope at zero: use algorithm='admm', without as_published."
        )
    if beta == 0 or bound == 0:
        raise UnsuitableError(f"{'beta' if beta == 0 else 'bound'} must be above 0.")


def _box(values: np.ndarray, margin: float, bound: float | None, symmetric: bool) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    if not symmetric:
        return low - margin * (high - low), high + margin * (high - low)
    bound = bound or (1 + margin) * max(-low, high)
    return -bound, bound


def _first_state(stacking: Stacking, transform: str, dtype: np.dtype) -> _State:
    count = stacking.shape[0]
    basis = Fourier(count) if transform == "fft" else Orthogonal.cosine(stacking.tube, dtype)
    zero = Iterate(np.zeros(stacking.shape, dtype), np.zeros(stacking.shape, dtype))
    return _State(zero, basis, transform == "learned" and count > 1)


def _pass_is_over(distance: float, size: float, iterations: int, tol: float) -> bool:
    """The paper's rule. A `tol` below the paper's also lifts its limit on the iterations of a pass."""
    if tol < _PASS_TOLERANCE:
        return tol > 0 and distance <= tol * size
    return distance <= _PASS_TOLERANCE * size or iterations >= _PASS_ITERATIONS


def _parameters(
    notation: Notation, regulariser: Regulariser, weights: dict[str, float | None], spread: float
) -> Parameters:
    given = {name: value for name, value in weights.items() if value is not None}
    return replace(notation.parameters([regulariser], spread), weights=given)
