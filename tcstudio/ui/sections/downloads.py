"""Download the result, or another part of it such as its uncertainty."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from tcstudio import io
from tcstudio.data.scene import Scene
from tcstudio.engine.parts import part_scene
from tcstudio.experiment.scenario import Case
from tcstudio.io.saving import save_silently
from tcstudio.lab.job import Job
from tcstudio.lab.opening import is_preview
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import download
from tcstudio.ui.session import Session
from tcstudio.ui.transfer import safe_name
from tcstudio.ui.view import View

_RECOVERY = "Recovered"


class Downloads(View):
    """The choice of a part shows only if the result has several."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        help = "Which part of the result to download."
        self._part = widgets.select("Part", help, [], session.action(lambda part: None), "bare compact")
        help = "The format to download; the first is that of the input."
        self._format = widgets.select("Format", help, [], lambda suffix: None, "bare compact")
        self._button = download(session, "Download", "Save the result, in the input's units.", self._writer)
        self._offered: tuple[Scene | Job, str] | None = None
        self.layout = widgets.row(self._part, self._format, self._button, look="compact")

    @property
    def suffix(self) -> str:
        return self._format.value

    def refresh(self) -> None:
        case, job = self.workspace.case, self.workspace.job
        parts = _parts(job)
        part = self._part.value if self._part.value in parts.values() else "values"
        self._part.param.update(options=parts, value=part, visible=len(parts) > 1 and not is_preview(case))
        wanted = (case.scene if part == "values" or job is None else job, part)
        if wanted != self._offered:
            self._offered = wanted
            suffixes = io.output_suffixes(case.scene if part == "values" else _scene(job, part))
            self._format.param.update(options=suffixes, value=suffixes[0])
        self._button.enabled = job is not None and job.outcome is not None
        self._button.visible = not is_preview(case)

    def _writer(self) -> Callable[[Path], Sequence[str]]:
        job, part = self.workspace.job, self._part.value
        if part == "values":
            self.workspace.saved = job
            self.session.refresh()
        name = next(label for label, each in _parts(job).items() if each == part)
        return partial(_write, job, part, f"{name.lower().replace(' ', '-')}{self.suffix}")


def download_path(folder: Path, case: Case, ending: str) -> Path:
    return folder / safe_name(f"{Path(safe_name(case.scene.name)).stem}-{ending}")


def _parts(job: Job | None) -> dict[str, str]:
    """The names that `part_scene` takes, by their labels."""
    if job is None or job.outcome is None:
        return {_RECOVERY: "values"}
    last = job.outcome.snapshot
    settings, parts = last.plan.settings, {_RECOVERY: "values"}
    if settings.method.separates:
        parts = {"Background": "values", "Foreground": "foreground", "Foreground mask": "mask"}
    elif settings.outliers and last.step.sparse is not None:
        parts["Outliers"] = "sparse"
    return parts | ({"Uncertainty": "uncertainty"} if last.step.uncertainty is not None else {})


def _scene(job: Job | None, part: str) -> Scene:
    assert job is not None and job.outcome is not None
    return part_scene(job.outcome.snapshot, part)


def _write(job: Job | None, part: str, ending: str, folder: Path) -> Sequence[str]:
    """Returns what the format could not hold, in words."""
    assert job is not None
    trial = "trial-" if job.case.is_own and job.case.is_damaged_on_purpose else ""
    return save_silently(_scene(job, part), download_path(folder, job.case, trial + ending)).warnings
