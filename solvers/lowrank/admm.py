"""The overlapped model of NORT, solved by ADMM."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.datafit import DataFit
from ..core.losses import Square
from ..core.model import Model, PerMode
from ..core.notation import Notation
from ..core.observations import Observations
from ..core.penalties import Penalty
from ..core.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, Step, Steps
from ..linalg import decompose
from ..linalg.operators import Dense
from ..linalg.shrinkage import Shrinker, Shrunk
from ..linalg.unfolding import norm, precise_singular_values
from ..selection.continuation import ContinuationParams, SearchResult
from ..selection.mode_weights import chosen_modes, complete_ranks, mode_regularisers, with_tnn_ranks
from ..selection.preview import previews_strength
from ..selection.request import Request, WarmStart

_SEARCH = ContinuationParams(first=1.6, floor=0.05, decay=0.8, stall=0.03, patience=2, ceiling=1.6, knee=0.5)
_THRESHOLD = 1.0


@dataclass(frozen=True, eq=False)
class _Iterate:
    """The paper's X, and its X_i for each mode."""

    tensor: np.ndarray
    shrunk: list[Shrunk]


@previews_strength
def admm(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    lam: PerMode | None = None,
    theta: PerMode | None = None,
    schedule: str | None = None,
    modes: tuple[int, ...] | None = None,
    max_iter: int = 300,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    found: SearchResult | None = None,
) -> Steps:
    """Complete a tensor with a penalty on each unfolding, by ADMM (eq. 15-17).

    Minimises ``|P_Omega(X - O)|^2 / 2 + sum_d lambda_d phi(X_<d>)``, where phi sums kappa over singular
    values. Each mode shrinks its own copy of X, and scaled multipliers make the copies agree. The paper's
    zeta follows the schedule. With the nuclear norm this is close to HaLRTC, and with the truncated one to
    LRTC-TNN.

    Parameters
    ----------
    data : Observations
        O and Omega.
    penalty, lam, theta
        Kappa, lambda_d and theta, as `core.notation` spells them out.
    strength, schedule, start, found
        See `selection.request.Request`.
    modes : tuple of int, optional
        The D modes that are penalised.

    Yields
    ------
    Step

    References
    ----------
    Q. Yao, Y. Wang, B. Han and J. T. Kwok, "Low-rank Tensor Learning with Nonconvex Overlapped Nuclear Norm
    Regularization", Journal of Machine Learning Research 23, 2022, section 3.1.
    """
    request = Request(lam, strength, schedule, max_iter, seed, start, found)
    modes, dtype = chosen_modes(data, modes, lam), data.values.dtype
    notation, fit, warm = Notation(len(modes)), DataFit(data, Square()), request.warm
    targets = notation.regularisers(penalty, lam, theta, len(modes))
    plan = (
        request.approach_unfoldings(fit, _SEARCH, targets, modes) if targets else request.search(fit, _SEARCH)
    )
    current, shrunk = np.zeros(data.shape, dtype), [Shrunk.zero(data.shape, mode, dtype) for mode in modes]
    if warm:
        current, shrunk = warm.iterate.tensor, warm.iterate.shrunk
    shrinkers = [Shrinker(mode, seed, warm=warm is not None) for mode in modes]
    multipliers = [np.zeros_like(current) for _ in modes]
    threshold = 1.0

    for _ in range(max_iter):
        settled = plan.settled
        regularisers = with_tnn_ranks(targets or mode_regularisers(plan, penalty, modes), shrunk)
        step = plan.splitting_step(_THRESHOLD, regularisers[0])
        rescale, threshold = step * plan.level / threshold, step * plan.level
        shrunk = []
        previous, current = current, np.zeros_like(current)
        for shrink, multiplier, regulariser in zip(shrinkers, multipliers, regularisers, strict=True):
            multiplier *= rescale  # a multiplier's singular values are at most the threshold, and follow it
            shrunk.append(shrink(Dense(previous - multiplier), plan.current(regulariser), step, dtype))
            multiplier += shrunk[-1].part.dense()
            current += multiplier
        current /= len(modes)
        consensus = data.gather(current)
        fit.recentre(consensus)
        predicted = consensus - fit.gradient(consensus) * (step / (1 + step))
        current.reshape(-1)[data.positions] = predicted
        for multiplier in multipliers:
            multiplier -= current

        move = norm(current - previous) / math.sqrt(data.size)
        sigma = [precise_singular_values(current, s.part.mode) if targets else s.sigma for s in shrunk]
        penalised = sum(each.total(s) / len(modes) for each, s in zip(regularisers, sigma, strict=True))
        objective = fit.value(predicted) + penalised
        gap = 0.0
        if targets:
            gap = max(norm(each.part.dense() - current) for each in shrunk) / math.sqrt(data.size)
            plan.balance(gap * max(map(norm, multipliers)), move * norm(current))
        plan.advance(predicted, move)
        done = settled and plan.converged(max(move, gap), tol)
        yield Step(
            DenseEstimate(current, fit.offset),
            objective,
            move,
            plan.progress,
            complete_ranks({each.part.mode: each.part.rank for each in shrunk}, data.shape),
            spectra={each.part.mode: each.spectrum for each in shrunk},
            held_out_error=plan.held_out_error,
            phase=plan.phase,
            state=WarmStart.of(_Iterate(current, shrunk), plan),
            model=Model(
                partial(notation.parameters, regularisers),
                partial(decompose.of_unfoldings, current, modes, fit.offset),
            ),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT
