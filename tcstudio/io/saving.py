"""`save`: from a Scene to files that are as like the input as their format allows."""

from __future__ import annotations

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io.encoding import encode, origin_of, picture_range
from tcstudio.io.format import Format
from tcstudio.io.formats import WRITABLE, writer_for
from tcstudio.io.layout import FRAMES, as_video, spell_shape
from tcstudio.io.piecewise import Piecewise

_ZIP = ".zip"


def save(
    scene: Scene, path: str | os.PathLike[str], *, overwrite: bool = False, workshop: Path | None = None
) -> list[Path]:
    """Write a scene in the format that the extension names, and return the files written.

    With no extension the input's own form is kept, which for a stack of pictures is a folder of them.
    The files are built beside their destination, or in the folder `workshop` on the same disk, and renamed
    into place, so none is ever seen half written.
    """
    plan = _plan(scene, path, overwrite)
    with _staging(plan.path, workshop) as folder:
        plan.build(folder)
        _check_free(plan.targets, overwrite)  # again, since writing takes time
        plan.targets[0].parent.mkdir(exist_ok=True)
        for target in reversed(plan.targets):  # an ENVI header comes after its data
            _move(folder / target.name, target)
    return plan.targets


def check_output(scene: Scene, path: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Raise now the InputError that saving this scene's recovery would raise; or name the files it writes."""
    return _plan(scene, path, overwrite).targets


def output_suffixes(scene: Scene) -> list[str]:
    """An extension for each format that can hold the scene, with the input's own first."""
    origin = origin_of(scene)
    able = [writer for writer in WRITABLE if _objection(scene, writer) is None]
    if not scene.value_range:  # a picture format would round measurements, and NPY takes any as they are
        able.sort(key=lambda writer: (writer.name != "NPY", writer.picture))
    if origin:
        able.sort(key=lambda writer: writer.name != origin.format)
    return [_ZIP] * bool(origin and origin.members) + [_suffix(writer, scene.name) for writer in able]


def check_plain_output(path: Path, *, overwrite: bool) -> None:
    """Raise now the InputError that `plain_output` would raise."""
    _check_free([path], overwrite)
    with _staging(path) as folder:
        (folder / path.name).touch()


@contextmanager
def plain_output(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """A place to write a file that is no scene. It is renamed to `path` once it is whole."""
    with _staging(path) as folder:
        yield folder / path.name
        _check_free([path], overwrite)
        _move(folder / path.name, path)


def _suffix(writer: Format, name: str) -> str:
    """The input's own spelling, such as .nii.gz, if it has one; a pair of files goes by its header."""
    own = [suffix for suffix in writer.suffixes if name.lower().endswith(suffix) and writer.name != "ENVI"]
    return max(own, key=len, default=writer.suffixes[0])


@dataclass(frozen=True)
class _Job:
    """One call of a writer. `paths` are its file and that one's companions."""

    scene: Scene
    writer: Format
    paths: list[Path]


@dataclass(frozen=True)
class _Plan:
    """What to write for `path`, which is a file, a folder of the jobs' files, or a zip of them."""

    path: Path
    jobs: list[_Job]

    @property
    def is_zip(self) -> bool:
        return self.path.suffix.lower() == _ZIP

    @property
    def targets(self) -> list[Path]:
        return [self.path] if self.is_zip else [path for job in self.jobs for path in job.paths]

    def build(self, folder: Path) -> None:
        for job in self.jobs:
            assert job.writer.write is not None
            job.writer.write(encode(job.scene, job.writer), *(folder / path.name for path in job.paths))
        if self.is_zip:
            with zipfile.ZipFile(
                folder / self.path.name, "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as archive:
                for name in (path.name for job in self.jobs for path in job.paths):
                    archive.write(folder / name, name)


def _plan(scene: Scene, path: str | os.PathLike[str], overwrite: bool) -> _Plan:
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(
            f"The output needs a file name, such as 'recovered{output_suffixes(scene)[0]}', not {path!r}."
        )
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on "~draft.png")
    with _staging(target) as folder:
        (folder / target.name).touch()
    if target.suffix.lower() not in ("", _ZIP):
        plan = _Plan(target, [_job(scene, target)])
    elif jobs := list(_member_jobs(scene, target)):
        plan = _Plan(target, jobs)
        if not plan.is_zip and target.is_file():
            raise InputError(f"{target} is a file, and the pictures need a folder: choose another name.")
    elif target.is_dir():
        raise InputError(f"{target} is a folder: name a file in it.")
    else:
        own = target.with_suffix(output_suffixes(scene)[0])
        plan = _Plan(target, [_job(scene, target / own.name if target.suffix else own)])
    _check_free(plan.targets, overwrite)
    return plan


def _job(scene: Scene, path: Path) -> _Job:
    writer = writer_for(path)
    objection = _objection(scene, writer) if writer else f"{path.suffix} files cannot be written"
    if writer is None or objection:
        raise InputError(f"{objection}: use {', '.join(output_suffixes(scene))}.")
    return _Job(scene, writer, [path, *writer.companions(path)])


def _member_jobs(scene: Scene, folder: Path) -> Iterator[_Job]:
    """A job for each file of the stack that the scene was read from, under that file's name."""
    origin = origin_of(scene)
    if origin is None or not origin.members:
        return
    before = () if origin.layout.axes[0] == FRAMES else (slice(None),) * 3
    for number, (name, member) in enumerate(origin.members.items()):
        plane = as_video(scene.values)[(*before, slice(number, number + 1))]
        values = plane.reshape(member.window.shape[1 : 1 + len(member.layout.scene_axes)])
        part = Scene(values, name, scene.value_range, origin=replace(member, extent=origin.extent))
        writer = writer_for(Path(name))
        named = writer is not None and writer.name == member.format
        yield _job(part, folder / (name if named else name + output_suffixes(part)[0]))


@contextmanager
def _staging(target: Path, workshop: Path | None = None) -> Iterator[Path]:
    """A temporary folder on the target's disk, from which a rename is atomic."""
    try:
        beside = workshop or (target if target.is_dir() else target.parent)
        with tempfile.TemporaryDirectory(prefix=".tcstudio-", dir=beside) as folder:
            yield Path(folder)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"There is no folder {str(target.parent)!r}: make it, or save elsewhere.") from error
    except OSError as error:
        raise InputError(
            f"{target} cannot be written ({error.strerror or error}): save it elsewhere."
        ) from error
    except Exception as error:  # an encoder's own limit
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{target} cannot be written ({detail}): use another format, such as .npy."
        ) from error


def _move(built: Path, target: Path) -> None:
    with built.open("r+b") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, built)
    built.replace(target)


def _check_free(targets: list[Path], overwrite: bool) -> None:
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder: choose another name.")
        if target.exists() and not overwrite:
            raise InputError(
                f"{target} exists already: choose another name, or use --overwrite (overwrite=True)."
            )


def _objection(scene: Scene, writer: Format) -> str | None:
    """Why the format cannot hold the scene, if it cannot."""
    values = scene.values if isinstance(scene.values, Piecewise) else np.asarray(scene.values)
    refusal = f"{writer.name} cannot hold this {spell_shape(values.shape)} result"
    if values.ndim not in writer.orders:
        takes = "only video" if writer.orders[0] == 4 else f"at most {writer.orders[-1]} axes"
        return f"{refusal}, as it takes {takes}"
    if not writer.picture:
        return None
    _, rows, columns, bands = as_video(values).shape
    if bands not in (1, 3):
        return f"{refusal}, as it takes 1 or 3 bands"
    if max(rows, columns) > writer.max_side:
        return f"{refusal}, as it takes at most {writer.max_side:,} pixels a side"
    if picture_range(scene, writer) is None:
        return f"{writer.name} cannot hold these values, as they do not fit between its black and white"
    return None
