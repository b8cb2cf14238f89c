"""ENR: a CP model whose columns are penalised and pruned, for completion and for robust PCA.

Fan, Ding, Yang and Udell, "Low-Rank Tensor Recovery with Euclidean-Norm-Induced Schatten-p Quasi-Norm
Regularization".
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.datafit import DataFit
from ...core.losses import LOSSES
from ...core.observations import Observations
from ...core.penalties import Nuclear, SchattenP
from ...core.step import CONVERGED, ITERATION_LIMIT, Step, Steps
from ...linalg.cp import CP, Factors, column_norms
from ...linalg.unfolding import matrix_size, norm
from ...selection.continuation import Continuation, ContinuationParams, Scale
from .objective import ColumnNorms, Objective, Point, column_powers
from .optimisers import OPTIMISERS, Optimiser

_PACE = ContinuationParams(floor=0.3, trust=1.0, decay=0.8, stall=0.01, patience=15, ceiling=20, drift=0.96)
_ROBUST_PACE = replace(_PACE, floor=0.22)
_LIST_PACE = replace(_PACE, floor=0.9)  # what a table's model leaves is mostly noise; a picture's, detail
_WARM_UP = 20
_LARGEST_RANK = 200
_LIST_RANK, _LIST_WORK = 20, 30_000_000  # a long list starts with few terms, as each costs a pass over it
_NEGLIGIBLE = 0.02  # of the size at which a term just survives


def enr(
    data: Observations,
    penalty: SchattenP | Nuclear,
    *,
    strength: float = 1.0,
    rank: int | None = None,
    regulariser: str = "symmetric",
    optimiser: str | None = None,
    loss: str | None = None,
    max_iter: int = 500,
    tol: float = 0.01,
    seed: int = 0,
    start: Step | None = None,
    scale: Scale | None = None,
) -> Steps:
    """Minimise a loss plus the Schatten-p quasi-norm of a CP tensor that starts with `rank` terms (eq. 3).

    With outliers it is TRPCA-ENR (eq. 12): minimising over the sparse part leaves the smoothed "l1" loss,
    whose width is the paper's lambda_e. The default, "lsp", flattens, so that no term grows to fit a spike.
    """
    p = penalty.shape if isinstance(penalty, SchattenP) else 1.0
    powers = column_powers(regulariser, p, len(data.shape))
    fit = DataFit(data, LOSSES[loss or ("lsp" if data.outliers else "square")])
    solver = OPTIMISERS[optimiser or ("alternating" if data.outliers else "lbfgs")]()
    pace = _ROBUST_PACE if data.outliers else _PACE if data.gridded else _LIST_PACE
    rng = np.random.default_rng(seed)
    level, factors = (
        min(pace.floor, _PACE.floor),
        tuple(np.zeros((length, 0), data.values.dtype) for length in data.shape),
    )
    if start is not None:
        scale, level, fit.offset, factors = start.state
    schedule = Continuation(fit, pace, strength, max_iter, seed, scale, level)

    # A pruned term never returns. So new ones are added when the strength falls, and are given time to grow.
    warm_up = 0
    if start is None or scale is None or strength * scale.level < level:
        warm_up = min(_WARM_UP, max_iter // 4)
        factors = _widened(factors, rank or _default_rank(data), schedule.error * math.sqrt(data.size), rng)
    point = Objective(fit, ColumnNorms(p, powers, 0)).point(factors)

    for iteration in range(1, max_iter + 1):
        settled = schedule.settled and iteration > warm_up
        threshold = _threshold(data, schedule.level) * min(iteration / (warm_up + 1), 1) ** 2
        objective = Objective(fit, ColumnNorms(p, powers, _weight(threshold, p, data.sampling_ratio)))
        schedule.resize_loss(width=1.3, knee=6.0)
        fit.recentre(point.predicted)

        previous = point
        if iteration == 1:
            point = _pruned(point, objective, solver, 0)
        point = _pruned(solver.step(point, objective), objective, solver, _NEGLIGIBLE * threshold)
        value, terms = objective(point), point.factors[0].shape[1]
        move = norm(point.predicted - previous.predicted) / math.sqrt(data.count)
        schedule.advance(point.predicted)
        done = settled and schedule.converged(move, tol)
        yield Step(
            CP(point.factors, fit.offset),
            value,
            move,
            schedule.progress,
            {} if data.gridded else {m: min(terms, *matrix_size(data.shape, m)) for m in range(len(powers))},
            {"CP rank": terms},
            held_out_error=schedule.held_out_error,
            sparse=fit.gross_errors(point.predicted, schedule.error),
            phase=schedule.phase,
            state=(schedule.scale, schedule.level, fit.offset, point.factors),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT


def _default_rank(data: Observations) -> int:
    """As many terms as give one unknown for each observed entry, within what the shape can need."""
    needed = data.size // max(data.shape)
    affordable = _LARGEST_RANK if data.gridded else max(_LIST_WORK // data.count, _LIST_RANK)
    return max(min(round(data.count / sum(data.shape)), needed, affordable, _LARGEST_RANK), 1)


def _threshold(data: Observations, level: float) -> float:
    """The size of the largest rank-one term that sampled noise at this level can imitate."""
    return level * sum(math.sqrt(length) for length in data.shape) / math.sqrt(data.sampling_ratio)


def _weight(threshold: float, p: float, share: float) -> float:
    """The paper's lambda at which a term smaller than `threshold` has no resting point but zero."""
    return share * (threshold / (2 - p)) ** (2 - p) * (1 - p) ** (1 - p) / p


def _widened(factors: Factors, rank: int, size: float, rng: np.random.Generator) -> Factors:
    """Add random terms up to `rank`, together a third of `size`."""
    extra = max(rank - factors[0].shape[1], 0)
    length = (size / 3 / math.sqrt(max(extra, 1))) ** (1 / len(factors))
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
