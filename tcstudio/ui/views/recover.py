"""The main view: one run, with its pictures and charts."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from tcstudio import io
from tcstudio.damage.strokes import Stroke, clip_shape
from tcstudio.data.scene import Scene
from tcstudio.display.details import Entry, error_plots, pixel_plots
from tcstudio.display.panes import ErrorPane, Pane, SparsePane
from tcstudio.display.plots import RUN_COLOURS, Plot, Rule
from tcstudio.display.progress import progress_plots, reading
from tcstudio.display.spectra import spectrum_plots
from tcstudio.engine.snapshot import Iterate
from tcstudio.experiment.scenario import Case
from tcstudio.lab.job import Job
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.fields import Download, Field, Group, Note, Select, Slider, Status, Tabs, row
from tcstudio.ui.page import Screen
from tcstudio.ui.pictures import Gallery
from tcstudio.ui.sections.damage import damage_section
from tcstudio.ui.sections.data import data_section, full_size_button
from tcstudio.ui.sections.full_file import apply_button, full_file_fields
from tcstudio.ui.sections.method import method_section
from tcstudio.ui.sections.run_controls import status, transport
from tcstudio.ui.sections.share import write_result
from tcstudio.ui.views.common import damaged_pane, job_notes, workspace_notes

_CHARTS = {"progress": "Progress", "spectra": "Singular values", "inspect": "Inspect"}
_NOTHING_MISSING = (
    "Nothing is missing yet. Paint over the flaws, or give a mask or a missing value. "
    "If you just press Run, entries are removed at random as a trial."
)


class RecoverView:
    def __init__(self, space: Workspace) -> None:
        self._space = space
        self._gallery = Gallery()
        self._charts = "progress"
        self._rewound: tuple[Job, Iterate] | None = None
        self._scene: Scene | None = None

    def screen(self) -> Screen:
        space = self._space
        self._notice_new_data()
        jobs = [space.job] if space.job else []
        toolbar = row(
            *transport(jobs, space.run),
            Status("Reading the file", None) if space.is_reading else status(jobs),
            *self._download(),
            label="Toolbar",
        )
        snapshot = self._snapshot()
        charts = Tabs(
            "Charts", "What the charts below show.", partial(setattr, self, "_charts"), _CHARTS, self._charts
        )
        pictures = self._gallery.show(
            space.case.scene,
            list(self._panes(snapshot)),
            self._on_pictures,
            paint={"strokes": len(space.case.strokes), "first": space.has_nothing_to_do},
            marker=self._entry[1:3] if self._charts == "inspect" else None,
        )
        return Screen(
            [
                toolbar,
                pictures,
                Group("Notes", "strip", list(self._notes())),
                row(charts, *self._rewind(snapshot), label="Chart choice"),
            ],
            self._plots(snapshot),
            [data_section(space), damage_section(space), method_section(space)],
        )

    def _notice_new_data(self) -> None:
        scene = self._space.case.scene
        if scene is not self._scene:
            _, rows, columns, _ = clip_shape(scene.values.shape)
            self._scene = scene
            self._entry: Entry = (0, rows // 2, columns // 2, 0)
            self._suffixes = io.output_suffixes(scene)
            self._suffix = self._suffixes[0]

    def _snapshot(self) -> Iterate | None:
        job = self._space.job
        if self._rewound and self._rewound[0] is not job:
            self._rewound = None
        return self._rewound[1] if self._rewound else job.latest if job else None

    def _download(self) -> Iterator[Field]:
        job, formats = self._space.job, {suffix: suffix for suffix in self._suffixes}
        help = "The format to download; the first is that of the input."
        yield Select("Format", help, partial(setattr, self, "_suffix"), formats, self._suffix, bare=True)
        write, ready = partial(write_result, job, self._suffix), job is not None and job.outcome is not None
        yield Download("Download", "Save the recovery, in the input's units.", write, enabled=ready)

    def _panes(self, snapshot: Iterate | None) -> Iterator[Pane]:
        case, job = self._space.case, self._space.job
        robust = (job.settings if job else self._space.settings).get("outliers")
        video = robust and case.scene.values.ndim == 4
        yield from _truth_pane(case)
        yield damaged_pane(case)
        caption = reading("psnr", snapshot.metrics.get("psnr")) if snapshot else ""
        hint = "" if job and not job.is_over else "Press Run"
        yield Pane("Background" if video else "Recovered", snapshot, caption, hint, job.colour if job else "")
        if robust:
            title, hint = ("Foreground", "What moves") if video else ("Sparse part", "The outliers found")
            yield SparsePane(title, snapshot, hint=hint, damaged=case.damaged.values)
        if case.truth is not None:
            yield ErrorPane("Error", snapshot, hint="What is still wrong", reference=case.truth.values)

    def _on_pictures(self, deed: str, details: Any = None) -> None:
        space = self._space
        strokes = space.case.strokes
        if deed == "pick":
            shape = clip_shape(space.case.scene.values.shape)
            frame, down, across, band = (int(at) % length for at, length in zip(details, shape, strict=True))
            self._entry, self._charts = (frame, down, across, band), "inspect"
        else:
            strokes = (
                (*strokes, Stroke.parse(details))
                if deed == "paint"
                else strokes[:-1]
                if deed == "undo"
                else ()
            )
            space.show(space.case.but(strokes=strokes))

    def _notes(self) -> Iterator[Field]:
        space, job = self._space, self._space.job
        yield from workspace_notes(space)
        copy_notes = [Note(note, "warning") for note in space.case.scene.notes if "working copy" in note]
        if copy_notes:
            buttons = *full_size_button(space), *apply_button(space, self._suffix)
            yield row(*copy_notes, *buttons, label="Working copy")
        yield from full_file_fields(space.full_file)
        if space.has_nothing_to_do:
            yield Note(_NOTHING_MISSING, "plain")
        if job is None:
            return
        yield from job_notes(job)
        if job.latest and job.latest.step.explanation:
            yield Note(job.latest.step.explanation, "plain")
        for iteration, changes in list(job.changes.items())[-1:]:
            how = "Went on from its estimate" if job.plan.settings.method.takes("start") else "Began afresh"
            yield Note(f"{how} with {_spell(changes)} after {iteration} iterations.")

    def _rewind(self, snapshot: Iterate | None) -> Iterator[Field]:
        job = self._space.job
        if job is None or snapshot is None or job.latest is None or len(job.film) < 2:
            return
        last = job.latest.iteration

        def go(iteration: float) -> None:
            self._rewound = None if iteration >= last else (job, job.frame(round(iteration)))

        help = "Look back at an earlier iteration; at the right end the pictures follow the run."
        yield Slider("Rewind", help, go, snapshot.iteration, 1, last, 1)

    def _plots(self, snapshot: Iterate | None) -> list[Plot]:
        case, job = self._space.case, self._space.job
        colour = job.colour if job else RUN_COLOURS[0]
        if self._charts == "spectra":
            return spectrum_plots(case.scene, case.truth, snapshot)
        if self._charts == "inspect":
            return [*pixel_plots(case, snapshot, self._entry, colour), *error_plots(case, snapshot)]
        rules = [Rule(_spell(changes), "x", at) for at, changes in list(job.changes.items())] if job else []
        if self._rewound and snapshot:
            rules.append(Rule("shown", "x", snapshot.iteration, colour))
        history, last = (job.history.columns(), job.latest) if job else ({}, None)
        return progress_plots(history, last, case.truth is not None, colour, rules)


class ViewerView:
    """The data alone, beside its reference if it has one."""

    def __init__(self, space: Workspace) -> None:
        self._space, self._gallery = space, Gallery()

    def screen(self) -> Screen:
        case = self._space.case
        if not case.missing_share and case.damaged is case.scene and case.reference is None:
            panes = [Pane(case.scene.name, case.scene.values)]
        else:
            panes = [*_truth_pane(case), damaged_pane(case)]
        return Screen([self._gallery.show(case.scene, panes)])


def _truth_pane(case: Case) -> Iterator[Pane]:
    if case.truth is not None:
        yield Pane("Original" if case.truth is case.scene else "Reference", case.truth.values)


def _spell(changes: Any) -> str:
    return " and ".join(f"{name} {value}" for name, value in changes.items())
