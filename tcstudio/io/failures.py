"""Decide what is to blame when reading fails: the file, the machine, or tcstudio.

A file is called damaged only on evidence: one of our checks raised `DamagedFile`, or a decoding library
rejected the bytes that it was given. Any other exception is a fault of ours, and is reported as one.
"""

from __future__ import annotations

import errno
import itertools
import re
import struct
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from types import FrameType

from tcstudio.base.errors import InputError, InternalError, internal_error, spell_exception

# Decoders written in Python trip over a damaged header with any exception at all, even a TypeError.
_NPY_PARSERS = ("numpy.lib._format_impl", "numpy.lib.format")
_TRIPPING_DECODERS = (
    "PIL",
    "h5py",
    "netCDF4",
    "nibabel",
    "pillow_heif",
    "scipy.io",
    "tifffile",
    *_NPY_PARSERS,
)
_DECODERS = (*_TRIPPING_DECODERS, "av", "cftime", "gzip", "imagecodecs", "rasterio", "zipfile")

_CRASHES = (TypeError, AttributeError, AssertionError, NameError, LookupError, ArithmeticError, StopIteration)
_CHANGED_INTERFACE = re.compile(
    r"keyword(-only)? argument|positional.* argument|required argument|multiple values for"
    r"|takes (no|exactly|at most|at least) |module '[\w.]+' has no attribute"
)
_MACHINE_ERRORS = (errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOENT, errno.ESTALE, errno.EROFS)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DamagedFile(ValueError):
    """A reader's own check found the file unsound. The message is a clause: "a chunk fails its checksum"."""


@contextmanager
def parsing() -> Iterator[None]:
    """Mark code of ours that takes a file's bytes apart, where a bad index or number means a bad file."""
    try:
        yield
    except (InputError, DamagedFile):
        raise
    except (ValueError, LookupError, ArithmeticError, StopIteration) as error:
        raise DamagedFile(str(error) if isinstance(error, ValueError) else "") from error


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Turn whatever goes wrong while the file `name` is read into an InputError or an InternalError."""
    try:
        yield
    except (InputError, InternalError, Warning, BrokenPipeError):
        raise
    except Exception as error:
        complaint = _about_the_machine(error) or _about_the_file(error)
        if complaint is None:
            raise internal_error(error, f"reading {name}") from error
        raise InputError(f"{name} {complaint}.") from error


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _DISK_FULL


def _about_the_machine(error: Exception) -> str | None:
    if isinstance(error, MemoryError):
        return "does not fit in memory: read a part with crop, frames or bands"
    if isinstance(error, PermissionError):
        return "may not be read: check its permissions"
    if is_disk_full(error):
        return "cannot be unpacked, as the disk is full: free some space, or set TMPDIR to another disk"
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return _about_the_machine(MemoryError())
    if isinstance(error, OSError) and error.errno in _MACHINE_ERRORS and _decoder_of(error) != "av":
        return f"cannot be read ({error.strerror}): check the file and the disk that holds it"
    return None  # FFmpeg uses the system's error numbers for bad data too


def _about_the_file(error: Exception) -> str | None:
    if isinstance(error, DamagedFile | struct.error | zlib.error):
        return _damaged(error)
    decoder = _decoder_of(error)
    if decoder is None or isinstance(error, ImportError) or _CHANGED_INTERFACE.search(str(error)):
        return None
    if isinstance(error, NotImplementedError):
        return f"uses a feature that {decoder} lacks ({_detail(error)}): export it with other options"
    if type(error).__module__ != "builtins" or not isinstance(error, _CRASHES):
        return _damaged(error)
    if decoder not in _TRIPPING_DECODERS:
        return None
    return (
        f"could not be decoded by {decoder} ({spell_exception(error, 120)}): copy or export it again. "
        "If other programs open it, the fault is ours: please report it"
    )


def _damaged(error: Exception) -> str:
    detail = "" if isinstance(error, struct.error) else _detail(error)
    return f"is damaged or cut short{detail and f' ({detail})'}: copy or export it again"


def _detail(error: Exception) -> str:
    return " ".join(str(error).split())[:120]


def _decoder_of(error: Exception) -> str | None:
    """The decoding library in which the exception arose, after the last call that our own code made."""
    modules = [_module_of(frame) for frame, _ in traceback.walk_tb(error.__traceback__)]
    foreign = itertools.takewhile(lambda module: not module.startswith("tcstudio."), reversed(modules))
    for module in (*foreign, type(error).__module__):
        for decoder in _DECODERS:
            if f"{module}.".startswith(f"{decoder}."):
                return decoder
    return None


def _module_of(frame: FrameType) -> str:
    """Cython's frames have no module, only a source file such as src/netCDF4/_netCDF4.pyx."""
    source = ".".join(PurePath(frame.f_code.co_filename).parts).removeprefix("src.")
    return frame.f_globals.get("__name__") or source
