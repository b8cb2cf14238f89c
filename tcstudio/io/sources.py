"""From what the user names (a file, a folder, a zip or a list of files) to one stored array."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.io import readers
from tcstudio.io.format import Format
from tcstudio.io.formats import FORMATS, archive, envi, names_a_format, stack
from tcstudio.io.inputs import Input
from tcstudio.io.limits import MAX_FILES
from tcstudio.io.sidecars import without_sidecars
from tcstudio.io.stored import Stored, choose_variable

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_CLUTTER = ("thumbs.db", "desktop.ini", "__macosx")


@contextmanager
def open_source(source: Source, variable: str | None) -> Iterator[tuple[str, Stored]]:
    """Yield the source's name and its array, which can be read until the block ends."""
    paths = _existing_paths(source)
    first = paths[0]
    name = first.absolute().name if len(paths) == 1 else (envi.headers_among(paths) or paths)[0].name
    with readers.decoding(name), ExitStack() as resources:
        if len(paths) > 1:
            stored = _read_several(paths, variable, "The list", resources)
        elif first.is_dir():
            stored = _read_several(_files_in(first), variable, name, resources)
        elif archive.is_archive(first):
            stored = _read_several(_files_in(archive.unpack(first, resources)), variable, name, resources)
        else:
            stored = readers.read(first, variable, resources)
        if variable is not None and stored.variable is None:
            raise InputError(f"{name} holds one array and no variable {variable!r}: leave variable out.")
        yield name, replace(stored, inputs=(_input(paths, stored),))


def input_of(path: Path) -> Input:
    """What a file is made of, as far as that can be told without opening it as an array."""
    try:
        format = readers.identify(path)
        is_pair = envi.is_header(path) or (not names_a_format(path) and envi.header_of(path))
        return _file_input(path, envi.ENVI if is_pair else format)
    except (OSError, InputError):
        return Input.of([path], [path])


def _file_input(path: Path, format: Format | None) -> Input:
    sidecars = format.sidecars(path) if format else []
    partner = [file for file in sidecars[:1] if format is envi.ENVI and file.suffix.lower() != ".xml"]
    return Input.of([path, *partner], [path, *sidecars])


def _input(paths: list[Path], stored: Stored) -> Input:
    """Of a folder or a list, only the files that were read: an earlier result may lie among them."""
    first = paths[0]
    format = next((each for each in FORMATS if each.name == stored.format.removesuffix(" stack")), None)
    if len(paths) == 1 and not first.is_dir():
        return _file_input(first, None if archive.is_archive(first) else format)
    files = _files_in(first) if first.is_dir() else paths
    read = [file for file in files if file.name in stored.members or file.name == stored.variable]
    parts = [_file_input(file, format) for file in read or filter(_may_be_data, files)]
    if len(paths) > 1:  # a list has no name, unless it is one pair
        is_one = len({frozenset(part.files) for part in parts}) == 1
        return (
            parts[0] if is_one else Input.of([], [*paths, *(file for part in parts for file in part.files)])
        )
    return Input.of(paths, (file for part in parts for file in part.files))


def separate_inputs(names: Sequence[str]) -> list[Path]:
    """What a batch works on: each file that is named, and each file of a known format in a folder that is.

    An ENVI pair counts once. A name that is wrong is kept, so that it fails as one of the inputs.
    """
    inputs: list[Path] = []
    for path in (Path(os.path.expanduser(name)) for name in names):  # noqa: PTH111
        if not os.path.isdir(path):  # noqa: PTH112
            inputs.append(path)
            continue
        with readers.decoding(str(path)):
            files = [file for file in without_sidecars(_files_in(path)) if _may_be_data(file)]
        if not files:
            raise InputError(
                f"{path} holds no file that can be read, sub-folders aside: {readers.SUPPORTED}."
            )
        inputs += files
    listed = dict.fromkeys(without_sidecars(inputs))
    return [path for path in listed if not _is_second_of_a_pair(path, listed)]


def _may_be_data(file: Path) -> bool:
    if names_a_format(file) or not os.access(file, os.R_OK):
        return True
    return envi.describes_raw_data(file) if envi.is_header(file) else readers.identify(file) is not None


def _is_second_of_a_pair(path: Path, listed: Container[Path]) -> bool:
    return bool(path.name) and not names_a_format(path) and envi.header_of(path) in listed


def fingerprint(source: Source) -> list[tuple[str, int, int]]:
    """The name, size and time of each file of a source: enough to tell cheaply that it has changed."""
    paths = _existing_paths(source)
    paths = _files_in(paths[0]) if paths[0].is_dir() else paths
    paths += [
        data for header in envi.headers_among(paths) for data in envi.companions(header) if data.exists()
    ]
    return [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths]


def _existing_paths(source: Source) -> list[Path]:
    items: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not items or not all(isinstance(item, str | os.PathLike) and item for item in items):
        raise InputError(
            f"Expected a path or a list of paths, not this {type(source).__name__}: name a file."
        )
    paths = [Path(os.path.expanduser(item)) for item in items]  # noqa: PTH111 (Path's raises on "~draft.png")
    for path in paths:
        if not (os.path.isfile(path) or (len(paths) == 1 and os.path.isdir(path))):  # noqa: PTH112, PTH113
            raise InputError(f"There is no file {str(path)!r}: check the name and the folder.")
    return sorted(paths, key=_natural_key)


def _files_in(folder: Path) -> list[Path]:
    """The folder's files; or, if it holds nothing readable but one folder, as zips often do, that one's."""
    entries = [path for path in folder.iterdir() if path.name[0] != "." and path.name.lower() not in _CLUTTER]
    files = sorted((path for path in entries if path.is_file()), key=_natural_key)
    folders = [path for path in entries if path.is_dir() and not path.is_symlink()]
    if len(folders) == 1 and not any(map(readers.identify, files)):
        return _files_in(folders[0])
    return files


def _natural_key(path: Path) -> list[str | Decimal]:
    """Sorts band2 before band10, and 450.25nm before 450.5nm."""
    parts = re.split(r"(\d+\.\d+(?=[ _]?[nuμ]m)|\d+)", str(path).casefold())
    return [Decimal(part) if n % 2 else part for n, part in enumerate(parts)]


def _read_several(paths: list[Path], variable: str | None, name: str, resources: ExitStack) -> Stored:
    """Stack pictures; offer anything else, such as several cubes, as variables."""
    if len(paths) > MAX_FILES:
        raise InputError(f"{name} has {len(paths):,} files, past the limit of {MAX_FILES:,}: open fewer.")
    paths = without_sidecars(paths)
    if headers := [path for path in envi.headers_among(paths) if envi.describes_raw_data(path)]:
        if variable == envi.ALL_BANDS and len(headers) == 1:
            return envi.read_pair(headers[0], paths, variable)
        files = {path.name: envi.read_pair(path, paths) for path in headers}
        if variable is None and (members := stack.members_among(files)):
            dates = {header: files[header.name] for header in headers if header.name in members}
            return stack.read(dates, [header.name for header in headers if header not in dates], readers.read)
        return _one_of(files, variable, name)
    readable = [path for path in paths if readers.identify(path) or names_a_format(path)]
    if not readable:
        raise InputError(f"{name} holds no file that can be read, sub-folders aside: {readers.SUPPORTED}.")
    if len(readable) == 1:
        return readers.read(readable[0], variable, resources)
    files = {}
    for path in readable:
        with ExitStack() as briefly:  # thousands of frames cannot all stay open
            files[path.name] = readers.read(path, None, briefly)
    by_name = {path.name: path for path in readable}
    if len(by_name) < len(readable):
        raise InputError(f"{name} has several files of the same name: give each its own.")
    if variable is None and (members := stack.members_among(files)):
        left_out = [path.name for path in paths if path.name not in members]
        return stack.read({by_name[member]: files[member] for member in members}, left_out, readers.read)
    chosen = _one_of(files, variable, name)
    reopened = readers.read(by_name[str(chosen.variable)], None, resources)
    return replace(chosen, read=reopened.read, piecewise=reopened.piecewise)


def _one_of(files: dict[str, Stored], variable: str | None, name: str) -> Stored:
    shapes = {file: stored.shape for file, stored in files.items()}
    chosen = choose_variable(shapes, variable, name)
    return replace(files[chosen], variable=chosen, variables=shapes)
