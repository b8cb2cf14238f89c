"""The state of one studio: the data, the settings and the runs."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.data.scene import mode_names
from tcstudio.display.plots import RUN_COLOURS
from tcstudio.experiment.recipe import Steering
from tcstudio.experiment.scenario import Case, Source
from tcstudio.lab.full_file import FullFile
from tcstudio.lab.job import Job
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings
from tcstudio.solvers.selection.grid_search import lowest_point

FIRST_SAMPLE = "astronaut"
TRIAL_DAMAGE = Damage(missing_entries=0.6)
KEPT_BYTES = 600_000_000
"""Finished runs are forgotten, oldest first, once they take more than this."""

_MOST_RUNS = 30
_STEERABLE = ("strength", "shape")
_ABOUT_THE_DATA = ("noise", "outliers", "seed")


@dataclass(frozen=True)
class _Reading:
    source: Source
    case: Future[Case]
    then: Callable[[], Any] | None


class Workspace:
    """Only the thread that serves the page changes it.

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
        The last one. It goes on while the working copy changes.
    executor : Executor or Dask client, optional
        For the full file and for sweeps.
    error : str
        Why the last attempt to open something failed.
    """

    def __init__(self, case: Case, settings: Mapping[str, Any], executor: object = None) -> None:
        self.case, self.executor = case, executor
        self.full_file: FullFile | None = None
        self.jobs: list[Job] = []
        self.job: Job | None = None
        self.error = ""
        self._reading: _Reading | None = None
        self._tuning: Job | None = None
        self._numbers = count(1)
        self.use(settings)

    @property
    def modes(self) -> tuple[str, ...]:
        return mode_names(self.case.scene.values.ndim)

    @property
    def is_reading(self) -> bool:
        return self._reading is not None

    @property
    def source(self) -> Source:
        """The one being read, or else the case's, so that changes in quick succession add up."""
        return self._reading.source if self._reading else self.case.source

    @property
    def has_nothing_to_do(self) -> bool:
        cleans = self.settings.get("noise") or self.settings.get("outliers")
        return not (self.case.missing_share or self.case.is_damaged_on_purpose or cleans)

    def use(self, settings: Mapping[str, Any]) -> None:
        """Replace all the settings, if they can be used."""
        given = {name: value for name, value in settings.items() if value is not None}
        self.choice = Settings.checked(given, self.modes)
        self.settings = given

    def change(self, **changes: Any) -> None:
        """Change some settings; None is the default. A run under way follows its strength and shape."""
        self.use({**self.settings, **changes})
        job, steered = self.job, {name: changes[name] for name in _STEERABLE if name in changes}
        if job and steered and not job.is_over and run_name(job.settings) == run_name(self.settings):
            job.steer(**steered)

    def settings_for(self, method: str) -> dict[str, Any]:
        """A method's defaults, with what is known about the data."""
        kept = {name: self.settings[name] for name in _ABOUT_THE_DATA if name in self.settings}
        if not METHODS[method].robust:
            kept.pop("outliers", None)
        return {"method": method, **kept}

    def show(self, case: Case) -> None:
        """Work on other data from now on. Runs on the old stop, and stay in the list."""
        if case is not self.case:
            self.stop()
            self.job = None
        other_axes = case.scene.values.ndim != self.case.scene.values.ndim
        self.case, self.error = case, ""
        if other_axes:
            options = self.choice.method.options.values()
            self.change(**{option.name: None for option in options if option.kind in ("modes", "object")})

    def damage(self, **changes: Any) -> None:
        """Change the damage, and tell the method about the noise and outliers that it adds."""
        before = self.case.damage
        self.show(self.case.but(damage=replace(before, **changes)))
        self._follow_damage(before)

    def open_sample(self, name: str) -> None:
        """With the same damage, as far as it applies."""
        old, source = self.case, Source(name)
        case = Case(source.read(), source)
        noise = float(f"{old.damage.noise * case.span / old.span:.3g}")
        case = case.but(damage=replace(old.damage, noise=noise, missing_bands=0, missing_frames=0))
        self.show(case if case.is_damaged_on_purpose else case.but(damage=TRIAL_DAMAGE))
        self.change(noise=noise or None)

    def read(
        self, source: Source, build: Callable[[Source], Case], then: Callable[[], Any] | None = None
    ) -> None:
        """Build a case on another thread. `settle` shows it, and calls `then`."""
        reader = ThreadPoolExecutor(1, "tcstudio-read")
        self._reading, self.error = _Reading(source, reader.submit(build, source), then), ""
        reader.shutdown(wait=False)

    def ensure_work(self) -> None:
        """Give whole, clean data the trial damage, so that a run has something to show."""
        if self.has_nothing_to_do:
            self.show(self.case.but(damage=TRIAL_DAMAGE))

    def run(self, *, paused: bool = False, steering: Steering | None = None, **changes: Any) -> None:
        """Start the run that is watched; if a file is being read, once that is done."""
        if self._reading:
            later = partial(self.run, paused=paused, steering=steering, **changes)
            self._reading = replace(self._reading, then=self._reading.then or later)
            return
        if self.job:
            self.job.stop()
        self.ensure_work()
        self.job = self.start({**self.settings, **changes}, paused=paused, steering=steering)
        self._tuning = self.job if changes.get("strength") == "auto" else None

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
        self.use(job.settings)
        self.job = job

    def stop(self) -> None:
        for job in self.jobs:
            job.stop()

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
                and self.choice.method.takes("strength")
            ):
                self.change(strength=lowest_point(dict(job.outcome.validation)))
        self._forget_oldest()

    def _take(self, reading: _Reading) -> None:
        try:
            before = self.case.damage
            self.show(reading.case.result())
            self._follow_damage(before)
            if reading.then:
                reading.then()
        except InputError as error:
            self.error = str(error)
        except MemoryError:
            self.error = "There is not enough memory to read that: crop or scale it."
        except Exception:
            logging.getLogger(__name__).exception("Reading failed")
            self.error = "That could not be read. The server's log has the details."

    def _follow_damage(self, before: Damage) -> None:
        now = self.case.damage
        if now.noise != before.noise:
            self.change(noise=now.noise or None)
        had, has = (bool(damage.outliers or damage.salt_and_pepper) for damage in (before, now))
        if has != had and self.choice.method.robust:
            self.change(outliers=has or None)

    def _forget_oldest(self) -> None:
        finished = [job for job in self.jobs if job.is_over]
        excess = sum(job.nbytes for job in finished) - KEPT_BYTES
        for job in finished[:-1]:
            if job is not self.job and (excess > 0 or len(self.jobs) > _MOST_RUNS):
                self.jobs.remove(job)
                excess -= job.nbytes


def run_name(settings: Mapping[str, Any]) -> str:
    """The method and its penalty."""
    method = METHODS[settings.get("method", "auto")]
    penalty = settings.get("penalty") or next(iter(method.penalties), None)
    if penalty is None:
        return method.name
    return f"{method.name}, {penalty if isinstance(penalty, str) else type(penalty).__name__}"
