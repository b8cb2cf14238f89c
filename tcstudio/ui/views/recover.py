"""The main tab: one run, with its pictures and charts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from tcstudio.data.scene import Scene
from tcstudio.display.noise import has_band_noise
from tcstudio.display.panes import Pane
from tcstudio.display.plots import Plot
from tcstudio.experiment.data_kinds import Kind, is_photo, kind_of
from tcstudio.experiment.scenario import Case
from tcstudio.lab.labels import describe_model, describe_options
from tcstudio.lab.opening import is_preview
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.downloads import Downloads
from tcstudio.ui.sections.full_file import FullFileControls, is_reduced
from tcstudio.ui.sections.method import MethodSection
from tcstudio.ui.sections.repair import RepairTools
from tcstudio.ui.sections.run_controls import Status, StatusLine, Transport, status_of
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
        self._outline: tuple[str, tuple[int, ...]] | None = None
        self._kind = "progress"

        self._findings: list[str] = []
        self._had_noise = False

        self._downloads = self.add(Downloads(session))
        self._kinds = widgets.tabs("Charts", "What the charts below show.", _CHARTS, action(self._choose))
        help = "Look back at an earlier iteration; the pictures and the singular values follow."
        self._rewind = widgets.Slider("Rewind", help, action(watching.rewind), step=1, look="inline")
        self._chart_bar = widgets.row(self._kinds, self._rewind.layout, look="toolbar")
        self._charts = self.add(Charts(session, self._plots, lambda: workspace.job))
        self._notes = self.add(RunNotes(session))
        self._full_file = FullFileControls(session, lambda: self._downloads.suffix)
        self._bench = _Bench(session)
        self._extras = widgets.column(visible=False)  # filled only when needed, which keeps the page light
        self.layout = widgets.column(
            self.add(RunBar(session, self._downloads.layout)).layout,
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
        case = workspace.case
        if _outline(case.scene) != self._outline:
            self._outline = _outline(case.scene)
            self._arrange_for(case)
        self._show_findings()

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
        self._notes.layout.css_classes = (
            ["strip", "steady"] if is_bench and is_photo(case.scene) else ["strip"]
        )
        if watching.is_inspecting and not self._chart_bar.visible and not is_photo(case.scene):
            self._bench.charts.value = True  # a click asks for the chart, but must not move a photo
        self._chart_bar.visible = self._charts.layout.visible = not is_bench or self._bench.charts.value
        watching.is_inspecting = watching.is_inspecting and self._chart_bar.visible
        self._kinds.value = self._kind = "details" if watching.is_inspecting else self._kind
        self._refresh_rewind()
        super().refresh()

    def _arrange_for(self, case: Case) -> None:
        """One's own photo or map gets all the room, a cube the spectrum of a pixel, and a clip its ranks."""
        kind = kind_of(case.scene)
        self._bench.arrangement.value = kind is Kind.PHOTO
        self._bench.charts.value = kind in (Kind.CUBE, Kind.VIDEO)
        self._findings = []
        if kind is Kind.CUBE and case.truth is None:
            self._choose("details")
        elif self._kind in ("details", "noise"):
            self._choose("progress")

    def _show_findings(self) -> None:
        """Bring into sight what has newly been asked for: a further picture, or the noise of each band."""
        findings, has_noise = self._watching.findings, has_band_noise(self._watching.snapshot)
        if set(findings) - set(self._findings):
            self._bench.arrangement.value = False
        if has_noise and not self._had_noise and self.workspace.case.truth is None:
            self._choose("noise")
        self._findings, self._had_noise = findings, has_noise
        offers_noise = has_noise or self._kind == "noise"
        self._kinds.options = _CHARTS | ({"Noise": "noise"} if offers_noise else {})

    def _refresh_rewind(self) -> None:
        job, snapshot = self.workspace.job, self._watching.snapshot
        can_rewind = job is not None and job.state != "running" and len(job.film) > 1
        if job and job.latest and snapshot:
            if can_rewind:
                self._rewind.show(snapshot.iteration, 1, job.latest.iteration)
            else:
                self._watching.rewind(math.inf)
        self._rewind.layout.visible = can_rewind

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
