"""How much a file may ask for. Each limit is checked from a header, before anything is decoded."""

from __future__ import annotations

import math
import shutil
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.memory import available_memory, spell_bytes
from tcstudio.io.layout import Shape, spell_shape

MAX_ENTRIES = 2_000_000_000  # a whole AVIRIS flight line has about 1.7 billion
MAX_PIXELS = 300_000_000  # the largest phone cameras take 200 million
MAX_FILES = 20_000
MAX_ARCHIVE_BYTES = 8_000_000_000
MAX_EXPANSION = 200  # measured data shrinks 2 to 10 times, and a bomb about 1,000 times
FREE_EXPANSION_BYTES = 500_000_000  # below this any ratio is allowed, since masks shrink as well as bombs
MAX_CLAIM = 10_000  # bytes of values for each byte of a file; past this it cannot be holding them
MAX_VIDEO_CLAIM = 1_000_000  # a recording of a still screen shrinks about 100,000 times


def check_claim(name: str, shape: Shape, dtype: np.dtype, size: int, *, is_video: bool) -> None:
    """Refuse a part that would need tiles, if its file of `size` bytes is far too small to hold it."""
    entries = math.prod(shape)
    if entries > MAX_ENTRIES and entries * dtype.itemsize > size * (
        MAX_VIDEO_CLAIM if is_video else MAX_CLAIM
    ):
        raise InputError(
            f"{name} declares {spell_shape(shape)} entries in only {size:,} bytes, past the limit on "
            "expansion: export it again, or read a part of it with crop, frames or bands."
        )


def check_entries(shape: Shape, dtype: np.dtype, way_out: str) -> None:
    """Refuse to build an array that is past the limit, or larger than the free memory."""
    entries = math.prod(shape)
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{spell_shape(shape)} is {entries:,} entries, past the limit of {MAX_ENTRIES:,}. {way_out}."
        )
    needed, free = entries * dtype.itemsize, available_memory()
    if needed > free:
        raise InputError(
            f"{spell_shape(shape)} needs {spell_bytes(needed)} and {spell_bytes(free)} is free. {way_out}."
        )


def check_disk(folder: Path, needed: int) -> None:
    """Refuse work whose files would fill the disk."""
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The work needs {spell_bytes(needed)} of disk in {folder}, and {spell_bytes(free)} is free: "
            "save to another disk, or take a part with crop, frames or bands."
        )


def check_pixels(rows: int, columns: int) -> None:
    """Refuse a compressed picture or frame that is too large to decode."""
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"A picture of {rows} x {columns} pixels is past the limit of {MAX_PIXELS:,}: cut it into tiles."
        )


def check_expansion(packed: int, unpacked: int, name: str, *, in_pieces: bool = False) -> None:
    """Refuse what would swell beyond reason. What is read `in_pieces` is judged by its ratio alone."""
    most = math.inf if in_pieces else MAX_ARCHIVE_BYTES
    if unpacked > min(most, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed)):
        raise InputError(
            f"{name} would expand from {packed:,} to {unpacked:,} bytes, past the limit on expansion: "
            "unpack it yourself, or save it uncompressed."
        )
