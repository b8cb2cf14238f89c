"""The tools for one's own data: the usual job for its kind in one click, and saving the mask."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from tcstudio.experiment.data_kinds import Kind, has_land, is_photo, kind_of
from tcstudio.experiment.scenario import Case
from tcstudio.lab.labels import is_same
from tcstudio.lab.marking import has_wide_hole, missing_pixels
from tcstudio.lab.workspace import Workspace
from tcstudio.methods.settings import NEVER_OBSERVED
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import download
from tcstudio.ui.sections.downloads import download_path
from tcstudio.ui.session import Session
from tcstudio.ui.view import View


@dataclass(frozen=True)
class _Shortcut:
    """A button that runs with these settings. It shows where it `applies`, until they are in use."""

    label: str
    help: str
    settings: dict[str, Any]
    applies: Callable[[Workspace], bool]


_SHORTCUTS = (
    _Shortcut(
        "Fill with texture",
        "This picture has a wide hole. Continue edges and texture into it, which invents content.",
        {"method": "texture"},
        lambda space: has_wide_hole(space.case),
    ),
    _Shortcut(
        "Clean noise and stripes",
        "Measure each band's noise, and remove it with the stripes, the dead lines and the stray values.",
        {"method": "auto", "noise": "auto", "outliers": True},
        lambda space: kind_of(space.case.scene) is Kind.CUBE,
    ),
    _Shortcut(
        "Separate the background",
        "For a fixed camera: split the clip into its background and what moves in front of it.",
        {"method": "background"},
        lambda space: kind_of(space.case.scene) is Kind.VIDEO,
    ),
    _Shortcut(
        "Leave land empty",
        "Do not fill the places that were never observed, such as land or a border.",
        {"leave_empty": NEVER_OBSERVED},
        lambda space: space.choice.leave_empty is None and has_land(space.case.scene),
    ),
)


class RepairTools(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action, marking = session.action, session.marking
        help = "Mark the specks, hairs, scratches and cracks of the whole picture, and mend them."
        self._find = widgets.button("Find flaws", help, action(marking.find), "search")
        help = "Higher finds fainter flaws, and takes more of the picture's own detail for one."
        self._sensitivity = widgets.Slider(
            "Sensitivity", help, action(marking.set_sensitivity), step=0.05, look="inline narrow"
        )
        self._shortcuts = [
            widgets.button(each.label, each.help, action(partial(self._run, each)), "flaw")
            for each in _SHORTCUTS
        ]
        help = "Save what is missing as a mask in which white means missing."
        self._mask = download(session, "Mask", help, lambda: partial(_write_mask, self.workspace.case))
        self.layout = widgets.row(
            self._find, self._sensitivity.layout, self._mask, *self._shortcuts, look="tools"
        )

    def refresh(self) -> None:
        workspace = self.workspace
        case, keywords = workspace.case, workspace.choice.keywords()
        self._find.visible = self._sensitivity.layout.visible = is_photo(case.scene)
        self._sensitivity.show(self.session.marking.sensitivity, 0, 1)
        self._mask.enabled = bool(case.missing_share)
        self._mask.visible = self._mask.enabled or self._find.visible
        for shortcut, button in zip(_SHORTCUTS, self._shortcuts, strict=True):
            is_in_use = all(is_same(keywords.get(name), value) for name, value in shortcut.settings.items())
            button.visible = not is_in_use and shortcut.applies(workspace)

    def _run(self, shortcut: _Shortcut) -> None:
        if "method" in shortcut.settings:
            self.workspace.use_method(shortcut.settings["method"])
        self.workspace.change(**shortcut.settings)
        self.workspace.run()


def _write_mask(case: Case, folder: Path) -> None:
    missing = missing_pixels(case)
    if missing.ndim == 2:
        Image.fromarray(missing).save(download_path(folder, case, "mask.png"))
    else:
        np.save(download_path(folder, case, "mask.npy"), missing)
