"""`save`: from a Scene to files that are as like the input as their format allows."""

from __future__ import annotations

import os
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.data.scene import Scene
from tcstudio.io.encoding import encode, origin_of, outline, picture_range
from tcstudio.io.format import ARRAYS, Format
from tcstudio.io.formats import WRITABLE, writer_for, writer_keeping_most
from tcstudio.io.formats.netcdf import NETCDF
from tcstudio.io.inputs import Input, check_spared, find_same
from tcstudio.io.layout import FRAMES, as_video, spell_shape
from tcstudio.io.losses import left_out
from tcstudio.io.output import Output
from tcstudio.io.piecewise import Piecewise
from tcstudio.io.sidecars import clear_outdated
from tcstudio.io.staging import check_free, check_room, check_writable, move_into_place, staging
from tcstudio.io.wording import spell_list

_ZIP = ".zip"


def save(
    scene: Scene,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    workshop: Path | None = None,
    inputs: Sequence[Input] = (),
) -> list[Path]:
    """Write a scene in the format that the extension names, as like its input as that format allows.

    Parameters
    ----------
    scene : Scene
    path : path
        With no extension the input's own form is kept, which for a stack of pictures is a folder of them.
    overwrite : bool
        Whether an existing file may be replaced. A file of several arrays keeps its others. A file that
        an input is made of is replaced only if `path` names that very input.
    workshop : Path, optional
        A folder on the same disk in which to build the files. By default they are built beside their
        destination. Either way they are renamed into place, so none is ever seen half written.
    inputs : sequence of Input
        What was read for this result besides the scene and its mask, such as a reference.

    Returns
    -------
    list of Path
        The files written.

    Warns
    -----
    RecoveryWarning
        Names whatever the input holds that the output does not.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     [file.name for file in save(Scene(np.ones((4, 5, 6))), Path(folder, "cube.hdr"))]
    ['cube.hdr', 'cube.img']
    """
    saved = save_silently(scene, path, overwrite=overwrite, workshop=workshop, inputs=inputs)
    for warning in saved.warnings:
        warnings.warn(warning, RecoveryWarning, stacklevel=3)
    return saved.files


@dataclass(frozen=True)
class Saved:
    files: list[Path]
    warnings: tuple[str, ...]


def save_silently(
    scene: Scene,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    workshop: Path | None = None,
    inputs: Sequence[Input] = (),
) -> Saved:
    """As `save`, for a caller that puts the warning in a report of its own."""
    plan = _plan(scene, path, overwrite, inputs)
    replaced = {target for target in plan.targets if target.exists()}
    untouched = [each for each in (*inputs_of(scene), *inputs) if not find_same(each.files, replaced)]
    with staging(plan.path, workshop) as folder:
        lost = plan.build(folder)
        check_room(folder)
        check_free(plan.targets, overwrite)  # again, since writing takes time
        plan.targets[0].parent.mkdir(exist_ok=True)
        move_into_place(folder, plan.targets)
    stale = [
        file.name
        for job in (() if plan.is_zip else plan.jobs)
        for file in clear_outdated(job.writer, job.paths, job.paths[0] in replaced, untouched)
    ]
    name = plan.targets[0].name if len(plan.jobs) == 1 else plan.path.name
    remarks = [f"{name} is saved without {spell_list(lost)}."] if lost else []
    if stale:
        remarks.append(f"Other programs may take the older {spell_list(stale)} for a part of {name}.")
    return Saved(plan.targets, (" ".join(remarks),) if remarks else ())


def check_output(
    scene: Scene, path: str | os.PathLike[str], *, overwrite: bool = False, inputs: Sequence[Input] = ()
) -> list[Path]:
    """Raise now the InputError that saving this scene's recovery would raise.

    Parameters
    ----------
    scene, path, overwrite, inputs
        As for `save`.

    Returns
    -------
    list of Path
        The files that `save` would write.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     [file.name for file in check_output(Scene(np.ones((4, 5))), Path(folder, "plane"))]
    ['plane.npy']
    """
    return _plan(scene, path, overwrite, inputs).targets


def inputs_of(*scenes: object) -> tuple[Input, ...]:
    """The files that these scenes were read from. Anything else, such as an array or None, has none."""
    origins = (scene.origin for scene in scenes if isinstance(scene, Scene) and scene.origin)
    return tuple(each for origin in origins for each in origin.inputs)


def output_suffixes(scene: Scene) -> list[str]:
    """An extension for each format that can hold the scene, with the input's own first.

    Parameters
    ----------
    scene : Scene

    Returns
    -------
    list of str

    Examples
    --------
    >>> output_suffixes(Scene(np.ones((4, 5, 3)), value_range=(0, 1)))[:2]
    ['.png', '.tif']
    """
    origin = origin_of(scene)
    able = [writer for writer in WRITABLE if _objection(scene, writer) is None]
    if not scene.value_range:  # a picture format would round measurements, and NPY takes any as they are
        able.sort(key=lambda writer: (writer.name != "NPY", writer.picture))
    if origin or scene.labelled:
        able.sort(key=lambda writer: writer.name != (origin.format if origin else NETCDF.name))
    return [_ZIP] * bool(origin and origin.members) + [_suffix(writer, scene.name) for writer in able]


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

    def build(self, folder: Path) -> list[str]:
        """Write the files in `folder`, and name what they lack."""
        assert self.writer.write is not None
        if self.scene.labelled and self.writer is NETCDF:
            self.scene.labelled.write_netcdf(self.scene.values, folder / self.paths[0].name)
            return []
        output = self._over_target(encode(self.scene, self.writer))
        reported = self.writer.write(output, *(folder / path.name for path in self.paths))
        return [*left_out(self.scene, self.writer, output), *(reported or ())]

    def check_replacing(self) -> None:
        if self.scene.labelled and self.writer is NETCDF and self.paths[0].is_file():
            self.scene.labelled.check_replacing(self.paths[0])
            return
        if self.writer.check_replacing and self.paths[0].is_file():
            self.writer.check_replacing(self._over_target(outline(self.scene, self.writer)))

    def _over_target(self, output: Output) -> Output:
        target = self.paths[0]
        return (
            replace(output, replaced=target, in_place=_is_input(self.scene, target))
            if target.is_file()
            else output
        )


def _is_input(scene: Scene, path: Path) -> bool:
    return any(data.includes(path) for data in inputs_of(scene)[:1])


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

    def build(self, folder: Path) -> list[str]:
        lost = [name for job in self.jobs for name in job.build(folder)]
        if self.is_zip:
            with zipfile.ZipFile(
                folder / self.path.name, "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as archive:
                for name in (path.name for job in self.jobs for path in job.paths):
                    archive.write(folder / name, name)
        return list(dict.fromkeys(lost))


def _plan(scene: Scene, path: str | os.PathLike[str], overwrite: bool, inputs: Sequence[Input]) -> _Plan:
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(
            f"The output needs a file name, such as 'recovered{output_suffixes(scene)[0]}', not {path!r}."
        )
    target = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on "~draft.png")
    check_writable(target)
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
    check_free(plan.targets, overwrite)
    check_spared([*inputs_of(scene), *inputs], plan.targets, target)
    for job in () if plan.is_zip else plan.jobs:
        job.check_replacing()
    return plan


def _job(scene: Scene, path: Path) -> _Job:
    origin = origin_of(scene)
    writer = writer_keeping_most(path, origin.format if origin else None, _is_input(scene, path))
    if scene.labelled and writer and writer.family == ARRAYS and writer is not NETCDF:
        scene = Scene(scene.labelled.layout.to_stored(scene.values), scene.name)  # in the order given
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
        form = replace(member, extent=origin.extent)
        part = Scene(values, name, scene.value_range, member.meta.wavelengths, origin=form)
        writer = writer_for(Path(name))
        named = writer is not None and writer.name == member.format
        yield _job(part, folder / (name if named else name + output_suffixes(part)[0]))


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
