"""Choose a sample or a file, and say how to read it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from tcstudio.experiment.scenario import WINDOW, Source
from tcstudio.io.layout import spell_shape
from tcstudio.io.samples import SAMPLES
from tcstudio.lab.opening import first_look, read_case
from tcstudio.ui import widgets
from tcstudio.ui.file_buttons import upload
from tcstudio.ui.sections.damage import DamageSection
from tcstudio.ui.sections.real_damage import RealDamageSection
from tcstudio.ui.session import Session
from tcstudio.ui.view import View
from tcstudio.ui.widgets import Note, notes_html

_WINDOW_BOXES = {
    "crop": ("The rows and the columns to keep.", "0:200,50:300"),
    "scale": ("A factor of at most 1 that shrinks rows and columns.", "1"),
    "frames": ("The frames to keep, as start:stop or start:stop:step.", "all"),
    "bands": ("The bands to keep, as start:stop or start:stop:step.", "all"),
}


class DataSections(View):
    """The data, its real damage, and the damage that is added as a trial."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._real = RealDamageSection(session)
        sections = DataSection(session), self._real, DamageSection(session)
        self.layout = widgets.column(*(self.add(section).layout for section in sections), look="sections")

    def refresh(self) -> None:
        self._real.layout.visible = self._real.applies
        super().refresh()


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
        self._reading: _ReadingControls | None = None
        self.layout = widgets.section("Data", self._sample, opener, self._about)

    def refresh(self) -> None:
        case = self.workspace.case
        sample, scene = case.source.sample, case.scene
        options = ({} if sample else {"choose one": ""}) | {name: name for name in SAMPLES}
        self._sample.param.update(options=options, value=sample or "", disabled=self.workspace.is_reading)
        about = [SAMPLES[sample] if sample else f"{scene.name}, {spell_shape(scene.values.shape)}"]
        about += [note for note in scene.notes if "working copy" not in note]
        self._about.object = notes_html(map(Note, about))
        if case.source.files and self._reading is None:
            self._reading = self.add(_ReadingControls(self.session))
            self._reading.refresh()
            self.layout.append(self._reading.layout)
        if self._reading:
            self._reading.layout.visible = bool(case.source.files)
        super().refresh()

    def _open_sample(self, name: str) -> None:
        if name:
            self.workspace.open_sample(name)


class _ReadingControls(View):
    """The keywords of `load` that say which part of the open file to read."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action = session.action
        self._variable = widgets.select(
            "Variable", "Which of the file's arrays to read.", [], action(self._choose_variable)
        )
        self._axes = widgets.select("Axes", "What the stored axes stand for.", [], action(self._choose_axes))
        self._boxes = {
            name: widgets.text_input(name.capitalize(), help, action(partial(self._set, name)), example)
            for name, (help, example) in _WINDOW_BOXES.items()
        }
        fold = widgets.Fold("Crop and scale", self._boxes.values, session.refresh)
        self.layout = widgets.column(self._variable, self._axes, fold.layout)

    def refresh(self) -> None:
        info, reading = self.workspace.case.source.info, self.workspace.source.reading
        shapes = {f"{name} ({spell_shape(shape)})": name for name, shape in info.variables.items()}
        self._variable.visible = len(shapes) > 1
        if self._variable.visible:
            self._variable.param.update(options=shapes, value=reading.get("variable", info.variable))
        orders = {axes.replace(",", ", "): axes for axes in sorted({info.axes, *info.other_axes})}
        self._axes.param.update(options=orders, value=info.axes, visible=bool(info.other_axes))
        for name, box in self._boxes.items():
            box.value = _spell(reading.get(name))
        for name in "frames", "bands":
            self._boxes[name].visible = name in self.workspace.modes

    def _set(self, name: str, text: str) -> None:
        workspace = self.workspace
        value: Any = text.strip() or None
        if name == "scale" and value and value.replace(".", "", 1).isdecimal():
            value = float(value)
        kept = workspace.case if name == "scale" else replace(workspace.case, strokes=())
        workspace.read(workspace.source.reading_with(**{name: value}), partial(read_case, like=kept))

    def _choose_variable(self, variable: str) -> None:
        source = Source(files=self.workspace.source.files, reading={"variable": variable})
        self.workspace.read(source, first_look)

    def _choose_axes(self, axes: str) -> None:
        source = self.workspace.source.reading_with(axes=axes, bad=None, **dict.fromkeys(WINDOW))
        self.workspace.read(source, first_look)


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ":".join(map(str, value))
    return "" if value is None else str(value)
