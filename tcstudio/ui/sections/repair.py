"""The tools for one's own picture: find its flaws, fill a wide hole, and save the mask."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from tcstudio.experiment.scenario import Case
from tcstudio.lab.marking import has_wide_hole, is_photo, missing_pixels
from tcstudio.methods.registry import METHODS
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import download
from tcstudio.ui.sections.share import download_path
from tcstudio.ui.session import Session
from tcstudio.ui.view import View

_TEXTURE = "texture"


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
        help = "This picture has a wide hole. Continue edges and texture into it, which invents content."
        self._texture = widgets.button("Fill with texture", help, action(self._use_texture))
        help = "Save what is missing as a mask in which white means missing."
        self._mask = download(session, "Mask", help, lambda: partial(_write_mask, self.workspace.case))
        self.layout = widgets.row(
            self._find, self._sensitivity.layout, self._mask, self._texture, look="tools"
        )

    def refresh(self) -> None:
        workspace = self.workspace
        case = workspace.case
        self._find.visible = self._sensitivity.layout.visible = is_photo(case.scene.values.shape)
        self._find.disabled = workspace.is_reading
        self._sensitivity.show(self.session.marking.sensitivity, 0, 1)
        self._mask.enabled = bool(case.missing_share)
        can_switch = _TEXTURE in METHODS and workspace.choice.method.name != _TEXTURE
        self._texture.visible = can_switch and has_wide_hole(case)

    def _use_texture(self) -> None:
        self.workspace.use_method(_TEXTURE)
        self.workspace.run()


def _write_mask(case: Case, folder: Path) -> None:
    missing = missing_pixels(case)
    if missing.ndim == 2:
        Image.fromarray(missing).save(download_path(folder, case, "mask.png"))
    else:
        np.save(download_path(folder, case, "mask.npy"), missing)
