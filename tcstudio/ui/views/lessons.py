"""Lessons: a few sentences, one control and a real computation each."""

from __future__ import annotations

from collections.abc import Iterator

from tcstudio.base.errors import InputError
from tcstudio.display.panes import Pane
from tcstudio.display.plots import RUN_COLOURS
from tcstudio.lab.job import Job
from tcstudio.lab.lessons import LESSONS, Experiment
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.fields import Button, Field, Group, Note, Slider, Tabs, row
from tcstudio.ui.page import Screen
from tcstudio.ui.pictures import Gallery
from tcstudio.ui.sections.run_controls import status
from tcstudio.ui.views.common import damaged_pane, job_notes, run_pane


class LessonsView:
    """With `only`, that lesson and no list of the others."""

    def __init__(self, session: Workspace, only: str | None = None) -> None:
        self._session, self._alone = session, only is not None
        self._gallery = Gallery()
        self.jobs: list[Job] = []
        self.choose(next(iter(LESSONS)) if only is None else only)

    def choose(self, name: str) -> None:
        if name not in tuple(LESSONS):
            raise InputError(f"There is no lesson {name!r}. Choose from: {', '.join(LESSONS)}.")
        self.lesson = LESSONS[name]
        self._turn(self.lesson.dial.first)

    def stop(self) -> None:
        for job in self.jobs:
            job.stop()

    def screen(self) -> Screen:
        lesson = self.lesson
        experiment = self._experiment or self._start()
        busy = any(not job.is_over for job in self.jobs)
        toolbar: list[Field] = [self._dial()]
        if self.jobs:
            toolbar += [
                status(self.jobs),
                Button("Stop", "End now, and keep the results so far.", self.stop, "stop", enabled=busy),
            ]
        notes = [
            note for job in self.jobs for note in job_notes(job, f"{job.name}: ") if note.tone == "error"
        ]
        main = [
            Note(lesson.title, "title"),
            Note(lesson.text, "prose"),
            row(*toolbar, label="Toolbar"),
            *notes,
            self._gallery.show(experiment.case.scene, list(self._panes(experiment))),
        ]
        titles = {name: each.title for name, each in LESSONS.items()}
        choice = Tabs(
            "Lesson",
            "Each is a real computation of a few seconds.",
            self.choose,
            titles,
            lesson.name,
            upright=True,
        )
        sidebar = [] if self._alone else [Group("Lessons", "section", [choice])]
        return Screen(main, lesson.plots(experiment, self.jobs), sidebar, busy=busy)

    def _turn(self, value: float | str) -> None:
        self.stop()
        self._value = value
        self._experiment: Experiment | None = None
        self.jobs = []

    def _start(self) -> Experiment:
        self._experiment = experiment = self.lesson.set_up(self._value)
        self.jobs = [
            Job(experiment.case, settings, name=name, colour=colour, session=self._session)
            for (name, settings), colour in zip(experiment.runs.items(), RUN_COLOURS, strict=False)
        ]
        return experiment

    def _dial(self) -> Field:
        dial = self.lesson.dial
        if isinstance(self._value, str):
            return Tabs(dial.label, dial.help, self._turn, dial.choices, self._value)

        def turn(value: float) -> None:
            self._turn(min(max(round(value) if dial.step else value, dial.low), dial.high))

        return Slider(dial.label, dial.help, turn, self._value, dial.low, dial.high, dial.step, dial.unit)

    def _panes(self, experiment: Experiment) -> Iterator[Pane]:
        yield Pane("Original", experiment.case.scene.values)
        if self.jobs:
            yield damaged_pane(experiment.case)
        yield from experiment.panes
        yield from map(run_pane, self.jobs)
