"""Choose a sample or a file, and say how to read it and what is missing in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tcstudio.experiment.scenario import WINDOW, Source
from tcstudio.io.layout import spell_shape
from tcstudio.io.samples import SAMPLES
from tcstudio.lab.opening import first_look, read_case
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import upload
from tcstudio.ui.session import Session
from tcstudio.ui.view import View
from tcstudio.ui.widgets import Note, notes_html


class DataSection(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        help = "A bundled picture, cube or clip to try things on."
        self._sample = widgets.select("Sample", help, SAMPLES.keys(), session.action(self._open_sample))
        opener = upload(
            session,
            "Open your own file",
            "Choose or drop a picture, cube or video; several files are read as bands or frames.",
            lambda files: self.workspace.read(Source(files=files), first_look),
            look="roomy",
        )
        self._about = widgets.html()
        self._reading: ReadingControls | None = None
        self.layout = widgets.section("Data", self._sample, opener, self._about)

    def refresh(self) -> None:
        case = self.workspace.case
        sample, scene = case.source.sample, case.scene
        options = ({} if sample else {"choose one": ""}) | {name: name for name in SAMPLES}
        self._sample.param.update(options=options, value=sample or "", disabled=self.workspace.is_reading)
        about = [SAMPLES[sample] if sample else f"{scene.name}, {spell_shape(scene.values.shape)}"]
        about += [note for note in scene.notes if case.source.files and "working copy" not in note]
        self._about.object = notes_html(map(Note, about))
        if case.source.files and self._reading is None:
            self._reading = self.add(ReadingControls(self.session))
            self._reading.refresh()
            self.layout.append(self._reading.layout)
        if self._reading:
            self._reading.layout.visible = bool(case.source.files)
        super().refresh()

    def _open_sample(self, name: str) -> None:
        if name:
            self.workspace.open_sample(name)


class ReadingControls(View):
    """The keywords of `load` for the file that is open."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action = session.action
        self._variable = widgets.select(
            "Variable", "Which of the file's arrays to read.", [], action(self._choose_variable)
        )
        self._axes = widgets.select("Axes", "What the stored axes stand for.", [], action(self._choose_axes))
        self._texts = {
            name: widgets.text_input(label, help, action(partial(self._set, name)), example)
            for name, label, help, example in (
                (
                    "missing_value",
                    "Missing value",
                    "A number or a colour that marks what is missing.",
                    "0, magenta",
                ),
                (
                    "missing_classes",
                    "Mask classes",
                    "The mask's values that mean missing.",
                    "3,8-10 or bit 3",
                ),
                ("crop", "Crop", "The rows and the columns to keep.", "0:200,50:300"),
                ("scale", "Scale", "A factor of at most 1 that shrinks rows and columns.", "1"),
                ("frames", "Frames", "The frames to keep, as start:stop or start:stop:step.", "all"),
                ("bands", "Bands", "The bands to keep, as start:stop or start:stop:step.", "all"),
            )
        }
        self._invert = widgets.switch(
            "Black means missing",
            "Invert the mask file.",
            action(lambda on: self._reread(invert_missing=on or None)),
        )
        help = "A picture or array that marks what is missing."
        mask = self.add(_Companion(session, "mask", "Mask file", help, partial(self._attach, "mask")))
        help = "The clean data, for PSNR and SSIM; no method sees it."
        reference = self.add(
            _Companion(session, "reference", "Reference file", help, partial(self._attach, "reference"))
        )
        texts = self._texts
        missing = (
            texts["missing_value"],
            texts["missing_classes"],
            mask.layout,
            self._invert,
            reference.layout,
        )
        self.layout = widgets.column(
            self._variable,
            self._axes,
            widgets.Fold("Mask and reference", lambda: missing, session.refresh).layout,
            widgets.Fold("Crop and scale", lambda: [texts[name] for name in WINDOW], session.refresh).layout,
        )

    def refresh(self) -> None:
        super().refresh()
        source = self.workspace.case.source
        info, reading = source.info, self.workspace.source.reading
        shapes = {f"{name} ({spell_shape(shape)})": name for name, shape in info.variables.items()}
        self._variable.visible = len(shapes) > 1
        if self._variable.visible:
            self._variable.param.update(options=shapes, value=reading.get("variable", info.variable))
        orders = {axes.replace(",", ", "): axes for axes in sorted({info.axes, *info.other_axes})}
        self._axes.param.update(options=orders, value=info.axes, visible=bool(info.other_axes))
        for name, box in self._texts.items():
            if name != "missing_classes" or source.mask:
                box.value = _spell(reading.get(name))
        for name in "frames", "bands":
            self._texts[name].visible = name in self.workspace.modes
        self._invert.param.update(value=bool(reading.get("invert_missing")), visible=bool(source.mask))

    def _set(self, name: str, text: str) -> None:
        workspace = self.workspace
        value: Any = text.strip() or None
        if name == "scale" and value and value.replace(".", "", 1).isdecimal():
            value = float(value)
        if name == "missing_classes" and not workspace.source.mask:
            return  # it is read once the mask has been chosen
        moves_paint = name in WINDOW and name != "scale"
        kept = replace(workspace.case, strokes=()) if moves_paint else workspace.case
        workspace.read(workspace.source.reading_with(**{name: value}), partial(read_case, like=kept))

    def _reread(self, **changes: Any) -> None:
        workspace = self.workspace
        workspace.read(workspace.source.reading_with(**changes), partial(read_case, like=workspace.case))

    def _attach(self, role: str, files: Sequence[Path]) -> None:
        source = replace(self.workspace.source, **{role: files})  # type: ignore[arg-type]
        classes = self._texts["missing_classes"].value.strip() or None
        unmasked = {"invert_missing": None, "missing_classes": None}
        source = source.reading_with(**{"missing_classes": classes} if source.mask else unmasked)
        self.workspace.read(source, partial(read_case, like=self.workspace.case))

    def _choose_variable(self, variable: str) -> None:
        source = Source(files=self.workspace.source.files, reading={"variable": variable})
        self.workspace.read(source, first_look)

    def _choose_axes(self, axes: str) -> None:
        self.workspace.read(
            self.workspace.source.reading_with(axes=axes, **dict.fromkeys(WINDOW)), first_look
        )


class _Companion(View):
    """A file that goes with the data: a place to upload it, or its name and a way to remove it."""

    def __init__(
        self, session: Session, role: str, label: str, help: str, use: Callable[[Sequence[Path]], None]
    ) -> None:
        super().__init__(session)
        self._role, self._label = role, label
        self._upload, self._name = upload(session, label, help, use), widgets.html()
        remove = session.action(lambda: use(()))
        cross = widgets.button(f"Remove {label.lower()}", "Go on without it.", remove, "cross", "bare")
        self._present = widgets.row(self._name, cross)
        self.layout = widgets.column(self._upload, self._present)

    def refresh(self) -> None:
        files = getattr(self.workspace.case.source, self._role)
        self._upload.visible, self._present.visible = not files, bool(files)
        self._name.object = notes_html(Note(f"{self._label}: {file.name}", "plain") for file in files[:1])


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ":".join(map(str, value))
    return "" if value is None else str(value)
