"""NORT: a nonconvex penalty on each unfolding, minimised by proximal averaging.

Yao, Wang, Han and Kwok, "Low-rank Tensor Learning with Nonconvex Overlapped Nuclear Norm Regularization".
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.datafit import DataFit
from ..core.losses import LOSSES
from ..core.observations import Observations
from ..core.penalties import Penalty, Regulariser
from ..core.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, Step, Steps
from ..linalg.laplacian import Graphs, chain
from ..linalg.low_rank import Part, PartSum, extrapolate, inner, squared_norm
from ..linalg.operators import Dense, Operator, Pattern, SparsePlusLowRank, prefers_dense
from ..linalg.shrinkage import Shrinker, Shrunk
from ..linalg.unfolding import norm
from ..optim.line_search import LineSearch
from ..optim.momentum import Momentum
from ..selection.continuation import Continuation, ContinuationParams, Scale
from ..selection.mode_weights import chosen_modes, complete_ranks, mode_regularisers

PACE = ContinuationParams(floor=0.05, trust=1.0, decay=0.85, stall=0.03, patience=3, ceiling=1.6, knee=0.5)
_ROBUST_PACE = replace(PACE, floor=0.4, ceiling=2.5)  # any weaker, and the outliers are fitted too
_KNEES = {"logistic": 8.0, "l1": 3.0}


def nort(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    modes: tuple[int, ...] | None = None,
    loss: str | None = None,
    momentum: bool = True,
    path: str = "auto",
    graph_modes: tuple[int, ...] | None = None,
    affinity: Mapping[int, Any] | None = None,
    smoothness: float = 0.02,
    max_iter: int = 500,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    scale: Scale | None = None,
) -> Steps:
    """Minimise a loss plus the mean of a penalty over the unfoldings along `modes` (Algorithms 2 and 3).

    `smoothness` is the paper's mu, on the graphs in `affinity` and on chains along `graph_modes`. `path` is
    "dense", "sparse" (sparse plus low rank) or "auto" for whichever is cheaper at each iteration.
    """
    modes = chosen_modes(data, modes)
    dtype = data.values.dtype
    chains = {mode: chain(data.shape[mode]) for mode in graph_modes or ()}
    model = _Model(data, Graphs({**chains, **(affinity or {})}, smoothness, dtype), path)
    fit = DataFit(data, LOSSES[loss or ("lsp" if data.outliers else "square")])
    step = 1 / (fit.loss.lipschitz + model.graphs.lipschitz)

    pace = _pace(data, modes, loss)
    level = 1.0 if data.outliers else pace.ceiling
    shrunk = tuple(Shrunk.zero(data.shape, mode, dtype) for mode in modes)
    if start is not None:
        scale, level, fit.offset, shrunk = start.state
    schedule = Continuation(fit, pace, strength, max_iter, seed, scale, level)
    shrinkers = [Shrinker(mode, seed, warm=start is not None) for mode in modes]
    current = previous = model.average(shrunk)
    inertia = Momentum(momentum)
    stride = LineSearch(
        data, momentum and len(modes) == 1 and not model.graphs
    )  # else the step is in the model

    def ahead(weight: float) -> np.ndarray:
        return current.predicted + weight * (current.predicted - previous.predicted)

    def descend(weight: float) -> _Iterate:
        for factor in stride.trials():
            target = model.gradient_step(
                current, previous, weight, fit.gradient(ahead(weight)), factor * step
            )
            pairs = zip(shrinkers, regularisers, strict=True)
            shrunk = tuple(shrink(target, each, factor * step, dtype) for shrink, each in pairs)
            following = model.average(shrunk)
            if stride.is_active:
                point = extrapolate(current.parts, previous.parts, weight)
                stride.check(following.parts, point, following.predicted - ahead(weight))
        return following

    def cost(iterate: _Iterate) -> float:
        return iterate.objective(fit, regularisers, step)

    for _ in range(max_iter):
        settled = schedule.settled
        regularisers = mode_regularisers(schedule, penalty, current.shrunk)
        schedule.resize_loss(width=2.0, knee=3.0)
        fit.recentre(current.predicted)

        following, objective = inertia.step(descend, cost, current)
        previous, current = current, following
        move = current.distance(previous) / math.sqrt(data.size)
        schedule.advance(current.predicted, stride.factor)
        done = settled and schedule.converged(move, tol)
        yield Step(
            current.estimate(fit.offset),
            objective,
            move,
            schedule.progress,
            complete_ranks({part.mode: part.rank for part in current.parts}, data.shape),
            spectra={s.part.mode: s.spectrum for s in current.shrunk},
            held_out_error=schedule.held_out_error,
            sparse=fit.gross_errors(current.predicted, schedule.error),
            phase=schedule.phase,
            state=(schedule.scale, schedule.level, fit.offset, current.shrunk),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT


def _pace(data: Observations, modes: tuple[int, ...], loss: str | None) -> ContinuationParams:
    """The penalty must bend later for labels, for l1's undying pull on outliers, and for a lone mode."""
    pace = _ROBUST_PACE if data.outliers else PACE
    if loss in _KNEES:
        return replace(pace, knee=_KNEES[loss])
    return replace(pace, knee=pace.knee / math.sqrt(data.sampling_ratio)) if len(modes) == 1 else pace


@dataclass(frozen=True, eq=False)
class _Iterate:
    """The mean of one proximal point for each mode; `tensor` is that mean if the dense path built it."""

    shrunk: tuple[Shrunk, ...]
    parts: tuple[Part, ...]
    tensor: np.ndarray | None
    predicted: np.ndarray
    disagreement: float
    roughness: float

    def objective(self, fit: DataFit, regularisers: list[Regulariser], step: float) -> float:
        """What proximal averaging really lowers: the modes' points are penalised, and held together."""
        penalties = [each.total(s.sigma) for each, s in zip(regularisers, self.shrunk, strict=True)]
        coupling = self.disagreement / (2 * step)
        return fit.value(self.predicted) + sum(penalties) / len(penalties) + coupling + self.roughness

    def dense(self) -> np.ndarray:
        return PartSum(self.parts).dense() if self.tensor is None else self.tensor

    def estimate(self, offset: float) -> DenseEstimate | PartSum:
        return PartSum(self.parts, offset) if self.tensor is None else DenseEstimate(self.tensor, offset)

    def distance(self, other: _Iterate) -> float:
        if self.tensor is not None:
            return norm(self.tensor - other.dense())
        return math.sqrt(squared_norm((*self.parts, *(part.scaled(-1) for part in other.parts))))


class _Model:
    """The two steps that differ between the dense path and the sparse-plus-low-rank one."""

    def __init__(self, data: Observations, graphs: Graphs, path: str) -> None:
        self.data, self.graphs, self.path = data, graphs, path
        self._pattern = Pattern(data)

    def average(self, shrunk: tuple[Shrunk, ...]) -> _Iterate:
        count = len(shrunk)
        parts = tuple(s.part.scaled(1 / count) for s in shrunk)
        ranks = {part.mode: part.rank for part in parts}
        if self.path == "sparse" or (self.path == "auto" and not prefers_dense(self.data, ranks)):
            disagreement = sum(s.part.inner(s.part) for s in shrunk) / count - squared_norm(parts)
            roughness = inner(self.graphs.gradient_parts(parts), parts) / 2
            return _Iterate(
                shrunk, parts, None, PartSum(parts).at(self.data.positions), disagreement, roughness
            )

        # A running mean and sum of squared deviations, so that one mode's tensor is held at a time.
        mean, deviations = shrunk[0].part.dense(), 0.0
        for seen, each in enumerate(shrunk[1:], start=2):
            difference = each.part.dense()
            difference -= mean
            deviations += norm(difference) ** 2 * (seen - 1) / seen
            difference /= seen
            mean += difference
        roughness = float(np.vdot(mean, self.graphs.gradient(mean))) / 2 if self.graphs else 0.0
        return _Iterate(shrunk, parts, mean, self.data.gather(mean), deviations / count, roughness)

    def gradient_step(
        self, current: _Iterate, previous: _Iterate, weight: float, push: np.ndarray, step: float
    ) -> Operator:
        """A step down the smooth terms from `current + weight * (current - previous)`.

        `push` is the loss's gradient there, and is overwritten.
        """
        push *= -step
        if current.tensor is None:
            point = extrapolate(current.parts, previous.parts, weight)
            smoothing = tuple(part.scaled(-step) for part in self.graphs.gradient_parts(point))
            return SparsePlusLowRank((*point, *smoothing), self._pattern, push)
        target = current.tensor - previous.dense()
        target *= weight
        target += current.tensor
        if self.graphs:
            target -= step * self.graphs.gradient(target)
        target.reshape(-1)[self.data.positions] += push
        return Dense(target)
