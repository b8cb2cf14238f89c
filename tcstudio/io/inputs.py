"""The files that an input is made of, which no output may replace unless the user names that very input."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tcstudio.base.errors import InputError


@dataclass(frozen=True)
class Input:
    """One thing that was read, such as the data, a mask or a reference. All paths are absolute.

    `names` are the paths by which the user may ask to have it replaced: the file or folder itself, or
    either file of an ENVI pair. A list of files has none. `files` include headers and sidecars.
    """

    names: tuple[Path, ...]
    files: tuple[Path, ...]

    @classmethod
    def of(cls, names: Iterable[Path], files: Iterable[Path]) -> Input:
        return cls(tuple(map(absolute, names)), tuple(dict.fromkeys(map(absolute, files))))

    @classmethod
    def of_file(cls, path: str | os.PathLike[str]) -> Input:
        """A file that stands alone, such as a table or a recipe."""
        paths = [Path(os.path.expanduser(path))]  # noqa: PTH111 (Path's raises on "~draft.png")
        return cls.of(paths, paths)

    def includes(self, path: Path) -> bool:
        return find_same(self.files, [path]) is not None


def absolute(path: Path) -> Path:
    """The path with its folders resolved. A link to a file stays a name of its own."""
    return path.resolve() if os.path.isdir(path) else path.parent.resolve() / path.name  # noqa: PTH112


def identity(path: Path) -> tuple[int, int] | Path | None:
    """What all names of one file share, through links and differences of case. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()  # some shares number no files


def find_same(files: Iterable[Path], targets: Iterable[Path]) -> tuple[Path, Path] | None:
    """The first of `files` that is one of `targets` under any name, and that target."""
    existing = {key: target for target in targets if (key := identity(target))}
    pairs = (
        (file, existing[key]) for file in (files if existing else ()) if (key := identity(file)) in existing
    )
    return next(pairs, None)


def check_spared(inputs: Sequence[Input], targets: Sequence[Path], named: Path | None) -> None:
    """Refuse `targets` that would replace a file of an input, unless that input is the output `named`."""
    output = absolute(named) if named else None
    asked = [file for each in inputs if output in each.names for file in each.files]
    written = {absolute(target) for target in targets}
    for each in inputs:
        if output in each.names:
            # Of a pair, both files must be rewritten, or the old half would be read with the new.
            if output == each.names[0] or written.issuperset(each.names):
                continue
            files = each.files
        else:
            files = tuple(file for file in each.files if file not in asked)
        if clash := find_same(files, targets):
            file, target = clash
            whole = each.names[0].name if each.names else file.name
            part = f"the input {whole}" if file.name == whole else f"{file.name}, part of the input {whole}"
            raise InputError(f"Saving {target} would replace {part}: choose another name or folder.")
