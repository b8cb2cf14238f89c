"""Build files beside their destination and rename them into place, so that a failure loses nothing."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tcstudio.base.errors import InputError, internal_error
from tcstudio.io.failures import is_disk_full
from tcstudio.io.inputs import Input, check_spared

_PROBE_BYTES = 4096
_ENCODERS = ("av", "imagecodecs", "nibabel", "rasterio", "scipy")


@contextmanager
def staging(target: Path, workshop: Path | None = None) -> Iterator[Path]:
    """A temporary folder on the target's disk, from which a rename is atomic."""
    beside = workshop or (target if os.path.isdir(target) else target.parent)  # noqa: PTH112
    try:
        with tempfile.TemporaryDirectory(prefix=".tcstudio-", dir=beside) as folder:
            try:
                yield Path(folder)
            except Exception:
                check_room(Path(folder))  # libraries report a full disk in their own words
                raise
    except (InputError, MemoryError, Warning):
        raise
    except OSError as error:
        if not os.path.lexists(beside) and isinstance(error, FileNotFoundError):
            raise InputError(f"There is no folder {str(beside)!r}: make it, or save elsewhere.") from error
        way_out = "free some space, or save to another disk" if is_disk_full(error) else "save it elsewhere"
        raise InputError(f"{target} cannot be written ({error.strerror or error}): {way_out}.") from error
    except Exception as error:
        if type(error).__module__.partition(".")[0] not in _ENCODERS:
            raise internal_error(error, f"writing {target.name}") from error
        detail = " ".join(str(error).split())[:120] or type(error).__name__  # an encoder's own limit
        raise InputError(
            f"{target} cannot be written ({detail}): use another format, such as .npy."
        ) from error


def check_room(folder: Path) -> None:
    """Raise the system's own error if the disk is full. Some libraries carry on after a write has failed."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(os.urandom(_PROBE_BYTES))
    for path in folder.iterdir():  # a file may also have met a limit on its own size
        with path.open("ab", buffering=0) as file:
            file.write(b"\0")
            file.truncate(file.tell() - 1)


def check_writable(target: Path) -> None:
    with staging(target) as folder:
        (folder / target.name).touch()


def check_free(targets: Sequence[Path], overwrite: bool) -> None:
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder: choose another name.")
        if target.exists() and not overwrite:
            raise InputError(
                f"{target} exists already: choose another name, or use --overwrite (overwrite=True)."
            )


def move_into_place(folder: Path, targets: Sequence[Path]) -> None:
    """Replace each target with the file of its name in `folder`, once all of those are on the disk."""
    for target in targets:
        with (folder / target.name).open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, folder / target.name)
    for target in reversed(targets):  # an ENVI header comes after its data
        (folder / target.name).replace(target)


def check_plain_output(path: Path, *, overwrite: bool, inputs: Sequence[Input] = ()) -> None:
    """Raise now the InputError that `plain_output` would raise, or one for replacing a file of `inputs`."""
    check_writable(path)
    check_free([path], overwrite)
    check_spared(inputs, [path], path)


@contextmanager
def plain_output(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """A place to write a file that is no scene. It is renamed to `path` once it is whole."""
    with staging(path) as folder:
        yield folder / path.name
        check_free([path], overwrite)
        move_into_place(folder, [path])
