"""Several pictures as one array: grey ones are bands, and colour ones are frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.layout import BANDS, FRAMES, PLANE, Layout, spell_shape
from tcstudio.io.stored import Index, Stored


def members_among(files: Mapping[str, Stored]) -> list[str]:
    """The names of the pictures to stack: those of the commonest kind, which leaves out a preview."""
    pictures = {name: stored for name, stored in files.items() if _is_picture(stored)}
    if len(pictures) < 2:
        return []
    kind, _ = Counter(map(_kind, pictures.values())).most_common(1)[0]
    first, model = next((name, stored) for name, stored in pictures.items() if _kind(stored) == kind)
    members = []
    for name, stored in pictures.items():
        if _form(stored) == _form(model):
            members.append(name)
        elif _kind(stored) == kind:
            raise InputError(
                f"{name} is {_form(stored)} but {first} is {_form(model)}, so they cannot be stacked: "
                "open only the files that belong together, or name one as variable."
            )
    return members if len(members) > 1 else []


def _is_picture(stored: Stored) -> bool:
    return FRAMES not in stored.axes and Layout(stored.shape, stored.axes).size(BANDS) <= 4


def _kind(stored: Stored) -> tuple[str, bool]:
    """The format, and whether it is grey."""
    return stored.format, stored.axes == PLANE


def _form(stored: Stored) -> str:
    return f"{spell_shape(stored.shape)} {stored.dtype.name}"


def read(
    members: Mapping[Path, Stored], left_out: list[str], read_file: Callable[[Path, None, ExitStack], Stored]
) -> Stored:
    """The members are closed by now, so each is opened again when its turn comes."""
    paths = list(members)
    first = members[paths[0]]

    def planes(index: Index) -> Iterator[np.ndarray]:
        for path in paths[index[0]]:
            with ExitStack() as resources:
                member = read_file(path, None, resources)
                plane: np.ndarray = np.ma.array(member.read(index[1:]), copy=True)
            if member.meta.nodata not in (None, first.meta.nodata):
                plane = np.ma.masked_equal(plane, member.meta.nodata)
            yield plane

    notes = [f"Stacked {len(paths)} files in natural order, from {paths[0].name} to {paths[-1].name}."]
    if left_out:
        notes.append(f"Left out: {', '.join(left_out[:5])}{' and others' if len(left_out) > 5 else ''}.")
    return Stored(
        f"{first.format} stack",
        (len(paths), *first.shape),
        first.dtype,
        (BANDS if first.axes == PLANE else FRAMES, *first.axes),
        planes,
        replace(first.meta, wavelengths=None, has_alpha=False, details=None),
        guessed=True,
        notes=(*notes, *first.notes),
        members={path.name: member for path, member in members.items()},
    )
