"""Schedules: the lambda for each iteration, and the test of convergence once it has its final value.

Lambda is tracked as a *level*, the standard deviation of the noise that the regulariser would just remove.
The schedules here lead to a lambda that is given. `selection.continuation` has one that searches for it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.datafit import DataFit
from ..core.holdout import typical_error
from ..core.penalties import Penalty, Regulariser, TruncatedNuclear

_SMALL_MOVES = 4  # needed in a row, since momentum makes small moves after each restart
_SLOW_BELOW = 0.1  # below this sampling ratio, an iteration gains less in proportion
_MIN_DAMPING = 0.1
_PRECISION = 0.02  # with lambda given, `tol` applies to this fraction of the residual
_IMBALANCE, _STEP_CHANGE = 3.0, 1.2
_LAG = 0.5  # continuation slows down while an iteration moves entries by more than this many levels
_LAST_GAP = 0.3  # within this fraction of the final lambda, continuation jumps to it


class Schedule:
    """What all schedules share.

    Attributes
    ----------
    level : float
        The level for the next iteration.
    error : float
        The typical error of the estimate on entries that it has not seen, as far as the schedule knows.
    held_out_error : float or None
        That error as measured, for as long as entries are held out.
    """

    unsettled_phase = "lowering lambda"

    def __init__(self, fit: DataFit, level: float, error: float, max_iter: int, knee: float) -> None:
        self.fit, self.level, self.error = fit, level, error
        self.held_out_error: float | None = None
        self._max_iter, self._iteration, self._knee = max_iter, 0, knee
        self._progress, self._small_moves, self._step_factor = 0.0, 0, 1.0
        self._largest_move, self._smallest_move, self._damping = 0.0, math.inf, 1.0

    @property
    def settled(self) -> bool:
        """Whether lambda has its final value."""
        return True

    @property
    def phase(self) -> str:
        return "converging" if self.settled else self.unsettled_phase

    @property
    def progress(self) -> float:
        return max(self._progress, self._iteration / self._max_iter)

    @property
    def state(self) -> Any:
        """What a later run needs to go on with this schedule, apart from the level."""
        return None

    def current(self, regulariser: Regulariser) -> Regulariser:
        """The regulariser for the next iteration, on the way to this one."""
        return regulariser

    def at_level(self, penalty: Penalty, rows: int, columns: int) -> Regulariser:
        """The penalty at the current level, for a matrix of this size.

        Its unit follows the current error, so that a nonconvex penalty spares what stands out against that.
        """
        gain = noise_norm(self.fit, rows, columns)
        return Regulariser(penalty, self.level * gain, self._unit * gain)

    def resize_loss(self, width: float, knee: float) -> None:
        """Adapt a robust loss to the level. A loss that is part of a given model stays as it is."""

    def splitting_step(self, threshold: float, regulariser: Regulariser) -> float:
        """The step (ADMM's 1 / rho) at which shrinkage removes singular values below `threshold` units.

        A nonconvex penalty can make ADMM cycle, so the step shortens whenever the moves stop shrinking.
        """
        return self._damping * threshold * self._unit / self.level

    def balance(self, primal: float, dual: float) -> None:
        """Take note of ADMM's relative primal and dual residuals, or of two numbers in the same ratio."""

    def advance(self, predicted: np.ndarray, move: float, step_factor: float = 1.0) -> None:
        """Set the next iteration's level, given this one's estimate at the observed entries and its move.

        `step_factor` is the solver's step as a multiple of one over the Lipschitz constant.
        """
        self._step_factor = step_factor
        self._iteration += 1

    def converged(self, move: float, tol: float) -> bool:
        """Whether an iteration at the final level that moved entries by `move` (RMS) is the last."""
        small = self._small_move(tol)
        self._largest_move = max(self._largest_move, move)
        if move > 0.99 * self._smallest_move:
            self._damping = max(0.9 * self._damping, _MIN_DAMPING)
        self._smallest_move = min(self._smallest_move, move)
        if move > small:
            done = math.log(self._largest_move / move) / math.log(self._largest_move / small)
            self._progress = max(self._progress, 0.7 + 0.3 * done)
        self._small_moves = self._small_moves + 1 if move <= small else 0
        return tol > 0 and self._small_moves >= _SMALL_MOVES

    def _small_move(self, tol: float) -> float:
        raise NotImplementedError

    @property
    def _speed(self) -> float:
        """The progress that one iteration can make, relative to one with many entries observed."""
        return min(self._step_factor * self.fit.data.sampling_ratio / _SLOW_BELOW, 1)

    @property
    def _unit(self) -> float:
        curvature = math.sqrt(self.fit.data.sampling_ratio) * self.fit.loss.lipschitz
        return self._knee * max(self.error, self.level) / curvature


class Fixed(Schedule):
    """The same lambda, `weight`, at every iteration. `gain` is the weight for a level of one."""

    def __init__(self, fit: DataFit, weight: float, gain: float, max_iter: int, knee: float) -> None:
        values = fit.data.values
        self._size = typical_error(values, outliers=False) or 1.0
        self._spread, self._residual = float(values.std(dtype=np.float64)), self._size
        super().__init__(fit, 0.0, 0.0, max_iter, knee)
        self._set_level(weight / gain)
        self._step_scale = 1.0

    def splitting_step(self, threshold: float, regulariser: Regulariser) -> float:
        """A step whose threshold lies beyond a nonconvex penalty's knee would make ADMM cycle."""
        longest = threshold * max(_knee(regulariser) / regulariser.weight, 1.0)
        if math.isinf(longest):
            return self._step_scale * threshold * self._unit / self.level
        self._step_scale = min(self._step_scale, 1.0)
        return self._step_scale * longest

    def balance(self, primal: float, dual: float) -> None:
        """Residual balancing: a longer step lowers the dual residual, and a shorter one the primal."""
        if dual > _IMBALANCE * primal:
            self._step_scale = min(self._step_scale * _STEP_CHANGE, 1e3)
        elif primal > _IMBALANCE * dual:
            self._step_scale = max(self._step_scale / _STEP_CHANGE, 1e-3)

    def advance(self, predicted: np.ndarray, move: float, step_factor: float = 1.0) -> None:
        super().advance(predicted, move, step_factor)
        self._residual = typical_error(self.fit.gradient(predicted), outliers=False) / self.fit.lipschitz

    def _set_level(self, level: float) -> None:
        # Nothing is held out, so the error is a guess. Only the length of ADMM's step depends on it.
        self.level, self.error = level, 0.3 * math.sqrt(level * self._spread)

    def _small_move(self, tol: float) -> float:
        rounding = 8 * float(np.finfo(self.fit.data.values.dtype).eps) * self._size
        return max(self._speed * tol * _PRECISION * self._residual, rounding)


class Geometric(Fixed):
    """Continuation from above: lambda_t = (first - lambda) nu^(t - 1) + lambda (Yao and Kwok, Algorithm 5).

    `decay` is nu. With `adaptive`, lambda falls more slowly while the estimate lags behind, faster while the
    estimate is zero or iterations are running out, and jumps the last stretch.
    """

    def __init__(
        self,
        fit: DataFit,
        weight: float,
        gain: float,
        max_iter: int,
        knee: float,
        first: float,
        decay: float,
        adaptive: bool = True,
    ) -> None:
        super().__init__(fit, weight, gain, max_iter, knee)
        self._weight, self._gain, self._first, self._decay = weight, gain, first, decay
        self._adaptive = adaptive
        last_gap = weight * (_LAST_GAP if adaptive else 1e-8)
        self._last = last_gap / (first - weight) if first > weight else math.inf
        self._set_remaining(1.0)

    @property
    def settled(self) -> bool:
        return not self._remaining

    def current(self, regulariser: Regulariser) -> Regulariser:
        return regulariser.scaled(1 + max(self._first / regulariser.weight - 1, 0) * self._remaining)

    def advance(self, predicted: np.ndarray, move: float, step_factor: float = 1.0) -> None:
        super().advance(predicted, move, step_factor)
        if self.settled:
            return
        decay = self._decay
        if self._adaptive:
            pace = self._speed * min(_LAG * self._speed * self.level / move, 1) if move else 1.0
            left = max(0.7 * self._max_iter - self._iteration, 1)
            in_time = (self._last / self._remaining) ** (1 / left)
            decay = min(decay**pace if predicted.any() else 0.5, in_time)
        self._set_remaining(self._remaining * decay)
        self._progress = 0.7 * math.log(max(self._remaining, self._last)) / math.log(self._last)

    def _set_remaining(self, remaining: float) -> None:
        self._remaining = remaining if remaining > 1.001 * self._last else 0.0
        self._set_level((self._weight + (self._first - self._weight) * self._remaining) / self._gain)


def _knee(regulariser: Regulariser) -> float:
    """The singular value at which the penalty's slope has halved, or infinity if it never does."""
    sigma = regulariser.unit * np.geomspace(1e9, 1e-3, 250)
    is_flat = regulariser.slope(sigma) <= regulariser.weight / 2
    if isinstance(regulariser.penalty, TruncatedNuclear) or not is_flat.any():
        return math.inf
    return float(sigma[is_flat].min())


def noise_norm(fit: DataFit, rows: int, columns: int) -> float:
    """The spectral norm of noise with unit variance at the observed entries of a matrix of this size."""
    return math.sqrt(fit.data.sampling_ratio) * (math.sqrt(rows) + math.sqrt(columns))
