"""The pictures and the plots of the run that is watched."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from tcstudio.damage.strokes import Stroke, clip_shape
from tcstudio.data.scene import Scene
from tcstudio.display.details import Entry, error_plots, pixel_plots
from tcstudio.display.noise import noise_plots
from tcstudio.display.panes import ErrorPane, MarkedPane, Pane, finding_panes, recovery_title
from tcstudio.display.plots import RUN_COLOURS, Plot, Rule
from tcstudio.display.progress import progress_plots, rank_plot, reading, stage_rules
from tcstudio.display.spectra import spectrum_plots
from tcstudio.engine.snapshot import Iterate
from tcstudio.experiment.data_kinds import is_photo
from tcstudio.experiment.scenario import percent
from tcstudio.lab.job import Job
from tcstudio.lab.labels import describe_options
from tcstudio.lab.marking import Marking
from tcstudio.lab.workspace import Workspace
from tcstudio.methods.settings import Settings
from tcstudio.ui.pictures import Gallery
from tcstudio.ui.views.common import damaged_pane, truth_panes


class Watching:
    """Holds the iteration and the entry that the user is looking at.

    Attributes
    ----------
    is_inspecting : bool
        Whether the pictures mark the entry.
    is_split : bool
        Whether before and after share one picture, under a divider.
    """

    def __init__(self, workspace: Workspace, marking: Marking | None = None) -> None:
        self._workspace, self._marking = workspace, marking or Marking(workspace)
        self.is_inspecting = self.is_split = False
        self._rewound: Iterate | None = None
        self._rewound_job: Job | None = None
        self._entry: Entry | None = None
        self._entry_scene: Scene | None = None

    @property
    def snapshot(self) -> Iterate | None:
        job = self._workspace.job
        if job is not self._rewound_job:
            self._rewound = self._rewound_job = None
        return self._rewound or (job.latest if job else None)

    @property
    def entry(self) -> Entry:
        scene = self._workspace.case.scene
        if self._entry is None or scene is not self._entry_scene:
            _, rows, columns, _ = clip_shape(scene.values.shape)
            return Entry(0, rows // 2, columns // 2, 0)
        return self._entry

    def rewind(self, iteration: Any) -> None:
        """Show an earlier iteration. The latest has the pictures follow the run again."""
        job = self._workspace.job
        if job and job.latest and isinstance(iteration, int | float):
            is_past = iteration < job.latest.iteration
            self._rewound_job, self._rewound = job, job.frame(round(iteration)) if is_past else None

    def on_gesture(self, gesture: str, details: Any = None) -> None:
        case, marking = self._workspace.case, self._marking
        if gesture == "pick":
            shape = clip_shape(case.scene.values.shape)
            self._entry = Entry(*(int(at) % length for at, length in zip(details, shape, strict=True)))
            self._entry_scene, self.is_inspecting = case.scene, True
        elif gesture in ("paint", "flaw"):
            (marking.paint if gesture == "paint" else marking.paint_flaw)(Stroke.parse(details))
        else:
            {"undo": marking.undo, "redo": marking.redo, "clear": marking.clear}[gesture]()

    def gallery(self) -> Gallery:
        workspace, entry, panes = self._workspace, self.entry, list(self._panes())
        case = workspace.case
        paint = {
            "undo": self._marking.can_undo,
            "redo": self._marking.can_redo,
            "clear": bool(case.strokes),
            "first": workspace.has_nothing_to_do and is_photo(case.scene),
            "finds": is_photo(case.scene),
        }
        extras = {
            "paint": paint,
            "marker": [entry.row, entry.column] if self.is_inspecting else None,
            "labelled": True,
            "swipe": self.is_split and len(panes) == 2,
        }
        return Gallery(case.scene, panes, extras)

    def progress(self) -> list[Plot]:
        job = self._workspace.job
        history, last = (job.history.columns(), job.latest) if job else ({}, None)
        return progress_plots(
            history, last, self._workspace.case.truth is not None, self._colour, self._rules()
        )

    def metrics(self) -> list[Plot]:
        return [plot for plot in self.progress() if plot.title != self.ranks()[0].title]

    def ranks(self) -> list[Plot]:
        job = self._workspace.job
        return [rank_plot(job.history.columns() if job else {}, job.latest if job else None, self._rules())]

    def spectra(self) -> list[Plot]:
        case = self._workspace.case
        return spectrum_plots(case.scene, case.truth, self.snapshot)

    def details(self) -> list[Plot]:
        case, snapshot = self._workspace.case, self.snapshot
        return [*pixel_plots(case, snapshot, self.entry, self._colour), *error_plots(case, snapshot)]

    def noise(self) -> list[Plot]:
        return noise_plots(self._workspace.case.scene, self.snapshot)

    @property
    def findings(self) -> list[str]:
        """The titles of the pictures that there are besides before and after."""
        return [pane.title for pane in finding_panes(self._settings, None, self._workspace.case.scene.values)]

    @property
    def _settings(self) -> Settings:
        """Those of the run in sight, or else of the next."""
        snapshot = self.snapshot
        return snapshot.plan.settings if snapshot else self._workspace.choice

    @property
    def _colour(self) -> str:
        return self._workspace.job.colour if self._workspace.job else RUN_COLOURS[0]

    def _rules(self) -> list[Rule]:
        job, snapshot = self._workspace.job, self.snapshot
        if job is None or snapshot is None:
            return []
        rules = stage_rules(job.stages)
        rules += [
            Rule(describe_options(new), "x", at, labelled=True) for at, new in list(job.changes.items())
        ]
        return [*rules, Rule("shown", "x", snapshot.iteration, job.colour)] if self._rewound else rules

    def _panes(self) -> Iterator[Pane]:
        workspace, snapshot = self._workspace, self.snapshot
        case, job = workspace.case, workspace.job
        settings = self._settings
        yield from truth_panes(case)
        damaged = damaged_pane(case)
        if snapshot and settings.leave_empty is not None:
            problem = snapshot.plan.problem
            wanted = case.scene.values.size - problem.geometry.outside(problem.shape)
            caption = f"{percent(snapshot.plan.missing / max(wanted, 1))} to fill"
            damaged = Pane(damaged.title, damaged.subject, caption)
        if case.truth is None:
            damaged = MarkedPane(damaged.title, damaged.subject, damaged.caption, unpainted=case.scene.values)
        yield damaged
        earlier = workspace.earlier.latest if workspace.earlier else None
        unmended = case.scene.values if self.is_split and case.truth is None else None
        yield Pane(
            recovery_title(settings),
            snapshot or earlier or unmended,
            reading("psnr", snapshot.metrics.get("psnr")) if snapshot else "",
            "" if job and not job.is_over else "Press Run",
            job.colour if job else "",
            job.label if job else "",
            job is not None and workspace.is_stale(job),
        )
        if not self.is_split:
            yield from finding_panes(settings, snapshot, case.damaged.values)
        if case.truth is not None:
            yield ErrorPane("Error", snapshot, hint="What is still wrong", reference=case.truth.values)
