"""What `smooth`, `nonlocal` and `auto` share: running a prior, finding outliers, and reporting steps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from ..core.holdout import typical_error
from ..core.observations import Observations
from ..core.step import ITERATION_LIMIT, DenseEstimate, Step, Steps
from . import phases
from .gaps import Gaps
from .gaussian_field.kriging import Kriging
from .outliers import OutlierFinder
from .planes import Planes, PlanesEstimate
from .uncertainty import ErrorModel, Fill

if TYPE_CHECKING:
    from .patches.groups import PatchGroups

_STALLED = 0.995  # stop once a pass leaves more than this fraction of the validation error
_LARGE = 1_000_000  # entries; with more, a whole round of the smooth prior is too long to go without a step


class Recovery:
    """One run on a grid.

    Attributes
    ----------
    grid : Planes
    gaps : Gaps
    training : Planes
        Without the entries that are held out or suspected outliers.
    """

    def __init__(self, data: Observations) -> None:
        self.grid = self.training = Planes.of(data)
        self.gaps = Gaps(self.grid)
        self._errors: ErrorModel | None = None
        self._finder = OutlierFinder(self.grid) if data.outliers else None
        self._limits = _saturation(data)
        self._held = np.zeros(0, np.intp)
        self._shown: np.ndarray | None = None
        self._step: Step | None = None

    def hold_out(self, entries: np.ndarray) -> None:
        """Keep these entries, and no others, from the priors."""
        self._held = np.flatnonzero(entries)
        self._update_training()

    def release(self) -> None:
        """Give the held-out entries back to the priors."""
        self.hold_out(np.zeros(0, bool))

    def calibrate(self, planes: np.ndarray, rivals: Sequence[np.ndarray] = ()) -> None:
        """Learn how the errors of `planes` vary, while entries are still held out."""
        fill = Fill(planes, self.training.observed, rivals)
        self._errors = ErrorModel(self.gaps, fill, self.held, self.residual(planes))

    def with_uncertainty(self, step: Step, planes: np.ndarray, rivals: Sequence[np.ndarray] = ()) -> Step:
        """The step with the standard deviation of `planes`, if that has been calibrated."""
        if self._errors is None:
            return step
        deviation = self._errors.deviation(self.grid, Fill(planes, self.training.observed, rivals))
        return replace(step, uncertainty=DenseEstimate(deviation))

    @property
    def held(self) -> np.ndarray:
        """The held-out places in the flattened planes, less those that seem to be outliers."""
        return self._held[~self._finder.suspect.take(self._held)] if self._finder else self._held

    @property
    def inliers(self) -> np.ndarray:
        """The observed entries that are not suspected outliers."""
        return self.grid.observed & ~self._finder.suspect if self._finder else self.grid.observed

    def residual(self, planes: np.ndarray) -> np.ndarray:
        held = self.held
        return planes.take(held) - self.grid.values.take(held)

    def error(self, planes: np.ndarray) -> float | None:
        return typical_error(self.residual(planes), outliers=False) if len(self.held) else None

    def run_kriging(self, prior: Kriging, rounds: int) -> Iterator[Step]:
        """Run rounds of kriging. Each step's progress is the fraction of them that is done."""
        if self._step is None and prior.planes.size > _LARGE:
            yield replace(self.step(prior.planes, math.nan, 0.0), phase=phases.ROUGH_FILL)
        for done in range(rounds):
            for fraction in prior.round(self.training):
                if fraction == 1 and self._finder and done < rounds - 1:
                    self._finder.update(prior.left_out_residual(self.training))
                    self._update_training()
                if fraction == 1 or prior.planes.size > _LARGE:
                    ranks = {"derivative rank": prior.rank}
                    step = self.step(prior.planes, prior.objective, (done + fraction) / rounds)
                    yield replace(step, named_ranks=ranks, phase=phases.SMOOTH_FILL)

    def run_patches(self, prior: PatchGroups, passes: int) -> Iterator[Step]:
        """Run the patch prior, and stop early if the held-out error no longer falls."""
        for done in range(passes):
            before = self.error(prior.planes)
            for fraction in prior.sweep(self.training):
                step = self.step(prior.planes, prior.objective, (done + fraction) / passes)
                ranks = {} if math.isnan(prior.objective) else {"patch group rank": prior.rank}
                yield replace(step, named_ranks=ranks, phase=phases.PATCHES)
            if done and before and step.held_out_error and step.held_out_error > _STALLED * before:
                return

    def step(self, planes: np.ndarray, objective: float, progress: float) -> Step:
        """A step that shows `planes`."""
        if self._step is None or planes is not self._shown:
            move = planes if self._shown is None else planes - self._shown
            self._shown = planes
            self._step = Step(
                PlanesEstimate(self.grid, planes, self._limits),
                objective,
                math.sqrt(np.vdot(move, move) / move.size),
                progress,
                held_out_error=self.error(planes),
                sparse=self._gross_errors(planes),
            )
        return replace(self._step, objective=objective, progress=progress)

    def _gross_errors(self, planes: np.ndarray) -> np.ndarray | None:
        if self._finder is None:
            return None
        return self.grid.data.gather(self.grid.tensor((self.grid.values - planes) * self._finder.suspect))

    def _update_training(self) -> None:
        excluded = self._finder.suspect.copy() if self._finder else np.zeros(self.grid.observed.shape, bool)
        excluded.put(self._held, True)
        self.training = self.grid.without(excluded)


def _saturation(data: Observations) -> tuple[float, float]:
    """The clipping limits: the extreme values if many entries have them, and otherwise infinity."""
    low, high = float(data.values.min()), float(data.values.max())
    many = max(5, data.count // 10_000)
    return (
        low if np.count_nonzero(data.values == low) >= many else -math.inf,
        high if np.count_nonzero(data.values == high) >= many else math.inf,
    )


def during(steps: Iterator[Step], begin: float, end: float) -> Iterator[Step]:
    """Map the progress of one stage onto its part of the whole run."""
    for step in steps:
        yield replace(step, progress=begin + (end - begin) * step.progress)


def at_most(steps: Steps, max_iter: int | None) -> Steps:
    """Cut a run short after `max_iter` steps, unless the last of them completes it."""
    with closing(steps):
        for taken in count(1):
            try:
                step = next(steps)
            except StopIteration as end:
                return end.value
            yield step
            if taken == max_iter and step.progress < 1:
                break
    return ITERATION_LIMIT
