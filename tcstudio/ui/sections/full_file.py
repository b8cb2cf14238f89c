"""Apply a working copy's settings to its whole file, follow that, and download the result."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tcstudio.io.layout import spell_shape
from tcstudio.lab.full_file import FullFile
from tcstudio.lab.workspace import Workspace
from tcstudio.tiling.files import Finished
from tcstudio.ui.fields import Button, Download, Field, Note, Status, row
from tcstudio.ui.sections.run_controls import queued
from tcstudio.ui.transfer import safe_name, without_folders


def apply_button(space: Workspace, suffix: str) -> Iterator[Field]:
    """For a working copy only. The result is written in the format of `suffix`."""
    case, full = space.case, space.full_file
    if case.source.files and case.scene.values.shape != case.source.info.shape:
        name = safe_name(f"{Path(safe_name(case.scene.name)).stem}-recovered{suffix}")
        yield Button(
            "Apply to the full file",
            f"Recover all {spell_shape(case.source.info.shape)} entries in tiles, in the background, "
            "with these settings and this paint but no trial damage.",
            partial(space.apply_to_full_file, name),
            enabled=not space.is_reading and (full is None or full.is_over),
        )


def full_file_fields(full: FullFile | None) -> Iterator[Field]:
    if full is None:
        return
    over, done = full.is_over, full.finished
    if not over:
        control: list[Field] = [
            Button("Stop the full file", "Its finished tiles are kept.", full.stop, "stop")
        ]
    elif done:
        control = [Download("Download the full file", "Save it, in the input's units.", partial(_copy, done))]
    else:
        control = []
    yield row(_status(full, over), *control, label="Full file")
    if full.error:
        yield Note(without_folders(full.error), "error")
    if done and done.is_unchanged:
        yield Note("Nothing is missing in the full file, so the result equals it.", "warning")
    yield from (Note(warning, "warning") for warning in (done.warnings if done else ()))


def _status(full: FullFile, over: bool) -> Status:
    name, (phase, share) = f"All of {full.case.scene.name}", full.progress
    if not over:
        return queued(place) if (place := full.turn.place) else Status(f"{name}: {phase}, {share:.0%}", share)
    if done := full.finished:
        return Status(f"{name}: done in {done.seconds:.1f} s", 1)
    return Status(f"{name}: {'failed' if full.error else 'stopped. Apply again to go on'}", share)


def _copy(done: Finished, folder: Path) -> None:
    """The download deletes what it has sent, and the result should outlast that."""
    for path in done.files:
        try:
            (folder / path.name).hardlink_to(path)
        except OSError:
            shutil.copyfile(path, folder / path.name)
