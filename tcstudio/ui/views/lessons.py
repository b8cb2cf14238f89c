"""The tab that shows a lesson."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from typing import Any
from urllib.parse import urlencode

import panel as pn

from tcstudio.base.errors import InputError
from tcstudio.display.factors import Layer, components_of, layer_panes, layer_plots, usual_unfolding
from tcstudio.display.formulas import prose_html
from tcstudio.display.panes import Pane
from tcstudio.display.plots import RUN_COLOURS, Plot
from tcstudio.lab.job import Job
from tcstudio.lab.shared_runs import Watcher
from tcstudio.ui import widgets
from tcstudio.ui.assets import styles
from tcstudio.ui.bokeh_defaults import remember_defaults
from tcstudio.ui.charts import Charts
from tcstudio.ui.lessons.built_in import TITLES, find_lesson, shared_experiment
from tcstudio.ui.lessons.controls import Control
from tcstudio.ui.lessons.lesson import Experiment, Lesson
from tcstudio.ui.lessons.named_views import CHARTS, PANES
from tcstudio.ui.lessons.terms import terms_html
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.run_controls import StatusLine, status_of
from tcstudio.ui.session import Session, is_served
from tcstudio.ui.view import Tab
from tcstudio.ui.views.common import job_notes, prose
from tcstudio.ui.views.sharing import share_menu
from tcstudio.ui.widgets import notes_html, parse_number

_CONTROL = "control."
_LAYERS = 3


class LessonsTab(Tab):
    """With `only`, a `Lesson` or the name of one, it shows that and no list of the others."""

    shows_data = False
    height = 780
    layout: pn.Column

    def __init__(self, session: Session, only: Lesson | str | None = None) -> None:
        super().__init__(session)
        if is_served():
            remember_defaults()
        self._watcher, self._was_running = Watcher(), False
        self._choose(next(iter(TITLES)) if only is None else only)
        if only is not None and is_served():
            self._follow_address()

        self._text, self._terms, self._errors = prose(), prose(), widgets.html()
        self._status = self.add(StatusLine(session, lambda: status_of(self.jobs)))
        help = "End now, and keep the results so far."
        self._stop = widgets.button("Stop", help, session.action(self.stop), "stop")
        self._share = share_menu(self, "lessons", linked=only is not None)
        self._toolbar = widgets.row(look="toolbar lesson", stylesheets=styles("layout", "lesson"))
        self._pictures = self.add(Pictures(session, self._gallery)).layout
        self._charts = self.add(Charts(session, self._plots)).layout
        parts = self._text, self._toolbar, self._errors, self._pictures, self._charts
        self.layout = widgets.column(*parts, look="fill lesson", stylesheets=styles("layout", "lesson"))
        self._list = None
        if only is None:
            titles = {title: name for name, title in TITLES.items()}
            help = "Each is a real computation of a few seconds."
            self._list = widgets.tabs("Lesson", help, titles, session.action(self._choose), "upright lesson")
            self._list.stylesheets = styles("tabs", "lesson")
            sections = widgets.section("Lessons", self._list), widgets.section("Terms", self._terms)
            self.sidebar = widgets.column(*sections, look="sections")
            help = "Go on to the next lesson."
            self.layout.append(widgets.button("Next", help, session.action(self._next), look="next"))

    @property
    def jobs(self) -> Sequence[Job]:
        return self._watcher.jobs

    @property
    def is_busy(self) -> bool:
        return self._was_running or any(not job.is_over for job in self.jobs)

    def run(self, paused: bool = False) -> None:
        for job in self.jobs:
            job.step() if paused and job.state == "paused" else job.resume()
        self._start()

    def stop(self) -> None:
        self._watcher.stop()

    def query(self) -> str:
        changed = {
            _CONTROL + name: control.spell(self._values[name])
            for name, control in self.lesson.controls.items()
            if self._values[name] != control.first
        }
        return urlencode(({"lesson": self._name} if self._name else {}) | changed)

    def follow(self, query: Mapping[str, str]) -> None:
        if "lesson" in query:
            self._choose(query["lesson"])
        values = {
            name: control.check(text if control.choices else parse_number(text))
            for name, control in self.lesson.controls.items()
            if (text := query.get(_CONTROL + name)) is not None
        }
        if values:
            self._set_up(self.lesson, self._name, self._values | values)

    def refresh(self) -> None:
        if not self._has_started:  # the runs begin when the lesson is first looked at
            self._start()
        self._was_running = any(not job.is_over for job in self.jobs)  # they may end before this returns
        if self._list is not None:
            self._list.value = self._name
        self._show_text()
        controls = []
        for name, widget in self._widgets.items():
            control, value = self.lesson.controls[name], self._values[name]
            if isinstance(widget, widgets.Slider):
                widget.show(value, control.low, control.high)
            else:
                widget.value = control.spell(value)
            controls.append(widget.layout if isinstance(widget, widgets.Slider) else widget)
        widgets.set_objects(self._toolbar, [*controls, self._status.layout, self._stop, self._share])
        self._status.layout.visible = bool(self.jobs)
        self._stop.param.update(visible=bool(self.jobs), disabled=not self._watcher.can_stop)
        notes = [
            note for job in self.jobs for note in job_notes(job, f"{job.name}: ") if note.tone == "error"
        ]
        self._errors.param.update(object=notes_html(notes), visible=bool(notes))
        views = self._experiment.views
        self._pictures.visible = any(isinstance(v, Pane) or v in (*PANES, "factors") for v in views)
        self._charts.visible = any(isinstance(v, Plot) or v in (*CHARTS, "factors") for v in views)
        super().refresh()

    def still(self) -> list[str | Plot]:
        values = (
            f"{control.label}: {control.spell(self._values[name])} {control.unit}".strip()
            for name, control in self.lesson.controls.items()
        )
        return [self._text.object, f"<p>{escape(', '.join(values))}</p>", *super().still()]

    def _show_text(self) -> None:
        """The terms stand in the sidebar if there is one, and in a fold under the text."""
        experiment = self._experiment
        views = (view if isinstance(view, str) else view.title for view in experiment.views)
        quality = "psnr" if experiment.runs and experiment.case.truth else ""
        self._terms.object = terms = terms_html(
            " ".join([experiment.text, quality, *views, *experiment.runs])
        )
        look = "" if self._list is None else "in-sidebar"
        fold = terms and f'<details class="{look}"><summary>Terms</summary>{terms}</details>'
        self._text.object = f"<h2>{escape(self.lesson.title)}</h2>{prose_html(experiment.text)}{fold}"

    def _next(self) -> None:
        names = list(TITLES)
        self._choose(names[(names.index(self._name) + 1) % len(names)])

    def _follow_address(self) -> None:
        arguments = pn.state.session_args.items()
        try:
            self.follow({k: v[-1].decode(errors="replace") for k, v in arguments if k.startswith(_CONTROL)})
        except InputError as error:
            self.workspace.error = f"The link could not be followed. {error}"

    def _choose(self, chosen: Any) -> None:
        lesson = chosen if isinstance(chosen, Lesson) else find_lesson(chosen)
        first = {name: control.first for name, control in lesson.controls.items()}
        self._set_up(lesson, "" if lesson is chosen else chosen, first)
        self._widgets = {name: self._widget(name, control) for name, control in lesson.controls.items()}

    def _widget(self, name: str, control: Control) -> Any:
        move = self.session.action(partial(self._move, name))
        if not control.choices:
            return widgets.Slider(
                control.label, control.help, move, step=control.step, unit=control.unit, look="inline"
            )
        if len(control.choices) > 4:
            return widgets.select(control.label, control.help, list(control.choices), move, "compact")
        return widgets.tabs(control.label, control.help, list(control.choices), move, "choice")

    def _move(self, name: str, value: Any) -> None:
        values = self._values | {name: self.lesson.controls[name].check(value)}
        self._set_up(self.lesson, self._name, values)

    def _set_up(self, lesson: Lesson, name: str, values: dict[str, Any]) -> None:
        """`name` is that of a built-in lesson. Nothing changes if the values are refused."""
        try:
            experiment = shared_experiment(name, **values) if name else lesson(**values)
        except InputError:
            raise
        except Exception as error:
            logging.getLogger(__name__).exception("A lesson's function failed")
            raise InputError(f"The lesson fails with that value: {type(error).__name__}: {error}") from error
        self._experiment: Experiment = experiment
        self._name: str = name
        self.lesson, self._values, self._has_started = lesson, values, False
        self._layers: list[Layer] | None = None

    def _start(self) -> None:
        runs, self._has_started, self._layers = self._experiment.runs, True, None
        self._watcher.watch(self._experiment.case, runs, dict(zip(runs, RUN_COLOURS, strict=False)))

    def _leading_layers(self) -> list[Layer]:
        """Of the first run, once it has ended."""
        if self._layers is None and self.jobs and self.jobs[0].is_over and (model := self.jobs[0].model):
            components = components_of(model.factors, usual_unfolding(model.factors))
            self._layers = [Layer.of(each) for each in components[:_LAYERS]]
            self._layer_panes = layer_panes(self._layers)
        return self._layers or []

    def _gallery(self) -> Gallery:
        case, panes = self._experiment.case, []
        for view in self._experiment.views:
            if isinstance(view, Pane):
                panes.append(view)
            elif isinstance(view, str) and view in PANES:
                panes += PANES[view](case, self.jobs)
            elif view == "factors" and self._leading_layers():
                panes += self._layer_panes
        return Gallery(case.scene, panes or [Pane("Components", None, hint="When the run has ended")])

    def _plots(self) -> list[Plot]:
        case, plots = self._experiment.case, []
        for view in self._experiment.views:
            if isinstance(view, Plot):
                plots.append(view)
            elif view == "factors":
                plots += layer_plots(self._leading_layers(), case.scene.wavelengths)
            elif isinstance(view, str) and view in CHARTS:
                plots += CHARTS[view](case, self.jobs)
        return plots
