"""Several files as one array: those of one band are its bands, and those of several are its frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.formats.tiff_pieces import unpack_masked
from tcstudio.io.layout import BANDS, CUBE, FRAMES, PLANE, Layout, spell_shape
from tcstudio.io.piecewise import Box, Piecewise, slabs
from tcstudio.io.stored import Index, Metadata, Stored, Unpack

_COLOUR_BANDS = 4
_WAY_OUT = "open only the files that belong together, or name one as variable"


def members_among(files: Mapping[str, Stored]) -> list[str]:
    """The names of the files to stack: those of the commonest kind, which leaves out a preview."""
    candidates = {name: stored for name, stored in files.items() if _can_be_stacked(stored)}
    counts = Counter(map(_kind, candidates.values()))
    if len(candidates) < 2:
        return []
    kind = max(counts, key=lambda kind: (counts[kind], counts[kind] > 1 and kind[2]))  # dates before masks
    first, model = next((name, stored) for name, stored in candidates.items() if _kind(stored) == kind)
    members = []
    for name, stored in candidates.items():
        if _form(stored) == _form(model):
            members.append(name)
        elif _kind(stored) == kind:
            if kind[2] and not model.meta.georeference:  # cubes that have nothing to do with each other
                return []
            raise InputError(
                f"{name} is {_form(stored)} but {first} is {_form(model)}, so they cannot be stacked: "
                f"{_WAY_OUT}."
            )
    _check_grids({name: files[name] for name in members})
    return members if len(members) > 1 else []


def _bands(stored: Stored) -> int:
    return Layout(stored.shape, stored.axes).size(BANDS)


def _can_be_stacked(stored: Stored) -> bool:
    """Pictures, and rasters of any number of bands. A camera's ENVI cube lies among its white references."""
    if FRAMES in stored.axes or len(stored.axes) > len(CUBE):
        return False
    if stored.format == "ENVI":
        return stored.meta.georeference is not None
    return _bands(stored) <= _COLOUR_BANDS or (stored.format == "TIFF" and not stored.guessed)


def _kind(stored: Stored) -> tuple[str, bool, int]:
    """The format, whether it is grey, and the number of bands if it is no picture."""
    is_picture = _bands(stored) <= _COLOUR_BANDS and stored.format != "ENVI"
    return stored.format, stored.axes == PLANE, 0 if is_picture else _bands(stored)


def _form(stored: Stored) -> str:
    return f"{spell_shape(Layout(stored.shape, stored.axes).scene_shape)} {stored.dtype.name}"


def _check_grids(members: Mapping[str, Stored]) -> None:
    placed = [(name, place) for name, stored in members.items() if (place := stored.meta.georeference)]
    for name, place in placed[1:]:
        if not placed[0][1].same_grid(place):
            raise InputError(
                f"{name} lies on another map grid than {placed[0][0]}, so they cannot be stacked: "
                f"resample them to one grid, as gdalwarp does, {_WAY_OUT}."
            )


@dataclass(frozen=True)
class _Stack:
    """The members are closed by now, so each is opened again when its turn comes."""

    paths: list[Path]
    first: Stored
    nodata: float | None
    read_file: Callable[[Path, None, ExitStack], Stored]

    def planes(self, index: Index) -> Iterator[np.ndarray]:
        for path in self.paths[index[0]]:
            with ExitStack() as resources:
                plane = self._part(self.read_file(path, None, resources), index[1:])
            yield plane

    def piecewise(self, unpack: Unpack) -> Piecewise:
        def pieces() -> Iterator[tuple[Box, np.ndarray]]:
            for number, path in enumerate(self.paths):
                with ExitStack() as resources:
                    member = self.read_file(path, None, resources)
                    for box in slabs(self.first.shape):
                        yield (slice(number, number + 1), *box), self._part(member, box)[None]

        return unpack_masked(unpack, (len(self.paths), *self.first.shape), self.first.dtype, pieces)

    def _part(self, member: Stored, index: Index) -> np.ndarray:
        """A part of a member in the first one's axis order, with its own nodata value masked."""
        order = [member.axes.index(axis) for axis in self.first.axes]
        part: Any = np.ma.array(member.read(tuple(index[axis] for axis in np.argsort(order))), copy=True)
        if member.meta.nodata not in (None, self.nodata):
            with np.errstate(over="ignore"):
                part = np.ma.masked_where(part.data == member.meta.nodata, part, copy=False)
        return part.transpose(order)


def read(
    members: Mapping[Path, Stored], left_out: list[str], read_file: Callable[[Path, None, ExitStack], Stored]
) -> Stored:
    """Stack the files that `members_among` chose."""
    paths = list(members)
    first = members[paths[0]]
    meta = _shared_metadata([member.meta for member in members.values()], first.axes == PLANE)
    stack = _Stack(paths, first, meta.nodata, read_file)
    notes = [f"Stacked {len(paths)} files in natural order, from {paths[0].name} to {paths[-1].name}."]
    if left_out:
        notes.append(f"Left out: {', '.join(left_out[:5])}{' and others' if len(left_out) > 5 else ''}.")
    if meta.georeference and (unplaced := [path for path in paths if not members[path].meta.georeference]):
        notes.append(
            f"Files with no georeferencing, such as {unplaced[0].name}, are taken to share the grid."
        )
    if first.axes != PLANE and len({member.meta.band_scaling for member in members.values()}) > 1:
        notes.append(
            "The files differ in their scale and offset. Their values are stacked as they are stored."
        )
        meta = replace(meta, extras=(*meta.extras, "each file's own scale and offset"))
    are_maps = all(member.meta.georeference and member.piecewise for member in members.values())
    return Stored(
        f"{first.format} stack",
        (len(paths), *first.shape),
        first.dtype,
        (BANDS if first.axes == PLANE else FRAMES, *first.axes),
        stack.planes,
        meta,
        guessed=True,
        notes=(*notes, *first.notes),
        members={path.name: member for path, member in members.items()},
        piecewise=stack.piecewise if are_maps else None,
    )


def _shared_metadata(metas: list[Metadata], are_bands: bool) -> Metadata:
    def common(name: str) -> Any:
        values = [getattr(meta, name) for meta in metas]
        return values[0] if len(set(map(repr, values))) == 1 else None  # by its text, NaN equals NaN

    def per_band(name: str, default: Any = None) -> Any:
        if not are_bands:
            return common(name)
        values = [getattr(meta, name) for meta in metas]
        is_known = any(values) if default is not None else all(values)
        return tuple(value[0] if value else default for value in values) if is_known else None

    differ_in_nodata = common("nodata") is None and any(meta.nodata is not None for meta in metas)
    return replace(
        metas[0],
        nodata=common("nodata"),
        masked_as="marked as missing in their own file" if differ_in_nodata else metas[0].masked_as,
        wavelengths=per_band("wavelengths"),
        band_names=per_band("band_names", ""),
        band_scaling=per_band("band_scaling", (1.0, 0.0)),
        georeference=next((meta.georeference for meta in metas if meta.georeference), None),
        lossy=any(meta.lossy for meta in metas),
        has_alpha=False,
        details=None,
    )
