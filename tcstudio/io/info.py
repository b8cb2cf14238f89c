"""`inspect`: what a file holds and how it would be read, from its headers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.io.layout import NAMES, Layout, Shape, other_readings, parse_axes, spell_shape
from tcstudio.io.sources import Source, open_source
from tcstudio.io.stored import Stored, spell_variables

_WORKING_ENTRIES = 5_000_000
_WORKING_PIXELS = 600_000
_WORKING_FRAMES = 40


@dataclass(frozen=True)
class FileInfo:
    """A file as `load` would read it.

    `shape` is the scene's and `stored_shape` the file's, whose axes `axes` names. `variables` has the
    shape of each array on offer. `axes` and each of `other_axes` can be passed to `load` as they are.
    """

    name: str
    format: str
    shape: Shape
    dtype: str
    stored_shape: Shape
    axes: str
    other_axes: tuple[str, ...]
    variable: str | None
    variables: Mapping[str, Shape]
    nodata: float | None
    wavelengths: tuple[float, ...] | None
    wavelength_units: str | None
    frame_rate: float | None
    georeferenced: bool
    notes: tuple[str, ...]


def inspect(
    source: Source, *, variable: str | None = None, axes: str | Sequence[str] | None = None
) -> FileInfo:
    """Describe a file without decoding its values. The arguments are those of `load`."""
    with open_source(source, variable) as (name, stored):
        layout = choose_layout(stored, axes)
    return FileInfo(
        name=name,
        format=stored.format,
        shape=layout.scene_shape,
        dtype=stored.dtype.name,
        stored_shape=stored.shape,
        axes=",".join(layout.axes),
        other_axes=tuple(map(",".join, other_readings(layout.axes))) if stored.guessed else (),
        variable=stored.variable,
        variables=dict(stored.variables),
        nodata=stored.meta.nodata,
        wavelengths=stored.meta.wavelengths,
        wavelength_units=stored.meta.wavelength_units,
        frame_rate=stored.meta.frame_rate,
        georeferenced=stored.meta.georeference is not None,
        notes=reading_notes(stored, layout, axes),
    )


def working_copy(info: FileInfo) -> dict[str, Any]:
    """Keywords for `load` that cut a large file to an interactive size; none for a small file."""
    frames, rows, columns, bands = map(Layout(info.stored_shape, tuple(info.axes.split(","))).size, NAMES)
    keywords: dict[str, Any] = {}
    if math.prod(info.shape) > _WORKING_ENTRIES and frames > _WORKING_FRAMES:
        frames = _WORKING_FRAMES
        keywords["frames"] = (0, frames)
    pixels = max(1, min(_WORKING_PIXELS, _WORKING_ENTRIES / (frames * bands)))
    if rows * columns > pixels:
        keywords["scale"] = float(f"{math.sqrt(pixels / (rows * columns)):.2g}")
    return {name: value for name, value in keywords.items() if value != 1}


def choose_layout(stored: Stored, axes: str | Sequence[str] | None) -> Layout:
    if min(stored.shape) < 1:
        raise InputError(f"The file's array is {spell_shape(stored.shape)}, so it is empty: export it again.")
    return Layout(stored.shape, stored.axes if axes is None else parse_axes(axes, stored.shape))


def reading_notes(stored: Stored, layout: Layout, axes: object) -> tuple[str, ...]:
    """State which array was read and how, where there was a choice."""
    notes = []
    if len(stored.variables) > 1:
        others = {name: shape for name, shape in stored.variables.items() if name != stored.variable}
        notes.append(f"Read {stored.variable!r}. Set variable to read another: {spell_variables(others)}.")
    if axes is not None or (stored.guessed and len(stored.shape) > 2):
        advice = " Set axes if that is wrong." if axes is None else ""
        notes.append(
            f"The stored axes, {spell_shape(stored.shape)}, are read as {', '.join(layout.axes)}.{advice}"
        )
    return (*notes, *stored.notes)
