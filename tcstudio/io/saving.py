"""`save`: from a Scene to a file that is as like the input as its format allows."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import numpy as np

from tcstudio.errors import InputError
from tcstudio.io.encoding import encode, origin_of, picture_range
from tcstudio.io.layout import as_video, spell_shape
from tcstudio.io.writers import WRITERS, Writer, writer_for
from tcstudio.scene import Scene


def save(scene: Scene, path: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write a scene in the format that the extension names, and return the files written.

    The files are built beside their destination and renamed into place, so none is ever seen half written.
    """
    writer, targets = _plan(scene, path, overwrite)
    output = encode(scene, writer)
    try:
        with tempfile.TemporaryDirectory(prefix=".tcstudio-", dir=targets[0].parent) as folder:
            writer.write(output, Path(folder, targets[0].name))
            _check_free(targets, overwrite)  # again, since writing takes time
            for target in reversed(targets):
                Path(folder, target.name).replace(target)
    except OSError as error:
        raise InputError(
            f"{targets[0]} could not be written ({error.strerror or error}): save it elsewhere."
        ) from error
    return targets


def check_output(scene: Scene, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Raise now the InputError that saving this scene's recovery would raise after the run."""
    _plan(scene, path, overwrite)


def output_suffixes(scene: Scene) -> list[str]:
    """An extension for each format that can hold the scene, with the input's own first."""
    origin = origin_of(scene)
    able = [writer for writer in WRITERS if _objection(scene, writer) is None]
    if origin:
        able.sort(key=lambda writer: writer.format != origin.format)
    else:  # a picture format would round values that came with no file to say how finely
        able.sort(key=lambda writer: writer.format != "NPY" and not (writer.picture and scene.value_range))
    return [writer.suffixes[0] for writer in able]


def _plan(scene: Scene, path: str | os.PathLike[str], overwrite: bool) -> tuple[Writer, list[Path]]:
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on "~draft.png")
    writer = writer_for(target)
    objection = (
        _objection(scene, writer) if writer else f"{target.name!r} has no extension that can be written"
    )
    if writer is None or objection:
        raise InputError(f"{objection}: use {', '.join(output_suffixes(scene))}.")
    targets = [target, *writer.companions(target)]
    try:
        with tempfile.TemporaryDirectory(prefix=".tcstudio-", dir=target.parent) as folder:
            Path(folder, target.name).touch()
    except OSError as error:
        raise InputError(
            f"{target} cannot be written ({error.strerror}): choose a folder that exists and may be written to."
        ) from error
    _check_free(targets, overwrite)
    return writer, targets


def _check_free(targets: list[Path], overwrite: bool) -> None:
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder: choose another name.")
        if target.exists() and not overwrite:
            raise InputError(f"{target} exists already: choose another name, or ask to overwrite it.")


def _objection(scene: Scene, writer: Writer) -> str | None:
    """Why the format cannot hold the scene, if it cannot."""
    values = np.asarray(scene.values)
    refusal = f"{writer.format} cannot hold this {spell_shape(values.shape)} result"
    if values.ndim not in writer.orders:
        return f"{refusal}, as it takes {'only video' if writer.orders[0] == 4 else 'no such axes'}"
    if not writer.picture:
        return None
    _, rows, columns, bands = as_video(values).shape
    if bands not in (1, 3):
        return f"{refusal}, as it takes 1 or 3 bands"
    if max(rows, columns) > writer.max_side:
        return f"{refusal}, as it takes at most {writer.max_side:,} pixels a side"
    if picture_range(scene, writer) is None:
        return f"{writer.format} cannot hold these values, as they do not run from black to white"
    return None
