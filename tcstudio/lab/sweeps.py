"""Many small runs that map how a recovery depends on something."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tcstudio.data.entries import Entries
from tcstudio.engine.problem import Problem, prepare
from tcstudio.experiment.scenario import Case
from tcstudio.lab.background_task import BackgroundTask
from tcstudio.lab.trials import measured

STRENGTHS = (1.0, 100.0, 0.1, 10.0, 0.3, 30.0, 3.0)  # coarse to fine, so that a curve's shape shows early
SHARES = (0.3, 0.05, 0.8, 0.1, 0.5, 0.2)
PHASE_RANKS = (1, 3, 6, 9, 13, 18)
PHASE_SHARES = (0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.6)
PHASE_SHAPE = (24, 24, 24)
_HELD_OUT = 0.05


@dataclass(frozen=True)
class PhaseRow:
    """The line of a phase diagram's trial: whose diagram it is, and the tensor's CP rank."""

    name: str
    rank: int


@dataclass(frozen=True)
class Trial:
    """One run of a sweep: the point at `x` of a `line`."""

    line: Any
    x: float
    build: Callable[[], Problem]


@dataclass(frozen=True)
class Point:
    """`error` is the RMS error over the reference's standard deviation, and `ranks` are by mode name."""

    line: Any
    x: float
    error: float
    ranks: Mapping[str, int]


class Sweep(BackgroundTask):
    """Starts at once, on `executor` or the local pool. `points` grows as the trials end."""

    def __init__(self, trials: Sequence[Trial], session: object, executor: object = None) -> None:
        self.total = len(trials)
        self.points: list[Point] = []
        work = partial(self._work, trials, executor)
        super().__init__(work, session, "tcstudio-sweep", "crop or scale the data")

    def _work(self, trials: Sequence[Trial], executor: object) -> None:
        for found in measured([trial.build for trial in trials], executor, self.turn):
            self.points = [Point(trials[n].line, trials[n].x, m.error, m.ranks) for n, m in found.items()]


def strength_trials(case: Case, settings: Mapping[str, Any], penalties: Sequence[str]) -> list[Trial]:
    def build(penalty: str, strength: float) -> Problem:
        chosen = {**settings, "penalty": penalty, "strength": strength}
        return case.problem(chosen) if case.truth else _with_held_out(case, 1.0, chosen)

    return [Trial(name, x, partial(build, name, x)) for x in STRENGTHS for name in penalties]


def share_trials(case: Case, settings: Mapping[str, Any], penalties: Sequence[str]) -> list[Trial]:
    """The share takes the place of the case's random entries; its other damage stays."""

    def build(penalty: str, share: float) -> Problem:
        chosen = {**settings, "penalty": penalty}
        if case.truth is None:
            return _with_held_out(case, share, chosen)
        return case.but(damage=replace(case.damage, missing_entries=1 - share)).problem(chosen)

    return [Trial(name, x, partial(build, name, x)) for x in SHARES for name in penalties]


def phase_trials(entrants: Mapping[str, Mapping[str, Any]]) -> list[Trial]:
    """The same random tensors of each rank, without noise, for each of the named settings."""

    def build(settings: Mapping[str, Any], rank: int, share: float) -> Problem:
        random = np.random.default_rng([rank, round(1000 * share)])
        clean = np.einsum("ir,jr,kr->ijk", *(random.standard_normal((size, rank)) for size in PHASE_SHAPE))
        return prepare(clean, random.random(PHASE_SHAPE) < share, reference=clean, **settings)

    return [
        Trial(PhaseRow(name, rank), share, partial(build, settings, rank, share))
        for rank in PHASE_RANKS
        for share in PHASE_SHARES[::-1]
        for name, settings in entrants.items()
    ]


def _with_held_out(case: Case, share: float, settings: Mapping[str, Any]) -> Problem:
    """With no truth, some observed entries stand in for it, and `share` of the rest are used."""
    values = case.damaged.values
    lots = np.random.default_rng(0).random(values.shape, np.float32)
    held = (lots < _HELD_OUT) & ~np.isnan(values)
    reference = Entries(np.argwhere(held), values[held], values.shape)
    return prepare(case.damaged, lots >= 1 - share * (1 - _HELD_OUT), reference=reference, **settings)
