"""Panes and notes that several views show."""

from __future__ import annotations

from collections.abc import Iterator

from tcstudio.display.panes import Pane
from tcstudio.display.progress import reading
from tcstudio.experiment.scenario import Case, percent
from tcstudio.lab.job import Job
from tcstudio.ui import widgets
from tcstudio.ui.assets import styles
from tcstudio.ui.transfer import without_folders
from tcstudio.ui.widgets import Note


def damaged_pane(case: Case) -> Pane:
    return Pane("Damaged", case.damaged.values, f"{percent(case.missing_share)} missing")


def run_pane(job: Job) -> Pane:
    last = job.latest
    caption = reading("psnr", last.metrics.get("psnr")) if last else ""
    return Pane(job.name, last, caption, "No result" if job.is_over else "Starting", job.colour)


def truth_panes(case: Case) -> list[Pane]:
    if case.truth is None:
        return []
    return [Pane("Original" if case.truth is case.scene else "Reference", case.truth.values)]


def job_notes(job: Job, prefix: str = "") -> Iterator[Note]:
    if job.error:
        yield Note(prefix + without_folders(job.error), "error")
    yield from (Note(prefix + warning, "warning") for warning in job.warnings)


def prose() -> widgets.HTML:
    """A pane for running text and formulas. Escape whatever goes into it."""
    return widgets.HTML(sizing_mode="stretch_width", margin=0, disable_math=True, stylesheets=styles("prose"))
