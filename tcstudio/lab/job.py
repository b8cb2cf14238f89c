"""A run in the studio: it waits its turn, can be steered, and remembers its iterations."""

from __future__ import annotations

import copy
import queue
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from typing import Any

from tcstudio.data.scene import mode_names
from tcstudio.engine.background import BackgroundRun
from tcstudio.engine.plan import Plan, WholePlan
from tcstudio.engine.problem import Problem
from tcstudio.engine.result import Result
from tcstudio.engine.run import STOPPED
from tcstudio.engine.snapshot import Iterate
from tcstudio.experiment.recipe import Recipe, Steering
from tcstudio.experiment.scenario import Case
from tcstudio.lab.labels import describe_settings
from tcstudio.lab.scheduler import Turn
from tcstudio.methods.settings import Settings
from tcstudio.solvers.core.model import FittedModel
from tcstudio.tiling.planning import choose_plan

_FILM_BYTES = 100_000_000
_FILM_FRAMES = 128
_BYTES_PER_OBSERVATION = 24


class Job(BackgroundRun):
    """Starts at once. With `steering` it repeats what was done by hand in an earlier run.

    `planner` makes its plan, on the worker's thread.

    Attributes
    ----------
    film : list of Iterate
        Evenly spaced iterations, as many as fit in its share of memory.
    settings : dict
        The keywords that it began with. Once it has begun, every default is filled in.
    changes : dict
        The options that were changed after each iteration.
    asked : dict
        The keywords that were given, with every change that has been asked for since.
    stages : dict
        The name of each phase of the solver, by its first iteration.
    warnings : tuple of str
    """

    def __init__(
        self,
        case: Case,
        settings: Mapping[str, Any],
        *,
        name: str,
        colour: str,
        session: object,
        paused: bool = False,
        steering: Steering | None = None,
        planner: Callable[[Problem], Plan] = choose_plan,
    ) -> None:
        self.case, self.settings, self.name, self.colour = case, dict(settings), name, colour
        self.film: list[Iterate] = []
        self.warnings: tuple[str, ...] = ()
        self.changes = dict(steering.changes if steering else {})
        self.asked = _with_changes(settings, self.changes.values())
        self.stages: dict[int, str] = {}
        self._given, self._chosen = dict(settings), dict[str, Any]()
        self.turn = Turn(session, lambda: self.state)
        self._stop_after = steering.stop_after if steering else None
        self._wishes: queue.SimpleQueue[Mapping[str, Any]] = queue.SimpleQueue()
        self._planner: Callable[[Problem], Plan] | None = planner
        self._stride, self._is_resting = 1, False
        # Preparing a large problem takes seconds and much memory, so the worker does it, in its turn.
        super().__init__(None, paused=paused)  # type: ignore[arg-type]

    @property
    def is_over(self) -> bool:
        return self.state in ("finished", "failed")

    @property
    def was_stopped(self) -> bool:
        """True until the solver ends by itself."""
        return self.stop_reason == STOPPED

    @property
    def nbytes(self) -> int:
        """About the memory that it keeps once it is over, its damaged input included."""
        values = self.case.scene.values
        observed = round(values.size * (1 - self.case.missing_share))
        return values.nbytes * (len(self.film) + 3) + _BYTES_PER_OBSERVATION * observed

    @property
    def is_active(self) -> bool:
        return self.state in ("running", "paused")

    @property
    def is_computing(self) -> bool:
        """False once it is over, or has made every iteration that was asked for and rests."""
        with self._signal:
            return not self.is_over and not (self._is_resting and self._allowed == 0 and not self._stopping)

    @property
    def made_with(self) -> dict[str, Any]:
        """The keywords behind the latest iteration."""
        now = self.latest.iteration if self.latest else 0
        changes = [options for after, options in list(self.changes.items()) if after < now]
        return _with_changes(self._given, [*changes, self._chosen])

    @property
    def label(self) -> str:
        """Those keywords in a few words."""
        return describe_settings(self.made_with, mode_names(self.case.scene.values.ndim))

    @property
    def model(self) -> FittedModel | None:
        """The latest iteration's lambda, theta and factors, for a method that has them."""
        return self.latest.model if self.latest else None

    def note_choice(self, **options: Any) -> None:
        """Record values that the run has chosen for itself, such as a tuned strength."""
        self._chosen, self.asked = options, {**self.asked, **options}

    def can_steer(self, settings: Settings) -> bool:
        """Whether it can go on from its estimate with these settings."""
        plan, tunes = self.plan, "auto" in (settings.options.get("strength"), self.asked.get("strength"))
        return isinstance(plan, WholePlan) and plan.settings.is_exact == settings.is_exact and not tunes

    def steer(self, **options: Any) -> None:
        """Change options after the iteration under way, and go on from its estimate."""
        self.asked = {**self.asked, **options}
        self._wishes.put(options)

    def recipe(self) -> Recipe:
        """What repeats it, as far as it has come."""
        last = self.latest.iteration if self.latest and self.was_stopped else None
        return Recipe.of(self.case, self.settings, Steering(dict(self.changes), last))

    def frame(self, iteration: int) -> Iterate:
        """The nearest that was kept; a copy, so that the film does not grow as it is looked at."""
        assert self.latest is not None
        return copy.copy(min([*self.film, self.latest], key=lambda kept: abs(kept.iteration - iteration)))

    def snapshots(self) -> Generator[Iterate, None, None]:
        with self.turn, closing(self._steered()) as snapshots:
            yield from self.turn.pace(snapshots)

    def result(self) -> Result:
        result = super().result()
        self.latest = result.snapshot  # the same estimate without the solver's working state
        return result

    def result_so_far(self) -> Result | None:
        """The outcome, or that of the latest iteration if it is not over."""
        return self.outcome or (Result(self.latest.light(), self.stop_reason) if self.latest else None)

    def _may_continue(self) -> bool:
        with self._signal:
            self._is_resting = True
            self._signal.wait_for(lambda: self._stopping or self._allowed > 0)
            self._is_resting = False
            return super()._may_continue()

    def _steered(self) -> Generator[Iterate, None, None]:
        planner, self._planner = self._planner, None  # it may hold an earlier result
        assert planner is not None
        self.plan = planner(self.case.problem(self.settings))
        del planner
        self.warnings = self.plan.warnings
        self.settings = {**self.plan.keywords(), "noise": self.settings.get("noise", 0.0)}
        with closing(super().snapshots()) as snapshots:
            for snapshot in Steering(self.changes, self._stop_after).follow(self, snapshots):
                self.warnings = self.plan.warnings  # some come only as it runs
                self._record(snapshot)
                yield snapshot
                while not self._wishes.empty():
                    now = snapshot.iteration
                    self.changes[now] = {**self.changes.get(now, {}), **self._wishes.get()}

    def _record(self, snapshot: Iterate) -> None:
        if (phase := snapshot.step.phase) and phase != next(reversed(self.stages.values()), ""):
            self.stages = {**self.stages, snapshot.iteration: phase}
        room = min(_FILM_BYTES // self.case.scene.values.nbytes, _FILM_FRAMES)
        if not room or (snapshot.iteration - 1) % self._stride:
            return
        film = [*self.film, snapshot.light()]
        if len(film) > room:
            film, self._stride = film[::2], 2 * self._stride
        self.film = film


def _with_changes(settings: Mapping[str, Any], changes: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    merged = {name: value for options in (settings, *changes) for name, value in options.items()}
    return {name: value for name, value in merged.items() if value is not None}
