"""Take the result away, and the means to repeat it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.base.spreadsheet import write_csv
from tcstudio.display import exports, report
from tcstudio.display.panes import Pane
from tcstudio.display.pictures import Tone
from tcstudio.display.progress import reading
from tcstudio.experiment.export_script import as_python
from tcstudio.experiment.recipe import Recipe
from tcstudio.experiment.scenario import Case
from tcstudio.lab.job import Job
from tcstudio.lab.workspace import Workspace
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import FileButton, copy, download, upload
from tcstudio.ui.sections.downloads import download_path
from tcstudio.ui.session import Session
from tcstudio.ui.view import View
from tcstudio.ui.widgets import Note, notes_html

_ANIMATION_FRAMES = 40


class ShareMenu(View):
    """`watch` brings the watched run into view."""

    def __init__(self, session: Session, watch: Callable[[], None], has_link: bool) -> None:
        super().__init__(session)
        self._watch, self._has_link = watch, has_link
        self._exports: list[FileButton] = []
        self._items = widgets.column(visible=False)
        help = "Recipes, scripts and exports."
        self._opener = widgets.toggle("Share", help, self._open, "share", "opener")
        self.layout = widgets.row(self._opener, self._items, look="menu compact")

    def refresh(self) -> None:
        job = self.workspace.job
        for button in self._exports:
            button.enabled = job is not None and job.outcome is not None

    def _open(self, is_open: bool) -> None:
        if not self._items.objects:
            self._items.objects = self._build()
            self.refresh()
        self._items.visible = is_open

    def _build(self) -> list[Any]:
        session, space = self.session, self.workspace

        def export(label: str, help: str, write: Callable[[Job | None, Path], None]) -> FileButton:
            return download(session, label, help, lambda: partial(write, space.job), "item")

        self._exports = [
            export("Metrics as CSV", "The figures of every iteration.", _write_metrics),
            export("Animation", "The recovery as it unfolded, as a GIF.", _write_animation),
            export("HTML report", "One page with pictures, curves and settings.", _write_report),
        ]
        link = Note("For a sample, the page's address holds the settings: send it as a link.")
        return [
            download(
                session,
                "Save recipe",
                "A small JSON file that repeats this run.",
                lambda: partial(_write_recipe, _recipe(space), space.case),
                "item",
            ),
            upload(
                session,
                "Open recipe",
                "Repeat a saved run.",
                partial(_open_recipe, space, self._watch),
                multiple=False,
                look="item",
            ),
            copy(
                session,
                "Copy as Python",
                "A script that repeats this run.",
                lambda: as_python(_recipe(space), space.case),
                "item",
            ),
            *self._exports,
            *([widgets.html(notes_html([link]), "item")] if self._has_link else []),
        ]


def _recipe(space: Workspace) -> Recipe:
    """Of the run in sight, or else of the one that Run would start."""
    if space.job is not None and space.job.latest is not None:
        return space.job.recipe()
    choice = space.choice
    return Recipe.of(
        space.case,
        {"method": choice.method.name, "penalty": choice.penalty, **choice.options, **space.settings},
    )


def _write_recipe(recipe: Recipe, case: Case, folder: Path) -> None:
    download_path(folder, case, "recipe.json").write_text(recipe.to_json(), encoding="utf-8")


def _open_recipe(space: Workspace, watch: Callable[[], None], files: Sequence[Path]) -> None:
    """A recipe's file names are never opened: it applies to a sample, or to the data that is open."""
    recipe, current = Recipe.read(files[0]), space.case
    wanted = recipe.source
    if wanted.files and not current.source.files:
        raise InputError(f"This recipe was made with {wanted.files[0]}: open that file first.")
    if wanted.mask and not current.source.mask:
        raise InputError(f"This recipe was made with the mask {wanted.mask[0]}: add that mask file first.")

    source = replace(
        wanted,
        files=current.source.files if wanted.files else (),
        mask=current.source.mask if wanted.mask else (),
    )
    if not wanted.sample and not wanted.files:  # it was made with data from Python
        source = replace(source, given=current.source.given or current.scene)

    def repeat() -> None:
        space.is_demonstration = False
        space.use(recipe.settings)
        space.run(steering=recipe.steering)
        watch()

    space.read(source, recipe.read_case, repeat)


def _write_metrics(job: Job | None, folder: Path) -> None:
    assert job is not None
    columns = job.history.columns()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    write_csv(download_path(folder, job.case, "metrics.csv"), list(columns), rows)


def _write_animation(job: Job | None, folder: Path) -> None:
    assert job is not None and job.latest is not None
    kept = job.film[:: len(job.film) // _ANIMATION_FRAMES + 1]
    frames = (job.frame(at) for at in sorted({snapshot.iteration for snapshot in (*kept, job.latest)}))
    panes = (Pane(f"iteration {f.iteration}", f, reading("psnr", f.metrics.get("psnr"))) for f in frames)
    first = Pane("damaged", job.case.damaged.values)
    exports.write_animation(
        download_path(folder, job.case, "recovery.gif"), first, panes, Tone(job.case.scene)
    )


def _write_report(job: Job | None, folder: Path) -> None:
    assert job is not None and job.outcome is not None
    script = ""
    with suppress(InputError):  # a penalty of the user's own cannot be written down
        script = as_python(job.recipe(), job.case)
    page = report.page(job.outcome, job.case.scene.name, script)
    download_path(folder, job.case, "report.html").write_text(page, encoding="utf-8")
