"""The state of one studio: the data, the settings and the runs."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from tcstudio.base.errors import InputError, InternalError, internal_error
from tcstudio.damage.spec import Damage
from tcstudio.damage.strokes import Stroke
from tcstudio.data.scene import mode_names
from tcstudio.display.plots import RUN_COLOURS
from tcstudio.experiment.data_kinds import methods_for
from tcstudio.experiment.recipe import Steering
from tcstudio.experiment.scenario import Case, Source
from tcstudio.lab.choices import displaced_by, tied_to, told_of
from tcstudio.lab.full_file import FullFile
from tcstudio.lab.job import Job
from tcstudio.lab.labels import are_same, run_name
from tcstudio.lab.mending import MendingPlan, can_mend
from tcstudio.lab.opening import SAMPLE_SETTINGS, TRIAL_DAMAGE, checked_empty, sample_case
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings
from tcstudio.solvers.selection.grid_search import lowest_point

KEPT_BYTES = 600_000_000
"""Finished runs are forgotten, oldest first, once they take more than this."""

_MOST_RUNS = 30
_STEERABLE = ("strength", "shape", "lam", "theta")
_ABOUT_THE_DATA = ("noise", "outliers", "seed", "leave_empty", "uncertainty", "bounds")


@dataclass(frozen=True)
class _Reading:
    source: Source
    case: Future[Case]
    then: Callable[[], Any] | None
    activity: str
    shows: bool


class Workspace:
    """Only one thread at a time may use it.

    Attributes
    ----------
    case : Case
    settings : dict
        Keywords for `recover`; what is absent has its default.
    jobs : list of Job
        Oldest first.
    job : Job or None
        The one being watched. It always belongs to `case`.
    full_file : FullFile or None
        The last one. It goes on while the preview changes.
    executor : Executor or Dask client, optional
        For the full file and for sweeps.
    error : str
        Why the last action, or the last attempt to open something, failed.
    earlier : Job or None
        While a stroke is being mended, the finished run that it builds on.
    saved : Job or None
        The last one whose recovery was downloaded.
    is_demonstration : bool
        Whether the method is still the one that the bare page opens on. Own data then gets `auto`.
    """

    def __init__(self, case: Case, settings: Mapping[str, Any], executor: object = None) -> None:
        self.case, self.executor = case, executor
        self.full_file: FullFile | None = None
        self.jobs: list[Job] = []
        self.job: Job | None = None
        self.error, self.is_demonstration = "", False
        self._reading: _Reading | None = None
        self.earlier: Job | None = None
        self.saved: Job | None = None
        self._unpainted: Case | None = None
        self._tuning: Job | None = None
        self._numbers = count(1)
        self.settings: dict[str, Any] = {}
        self.use(settings)

    @property
    def modes(self) -> tuple[str, ...]:
        return mode_names(self.case.scene.values.ndim)

    @property
    def is_reading(self) -> bool:
        return self._reading is not None

    @property
    def activity(self) -> str:
        """What is being done to the data, or nothing."""
        return self._reading.activity if self._reading else ""

    @property
    def has_unsaved_work(self) -> bool:
        """Whether one's own data has been painted on or recovered since its recovery was last saved."""
        has_work = bool(self.case.strokes or self.job) and self.case.truth is None
        return has_work and (self.job is None or self.saved is not self.job)

    @property
    def is_busy(self) -> bool:
        """Whether anything is being read or computed, or is paused."""
        return self.is_reading or any(not task.is_over for task in self._tasks)

    @property
    def _tasks(self) -> list[Job | FullFile]:
        return [*self.jobs, *([self.full_file] if self.full_file else [])]

    @property
    def watched(self) -> list[Job]:
        return [self.job] if self.job else []

    @property
    def source(self) -> Source:
        """The one being read, or else the case's, so that changes in quick succession add up."""
        return self._reading.source if self._reading else self.case.source

    @property
    def has_nothing_to_do(self) -> bool:
        choice = self.choice
        cleans = choice.noise or choice.outliers or choice.method.separates
        return not (self.case.missing_share or self.case.is_damaged_on_purpose or cleans)

    def use(self, settings: Mapping[str, Any]) -> None:
        """Replace all the settings, if they can be used."""
        given = {name: value for name, value in settings.items() if value is not None}
        if "leave_empty" in given and given["leave_empty"] is not self.settings.get("leave_empty"):
            given["leave_empty"] = checked_empty(given["leave_empty"], self.case.scene)
        self.choice = Settings.checked(given, self.modes)
        self.settings = given

    def change(self, **changes: Any) -> None:
        """Change some settings; None is the default. A run under way follows those that shape its penalty."""
        job = self.job if self.job and self.job.is_active and self.is_asked(self.job) else None
        before, changes = self.settings, {**self._displaced_by(changes), **changes}
        self.use({**before, **changes})
        if job is None or self.is_asked(job) or not changes.keys() <= set(_STEERABLE):
            return
        if job.can_steer(self.choice):
            job.steer(
                **{name: value for name, value in changes.items() if value is not None or name in before}
            )
        elif job.state == "running":
            self.run()

    def use_method(self, name: Any) -> None:
        """Choose a method. The penalty and its weights stay as far as it takes them, and other options go."""
        before, method = self.settings, Settings.checked({"method": name}, self.modes).method
        self.is_demonstration = False
        if method.name == self.choice.method.name:
            return
        self.use(self.settings_for(method.name))
        for names in ("penalty",), ("strength",), ("lam",), ("penalty", "shape"), ("penalty", "lam", "theta"):
            if names[-1] in before and (
                len(names) == 1 or self.settings.get("penalty") == before.get("penalty")
            ):
                with suppress(InputError):
                    self.use({**self.settings, **{each: before.get(each) for each in names}})

    def is_asked(self, job: Job) -> bool:
        """Whether a run has, or is about to get, the present settings."""
        return are_same(job.asked, self.settings, self.modes)

    def is_stale(self, job: Job) -> bool:
        """Whether the settings have changed since a run's latest iteration was made."""
        if job.latest is None or (job.state == "running" and self.is_asked(job)):
            return False
        return not are_same(job.made_with, self.settings, self.modes)

    def _displaced_by(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return displaced_by(changes, self.settings, self.choice, self.job.model if self.job else None)

    def settings_for(self, method: str) -> dict[str, Any]:
        """A method's defaults, with what is known about the data."""
        kept = {name: self.settings[name] for name in _ABOUT_THE_DATA if name in self.settings}
        if not METHODS[method].robust:
            kept.pop("outliers", None)
        if not METHODS[method].takes("uncertainty"):
            kept.pop("uncertainty", None)
        return {"method": method, **kept}

    def show(self, case: Case) -> None:
        """Work on other data from now on. Runs on the old stop, and stay in the list."""
        if case is not self.case:
            self.stop()
            self.job = self.earlier = self.saved = self._unpainted = None
        old, new = self.case.scene, case.scene
        is_unsuited = new is not old and self.choice.method.name not in methods_for(new.values.shape)
        if (self.is_demonstration and case.is_own) or is_unsuited:
            self.is_demonstration = False
            self.use(self.settings_for("auto"))
        self.case, self.error = case, ""
        if outdated := tied_to(old, new, self.choice):
            self.change(**dict.fromkeys(outdated))

    def repaint(self, strokes: tuple[Stroke, ...]) -> None:
        """Change the paint. On one's own data a method that works locally mends the difference at once."""
        before, job = self.case, self.job
        is_complete = job is not None and job.outcome is not None and not job.was_stopped and not job.error
        earlier = job if is_complete else self.earlier
        unpainted = self._unpainted if before.missing_share else before
        self.show(before.but(strokes=strokes))
        if (
            self.case.truth is not None
            or not can_mend(self.choice, before.scene)
            or not self.case.missing_share
        ):
            return
        self._unpainted = unpainted
        if earlier is not None and not self.is_stale(earlier):
            self.earlier = earlier
            planner = partial(MendingPlan, case=self.case, before=earlier.case, earlier=earlier.latest)
        elif unpainted is not None:
            planner = partial(MendingPlan, case=self.case, before=unpainted, earlier=None)
        else:
            return
        self.jobs = [each for each in self.jobs if each is not job or not job.is_over]  # this one replaces it
        self.job = self.start(self.settings, planner=planner, colour=job.colour if job else "")

    def damage(self, **changes: Any) -> None:
        """Change the damage, and tell the method about the noise and outliers that it adds."""
        before = self.case.damage
        self.show(self.case.but(damage=replace(before, **changes)))
        self._follow_damage(before)

    def open_sample(self, name: str) -> None:
        """A clean sample gets the same trial damage, and a flawed one the settings that suit it."""
        was_own = self.case.is_own
        self.show(sample_case(name, self.case))
        if self.case.is_own:
            self.use(SAMPLE_SETTINGS.get(name, {}))
        else:
            self.change(noise=None, **{"outliers": None} if was_own else {})
            self._follow_damage(Damage())

    def read(
        self,
        source: Source,
        build: Callable[[Source], Case],
        then: Callable[[], Any] | None = None,
        activity: str = "Reading the file",
        shows: bool = True,
    ) -> None:
        """Build a case on another thread. `settle` shows it if it `shows`, and calls `then`."""
        reader = ThreadPoolExecutor(1, "tcstudio-read")
        self._reading, self.error = _Reading(source, reader.submit(build, source), then, activity, shows), ""
        reader.shutdown(wait=False)

    def ensure_work(self) -> None:
        """Give whole, clean data the trial damage, so that a run has something to show."""
        if self.has_nothing_to_do:
            self.show(self.case.but(damage=TRIAL_DAMAGE))

    def run(self, *, paused: bool = False, steering: Steering | None = None) -> None:
        """Start the run that is watched; if a file is being read, once that is done."""
        if self._reading:
            later = partial(self.run, paused=paused, steering=steering)
            self._reading = replace(self._reading, then=self._reading.then or later)
            return
        self.use(self.settings)  # a plugin may have been registered again
        if self.job:
            self.job.stop()
        self.ensure_work()
        self.job = self.start(self.settings, paused=paused, steering=steering)
        self.use(self.job.asked)

    def proceed(self, paused: bool = False) -> None:
        """Go on with the run, or with `paused` make one iteration. With other settings, begin anew."""
        job = self.job
        if job is None or not job.is_active or not self.is_asked(job):
            self.run(paused=paused)
        elif paused:
            job.step()
        else:
            job.resume()

    def tune(self) -> None:
        """Search for the strength with the least held-out error, and then keep it."""
        self.use({**self.settings, **self._displaced_by({"strength": "auto"}), "strength": "auto"})
        self.run()
        self._tuning = self.job

    def start(self, settings: Mapping[str, Any], *, colour: str = "", **manner: Any) -> Job:
        """Add a run on the current data to the list. `manner` goes to `Job`."""
        number = next(self._numbers)
        recent = [job.colour for job in self.jobs if job.case is self.case][1 - len(RUN_COLOURS) :]
        colour = colour or next(each for each in RUN_COLOURS if each not in recent)
        job = Job(
            self.case, settings, name=f"{number}. {run_name(settings)}", colour=colour, session=self, **manner
        )
        self.jobs.append(job)
        return job

    def apply_to_full_file(self, name: str) -> None:
        self.full_file = FullFile(
            self.case, self.settings, name, session=self, executor=self.executor, earlier=self.full_file
        )

    def watch(self, job: Job) -> None:
        """Go back to a run in the list, with its data and settings."""
        self.show(job.case)
        self.use(job.asked)
        self.job = job

    def stop(self) -> None:
        for job in self.jobs:
            job.stop()

    def stop_everything(self) -> None:
        self.stop()
        if self.full_file:
            self.full_file.stop()

    def files(self) -> Iterator[Path]:
        """The files that are still needed."""
        for source in self.source, self.case.source, *(task.case.source for task in self._tasks):
            yield from (*source.files, *source.mask, *source.reference)

    def settle(self) -> None:
        """Take in what other threads have finished."""
        if self._reading and self._reading.case.done():
            reading, self._reading = self._reading, None
            self._take(reading)
        if (job := self._tuning) and job.is_over:
            self._tuning = None
            if (
                job is self.job
                and job.outcome
                and job.outcome.validation
                and self.settings.get("strength") == "auto"
            ):
                job.note_choice(strength=(best := lowest_point(dict(job.outcome.validation))))
                self.change(strength=best)
        if self.job is None or (self.job.is_over and not self.job.was_stopped):
            self.earlier = None
        self._forget_oldest()

    def _take(self, reading: _Reading) -> None:
        try:
            before, case = self.case.damage, reading.case.result()
            if reading.shows:
                self.show(case)
                self._follow_damage(before)
            elif case.scene is not self.case.scene:
                return
            if reading.then:
                reading.then()
        except InputError as error:
            self.error = str(error)
        except MemoryError:
            self.error = "There is not enough memory to read that: crop or scale it."
        except Exception as error:
            logging.getLogger(__name__).exception("Reading failed")
            self.error = str(error if isinstance(error, InternalError) else internal_error(error))

    def _follow_damage(self, before: Damage) -> None:
        if changes := told_of(before, self.case.damage, self.choice.method.robust):
            self.change(**changes)

    def _forget_oldest(self) -> None:
        finished = [job for job in self.jobs if job.is_over]
        excess = sum(job.nbytes for job in finished) - KEPT_BYTES
        for job in finished[:-1]:
            if job is not self.job and (excess > 0 or len(self.jobs) > _MOST_RUNS):
                self.jobs.remove(job)
                excess -= job.nbytes
