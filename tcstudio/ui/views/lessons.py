"""Lessons: a few sentences, one control and a real computation each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.display.panes import Pane
from tcstudio.display.plots import RUN_COLOURS
from tcstudio.lab.job import Job
from tcstudio.lab.lessons import LESSONS, Experiment
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.run_controls import StatusLine, status_of
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab
from tcstudio.ui.views.common import damaged_pane, job_notes, run_pane
from tcstudio.ui.widgets import Note, notes_html


class LessonsTab(Tab):
    """With `only`, that lesson and no list of the others."""

    shows_data = False

    def __init__(self, session: Session, only: str | None = None) -> None:
        super().__init__(session)
        self._jobs: list[Job] = []
        self._text, self._errors = widgets.html(), widgets.html()
        self._status = self.add(StatusLine(session, lambda: status_of(self._jobs)))
        self._stop = widgets.button(
            "Stop", "End now, and keep the results so far.", session.action(self.stop), "stop"
        )
        self._toolbar = widgets.row(look="toolbar")
        pictures = self.add(Pictures(session, self._gallery))
        charts = self.add(Charts(session, lambda: self.lesson.plots(self._experiment(), self._jobs)))
        self.layout = widgets.column(
            self._text, self._toolbar, self._errors, pictures.layout, charts.layout, look="fill"
        )
        titles = {lesson.title: name for name, lesson in LESSONS.items()}
        help = "Each is a real computation of a few seconds."
        self._list = widgets.tabs("Lesson", help, titles, session.action(self._choose), "upright")
        self.sidebar = None if only else widgets.section("Lessons", self._list)
        self._choose(next(iter(LESSONS)) if only is None else only)

    @property
    def jobs(self) -> Sequence[Job]:
        return self._jobs

    @property
    def is_busy(self) -> bool:
        return any(not job.is_over for job in self._jobs)

    def run(self, paused: bool = False) -> None:
        self._turn(self._value)

    def stop(self) -> None:
        for job in self._jobs:
            job.stop()

    def query(self) -> str:
        return f"lesson={self.lesson.name}"

    def follow(self, query: Mapping[str, str]) -> None:
        if "lesson" in query:
            self._choose(query["lesson"])

    def refresh(self) -> None:
        lesson, dial = self.lesson, self.lesson.dial
        self._experiment()
        self._list.value = lesson.name
        self._text.object = notes_html([Note(lesson.title, "title"), Note(lesson.text, "prose")])
        if isinstance(self._dial, widgets.Slider):
            self._dial.show(self._value, dial.low, dial.high)
        control = self._dial.layout if isinstance(self._dial, widgets.Slider) else self._dial
        widgets.set_objects(self._toolbar, [control, self._status.layout, self._stop])
        self._status.layout.visible = bool(self._jobs)
        self._stop.param.update(visible=bool(self._jobs), disabled=not self.is_busy)
        errors = [
            note for job in self._jobs for note in job_notes(job, f"{job.name}: ") if note.tone == "error"
        ]
        self._errors.param.update(object=notes_html(errors), visible=bool(errors))
        super().refresh()

    def _choose(self, name: str) -> None:
        if name not in tuple(LESSONS):
            raise InputError(f"There is no lesson {name!r}. Choose from: {', '.join(LESSONS)}.")
        self.lesson = LESSONS[name]
        dial, turn = self.lesson.dial, self.session.action(self._turn)
        self._dial: Any = (
            widgets.tabs(dial.label, dial.help, {label: key for key, label in dial.choices.items()}, turn)
            if dial.choices
            else widgets.Slider(dial.label, dial.help, turn, step=dial.step, unit=dial.unit, look="inline")
        )
        self._turn(dial.first)

    def _turn(self, value: Any) -> None:
        dial = self.lesson.dial
        if not dial.choices:
            if not isinstance(value, int | float) or value != value:
                raise InputError(f"{dial.label} must be a number.")
            value = min(max(value, dial.low), dial.high)
            value = round(value) if dial.step else value
        self.stop()
        self._value, self._jobs = value, []
        self._started: Experiment | None = None

    def _experiment(self) -> Experiment:
        """It begins when it is first looked at."""
        if self._started is None:
            self._started = experiment = self.lesson.set_up(self._value)
            self._jobs = [
                Job(experiment.case, settings, name=name, colour=colour, session=self.workspace)
                for (name, settings), colour in zip(experiment.runs.items(), RUN_COLOURS, strict=False)
            ]
        return self._started

    def _gallery(self) -> Gallery:
        experiment = self._experiment()
        damaged = [damaged_pane(experiment.case)] if self._jobs else []
        original = Pane("Original", experiment.case.scene.values)
        return Gallery(
            experiment.case.scene, [original, *damaged, *experiment.panes, *map(run_pane, self._jobs)]
        )
