"""Choose a sample or a file, and say how to read it and what is missing in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tcstudio import io
from tcstudio.experiment.scenario import WINDOW, Case, Source
from tcstudio.io.layout import spell_shape
from tcstudio.io.samples import SAMPLES
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.fields import Button, Field, Group, Note, Select, Text, Toggle, Upload, row

_WINDOW_FIELDS = {
    "crop": ("Crop", "The rows and the columns to keep.", "0:200,50:300"),
    "scale": ("Scale", "A factor of at most 1 that shrinks rows and columns.", "1"),
    "frames": ("Frames", "The frames to keep, as start:stop or start:stop:step.", "all"),
    "bands": ("Bands", "The bands to keep, as start:stop or start:stop:step.", "all"),
}


def data_section(space: Workspace) -> Group:
    case, free = space.case, not space.is_reading
    sample = case.source.sample
    fields: list[Field] = [
        Select(
            "Sample",
            "A bundled picture, cube or clip to try things on.",
            space.open_sample,
            {name: name for name in SAMPLES},
            sample or "",
            "choose one",
            enabled=free,
        ),
        Upload(
            "Open your own file",
            "Choose or drop a picture, cube or video; several files are read as bands or frames.",
            lambda files: space.read(Source(files=files), first_look),
            roomy=True,
        ),
        Note(SAMPLES[sample] if sample else f"{case.scene.name}, {spell_shape(case.scene.values.shape)}"),
    ]
    if case.source.files:
        fields += _file_fields(space)
    return Group("Data", "section", fields)


def first_look(source: Source) -> Case:
    """A file as it opens: a working copy if it is large."""
    return _read(source.reading_with(**io.working_copy(source.info)))


def full_size_button(space: Workspace) -> Iterator[Field]:
    """For a working copy only."""
    case = space.case
    if case.source.files and case.scene.values.shape != case.source.info.shape:
        reading = {name: value for name, value in case.source.reading.items() if name not in WINDOW}
        whole = partial(
            space.read, replace(case.source, reading=reading), partial(_read, like=case), space.run
        )
        help = f"Read all {spell_shape(case.source.info.shape)} entries and recover them with these settings."
        yield Button("Recover at full size", help, whole, enabled=not space.is_reading)


def _file_fields(space: Workspace) -> Iterator[Field]:
    source = space.case.source
    info = source.info
    yield from (Note(note) for note in space.case.scene.notes if "working copy" not in note)
    if len(info.variables) > 1:
        shapes = {name: f"{name} ({spell_shape(shape)})" for name, shape in info.variables.items()}
        help = "Which of the file's arrays to read."
        yield Select("Variable", help, partial(_choose_variable, space), shapes, info.variable or "")
    if info.other_axes:
        readings = {axes: axes.replace(",", ", ") for axes in sorted({info.axes, *info.other_axes})}
        help = f"What the stored axes, {spell_shape(info.stored_shape)}, stand for."
        yield Select("Axes", help, partial(_choose_axes, space), readings, info.axes)
    yield Group("Mask and reference", "fold", list(_missing_fields(space)))
    window = [
        Text(label, help, partial(_set_window, space, name), _spell(source.reading.get(name)), example)
        for name, (label, help, example) in _WINDOW_FIELDS.items()
        if name in ("crop", "scale") or name in space.modes
    ]
    yield Group("Crop and scale", "fold", window)


def _missing_fields(space: Workspace) -> Iterator[Field]:
    source = space.case.source
    yield Text(
        "Missing value",
        "A number or a colour that marks what is missing.",
        lambda text: _reread(space, missing_value=text.strip() or None),
        _spell(source.reading.get("missing_value")),
        "0, magenta",
    )
    yield _companion(space, "mask", "Mask file", "A picture or array in which white means missing.")
    if source.mask:
        yield Toggle(
            "Black means missing",
            "Invert the mask file.",
            lambda on: _reread(space, invert_missing=on or None),
            bool(source.reading.get("invert_missing")),
        )
    yield _companion(
        space, "reference", "Reference file", "The clean data, for PSNR and SSIM; no method sees it."
    )


def _companion(space: Workspace, role: str, label: str, help: str) -> Field:
    """A file that goes with the data: a place to upload it, or its name and a way to remove it."""

    def use(files: Sequence[Path]) -> None:
        source = replace(space.source, **{role: files})  # type: ignore[arg-type]
        if not source.mask:
            source = source.reading_with(invert_missing=None)
        space.read(source, partial(_read, like=space.case))

    if not (files := getattr(space.case.source, role)):
        return Upload(label, help, use)
    remove = Button(f"Remove {label.lower()}", "Go on without it.", lambda: use(()), "cross", bare=True)
    return row(Note(f"{label}: {files[0].name}", "plain"), remove, label=label)


def _reread(space: Workspace, **changes: Any) -> None:
    space.read(space.source.reading_with(**changes), partial(_read, like=space.case))


def _set_window(space: Workspace, name: str, text: str) -> None:
    value: Any = text.strip() or None
    if name == "scale" and value and value.replace(".", "", 1).isdecimal():
        value = float(value)
    kept = space.case if name == "scale" else replace(space.case, strokes=())  # paint follows only a scale
    space.read(space.source.reading_with(**{name: value}), partial(_read, like=kept))


def _choose_variable(space: Workspace, variable: str) -> None:
    space.read(Source(files=space.source.files, reading={"variable": variable}), first_look)


def _choose_axes(space: Workspace, axes: str) -> None:
    space.read(space.source.reading_with(axes=axes, **dict.fromkeys(WINDOW)), first_look)


def _read(source: Source, like: Case | None = None) -> Case:
    """The source, with the damage and the paint of `like`."""
    scene = source.read()
    case = Case(scene, source, reference=io.load_like(source.reference, scene) if source.reference else None)
    _ = source.info  # read here, off the page's thread
    return case.but(damage=like.damage, strokes=like.strokes) if like else case.but()


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ":".join(map(str, value))
    return "" if value is None else str(value)
