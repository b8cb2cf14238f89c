"""Apply a preview's settings to its whole file, follow that, and download the result."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tcstudio.experiment.scenario import Case
from tcstudio.lab.full_file import FullFile
from tcstudio.tiling.files import Finished
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import download
from tcstudio.ui.sections.run_controls import Status, StatusLine, queued
from tcstudio.ui.session import Session
from tcstudio.ui.transfer import safe_name, without_folders
from tcstudio.ui.view import View
from tcstudio.ui.widgets import Note, notes_html


class FullFileControls(View):
    """`suffix` returns that of the format in which the result is to be written."""

    def __init__(self, session: Session, suffix: Callable[[], str]) -> None:
        super().__init__(session)
        self._suffix, action = suffix, session.action
        self._about, self._notes = widgets.html(), widgets.html()
        help = "Recover all of the file in tiles, in the background, with these settings and this paint."
        self._apply = widgets.button("Run on the whole file", help, action(self._start), "play")
        self._offer = widgets.row(self._about, self._apply)
        self._status = StatusLine(session, lambda: _status(self._full))
        help = "Its finished tiles are kept."
        self._stop = widgets.button("Stop the whole file", help, action(lambda: self._full.stop()), "stop")
        help = "Save it, in the input's units."
        self._save = download(
            session, "Download the whole file", help, lambda: partial(_copy, self._full.finished)
        )
        self._progress = widgets.row(self._status.layout, self._stop, self._save, look="toolbar")
        self.layout = widgets.column(self._offer, self._progress, self._notes)

    @property
    def _full(self) -> FullFile:
        assert self.workspace.full_file is not None
        return self.workspace.full_file

    def refresh(self) -> None:
        workspace = self.workspace
        full, case = workspace.full_file, workspace.case
        self._offer.visible = is_reduced(case)
        self._about.object = notes_html(
            Note(note.replace("working copy", "preview"), "warning")
            for note in case.scene.notes
            if "working copy" in note
        )
        self._apply.disabled = workspace.is_reading or not (full is None or full.is_over)
        self._progress.visible = full is not None
        notes = []
        if full is not None:
            over, done = full.is_over, full.finished
            self._status.refresh()
            self._stop.visible, self._save.visible = not over, over and done is not None
            notes = [Note(without_folders(full.error), "error")] if full.error else []
            if done and done.is_unchanged:
                notes.append(
                    Note("Nothing is missing in the whole file, so the result equals it.", "warning")
                )
            notes += [Note(warning, "warning") for warning in (done.warnings if done else ())]
        self._notes.param.update(object=notes_html(notes), visible=bool(notes))

    def _start(self) -> None:
        stem = Path(safe_name(self.workspace.case.scene.name)).stem
        self.workspace.apply_to_full_file(safe_name(f"{stem}-recovered{self._suffix()}"))


def is_reduced(case: Case) -> bool:
    return bool(case.source.files) and case.scene.values.shape != case.source.info.shape


def _status(full: FullFile) -> Status:
    name, (phase, share) = f"All of {full.case.scene.name}", full.progress
    if not full.is_over:
        text = f"{name}: {phase}, {share:.0%}{_time_left(full.seconds_left)}"
        return queued(place) if (place := full.turn.place) else Status(text, share)
    if done := full.finished:
        return Status(f"{name}: done in {done.seconds:.1f} s", 1)
    return Status(f"{name}: {'failed' if full.error else 'stopped. Run it again to go on'}", share)


def _time_left(seconds: float | None) -> str:
    if seconds is None or seconds < 5:
        return ""
    unit, length = ("h", 3600) if seconds > 5400 else ("min", 60) if seconds > 90 else ("s", 1)
    return f", about {float(f'{seconds / length:.1g}'):g} {unit} to go"


def _copy(done: Finished | None, folder: Path) -> None:
    """The download deletes what it has sent, and the result should outlast that."""
    assert done is not None
    for path in done.files:
        try:
            (folder / path.name).hardlink_to(path)
        except OSError:
            shutil.copyfile(path, folder / path.name)
