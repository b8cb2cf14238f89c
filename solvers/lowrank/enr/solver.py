"""ENR: a CP model whose columns are penalised and pruned, for completion and for robust PCA."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.datafit import DataFit
from ...core.holdout import typical_error
from ...core.losses import LOSSES, Loss, Smoothed
from ...core.model import Model, Parameters, rounded
from ...core.notation import check_theta
from ...core.observations import Observations
from ...core.penalties import Nuclear, SchattenP
from ...core.step import CONVERGED, ITERATION_LIMIT, Step, Steps, UnsuitableError
from ...linalg import decompose
from ...linalg.cp import CP, Factors, column_norms
from ...linalg.unfolding import matrix_size, norm
from ...selection.continuation import ContinuationParams, SearchResult
from ...selection.preview import previews_strength
from ...selection.request import Request, WarmStart
from .objective import ColumnNorms, Objective, Point, column_powers
from .optimisers import OPTIMISERS, Optimiser
from .published import PUBLISHED

_SEARCH = ContinuationParams(first=0.3, floor=0.3, decay=0.8, stall=0.01, patience=15, ceiling=20, drift=0.96)
_ROBUST_SEARCH = replace(_SEARCH, first=0.22, floor=0.22)
_LIST_SEARCH = replace(_SEARCH, floor=0.9)  # a table's residual is mostly noise, while a picture's is detail
_WARM_UP = 20
_MAX_RANK = 200
_LIST_RANK, _LIST_WORK = 20, 30_000_000  # a long list starts with few terms, as each costs a pass over it
_NEGLIGIBLE = 0.02  # of the size at which a term just survives
_NEGLIGIBLE_NORM = 1e-5  # Algorithm 3, step 7
_LOSS_WIDTH, _LOSS_KNEE = 1.3, 6.0  # in levels, and in held-out errors


@previews_strength
def enr(
    data: Observations,
    penalty: SchattenP | Nuclear,
    *,
    strength: float = 1.0,
    lam: float | None = None,
    theta: float | None = None,
    as_published: bool = False,
    schedule: str | None = None,
    lam_sparse: float | None = None,
    rank: int | None = None,
    regulariser: str = "symmetric",
    optimiser: str | None = None,
    loss: str | None = None,
    max_iter: int = 500,
    tol: float = 0.01,
    seed: int = 0,
    start: Step | None = None,
    found: SearchResult | None = None,
) -> Steps:
    """Fit a CP tensor whose factors are penalised by powers of their columns' Euclidean norms.

    Minimises (eq. 3, or with outliers eq. 12)::

        |M * (D - sum_i x_i^(1) o ... o x_i^(d) - E)|^2 / 2 + lambda R(x) + lambda_e |E|_1

    R is the sum of all ``|x_i^(j)|^(p d)`` (eq. 4), or the asymmetric form of eq. 18. Either stands for the
    Schatten-p quasi-norm. Minimising over E leaves the Huber loss of width lambda_e, the loss "l1".

    Parameters
    ----------
    data : Observations
        D and M.
    penalty, lam, theta
        `lam` is lambda, or lambda_x. The power p is `theta`, or else the penalty's shape.
    strength, schedule, start, found
        See `selection.request.Request`.
    as_published : bool
        Whether to take the steps of Algorithms 1 to 5.
    lam_sparse : float, optional
        Lambda_e. By default it is in proportion to the noise that lambda would just remove.
    rank : int, optional
        The paper's k, the number of terms to start with.
    regulariser : {"symmetric", "asymmetric", "asymmetric-l1"}
        R by Theorem 1, 2(b) or 2(a).
    loss : str, optional
        With outliers and neither `lam` nor `as_published`, the default is "lsp" in place of the paper's
        "l1". It flattens, so that no term grows to fit one large outlier.

    Yields
    ------
    Step

    References
    ----------
    J. Fan, L. Ding, C. Yang and M. Udell, "Low-Rank Tensor Recovery with Euclidean-Norm-Induced Schatten-p
    Quasi-Norm Regularization", arXiv:2012.03436.
    """
    request = Request(lam, strength, schedule, max_iter, seed, start, found)
    request.needs_lam(lam_sparse=lam_sparse)
    check_theta(penalty, lam, theta)
    p = theta or (penalty.shape if isinstance(penalty, SchattenP) else 1.0)
    norms = ColumnNorms(p, column_powers(regulariser, p, len(data.shape)), 0.0)
    per_lam = len(data.shape) if regulariser == "symmetric" else 1 / p  # the constant that the paper omits
    robust, warm = data.outliers or lam_sparse is not None, request.warm
    fit = DataFit(data, _loss(loss, robust, lam is not None, as_published, lam_sparse))
    default = "alternating" if robust else "bcd" if as_published else "lbfgs"
    solver = (PUBLISHED if as_published else OPTIMISERS)[optimiser or default]()
    params = _ROBUST_SEARCH if robust else _SEARCH if data.gridded else _LIST_SEARCH
    if lam is None:
        plan = request.search(fit, params)
        size = plan.error
    else:
        level, size = _level(data, per_lam * lam, p), typical_error(data.values, False) or 1.0
        approach = "fixed" if as_published or p == 1 else "geometric"
        plan = request.approach(
            fit, params, level, 1.0, approach, first=params.first * float(data.values.std())
        )
        if isinstance(fit.loss, Smoothed):
            width = lam_sparse or _LOSS_WIDTH * level or size
            fit.loss = replace(fit.loss, width=width, unit=width * _LOSS_KNEE / (_LOSS_WIDTH * params.floor))

    # A pruned term never returns. So new ones are added when lambda falls, and are given time to grow.
    rank = rank and min(rank, max(data.size // max(data.shape), _MAX_RANK))  # no tensor has a higher CP rank
    factors = warm.iterate if warm else tuple(np.zeros((n, 0), data.values.dtype) for n in data.shape)
    warm_up, literal = 0, as_published and lam is not None
    if not warm or _may_need_terms(warm, strength, None if lam is None else level):
        warm_up = 0 if literal else min(_WARM_UP, max_iter // 4)
        total = None if literal else size * math.sqrt(data.size)
        factors = _with_random_terms(
            factors, rank or _default_rank(data, lam is not None and p == 1), total, seed
        )
    point = Objective(fit, norms).point(factors)

    for iteration in range(1, max_iter + 1):
        settled = plan.settled and iteration > warm_up
        threshold = _threshold(data, plan.level) * min(iteration / (warm_up + 1), 1) ** 2
        objective = Objective(fit, replace(norms, weight=_weight(threshold, p, data.sampling_ratio)))
        plan.resize_loss(_LOSS_WIDTH, _LOSS_KNEE)
        fit.recentre(point.predicted)

        previous = point
        if as_published:
            point = _without_zero_columns(solver.step(point, objective), objective, solver)
        else:
            point = _pruned(point, objective, solver, 0) if iteration == 1 else point
            point = _pruned(solver.step(point, objective), objective, solver, _NEGLIGIBLE * threshold)
        if lam is not None:
            objective = Objective(fit, replace(norms, weight=per_lam * lam))
        value, terms = objective(point), point.factors[0].shape[1]
        if not math.isfinite(value):
            raise UnsuitableError(
                "The paper's steps diverged on this data: scale it to about 1, or leave as_published out."
            )
        move = norm(point.predicted - previous.predicted) / math.sqrt(data.count)
        plan.advance(point.predicted, move)
        done = settled and plan.converged(move, tol)
        yield Step(
            estimate := CP(point.factors, fit.offset),
            value,
            move,
            plan.progress,
            {} if data.gridded else {m: min(terms, *matrix_size(data.shape, m)) for m in range(len(factors))},
            {"CP rank": terms},
            held_out_error=plan.held_out_error,
            sparse=fit.gross_errors(point.predicted, plan.error) if lam is None else _sparse_part(fit, point),
            phase=plan.phase,
            state=WarmStart.of(point.factors, plan),
            model=Model(
                partial(_parameters, objective.norms.weight / per_lam, penalty, p, fit.loss),
                partial(decompose.of_cp, estimate),
            ),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT


def _loss(
    name: str | None, robust: bool, has_lam: bool, as_published: bool, lam_sparse: float | None
) -> Loss:
    name = name or ("square" if not robust else "l1" if has_lam or as_published else "lsp")
    if as_published and name not in ("square", "l1"):
        raise UnsuitableError(f"The paper has no {name} loss: use loss='l1', or leave as_published out.")
    if lam_sparse is not None and (name == "square" or not lam_sparse):
        raise UnsuitableError(
            "lam_sparse weighs the outliers, so it must be above 0 and needs a robust loss."
        )
    return LOSSES[name]


def _sparse_part(fit: DataFit, point: Point) -> np.ndarray | None:
    """The paper's E: what the loss's gradient leaves of each residual beyond the width (eq. 17)."""
    if not isinstance(fit.loss, Smoothed):
        return None
    residual = fit.data.values - point.predicted
    return np.where(np.abs(residual) > fit.loss.width, residual + fit.gradient(point.predicted), 0)


def _parameters(lam: float, penalty: SchattenP | Nuclear, p: float, loss: Loss, spread: float) -> Parameters:
    weights = {"lam_sparse": rounded(loss.width * spread)} if isinstance(loss, Smoothed) else {}
    return Parameters(
        rounded(lam * spread ** (2 - p)), p if isinstance(penalty, SchattenP) else None, weights
    )


def _may_need_terms(warm: WarmStart, strength: float, given_level: float | None) -> bool:
    """Whether lambda will fall below its value in `warm`, other than in a search that simply goes on."""
    if warm.search is None:
        return given_level is not None and given_level < warm.level
    if warm.search.found is None:
        goes_on = warm.search.best is not None and warm.search.iterations > _WARM_UP
        return strength <= warm.search.strength and not goes_on
    return strength * warm.search.found.level < warm.level


def _default_rank(data: Observations, convex: bool) -> int:
    """As many terms as give one unknown for each observed entry, within what the shape can need.

    The optimum of the nuclear norm may have more than that, so then only the cost limits them.
    """
    needed = data.size // max(data.shape)
    affordable = _MAX_RANK if data.gridded else max(_LIST_WORK // data.count, _LIST_RANK)
    return max(
        min(needed if convex else round(data.count / sum(data.shape)), needed, affordable, _MAX_RANK), 1
    )


def _threshold(data: Observations, level: float) -> float:
    """The size of the largest rank-one term that sampled noise at this level can imitate."""
    return level * sum(math.sqrt(length) for length in data.shape) / math.sqrt(data.sampling_ratio)


def _weight(threshold: float, p: float, sampling_ratio: float) -> float:
    """The weight at which zero is the only stationary point for a term smaller than `threshold`."""
    return sampling_ratio * (threshold / (2 - p)) ** (2 - p) * (1 - p) ** (1 - p) / p


def _level(data: Observations, weight: float, p: float) -> float:
    """The inverse of `_threshold` followed by `_weight`."""
    return (weight / _weight(_threshold(data, 1.0), p, data.sampling_ratio)) ** (1 / (2 - p))


def _with_random_terms(factors: Factors, rank: int, size: float | None, seed: int) -> Factors:
    """Add terms up to `rank`, together a third of `size`. Without `size`, columns have norm 1 (eq. 5)."""
    extra, rng = max(rank - factors[0].shape[1], 0), np.random.default_rng(seed)
    length = 1.0 if size is None else (size / 3 / math.sqrt(max(extra, 1))) ** (1 / len(factors))
    fresh = (rng.standard_normal((len(factor), extra)) for factor in factors)
    pairs = zip(factors, fresh, strict=True)
    return tuple(np.hstack([old, new * length / column_norms(new)], dtype=old.dtype) for old, new in pairs)


def _pruned(point: Point, objective: Objective, solver: Optimiser, negligible: float) -> Point:
    """Drop the terms that have vanished, and scale the others' columns to the regulariser's least value."""
    keep = np.prod([column_norms(factor) for factor in point.factors], axis=0) > negligible
    kept = tuple(factor[:, keep] for factor in point.factors)
    scales = objective.norms.balancing(kept)
    solver.prune(keep, scales)
    factors = tuple(factor * scale for factor, scale in zip(kept, scales, strict=True))
    return Point(factors, point.predicted) if keep.all() else objective.point(factors)


def _without_zero_columns(point: Point, objective: Objective, solver: Optimiser) -> Point:
    """The paper's pruning, which rescales nothing."""
    keep = ~(np.min([column_norms(factor) for factor in point.factors], axis=0) < _NEGLIGIBLE_NORM)
    if keep.all():
        return point
    solver.prune(keep, [np.ones(keep.sum(), factor.dtype) for factor in point.factors])
    return objective.point(tuple(factor[:, keep] for factor in point.factors))
