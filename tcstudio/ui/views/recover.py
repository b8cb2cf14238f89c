"""The main tab: one run, with its pictures and charts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from tcstudio import io
from tcstudio.data.scene import Scene
from tcstudio.display.panes import Pane
from tcstudio.display.plots import Plot
from tcstudio.experiment.scenario import Case
from tcstudio.lab.data_kinds import Kind, kind_of
from tcstudio.lab.labels import describe_model, describe_options
from tcstudio.lab.marking import can_find_flaws
from tcstudio.lab.opening import is_preview
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.file_buttons import download
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.full_file import FullFileControls, is_reduced
from tcstudio.ui.sections.method import MethodSection
from tcstudio.ui.sections.repair import RepairTools
from tcstudio.ui.sections.run_controls import Status, StatusLine, Transport, status_of
from tcstudio.ui.sections.share import write_result
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab, View
from tcstudio.ui.views.common import damaged_pane, job_notes, truth_panes
from tcstudio.ui.views.watching import Watching
from tcstudio.ui.widgets import Note, notes_html

_CHARTS = {"Progress": "progress", "Singular values": "spectra", "Inspect": "details"}
_ARRANGEMENTS = {"Split": True, "Side by side": False}
_FIRST_STEPS = {
    Kind.PHOTO: "Press Find flaws, or paint over them.",
    Kind.CUBE: "Press Clean noise and stripes, or type what is bad under Real damage.",
    Kind.VIDEO: "Press Separate the background, or paint over what should go.",
}
_ANY_FIRST_STEP = "Type what is bad under Real damage, or paint over it."


class RunBar(View):
    """The buttons and the status of the run that is watched, and whatever else is given."""

    def __init__(self, session: Session, *more: Any) -> None:
        super().__init__(session)
        workspace = self.workspace

        def has_other_settings() -> bool:
            return workspace.job is not None and not workspace.is_asked(workspace.job)

        self._transport = transport = Transport(
            session, lambda: workspace.watched, workspace.proceed, has_other_settings
        )
        parts = self.add(transport), self.add(StatusLine(session, self._status))
        self.layout = widgets.row(*(part.layout for part in parts), *more, look="toolbar")

    def refresh(self) -> None:
        widgets.set_label(self._transport.run_button, "Preview" if is_preview(self.workspace.case) else "Run")
        super().refresh()

    def _status(self) -> Status:
        workspace = self.workspace
        return Status(workspace.activity, None) if workspace.is_reading else status_of(workspace.watched)


class RunNotes(View):
    """What the run has to say: errors, warnings, and what it chose."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.layout = widgets.html(look="strip")

    def refresh(self) -> None:
        self.layout.object = notes_html(self._notes())

    def _notes(self) -> Iterator[Note]:
        workspace, job = self.workspace, self.workspace.job
        if remark := self.session.marking.remark:
            yield Note(remark, "plain")
        elif workspace.has_nothing_to_do:
            step = _FIRST_STEPS.get(kind_of(workspace.case.scene), _ANY_FIRST_STEP)
            trial = "Run alone removes entries at random, as a trial."
            yield Note(f"Nothing is missing yet. {step if workspace.case.is_own else ''} {trial}", "plain")
        if job is None:
            return
        yield from job_notes(job)
        if job.latest and job.latest.step.explanation:
            yield Note(job.latest.step.explanation, "plain")
        if (model := job.model) is not None:
            yield Note(describe_model(model.lam, model.theta))
        for iteration, changes in list(job.changes.items())[-1:]:
            how = "Went on from its estimate" if job.plan.settings.method.takes("start") else "Began afresh"
            yield Note(f"{how} with {describe_options(changes)} after {iteration} iterations.")


class _Bench(View):
    """The row under one's own picture, which has no original to be compared with."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        redraw = session.action(lambda value: None)
        help = "Before and after under one divider, or beside each other."
        self.arrangement = widgets.tabs("Arrangement", help, _ARRANGEMENTS, redraw)
        self.charts = widgets.toggle(
            "Show charts", "Show or hide the charts of the run.", redraw, "fold", "fold"
        )
        looking = widgets.row(self.arrangement, self.charts, look="compact spaced")
        self.layout = widgets.row(self.add(RepairTools(session)).layout, looking, look="toolbar")


class RecoverTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action, workspace = session.action, self.workspace
        self._watching = watching = Watching(workspace, session.marking)
        self._scene: Scene | None = None
        self._kind = "progress"

        help = "The format to download; the first is that of the input."
        self._format = widgets.select("Format", help, [], lambda suffix: None, "bare compact")
        self._download = download(
            session, "Download", "Save the recovery, in the input's units.", self._writer
        )
        self._kinds = widgets.tabs("Charts", "What the charts below show.", _CHARTS, action(self._choose))
        help = "Look back at an earlier iteration; the pictures and the singular values follow."
        self._rewind = widgets.Slider("Rewind", help, action(watching.rewind), step=1, look="inline")
        self._chart_bar = widgets.row(self._kinds, self._rewind.layout, look="toolbar")
        self._charts = self.add(Charts(session, self._plots, lambda: workspace.job))
        self._notes = self.add(RunNotes(session))
        self._full_file = FullFileControls(session, lambda: self._format.value)
        self._bench = _Bench(session)
        self._extras = widgets.column(visible=False)  # filled only when needed, which keeps the page light
        self.layout = widgets.column(
            self.add(RunBar(session, widgets.row(self._format, self._download, look="compact"))).layout,
            self.add(Pictures(session, watching.gallery, watching.on_gesture)).layout,
            self._extras,
            self._notes.layout,
            self._chart_bar,
            self._charts.layout,
            look="fill",
        )
        self.sidebar = self.add(MethodSection(session)).layout

    def refresh(self) -> None:
        workspace, watching = self.workspace, self._watching
        case, job = workspace.case, workspace.job
        if case.scene is not self._scene:
            if self._scene is None or _outline(self._scene) != _outline(case.scene):
                self._arrange_for(case)
            self._scene = case.scene
            suffixes = list(io.output_suffixes(self._scene))
            self._format.param.update(options=suffixes, value=suffixes[0])
        self._download.enabled = job is not None and job.outcome is not None
        self._download.visible = not is_preview(case)

        is_bench = case.truth is None
        has_whole_file = is_reduced(case) or workspace.full_file is not None
        extras = [
            view for view, applies in ((self._bench, is_bench), (self._full_file, has_whole_file)) if applies
        ]
        for view in extras:
            view.refresh()
        widgets.set_objects(self._extras, [view.layout for view in extras])
        self._extras.visible = bool(extras)
        watching.is_split = is_bench and self._bench.arrangement.value
        self._notes.layout.css_classes = ["strip", "steady"] if is_bench else ["strip"]
        if watching.is_inspecting and not self._chart_bar.visible and not can_find_flaws(case.scene):
            self._bench.charts.value = True  # a click asks for the chart, but must not move a photo
        self._chart_bar.visible = self._charts.layout.visible = not is_bench or self._bench.charts.value
        watching.is_inspecting = watching.is_inspecting and self._chart_bar.visible
        self._kinds.value = self._kind = "details" if watching.is_inspecting else self._kind
        self._refresh_rewind()
        super().refresh()

    def _arrange_for(self, case: Case) -> None:
        """A photo gets all the room. One's own cube or series opens with the chart of a pixel."""
        kind = kind_of(case.scene)
        has_profiles = case.truth is None and kind in (Kind.CUBE, Kind.SERIES)
        self._bench.arrangement.value = can_find_flaws(case.scene)
        self._bench.charts.value = has_profiles
        if has_profiles or self._kind == "details":
            self._choose("details" if has_profiles else "progress")

    def _refresh_rewind(self) -> None:
        job, snapshot = self.workspace.job, self._watching.snapshot
        can_rewind = job is not None and job.state != "running" and len(job.film) > 1
        if job and job.latest and snapshot:
            if can_rewind:
                self._rewind.show(snapshot.iteration, 1, job.latest.iteration)
            else:
                self._watching.rewind(math.inf)
        self._rewind.layout.visible = can_rewind

    def _writer(self) -> Callable[[Path], Any]:
        self.workspace.saved = self.workspace.job
        self.session.refresh()
        return partial(write_result, self.workspace.job, self._format.value)

    def _choose(self, kind: str) -> None:
        self._kind, self._watching.is_inspecting = kind, kind == "details"

    def _plots(self) -> list[Plot]:
        return getattr(self._watching, self._kind)()


def _outline(scene: Scene) -> tuple[str, tuple[int, ...]]:
    return scene.name, scene.values.shape


class ViewerTab(Tab):
    """The data alone, beside its reference if it has one."""

    shows_data = False
    height = 400

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.layout = self.add(Pictures(session, self._gallery)).layout

    def _gallery(self) -> Gallery:
        case = self.workspace.case
        if not case.missing_share and case.damaged is case.scene and case.reference is None:
            return Gallery(case.scene, [Pane(case.scene.name, case.scene.values)])
        return Gallery(case.scene, [*truth_panes(case), damaged_pane(case)])
