"""Take the result away, and the means to repeat it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.base.spreadsheet import write_csv
from tcstudio.display import exports, report
from tcstudio.display.panes import Pane
from tcstudio.display.pictures import Tone
from tcstudio.display.progress import reading
from tcstudio.experiment.export_script import as_python
from tcstudio.experiment.recipe import Recipe
from tcstudio.experiment.scenario import Case, Source
from tcstudio.lab.job import Job
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.fields import Copy, Download, Field, Group, Note, Upload
from tcstudio.ui.transfer import safe_name

_ANIMATION_FRAMES = 40


def share_menu(space: Workspace, watch: Callable[[], None], has_link: bool) -> Group:
    """`watch` brings the watched run into view."""
    job = space.job
    done = job is not None and job.outcome is not None
    fields: list[Field] = [
        Download("Save recipe", "A small JSON file that repeats this run.", partial(_write_recipe, space)),
        Upload("Open recipe", "Repeat a saved run.", partial(_open_recipe, space, watch), multiple=False),
        Copy(
            "Copy as Python", "A script that repeats this run.", lambda: as_python(_recipe(space), space.case)
        ),
        Download(
            "Metrics as CSV", "The figures of every iteration.", partial(_write_metrics, job), enabled=done
        ),
        Download(
            "Animation",
            "The recovery as it unfolded, as a GIF.",
            partial(_write_animation, job),
            enabled=done,
        ),
        Download(
            "HTML report",
            "One page with pictures, curves and settings.",
            partial(_write_report, job),
            enabled=done,
        ),
    ]
    if has_link:
        fields.append(Note("The page's address holds the sample and the settings: send it as a link."))
    return Group("Share", "menu", fields)


def write_result(job: Job | None, suffix: str, folder: Path) -> None:
    assert job is not None and job.outcome is not None
    io.save(job.outcome.scene, _path(folder, job.case, f"recovered{suffix}"))


def _path(folder: Path, case: Case, ending: str) -> Path:
    return folder / safe_name(f"{Path(safe_name(case.scene.name)).stem}-{ending}")


def _recipe(space: Workspace) -> Recipe:
    """Of the run in sight, or else of the one that Run would start."""
    if space.job is not None and space.job.latest is not None:
        return space.job.recipe()
    choice = space.choice
    return Recipe.of(
        space.case,
        {"method": choice.method.name, "penalty": choice.penalty, **choice.options, **space.settings},
    )


def _write_recipe(space: Workspace, folder: Path) -> None:
    _path(folder, space.case, "recipe.json").write_text(_recipe(space).to_json(), encoding="utf-8")


def _open_recipe(space: Workspace, watch: Callable[[], None], files: Sequence[Path]) -> None:
    """A recipe's file names are never opened: it applies to a sample, or to the data that is open."""
    recipe, current = Recipe.read(files[0]), space.case
    wanted = recipe.source
    if wanted.files and not current.source.files:
        raise InputError(f"This recipe was made with {wanted.files[0]}: open that file first.")
    if wanted.mask and not current.source.mask:
        raise InputError(f"This recipe was made with the mask {wanted.mask[0]}: add that mask file first.")

    source = current.source
    if wanted.sample or wanted.files:
        source = replace(
            wanted, files=source.files if wanted.files else (), mask=source.mask if wanted.mask else ()
        )

    def build(source: Source) -> Case:
        return recipe.case(current.scene if source is current.source else source.read(), source)

    def repeat() -> None:
        space.use(recipe.settings)
        space.run(steering=recipe.steering)
        watch()

    space.read(source, build, repeat)


def _write_metrics(job: Job | None, folder: Path) -> None:
    assert job is not None
    columns = job.history.columns()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    write_csv(_path(folder, job.case, "metrics.csv"), list(columns), rows)


def _write_animation(job: Job | None, folder: Path) -> None:
    assert job is not None and job.latest is not None
    kept = job.film[:: len(job.film) // _ANIMATION_FRAMES + 1]
    frames = (job.frame(at) for at in sorted({snapshot.iteration for snapshot in (*kept, job.latest)}))
    panes = (Pane(f"iteration {f.iteration}", f, reading("psnr", f.metrics.get("psnr"))) for f in frames)
    first = Pane("damaged", job.case.damaged.values)
    exports.write_animation(_path(folder, job.case, "recovery.gif"), first, panes, Tone(job.case.scene))


def _write_report(job: Job | None, folder: Path) -> None:
    assert job is not None and job.outcome is not None
    script = ""
    with suppress(InputError):  # a penalty of the user's own cannot be written down
        script = as_python(job.recipe(), job.case)
    page = report.page(job.outcome, job.case.scene.name, script)
    _path(folder, job.case, "report.html").write_text(page, encoding="utf-8")
