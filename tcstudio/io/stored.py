"""What a reader tells about a file, before any values are decoded."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.colour import ColourSpace
from tcstudio.io.failures import DamagedFile
from tcstudio.io.geo import Georeference
from tcstudio.io.inputs import Input
from tcstudio.io.layout import Axes, Shape, guess_axes, spell_shape
from tcstudio.io.limits import check_entries
from tcstudio.io.piecewise import Piecewise
from tcstudio.io.raw import RawFile
from tcstudio.io.timeline import Timeline

Index = tuple[slice, ...]
Unpack = Callable[[Shape, np.dtype, Iterable[tuple[Index, np.ndarray]]], RawFile]
"""Puts the decoded pieces of an array of this shape and type into a scratch file."""

_WAVELENGTH_NAMES = ("wavelength", "wavelengths", "wavelen", "wave", "wl", "lambda")
_MASK_NAME = re.compile(r"mask(?!ed)|omega", re.IGNORECASE)


@dataclass(frozen=True)
class Metadata:
    """What a file says about its values.

    `nodata` is in stored units, and `gain` is the (slope, intercept) from stored units to the scene's.
    `opacity` is what a saved picture keeps of the alpha band, from 0 to 1; None is opaque.
    `lossy` means that compression has changed the values a little, so a painted colour is no longer exact.
    `palette` has the colours, a row each, of a picture whose indices were expanded through it.
    `timeline` says when each frame is shown, and `colour_space` is what a file states in place of a profile.
    `times` has the date of each frame of a series of maps.
    `band_scaling` has each band's (scale, offset) to physical units. Unlike `gain` it is not applied, only
    passed on, as GDAL does. `masked_as` says in a note what the entries are that the reader masks.
    `details` is whatever else the reader wants to hand to a writer of the same family, and `extras` names
    what the user would miss of that, such as "the sound", for the warning when another format is written.
    """

    value_range: tuple[float, float] | None = None
    nodata: float | None = None
    gain: tuple[float, float] | None = None
    wavelengths: tuple[float, ...] | None = None
    wavelength_units: str | None = None
    frame_rate: float | None = None
    georeference: Georeference | None = None
    icc_profile: bytes | None = None
    exif: bytes | None = None
    white_is_zero: bool = False
    has_alpha: bool = False
    opacity: np.ndarray | None = None
    details: Any = None
    extras: tuple[str, ...] = ()
    lossy: bool = False
    palette: np.ndarray | None = None
    timeline: Timeline | None = None
    colour_space: ColourSpace | None = None
    band_names: tuple[str, ...] | None = None
    band_scaling: tuple[tuple[float, float], ...] | None = None
    masked_as: str = "transparent"
    times: tuple[Any, ...] | None = None


@dataclass(frozen=True)
class Stored:
    """One array of a file, in the file's own axis order and number type.

    `read` takes a slice for each axis. It returns that part of the array, or an iterator along the part's
    first axis if the file is decoded frame by frame. Transparent entries are masked.
    `guessed` means that the file does not settle `axes`. `variables` lists every array on offer.
    `members` are the files of a stack, by name, in the order of its first axis.
    `alpha` decodes a still picture's alpha band, and `frame_alpha` those of a range of a clip's frames.
    `alpha` may return None if no pixel is partly transparent.
    `inputs` are the files that were read, which no output may replace.
    `piecewise` is for formats that never need to be decoded whole, though `read` may do so.
    """

    format: str
    shape: Shape
    dtype: np.dtype
    axes: Axes
    read: Callable[[Index], np.ndarray | Iterator[np.ndarray]]
    meta: Metadata = Metadata()
    guessed: bool = False
    variable: str | None = None
    variables: Mapping[str, Shape] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    members: Mapping[str, Stored] = field(default_factory=dict)
    alpha: Callable[[], np.ndarray | None] | None = None
    piecewise: Callable[[Unpack], Piecewise] | None = None
    frame_alpha: Callable[[slice], Iterator[np.ndarray]] | None = None
    inputs: tuple[Input, ...] = ()


def is_real(dtype: np.dtype) -> bool:
    return dtype.kind in "biuf"


def full_range(dtype: np.dtype) -> tuple[float, float]:
    """Black and white of a picture with an unsigned type."""
    return 0.0, float(np.iinfo(dtype).max)


def choose_variable(variables: Mapping[str, Shape], wanted: str | None, file: str) -> str:
    """The array that the user named, or else the first of the largest."""
    if not variables:
        raise InputError(f"{file} holds no array of real numbers with two or more axes: save one in it.")
    if wanted is None:
        return max(variables, key=lambda name: np.prod(variables[name], dtype=float))
    if wanted not in variables:
        raise InputError(f"{file} has no array called {wanted!r}: choose from {spell_variables(variables)}.")
    return wanted


def spell_variables(variables: Mapping[str, Shape], most: int = 8) -> str:
    listed = [f"{name!r} ({spell_shape(shape)})" for name, shape in variables.items()]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def named_array(
    format: str, arrays: Mapping[str, Any], wanted: str | None, file: str, *, frames_last: bool = False
) -> Stored:
    """Describe one of several named arrays, whose axes the file does not label.

    Each array needs only a `shape`, a `dtype` and indexing, so it can stay on disk.
    """
    numeric = {name: array for name, array in arrays.items() if is_real(array.dtype) and 0 not in array.shape}
    tables = {name: array.shape for name, array in numeric.items() if len(array.shape) >= 2}
    vectors = {name for name, array in numeric.items() if sum(size > 1 for size in array.shape) <= 1}
    ranked = sorted(tables, key=lambda name: _looks_like_mask(name, numeric[name].dtype))
    variables = {name: tables[name] for name in ranked if name == wanted or name not in vectors}
    variable = choose_variable(variables or tables, wanted, file)
    array = numeric[variable]
    return Stored(
        format,
        array.shape,
        array.dtype,
        guess_axes(array.shape, frames_last=frames_last),
        array.__getitem__,
        Metadata(wavelengths=_wavelengths(numeric, sorted(vectors), array.shape)),
        guessed=True,
        variable=variable,
        variables=variables or tables,
    )


def _looks_like_mask(name: str, dtype: np.dtype) -> bool:
    """A mask is as large as its data, and must not be read in its place."""
    return dtype.kind == "b" or bool(_MASK_NAME.search(name))


def _wavelengths(arrays: Mapping[str, Any], vectors: Iterable[str], shape: Shape) -> tuple[float, ...] | None:
    for name in vectors:
        if name.lower().endswith(_WAVELENGTH_NAMES) and max(arrays[name].shape, default=0) in shape:
            return tuple(float(value) for value in np.ravel(arrays[name][...]))
    return None


@dataclass(frozen=True)
class Deferred:
    """An array known from its header, and decoded whole when it is indexed."""

    shape: Shape
    dtype: np.dtype
    decode: Callable[[], np.ndarray]

    def __getitem__(self, index: Any) -> np.ndarray:
        check_entries(self.shape, self.dtype, "This format is decoded whole: save a part of it instead")
        values = self.decode()
        if values.size != math.prod(self.shape):
            raise DamagedFile(f"its {values.size:,} values do not make {spell_shape(self.shape)}")
        return values.reshape(self.shape)[index]
