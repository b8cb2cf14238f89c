"""Say what is really missing or bad in the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio import io
from tcstudio.damage.strokes import clip_shape
from tcstudio.experiment.data_kinds import Kind, has_gaps, kind_of
from tcstudio.experiment.scenario import percent
from tcstudio.lab.opening import read_case
from tcstudio.methods.settings import NEVER_OBSERVED
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import upload
from tcstudio.ui.session import Session
from tcstudio.ui.view import View
from tcstudio.ui.widgets import Note, notes_html

_MASK = "mask"
_EXAMPLES = {
    Kind.PHOTO: "column 20, above 250",
    Kind.MAP: "equal to -9999 or 0, above 60",
    Kind.CUBE: "bands 104-108, columns 20 and 55",
    Kind.VIDEO: "frames 3-5, rows 0-15",
    Kind.SERIES: "equal to -9999 or 0, frame 3",
}


class RealDamageSection(View):
    """For one's own data and for a cube. A photo's flaws are painted, so its text box is folded away."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._words = self.add(_BadEntries(session))
        self._masks: _MaskControls | None = None
        self._empty = self.add(_LeaveEmpty(session))
        self._fold = widgets.Fold("Mask and reference", self._unfold, session.refresh)
        self.layout = widgets.section(
            "Real damage", self._words.layout, self._empty.layout, self._fold.layout
        )

    @property
    def applies(self) -> bool:
        case = self.workspace.case
        return bool(case.source.files) or self._has_words or self._empty.applies

    @property
    def _has_words(self) -> bool:
        case = self.workspace.case
        is_typed = "bad" in case.source.reading
        if kind_of(case.scene) is Kind.PHOTO and case.scene.value_range:
            return is_typed and not case.source.files
        return is_typed or case.is_own or bool(case.scene.wavelengths)

    def refresh(self) -> None:
        self._words.layout.visible = self._has_words
        self._empty.layout.visible = self._empty.applies
        self._fold.layout.visible = bool(self.workspace.case.source.files)
        if self._masks and self._fold.layout.visible:
            self._masks.words.layout.visible = not self._has_words
            self._masks.refresh()
        super().refresh()

    def _unfold(self) -> list[Any]:
        self._masks = _MaskControls(self.session)
        return [self._masks.layout]


class _BadEntries(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        help = (
            "Type what is bad, and it counts as missing: bands 104-108, 1350-1450 nm, columns 20 and 55 in "
            "band 7, above 60000, equal to -9999 or 0. Places count from 0."
        )
        self.layout = widgets.text_input("Bad entries", help, session.action(self._mark), look="stacked")
        self._refused = ""

    def refresh(self) -> None:
        """A text that was refused stays in the box for as long as the refusal shows, to be corrected."""
        workspace = self.workspace
        self._refused = self._refused if workspace.error or workspace.is_reading else ""
        self.layout.param.update(
            value=self._refused or workspace.source.reading.get("bad", ""),
            placeholder=_EXAMPLES[kind_of(workspace.case.scene)],
        )

    def _mark(self, text: str) -> None:
        self._refused = text
        _reread(self.session, bad=text.strip() or None)


class _LeaveEmpty(View):
    """The places that are not to be filled, such as land."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        help = "Places that stay missing, such as land: those that no date observes, or those of a mask."
        self._choice = widgets.select("Leave empty", help, [], session.action(self._choose))
        help = "A picture or array that is white, or not zero, where nothing is to be filled."
        self._mask = self.add(Companion(session, "Mask of the empty places", help, self._about, self._attach))
        self.layout = widgets.column(self._choice, self._mask.layout)

    @property
    def applies(self) -> bool:
        scene, job = self.workspace.case.scene, self.workspace.job
        is_advised = job is not None and any("leave_empty" in warning for warning in job.warnings)
        may_have_land = kind_of(scene) in (Kind.MAP, Kind.SERIES) and has_gaps(scene)
        return may_have_land or is_advised or self.workspace.choice.leave_empty is not None

    def refresh(self) -> None:
        given, shape = self.workspace.choice.leave_empty, clip_shape(self.workspace.case.scene.values.shape)
        awaits_mask = given is None and self._choice.value == _MASK
        chosen = _MASK if awaits_mask or isinstance(given, np.ndarray) else given or ""
        never = {"never observed": NEVER_OBSERVED} if shape[0] * shape[-1] > 1 else {}
        options = {"nothing": "", **never, **self._conditions(), "a mask": _MASK}
        self._choice.param.update(options=options, value=chosen)
        self._mask.layout.visible = chosen == _MASK
        super().refresh()

    def _conditions(self) -> dict[str, str]:
        """For each other variable of the file that is one map, its being 0 or 1."""
        source = self.workspace.case.source
        if len(source.files) != 1:
            return {}
        plane, variables = sorted(clip_shape(source.info.shape)[1:3]), source.info.variables
        maps = (
            name for name in variables if sorted(variables[name]) == plane and name != source.info.variable
        )
        return {f"where {name} is {value}": f"{name}={value}" for name in maps for value in (0, 1)}

    def _about(self) -> str:
        given = self.workspace.choice.leave_empty
        return percent(given.mean()) if isinstance(given, np.ndarray) else ""

    def _choose(self, choice: str) -> None:
        self.workspace.change(leave_empty=None if choice in ("", _MASK) else choice)

    def _attach(self, files: Sequence[Path]) -> None:
        self.workspace.change(leave_empty=io.load(files) if files else None)


class _MaskControls(View):
    """The keywords of `load` that say what is missing in a file, and its reference."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action = session.action
        self._value = widgets.text_input(
            "Missing value",
            "One number or colour that marks what is missing. For several, use Bad entries.",
            action(lambda text: _reread(session, missing_value=text.strip() or None)),
            "0, or magenta",
        )
        help = "For a mask that is a map of classes, its values that mean missing."
        self._classes = widgets.text_input("Mask classes", help, action(self._set_classes), "3,8-10 or bit 3")
        self._invert = widgets.switch(
            "Black means missing",
            "Invert the mask file.",
            action(lambda on: _reread(session, invert_missing=on or None)),
        )
        self.words = self.add(_BadEntries(session))
        mask = self._companion("mask", "Mask file", "A picture or array that marks what is missing.")
        help = "The clean data, for PSNR and SSIM; no method sees it."
        reference = self._companion("reference", "Reference file", help)
        self.layout = widgets.column(
            self.words.layout, self._value, self._classes, mask.layout, self._invert, reference.layout
        )

    def refresh(self) -> None:
        super().refresh()
        source = self.workspace.source
        self._value.value = widgets.spell(source.reading.get("missing_value"))
        if source.mask:
            self._classes.value = widgets.spell(source.reading.get("missing_classes"))
        self._invert.param.update(value=bool(source.reading.get("invert_missing")), visible=bool(source.mask))

    def _companion(self, role: str, label: str, help: str) -> Companion:
        def name() -> str:
            return next((file.name for file in getattr(self.workspace.case.source, role)), "")

        return self.add(Companion(self.session, label, help, name, partial(self._attach, role)))

    def _set_classes(self, text: str) -> None:
        if self.workspace.source.mask:  # otherwise it is read once the mask has been chosen
            _reread(self.session, missing_classes=text.strip() or None)

    def _attach(self, role: str, files: Sequence[Path]) -> None:
        source = replace(self.workspace.source, **{role: files})  # type: ignore[arg-type]
        classes = (self._classes.value or "").strip() or None
        unmasked = {"invert_missing": None, "missing_classes": None}
        source = source.reading_with(**{"missing_classes": classes} if source.mask else unmasked)
        self.workspace.read(source, partial(read_case, like=self.workspace.case))


class Companion(View):
    """A file that goes with the data: a place to upload it, or its `name` and a way to remove it."""

    def __init__(
        self,
        session: Session,
        label: str,
        help: str,
        name: Callable[[], str],
        use: Callable[[Sequence[Path]], None],
    ) -> None:
        super().__init__(session)
        self._label, self._name = label, name
        self._upload, self._text = upload(session, label, help, use), widgets.html()
        remove = session.action(lambda: use(()))
        cross = widgets.button(f"Remove {label.lower()}", "Go on without it.", remove, "cross", "bare")
        self._present = widgets.row(self._text, cross)
        self.layout = widgets.column(self._upload, self._present)

    def refresh(self) -> None:
        name = self._name()
        self._upload.visible, self._present.visible = not name, bool(name)
        self._text.object = notes_html([Note(f"{self._label}: {name}", "plain")])


def _reread(session: Session, **changes: Any) -> None:
    workspace = session.workspace
    workspace.read(workspace.source.reading_with(**changes), partial(read_case, like=workspace.case))
