"""The main tab: one run, with its pictures and charts."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from tcstudio import io
from tcstudio.data.scene import Scene
from tcstudio.display.panes import Pane
from tcstudio.display.plots import Plot
from tcstudio.lab.labels import describe_options
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.file_buttons import download
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.full_file import FullFileControls, is_reduced
from tcstudio.ui.sections.method import MethodSection
from tcstudio.ui.sections.run_controls import Status, StatusLine, Transport, status_of
from tcstudio.ui.sections.share import write_result
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab, View
from tcstudio.ui.views.common import damaged_pane, job_notes, truth_panes
from tcstudio.ui.views.watching import Watching
from tcstudio.ui.widgets import Note, notes_html

_CHARTS = {"Progress": "progress", "Singular values": "spectra", "Inspect": "details"}
_NOTHING_MISSING = (
    "Nothing is missing yet. Paint over the flaws, or give a mask or a missing value. "
    "If you just press Run, entries are removed at random as a trial."
)


class RunBar(View):
    """The buttons and the status of the run that is watched, and whatever else is given."""

    def __init__(self, session: Session, *more: Any) -> None:
        super().__init__(session)
        workspace = self.workspace

        def has_other_settings() -> bool:
            return workspace.job is not None and not workspace.is_asked(workspace.job)

        transport = Transport(session, lambda: workspace.watched, workspace.proceed, has_other_settings)
        parts = self.add(transport), self.add(StatusLine(session, self._status))
        self.layout = widgets.row(*(part.layout for part in parts), *more, look="toolbar")

    def _status(self) -> Status:
        workspace = self.workspace
        return Status("Reading the file", None) if workspace.is_reading else status_of(workspace.watched)


class RunNotes(View):
    """What the run has to say: errors, warnings, and what it chose."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.layout = widgets.html(look="strip")

    def refresh(self) -> None:
        self.layout.object = notes_html(self._notes())

    def _notes(self) -> Iterator[Note]:
        workspace, job = self.workspace, self.workspace.job
        if workspace.has_nothing_to_do:
            yield Note(_NOTHING_MISSING, "plain")
        if job is None:
            return
        yield from job_notes(job)
        if job.latest and job.latest.step.explanation:
            yield Note(job.latest.step.explanation, "plain")
        for iteration, changes in list(job.changes.items())[-1:]:
            how = "Went on from its estimate" if job.plan.settings.method.takes("start") else "Began afresh"
            yield Note(f"{how} with {describe_options(changes)} after {iteration} iterations.")


class RecoverTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action, workspace = session.action, self.workspace
        self._watching = watching = Watching(workspace)
        self._scene: Scene | None = None
        self._kind = "progress"

        help = "The format to download; the first is that of the input."
        self._format = widgets.select("Format", help, [], lambda suffix: None, "bare compact")
        self._download = download(
            session,
            "Download",
            "Save the recovery, in the input's units.",
            lambda: partial(write_result, workspace.job, self._format.value),
        )
        self._kinds = widgets.tabs("Charts", "What the charts below show.", _CHARTS, action(self._choose))
        help = "Look back at an earlier iteration; the pictures and the singular values follow."
        self._rewind = widgets.Slider("Rewind", help, action(watching.rewind), step=1, look="inline")
        self._full_file = FullFileControls(session, lambda: self._format.value)
        self._full_file_slot = widgets.column(visible=False)
        self.layout = widgets.column(
            self.add(RunBar(session, widgets.row(self._format, self._download, look="compact"))).layout,
            self.add(Pictures(session, watching.gallery, watching.on_gesture)).layout,
            self._full_file_slot,
            self.add(RunNotes(session)).layout,
            widgets.row(self._kinds, self._rewind.layout, look="toolbar"),
            self.add(Charts(session, self._plots, lambda: workspace.job)).layout,
            look="fill",
        )
        self.sidebar = self.add(MethodSection(session)).layout

    def refresh(self) -> None:
        workspace, watching = self.workspace, self._watching
        job, snapshot = workspace.job, watching.snapshot
        if workspace.case.scene is not self._scene:
            self._scene = workspace.case.scene
            suffixes = list(io.output_suffixes(self._scene))
            self._format.param.update(options=suffixes, value=suffixes[0])
        self._download.enabled = job is not None and job.outcome is not None
        self._kinds.value = self._kind = "details" if watching.is_inspecting else self._kind
        can_rewind = job is not None and job.state != "running" and len(job.film) > 1
        if can_rewind and job and job.latest and snapshot:
            self._rewind.show(snapshot.iteration, 1, job.latest.iteration)
        elif job and job.latest:
            watching.rewind(job.latest.iteration)
        self._rewind.layout.visible = can_rewind
        self._full_file_slot.visible = is_reduced(workspace.case) or workspace.full_file is not None
        if self._full_file_slot.visible:
            self._full_file.refresh()
            widgets.set_objects(self._full_file_slot, [self._full_file.layout])
        super().refresh()

    def _choose(self, kind: str) -> None:
        self._kind, self._watching.is_inspecting = kind, kind == "details"

    def _plots(self) -> list[Plot]:
        return getattr(self._watching, self._kind)()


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
