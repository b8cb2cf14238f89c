"""Derive a regulariser's strength from the data while lowering it, so that the rank grows from below.

Strength is measured as a *level*: the standard deviation of the noise that the regulariser would just
remove. The level follows the error on a few held-out entries down, and drops further whenever that error
stalls, until it reaches a floor set by the noise and the error, or the error turns upwards. The held-out
entries then rejoin the fit, the level moves to `strength` times what was found, and it stays there.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..core.datafit import DataFit
from ..core.losses import Smoothed
from ..core.penalties import CappedL1, Penalty, Regulariser

_SMALLEST = 1e-5  # of the data's spread; float32 cannot fit closer
_ROUNDING = 1e-6
_WORSE = 1.03
_TOLL = 0.04
_CALM = 4  # small moves in a row, since momentum makes short ones after each restart
_SPARSE_BELOW = 0.1  # with a smaller share observed, an iteration gains less in proportion
_LENIENCY, _LENIENCY_DECAY = 10.0, 0.93
_LEAST_DAMPING = 0.1
_BELOW_NOISE = 0.15  # the held-out error cannot show an estimate's own error below this share of the noise
_SEARCH_SHARE = 0.8  # of the iterations allowed


@dataclass(frozen=True)
class Scale:
    """What the search finds: the default level, and the held-out error there."""

    level: float
    error: float


@dataclass(frozen=True)
class ContinuationParams:
    """How one method searches.

    Attributes
    ----------
    floor : float
        The lowest level, as a share of the error that the noise does not explain.
    trust : float
        The level equals the noise while that error is under this share of it, and falls beyond: the more
        signal is left in the residual, the less shrinkage pays.
    decay : float
        The factor on the level when the error stalls.
    stall : float
        The error has stalled when `patience` iterations lower it by less than this share.
    patience : int
    ceiling : float
        The highest level, as a share of the error.
    knee : float
        Scales the singular value at which a nonconvex penalty bends.
    drift : float
        The factor on the level while the error has not stalled.
    """

    floor: float
    trust: float
    decay: float
    stall: float
    patience: int = 1
    ceiling: float = 1.0
    knee: float = 1.0
    drift: float = 1.0


class Continuation:
    """The level for each iteration. Given a `scale` there is no search, and nothing is held out."""

    def __init__(
        self,
        fit: DataFit,
        pace: ContinuationParams,
        strength: float,
        max_iter: int,
        seed: int,
        scale: Scale | None,
        level: float,
    ) -> None:
        self.fit, self.pace, self.strength, self.scale = fit, pace, strength, scale
        self.level = level
        self.error = scale.error if scale else 1.0
        self.held_out_error: float | None = None
        self._max_iter, self._iteration = max_iter, 0
        self._best = Scale(level, math.inf)
        self._recent = deque([math.inf], maxlen=pace.patience)
        self._progress, self._calm = 0.0, 0
        self._stride = 1.0
        self._first_move, self._least_move, self._damping = 0.0, math.inf, 1.0
        if scale is None:
            fit.hold_out(np.random.default_rng(seed))

    @property
    def settled(self) -> bool:
        """Whether the level has its final value."""
        return self.scale is not None and self.level == self.strength * self.scale.level

    @property
    def phase(self) -> str:
        return "converging" if self.settled else "finding the strength"

    @property
    def progress(self) -> float:
        return max(self._progress, self._iteration / self._max_iter)

    def regulariser(self, penalty: Penalty, rows: int, columns: int) -> Regulariser:
        """The penalty at the current level, for a matrix of this size.

        Sampled noise of unit size has spectral norm sqrt(share) (sqrt(rows) + sqrt(columns)), which gives
        the weight. The unit follows the current error, so that a penalty spares what stands out against it.
        """
        gain = math.sqrt(self.fit.data.sampling_ratio) * (math.sqrt(rows) + math.sqrt(columns))
        return Regulariser(penalty, self.level * gain, self._unit * gain)

    def splitting_step(self, threshold: float) -> float:
        """The step (ADMM's 1 / rho) at which shrinkage removes singular values below `threshold` units.

        A nonconvex penalty can make ADMM cycle, so the step shortens whenever the moves stop shrinking.
        """
        return self._damping * threshold * self._unit / self.level

    def resize_loss(self, width: float, knee: float) -> None:
        """Round a robust loss's corner over `width` default levels, and flatten it past `knee` errors.

        A capped loss starts with its knee further out, or it would give up on large entries not yet fitted.
        """
        if isinstance(self.fit.loss, Smoothed):
            width *= self.scale.level if self.scale else self.level
            knee *= self.error
            if self.scale is None and isinstance(self.fit.loss.penalty, CappedL1):
                knee *= max(_LENIENCY * _LENIENCY_DECAY**self._iteration, 1)
            self.fit.loss = replace(self.fit.loss, width=width, unit=max(knee, width))

    def _floor(self) -> float:
        """The lowest useful level, given the noise and the current error."""
        noise, unexplained = self.fit.data.noise, self._unexplained
        for_noise = 1.1 * noise * min(1, self.pace.trust * noise / max(unexplained, _SMALLEST))
        return max(for_noise, self.pace.floor * unexplained, _SMALLEST)

    def advance(self, predicted: np.ndarray, stride: float = 1.0) -> None:
        """Set the next iteration's level, given this one's estimate at the observed entries.

        `stride` is the multiple of the papers' step that the solver takes.
        """
        self._stride = stride
        self._iteration += 1
        self.held_out_error = self.fit.held_out_error(predicted)
        if self.scale is None:
            self._search()
        if self.scale is not None:
            target = self.strength * self.scale.level
            factor = min(self.pace.decay, self._hurry(target, 0.9 * self._max_iter))
            self.level = min(max(target, self.level * factor), self.level / factor)

    def converged(self, move: float, tol: float) -> bool:
        """Whether an iteration at the final level that moved entries by `move` (RMS) is the last."""
        enough = max(self._speed * tol * max(self._unexplained, _BELOW_NOISE * self.error), _ROUNDING)
        self._first_move = max(self._first_move, move)
        if move > 0.99 * self._least_move:
            self._damping = max(0.9 * self._damping, _LEAST_DAMPING)
        self._least_move = min(self._least_move, move)
        if move > enough:
            done = math.log(self._first_move / move) / math.log(self._first_move / enough)
            self._progress = max(self._progress, 0.7 + 0.3 * done)
        self._calm = self._calm + 1 if move <= enough else 0
        return tol > 0 and self._calm >= _CALM

    @property
    def _speed(self) -> float:
        return min(self._stride * self.fit.data.sampling_ratio / _SPARSE_BELOW, 1)

    @property
    def _unexplained(self) -> float:
        """The part of the error that is not noise."""
        return math.sqrt(max(self.error**2 - self.fit.data.noise**2, 0))

    @property
    def _unit(self) -> float:
        curvature = math.sqrt(self.fit.data.sampling_ratio) * self.fit.loss.lipschitz
        return self.pace.knee * max(self.error, self.level) / curvature

    def _search(self) -> None:
        # With too few entries to hold any out, the level simply falls.
        self.error = max(self.level if self.held_out_error is None else self.held_out_error, _SMALLEST)
        floor, deadline = self._floor(), _SEARCH_SHARE * self._max_iter
        stalled = self.error > (1 - self._speed * self.pace.stall) * self._recent[0]
        self._recent.append(self.error)
        if self._past_the_best():
            self._settle(self._best)
        elif (stalled and self.level <= floor) or self._iteration >= deadline:
            self._settle(Scale(floor, self.error))
        else:
            factor = self.pace.decay**self._speed if stalled else self.pace.drift
            factor = min(factor, self._hurry(floor, deadline))
            self.level = max(min(self.level * factor, self.pace.ceiling * self.error), floor)
            descent = math.log(min(self.level, 1)) / math.log(min(floor, 0.5))
            self._progress = max(self._progress, 0.7 * descent)

    def _past_the_best(self) -> bool:
        """Keep the best level so far, and tell whether the error has turned upwards well below it."""
        depth = min(self.level / min(self._best.level, self._best.error), 1)
        # In a list, overfitting shows only many iterations later, so a lower level must earn its place.
        to_beat = self._best.error * (1 if self.fit.data.gridded else depth**_TOLL)
        if self.error < to_beat:
            self._best = Scale(self.level, self.error)
        return self.error > _WORSE**self._speed * to_beat and depth < 0.5**self._speed

    def _hurry(self, target: float, deadline: float) -> float:
        """The factor an iteration that brings the level to `target` in time."""
        gap = min(target / self.level, self.level / target)
        return gap ** (1 / max(deadline - self._iteration, 1))

    def _settle(self, scale: Scale) -> None:
        self.scale, self.error = scale, scale.error
        self.fit.release()
