"""LFNR: a nonconvex penalty on the slices of a transformed tensor, inside a box.

Xia, Ng and Zhang, "Low-Rank Tensor Learning by Generalized Nonconvex Regularization".
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.continuation import Continuation, Pace, Scale
from solvers.fit import DataFit
from solvers.linalg.operators import Dense
from solvers.linalg.shrinkage import Shrinker
from solvers.linalg.tubal import Fourier, Orthogonal, Stacking, Transform
from solvers.linalg.unfolding import norm, svd
from solvers.losses import Square
from solvers.observations import Observations
from solvers.penalties import Nuclear, Penalty, Regulariser
from solvers.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, Spread, Step, Steps

PACE = Pace(floor=0.05, trust=0.3, decay=0.8, stall=0.02)
THRESHOLD = 0.5
UNIT = 1.0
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
    tol: float = 2e-3,
    seed: int = 0,
    start: Step | None = None,
    scale: Scale | None = None,
    spread: Spread = map,
) -> Steps:
    """Minimise the square loss plus a penalty on the singular values of each transformed slice (eq. 4).

    `transform` is "dct", "fft", or "learned": a first pass with the DCT, then a second with the singular
    vectors of that estimate. `algorithm` is the paper's "pmm", or "admm", which has the same stationary
    points. Entries stay within the observed range, widened on each side by the share `box` of it.
    """
    stacking = Stacking(data)
    dtype = data.values.dtype
    basis: Transform = Fourier(stacking.shape[0]) if transform == "fft" else Orthogonal.cosine(stacking.tube, dtype)
    learning = transform == "learned" and stacking.shape[0] > 1 and max_iter > 1
    level, current = 1.0, np.zeros(stacking.shape, dtype)
    if start is not None:
        scale, level, basis, learning, current = start.state
    low, high = float(data.values.min()), float(data.values.max())
    model = _Model(DataFit(data, Square()), stacking, (low - box * (high - low), high + box * (high - low)))
    route = _PMM if algorithm == "pmm" else _ADMM

    iteration = 0
    while True:
        budget = max_iter // 2 if learning else max_iter - iteration
        schedule = Continuation(
            model.fit,
            PACE,
            strength=strength,
            max_iter=budget,
            rng=np.random.default_rng(seed),
            scale=scale,
            level=level,
        )
        solver = route(model, _SliceShrinker(basis, seed, spread, warm=current.any()), schedule)
        for _ in range(budget):
            iteration += 1
            settled = schedule.settled
            regulariser = schedule.regulariser(penalty, *stacking.shape[1:])
            regulariser = replace(regulariser, unit=UNIT * regulariser.unit)
            previous, (current, sigma) = current, solver.step(current, regulariser)
            move = norm(current - previous) / math.sqrt(data.size)
            predicted = model.gather(current)
            penalised = sum(count * regulariser.total(s) for count, s in zip(basis.multiplicity, sigma, strict=True))
            objective = model.fit.value(predicted) + float(penalised)
            schedule.advance(predicted)
            done = settled and schedule.converged(move, tol)
            yield Step(
                DenseEstimate(stacking.unstack(current)),
                objective,
                move,
                0.4 * schedule.progress if learning else 0.4 + 0.6 * schedule.progress,
                named_ranks={"tubal rank": solver.tubal_rank},
                held_out_error=schedule.held_out_error,
                phase="learning the transform" if learning else schedule.phase,
                state=(schedule.scale, schedule.level, basis, learning, current),
            )
            if done or (learning and scale is None and schedule.scale is not None):
                break
        if not learning:
            return CONVERGED if done else ITERATION_LIMIT
        basis, learning, level = Orthogonal.learned(current), False, schedule.level


@dataclass(frozen=True, eq=False)
class _Model:
    """The loss and the box, for a tensor laid out as a stack."""

    fit: DataFit
    stacking: Stacking
    box: tuple[float, float]

    def gather(self, stack: np.ndarray) -> np.ndarray:
        return stack.reshape(-1)[self.stacking.positions]

    def descend(self, stack: np.ndarray, step: float) -> np.ndarray:
        """Take a gradient step on the loss, in place."""
        stack.reshape(-1)[self.stacking.positions] -= step * self.fit.gradient(self.gather(stack))
        return stack


class _SliceShrinker:
    """The proximal map of a regulariser on the transformed slices."""

    def __init__(self, basis: Transform, seed: int, spread: Spread, warm: bool) -> None:
        self.basis, self._spread = basis, spread
        self._shrinkers = [Shrinker(0, seed, warm=warm) for _ in basis.multiplicity]

    def __call__(self, stack: np.ndarray, regulariser: Regulariser, step: float) -> tuple[np.ndarray, list[np.ndarray]]:
        slices = self.basis.forward(stack)

        def shrink(index: int) -> np.ndarray:
            shrunk = self._shrinkers[index](Dense(slices[index]), regulariser, step, slices.dtype)
            slices[index] = shrunk.part.dense()
            return shrunk.sigma

        sigma = list(self._spread(shrink, range(len(slices))))
        return self.basis.inverse(slices), sigma


class _ADMM:
    """ADMM on the model itself: the penalty's own proximal map, then that of the loss and the box."""

    def __init__(self, model: _Model, shrink: _SliceShrinker, schedule: Continuation) -> None:
        self.model, self.shrink, self.schedule = model, shrink, schedule
        self.multiplier = np.zeros(model.stacking.shape, model.fit.data.values.dtype)
        self.tubal_rank = 0
        self._threshold = 1.0

    def step(self, current: np.ndarray, regulariser: Regulariser) -> tuple[np.ndarray, list[np.ndarray]]:
        step = self.schedule.splitting_step(THRESHOLD)
        self.multiplier *= step * regulariser.weight / self._threshold  # it is bounded by the threshold
        self._threshold = step * regulariser.weight
        low_rank, sigma = self.shrink(current - self.multiplier, regulariser, step)
        self.tubal_rank = max(map(np.count_nonzero, sigma))
        self.multiplier += low_rank
        following = self.model.descend(self.multiplier.copy(), step / (1 + step))
        np.clip(following, *self.model.box, out=following)
        self.multiplier -= following
        return following, sigma


class _PMM(_ADMM):
    """Algorithm 1: linearise the loss and the penalty's concave part, and solve the rest by Algorithm 2.

    The loss here has curvature 1, so the paper's rho and eta are both 1.
    """

    def step(self, current: np.ndarray, regulariser: Regulariser) -> tuple[np.ndarray, list[np.ndarray]]:
        anchor = self.model.descend(current.copy(), 1.0) + self._concave_gradient(current, regulariser)
        convex = Regulariser(Nuclear(), regulariser.weight)
        # Where the box is slack, this multiplier is the subproblem's answer but for the coming move.
        following, self.multiplier = current, anchor - current
        for _ in range(_INNER_ITERATIONS):
            low_rank, sigma = self.shrink(following + self.multiplier, convex, 1.0)
            following = np.clip((anchor + low_rank - self.multiplier) / 2, *self.model.box)
            self.multiplier += _DUAL_STEP * (following - low_rank)
            if norm(following - low_rank) <= _INNER_TOLERANCE * norm(following - current):
                break
        self.tubal_rank = max(map(np.count_nonzero, sigma))
        return following, sigma

    def _concave_gradient(self, stack: np.ndarray, regulariser: Regulariser) -> np.ndarray:
        """The gradient of the paper's S2: the nuclear norm less the penalty."""
        slices = self.shrink.basis.forward(stack)
        for index, matrix in enumerate(slices):
            left, sigma, right = svd(matrix)
            slices[index] = (left * (regulariser.weight - regulariser.slope(sigma))) @ right
        return self.shrink.basis.inverse(slices)
