"""Three ways to iterate the proximal average: with long steps, to the exact optimum, and as published."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core.losses import Smoothed
from ...core.notation import Notation
from ...core.penalties import Regulariser, TruncatedNuclear
from ...core.step import UnsuitableError
from ...linalg.low_rank import extrapolate
from ...linalg.shrinkage import OVERSAMPLING, Shrinker, Shrunk
from ...optim.line_search import LineSearch
from ...optim.momentum import AdaptiveMomentum, Momentum
from ...optim.schedules import Schedule
from .averaging import Averaging, Iterate

_DUAL_PERIOD = 3  # iterations between updates of the multipliers
_STAGE = 10  # iterations between tests of whether to shorten the step
_STALLED = 0.1  # a stage has stalled if it lowers the surrogate by less than this fraction of its gap to F
_GAP = 0.05  # times `tol`: the relative gap between the surrogate and F that may remain
_PUBLISHED_TOLERANCE = 1e-4
_DELTA = 0.9  # Algorithm 3's delta_0, as in section 5.4


class Accelerated:
    """The default: steps of one over the Lipschitz constant, with Nesterov's momentum and restarts.

    Attributes
    ----------
    current : Iterate
    objective : float
        The value to report for `current`.
    move : float
        The root mean square of the last iteration's change.
    """

    converge_shrinkage = False
    narrows_loss = False  # whether a robust loss's delta falls towards zero

    def __init__(
        self, averaging: Averaging, shrunk: tuple[Shrunk, ...], momentum: bool, seed: int, warm: bool
    ) -> None:
        self.averaging, self.fit = averaging, averaging.fit
        self.current = self._previous = averaging.average(shrunk)
        self.objective, self.move = math.inf, 0.0
        converge = self.converge_shrinkage
        spare = 1 if averaging.saves_memory and not converge else OVERSAMPLING
        self._shrinkers = [
            Shrinker(mode, seed, warm=warm, converge=converge, spare=spare) for mode in averaging.modes
        ]
        self._accelerate, self._momentum, self._step_factor = momentum, Momentum(momentum), 1.0
        # With several modes or a graph, the length of the step is part of what is minimised.
        long_steps = momentum and len(shrunk) == 1 and not averaging.graphs and not self.converge_shrinkage
        self._line_search = LineSearch(self.fit.data, long_steps)

    def iterate(self, schedule: Schedule, regularisers: list[Regulariser], tol: float) -> bool:
        """Take one step and advance the schedule. Return whether the run has converged."""
        settled = schedule.settled
        self._accelerated_step(schedule, regularisers)
        return settled and schedule.converged(self.move, tol)

    @property
    def _step(self) -> float:
        return self._step_factor / (self.fit.lipschitz + self.averaging.graphs.lipschitz)

    def _accelerated_step(self, schedule: Schedule, regularisers: list[Regulariser]) -> None:
        # While lambda falls, sampling noise lifts many singular values just over the threshold. They vanish
        # again later, but on a long list of entries their factors would take most of the memory.
        for shrinker in self._shrinkers:
            shrinker.grows_singly = self.averaging.saves_memory and not schedule.settled
        following, self.objective = self._momentum.step(
            lambda weight: self._descend(weight, regularisers),
            lambda iterate: self.averaging.surrogate(iterate, regularisers, self._step),
            self.current,
        )
        self._accept(following, schedule)

    def _descend(self, weight: float, regularisers: list[Regulariser]) -> Iterate:
        """Eq. 18-20, from the point extrapolated by `weight`."""
        current, previous, dtype = self.current, self._previous, self.fit.data.values.dtype
        # On a long list two arrays of entries take turns, since fresh ones would fragment the heap.
        scratch = previous.predicted if self.averaging.saves_memory and previous is not current else None
        for factor in self._line_search.trials():
            step = factor * self._step
            target = self.averaging.gradient_step(current, previous, weight, step, scratch)
            if not self._line_search.is_active:
                previous = self._previous = current  # frees an iterate that a restart does not need
            shrunk = tuple(
                shrink(self.averaging.for_mode(target, shrink.mode, step), each, step, dtype)
                for shrink, each in zip(self._shrinkers, regularisers, strict=True)
            )
            del target
            following = self.averaging.average(shrunk, scratch)
            if self._line_search.is_active:
                point = extrapolate(current.parts, previous.parts, weight)
                predicted = current.predicted + weight * (current.predicted - previous.predicted)
                self._line_search.check(following.parts, point, following.predicted - predicted)
        return following

    def _accept(self, following: Iterate, schedule: Schedule) -> None:
        self._previous, self.current = self.current, following
        self.move = following.distance(self._previous) / math.sqrt(self.fit.data.size)
        schedule.advance(following.predicted, self.move, self._step_factor * self._line_search.factor)


class Exact(Accelerated):
    """The default when lambda is given: the same steps, with the gap between F_tau and F closed.

    Lagrange multipliers close it where the tensor may be built. Otherwise the step is shortened in stages,
    which for a robust loss means a smaller delta.
    """

    _settled_iterations, _stage_start = 0, math.inf

    def minimise(self, schedule: Schedule, targets: list[Regulariser], tol: float) -> bool:
        """Like `iterate`, on the way to the regularisers `targets`."""
        settled, averaging = schedule.settled, self.averaging
        regularisers, loss = [schedule.current(each) for each in targets], self.fit.loss
        if isinstance(loss, Smoothed):
            # The loss widens along with lambda, or it would ignore large entries at first. Its knee moves
            # out further still, since under a loss that flattens early zero is a local minimum.
            factor = regularisers[0].weight / targets[0].weight
            self.fit.loss = replace(loss, width=factor * loss.width, unit=factor**2 * loss.unit)
        self._accelerated_step(schedule, regularisers)
        self.fit.loss = loss
        surrogate = averaging.surrogate(self.current, targets, self._step)
        self.objective = surrogate
        if averaging.has_objective:
            self.objective = averaging.objective(self.current, targets, smoothed=not self.narrows_loss)
        if not settled:
            return False
        self._settled_iterations += 1
        if len(targets) > 1 and averaging.may_be_dense and not self.narrows_loss:
            if self._settled_iterations % _DUAL_PERIOD == 0:
                averaging.update_multipliers(self.current, self._step)
            disagreement = math.sqrt(max(self.current.disagreement, 0) / self.fit.data.size)
            return schedule.converged(max(self.move, disagreement), tol)

        gap = self.objective - surrogate - (0.0 if self.narrows_loss else averaging.huber_constant)
        rounding = 100 * float(np.finfo(self.fit.data.values.dtype).eps)
        is_tight = gap <= max(_GAP * tol, rounding) * self.objective
        if self._settled_iterations % _STAGE == 0:
            if not is_tight and self._stage_start - surrogate < _STALLED * gap:
                self._halve_step()
                surrogate = averaging.surrogate(self.current, targets, self._step)
            self._stage_start = surrogate
        return schedule.converged(self.move, tol) and is_tight

    def _halve_step(self) -> None:
        if self.narrows_loss and isinstance(self.fit.loss, Smoothed):
            self.fit.smooth(self.fit.loss.width / 2)
        elif len(self.averaging.modes) > 1:
            self._step_factor /= 2


class Published(Accelerated):
    """Algorithm 2, and around it Algorithm 3 for a robust loss. Each proximal step is exact."""

    converge_shrinkage = True
    _adaptive: AdaptiveMomentum | None = None
    _stage, _stage_objective = 0, math.inf

    def iterate(self, schedule: Schedule, regularisers: list[Regulariser], tol: float) -> bool:
        settled = schedule.settled
        change = self._published_step(schedule, regularisers)
        self.objective = self.averaging.objective(self.current, regularisers, smoothed=True)
        return settled and tol > 0 and change <= min(tol, _PUBLISHED_TOLERANCE)

    def minimise(self, schedule: Schedule, targets: list[Regulariser], tol: float) -> bool:
        """Like `iterate`, on the way to the regularisers `targets`."""
        settled = schedule.settled
        if self.narrows_loss and self._adaptive is None:
            self._stage += 1
            self.fit.smooth(_DELTA**self._stage)
        change = self._published_step(schedule, [schedule.current(each) for each in targets])
        self.objective = self.averaging.objective(self.current, targets, smoothed=not self.narrows_loss)
        tolerance = min(tol, _PUBLISHED_TOLERANCE)
        if self.narrows_loss and settled and change <= (tolerance or _PUBLISHED_TOLERANCE):
            change = _relative_change(self._stage_objective, self.objective)
            self._stage_objective, self._adaptive, self._previous = self.objective, None, self.current
        return settled and tol > 0 and change <= tolerance

    def _published_step(self, schedule: Schedule, regularisers: list[Regulariser]) -> float:
        """Steps 3-12 of Algorithm 2. Return the relative change of the objective."""
        averaging, current, previous = self.averaging, self.current, self._previous
        if not averaging.has_objective:
            raise UnsuitableError(
                "as_published tests its momentum on the singular values of whole unfoldings, which are too "
                "large here: name one mode in modes, or leave as_published out."
            )
        rho = self.fit.lipschitz + averaging.graphs.lipschitz
        self._step_factor = rho / (1.01 * (rho + sum(map(_slope_at_zero, regularisers))))

        def objective(weight: float) -> float:
            point = averaging.extrapolated(current, previous, weight)
            return averaging.objective(point, regularisers, smoothed=True)

        self._adaptive = self._adaptive or AdaptiveMomentum(self._accelerate)
        self._accept(self._descend(self._adaptive.weight(objective), regularisers), schedule)
        return _relative_change(
            objective(0.0), averaging.objective(self.current, regularisers, smoothed=True)
        )


def _slope_at_zero(regulariser: Regulariser) -> float:
    """The paper's kappa_0, which leaves out lambda."""
    if isinstance(regulariser.penalty, TruncatedNuclear):
        return 1.0
    slope = regulariser.slope(np.zeros(1)) / Notation().parameters([regulariser], 1.0).lam
    if not np.isfinite(slope[0]):
        raise UnsuitableError(
            "as_published needs a penalty with a finite slope at zero, which sets the step: "
            "choose another penalty, or leave as_published out."
        )
    return float(slope[0])


def _relative_change(before: float, after: float) -> float:
    return abs(before - after) / after if after else float(before != after)
