"""Find lambda by continuation: lower it while watching the error on held-out entries.

The level (see `optim.schedules`) follows that error down, and drops further whenever the error stalls, until
it reaches a floor set by the noise and the error, or the error starts to rise. So the rank grows from below.
The held-out entries then rejoin the fit, and the level moves to `strength` times what was found.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..core.datafit import DataFit
from ..core.losses import Smoothed
from ..core.penalties import CappedL1
from ..optim.schedules import Schedule

_MIN_LEVEL = 1e-5  # of the data's spread; float32 cannot fit closer
_ROUNDING = 1e-6
_OVERFIT = 1.03  # a held-out error this many times the best so far shows overfitting
_GAIN_EXPONENT = 0.04
_CAP_FACTOR, _CAP_DECAY = 10.0, 0.93
_BELOW_NOISE = 0.15  # the held-out error cannot show an estimate's own error below this fraction of the noise
_SEARCH_FRACTION = 0.8  # of the iterations allowed


@dataclass(frozen=True)
class SearchResult:
    """What the search finds: the level for a strength of one, and the held-out error there."""

    level: float
    error: float


@dataclass(frozen=True)
class SearchState:
    """Where a search stands. `strength` is the current one, and `first_strength` the one it began with.

    `best` has the least held-out error in the `iterations` so far. It is None where the search must judge
    afresh, because the model may have changed.
    """

    found: SearchResult | None
    error: float
    strength: float
    first_strength: float
    best: SearchResult | None = None
    iterations: int = 0


@dataclass(frozen=True)
class ContinuationParams:
    """How one method searches.

    Attributes
    ----------
    first : float
        The level at the first iteration.
    floor : float
        The lowest level, as a fraction of the error that the noise does not explain.
    decay : float
        The factor on the level when the error stalls.
    stall : float
        The error has stalled when `patience` iterations lower it by less than this fraction.
    patience : int
    ceiling : float
        The highest level, as a multiple of the error.
    knee : float
        Scales the singular value at which a nonconvex penalty flattens.
    drift : float
        The factor on the level while the error has not stalled.
    """

    first: float
    floor: float
    decay: float
    stall: float
    patience: int = 1
    ceiling: float = 1.0
    knee: float = 1.0
    drift: float = 1.0


class HeldOutSearch(Schedule):
    """The schedule that finds lambda. If `state` already holds a result, nothing is held out.

    A strength other than `state.first_strength` multiplies the level at once. `selection.preview` uses that.
    """

    unsettled_phase = "finding the strength"

    def __init__(
        self,
        fit: DataFit,
        params: ContinuationParams,
        strength: float,
        max_iter: int,
        seed: int,
        level: float,
        state: SearchState,
    ) -> None:
        self.found, self._params = state.found, params
        self._strength, self._first_strength = strength, state.first_strength
        self._multiple = strength / state.first_strength
        error = self.found.error if self.found else 1.0
        if self.found is None:
            fit.hold_out(np.random.default_rng(seed))
            if strength != state.strength:
                level, error = level * strength / state.strength, state.error
        super().__init__(fit, level, error, max_iter, params.knee)
        self._best = state.best or SearchResult(level, math.inf)
        self._earlier_iterations = state.iterations if state.best else 0
        self._recent = deque([math.inf], maxlen=params.patience)

    @property
    def settled(self) -> bool:
        return self.found is not None and self.level == self._strength * self.found.level

    @property
    def state(self) -> SearchState:
        iterations = self._earlier_iterations + self._iteration
        return SearchState(
            self.found, self.error, self._strength, self._first_strength, self._best, iterations
        )

    def resize_loss(self, width: float, knee: float) -> None:
        """Smooth a robust loss over `width` times the level, and flatten it past `knee` times the error.

        A capped loss starts with a higher cap, or it would ignore large entries that are not yet fitted.
        """
        if isinstance(self.fit.loss, Smoothed):
            width *= self.found.level if self.found else self.level / self._multiple
            knee *= self.error
            if self.found is None and isinstance(self.fit.loss.penalty, CappedL1):
                knee *= max(_CAP_FACTOR * _CAP_DECAY**self._iteration, 1)
            self.fit.loss = replace(self.fit.loss, width=width, unit=max(knee, width))

    def advance(self, predicted: np.ndarray, move: float, step_factor: float = 1.0) -> None:
        super().advance(predicted, move, step_factor)
        self.held_out_error = self.fit.held_out_error(predicted)
        if self.found is None:
            self._search()
        if self.found is not None:
            target = self._strength * self.found.level
            factor = min(self._params.decay, self._factor_to_reach(target, 0.9 * self._max_iter))
            self.level = min(max(target, self.level * factor), self.level / factor)

    def _small_move(self, tol: float) -> float:
        return max(self._speed * tol * max(self._excess_error, _BELOW_NOISE * self.error), _ROUNDING)

    @property
    def _excess_error(self) -> float:
        """The part of the error that is not noise."""
        return math.sqrt(max(self.error**2 - self.fit.data.noise**2, 0))

    def _floor(self) -> float:
        """The lowest useful level. It is near the noise, and lower while much signal is left in the error."""
        noise, excess = self.fit.data.noise, self._excess_error
        for_noise = 1.1 * noise * min(1, noise / max(excess, _MIN_LEVEL))
        return max(for_noise, self._params.floor * excess, _MIN_LEVEL)

    def _search(self) -> None:
        # With too few entries to hold any out, the level simply falls.
        error = max(self.level if self.held_out_error is None else self.held_out_error, _MIN_LEVEL)
        # A raised strength raises the error, which must not raise the level in turn.
        self.error = min(error, self.error) if self._multiple > 1 else error
        params, default_floor, deadline = self._params, self._floor(), _SEARCH_FRACTION * self._max_iter
        floor = self._multiple * default_floor
        stalled = self.error > (1 - self._speed * params.stall) * self._recent[0]
        self._recent.append(self.error)
        if self._overfits():
            self._settle(self._best)
        elif (stalled and self.level <= floor) or self._iteration >= deadline:
            self._settle(SearchResult(default_floor, self.error))
        else:
            factor = params.decay**self._speed if stalled else params.drift
            factor = min(factor, self._factor_to_reach(floor, deadline))
            self.level = max(min(self.level * factor, self._multiple * params.ceiling * self.error), floor)
            descent = math.log(min(self.level, 1)) / math.log(min(floor, 0.5))
            self._progress = max(self._progress, 0.7 * descent)

    def _overfits(self) -> bool:
        """Record the best level so far, and tell whether the error has risen at a level well below it."""
        if self._multiple > 1:
            return False
        ratio = min(self.level / min(self._best.level, self._best.error), 1)
        # On `Entries` overfitting shows late, so a lower level counts as better only if the error falls too.
        to_beat = self._best.error * (1 if self.fit.data.gridded else ratio**_GAIN_EXPONENT)
        if self.error < to_beat:
            self._best = SearchResult(self.level, self.error)
        return self.error > _OVERFIT**self._speed * to_beat and ratio < 0.5**self._speed

    def _factor_to_reach(self, target: float, deadline: float) -> float:
        """The factor for each iteration that brings the level to `target` by the iteration `deadline`."""
        gap = min(target / self.level, self.level / target)
        return gap ** (1 / max(deadline - self._iteration, 1))

    def _settle(self, found: SearchResult) -> None:
        self.found, self.error = found, found.error
        self.fit.release()
