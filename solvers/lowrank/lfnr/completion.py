"""LFNR: a nonconvex penalty on the slices of a transformed tensor, inside a box.

Xia, Ng and Zhang, "Low-Rank Tensor Learning by Generalized Nonconvex Regularization".
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.datafit import DataFit
from ...core.losses import Square
from ...core.observations import Observations
from ...core.penalties import Nuclear, Penalty, Regulariser
from ...core.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, ParallelMap, Step, Steps, UnsuitableError
from ...linalg.operators import Dense
from ...linalg.shrinkage import Shrinker
from ...linalg.tubal import Fourier, Orthogonal, Stacking, Transform
from ...linalg.unfolding import norm, svd
from ...selection.continuation import Continuation, ContinuationParams, Scale

PACE = ContinuationParams(floor=0.05, trust=1.0, decay=0.85, stall=0.02, patience=2, knee=2.5)
_THRESHOLD = 0.35
_RELEARN = 0.6  # the transform is learned again whenever the level has fallen to this share
_BOX_MARGIN = 0.25
_INNER_ITERATIONS = 30
_INNER_TOLERANCE = 0.05  # of the outer move
_DUAL_STEP = 1.618


def lfnr(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    transform: str = "learned",
    algorithm: str = "admm",
    box: float = _BOX_MARGIN,
    max_iter: int = 300,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    scale: Scale | None = None,
    parallel_map: ParallelMap = map,
) -> Steps:
    """Minimise the square loss plus a penalty on the singular values of each transformed slice (eq. 4).

    `transform` is "dct", "fft", or "learned": the DCT at first, then the singular vectors of the estimate,
    renewed as the strength falls. `algorithm` is the paper's "pmm", or "admm", which has the same stationary
    points. Entries stay within the observed range, widened on each side by the share `box` of it.
    """
    if algorithm == "pmm" and not np.isfinite(Regulariser(penalty, 1).slope(np.zeros(1))).all():
        raise UnsuitableError("pmm needs a penalty with a finite slope at zero: use algorithm='admm'.")
    stacking, fit = Stacking(data), DataFit(data, Square())
    dtype = data.values.dtype
    basis: Transform = Orthogonal.cosine(stacking.tube, dtype)
    if transform == "fft":
        basis = Fourier(stacking.shape[0])
    learning = transform == "learned" and stacking.shape[0] > 1
    level, current = 1.0, _Iterate(np.zeros(stacking.shape, dtype), np.zeros(stacking.shape, dtype))
    if start is not None:
        scale, level, fit.offset, basis, learning, current = start.state
    low, high = float(data.values.min()), float(data.values.max())
    model = _Model(fit, stacking, (low - box * (high - low), high + box * (high - low)))
    schedule = Continuation(fit, PACE, strength, max_iter, seed, scale, level)
    shrink = _SliceShrinker(basis, seed, parallel_map, warm=start is not None)

    learned_at = level
    for _ in range(max_iter):
        settled = schedule.settled and not learning
        regulariser = schedule.regulariser(penalty, *stacking.shape[1:])
        previous = current
        if algorithm == "pmm":
            current = _pmm_step(previous, model, shrink, regulariser)
        else:
            current = _admm_step(previous, model, shrink, regulariser, schedule.splitting_step(_THRESHOLD))
        move = norm(current.stack - previous.stack) / math.sqrt(data.size)
        predicted = model.gather(current.stack)
        totals = [regulariser.total(sigma) for sigma in current.sigma]
        objective = fit.value(predicted) + float(basis.multiplicity @ totals)
        schedule.advance(predicted)
        done = settled and schedule.converged(move, tol)
        if learning and (schedule.level < _RELEARN * learned_at or schedule.settled):
            # The estimate leans towards the transform that made it; adding the residual back undoes that.
            basis = Orthogonal.learned(model.descend(current.stack.copy(), 1 / data.sampling_ratio))
            learning, learned_at = not schedule.settled, schedule.level
            shrink = _SliceShrinker(basis, seed, parallel_map, warm=True)
        yield Step(
            DenseEstimate(stacking.unstack(current.stack), fit.offset),
            objective,
            move,
            schedule.progress,
            named_ranks={"tubal rank": int(max(map(np.count_nonzero, current.sigma)))},
            held_out_error=schedule.held_out_error,
            phase=schedule.phase,
            state=(schedule.scale, schedule.level, fit.offset, basis, learning, current),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT


@dataclass(frozen=True, eq=False)
class _Iterate:
    """The estimate, ADMM's multiplier as a share of the threshold, and each slice's singular values."""

    stack: np.ndarray
    multiplier: np.ndarray
    sigma: Sequence[np.ndarray] = ()


@dataclass(frozen=True, eq=False)
class _Model:
    """The loss and the box, for a tensor laid out as a stack."""

    fit: DataFit
    stacking: Stacking
    box: tuple[float, float]

    def gather(self, stack: np.ndarray) -> np.ndarray:
        return stack.reshape(-1)[self.stacking.positions]

    def confine(self, stack: np.ndarray) -> np.ndarray:
        """Project onto the box, in place."""
        return np.clip(stack, self.box[0] - self.fit.offset, self.box[1] - self.fit.offset, out=stack)

    def descend(self, stack: np.ndarray, step: float) -> np.ndarray:
        """Take a gradient step on the loss, in place."""
        stack.reshape(-1)[self.stacking.positions] -= step * self.fit.gradient(self.gather(stack))
        return stack


class _SliceShrinker:
    """The proximal map of a regulariser on the transformed slices."""

    def __init__(self, basis: Transform, seed: int, parallel_map: ParallelMap, warm: bool) -> None:
        self.basis, self._parallel_map = basis, parallel_map
        self._shrinkers = [Shrinker(0, seed, warm=warm) for _ in basis.multiplicity]

    def __call__(
        self, stack: np.ndarray, regulariser: Regulariser, step: float
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        slices = self.basis.forward(stack)

        def shrink(index: int) -> np.ndarray:
            shrunk = self._shrinkers[index](Dense(slices[index]), regulariser, step, slices.dtype)
            slices[index] = shrunk.part.dense()
            return shrunk.sigma

        sigma = list(self._parallel_map(shrink, range(len(slices))))
        return self.basis.inverse(slices), sigma


def _admm_step(
    current: _Iterate, model: _Model, shrink: _SliceShrinker, regulariser: Regulariser, step: float
) -> _Iterate:
    """ADMM on the model itself: the penalty's own proximal map, then that of the loss and the box."""
    threshold = step * regulariser.weight
    multiplier = threshold * current.multiplier
    low_rank, sigma = shrink(current.stack - multiplier, regulariser, step)
    multiplier += low_rank
    model.fit.recentre(model.gather(multiplier))
    following = model.confine(model.descend(multiplier.copy(), step / (1 + step)))
    multiplier -= following
    multiplier /= threshold
    return _Iterate(following, multiplier, sigma)


def _pmm_step(current: _Iterate, model: _Model, shrink: _SliceShrinker, regulariser: Regulariser) -> _Iterate:
    """Algorithm 1: linearise the loss and the penalty's concave part, and solve the rest by Algorithm 2.

    The loss here has curvature 1, so the paper's rho and eta are both 1.
    """
    model.fit.recentre(model.gather(current.stack))
    anchor = model.descend(current.stack.copy(), 1.0)
    anchor += _concave_gradient(current.stack, shrink.basis, regulariser)
    convex = Regulariser(Nuclear(), regulariser.weight)
    # While the box is slack, the first inner iteration from here is already the subproblem's answer.
    following, multiplier = anchor, np.zeros_like(anchor)
    for _ in range(_INNER_ITERATIONS):
        low_rank, sigma = shrink(following + multiplier, convex, 1.0)
        if following is anchor:
            multiplier = anchor - low_rank
        following = model.confine((anchor + low_rank - multiplier) / 2)
        multiplier += _DUAL_STEP * (following - low_rank)
        if norm(following - low_rank) <= _INNER_TOLERANCE * norm(following - current.stack):
            break
    return _Iterate(following, current.multiplier, sigma)


def _concave_gradient(stack: np.ndarray, basis: Transform, regulariser: Regulariser) -> np.ndarray:
    """The gradient of the paper's S2: the nuclear norm less the penalty."""
    slices = basis.forward(stack)
    for index, matrix in enumerate(slices):
        left, sigma, right = svd(matrix)
        slices[index] = (left * (regulariser.weight - regulariser.slope(sigma))) @ right
    return basis.inverse(slices)
