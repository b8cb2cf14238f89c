"""NPY and NPZ. Arrays of objects, which are pickles, are never loaded."""

from __future__ import annotations

import math
import shutil
import zipfile
import zlib
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from tcstudio.base.errors import InputError
from tcstudio.io.failures import DamagedFile
from tcstudio.io.format import ALL_TYPES, ANY_ORDER, ARRAYS, Format
from tcstudio.io.formats.containers import arrays_to_write, left_behind, must_keep, with_container
from tcstudio.io.layout import Shape, guess_axes, spell_shape
from tcstudio.io.limits import check_expansion
from tcstudio.io.output import Output
from tcstudio.io.piecewise import write_raw
from tcstudio.io.raw import RawFile
from tcstudio.io.stored import Deferred, Stored, is_real, named_array


def read_npy(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    with path.open("rb") as file:
        shape, by_columns, dtype = _header(file)
        offset = file.tell()
    size = path.stat().st_size - offset
    if not is_real(dtype) or len(shape) < 2:
        found = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} of shape {shape}"
        raise InputError(f"{path.name} holds {found}: save an array of real numbers with two or more axes.")
    if size != math.prod(shape) * dtype.itemsize:
        raise DamagedFile(f"{size:,} bytes do not make {spell_shape(shape)} of {dtype}")
    order = range(len(shape))[:: -1 if by_columns else 1]
    raw = RawFile(path, tuple(shape[axis] for axis in order), dtype, offset)
    return Stored(
        "NPY",
        shape,
        dtype,
        guess_axes(shape),
        lambda index: np.load(path, mmap_mode="r")[index],
        guessed=True,
        piecewise=lambda unpack: raw.values.transpose(order),
    )


def read_npz(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    archive = resources.enter_context(zipfile.ZipFile(path))

    def decode(member: zipfile.ZipInfo) -> np.ndarray:
        check_expansion(member.compress_size, member.file_size, path.name)
        with archive.open(member) as file:
            array = npy.read_array(file, allow_pickle=False)
            if file.read(1):  # reaching the end also makes zipfile verify the checksum
                raise DamagedFile("an array is longer than its header says")
            return array

    arrays = {}
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
            arrays[member.filename.removesuffix(".npy")] = Deferred(shape, dtype, partial(decode, member))
    return with_container(named_array("NPZ", arrays, variable, path.name), arrays)


def _header(file: IO[bytes]) -> tuple[Shape, bool, np.dtype]:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return read_header(file)


def write_npy(output: Output, path: Path) -> None:
    values = output.stored
    header = {"descr": npy.dtype_to_descr(values.dtype), "fortran_order": False, "shape": values.shape}
    with path.open("wb") as file:
        npy.write_array_header_1_0(file, header)
        write_raw(values, values.dtype, file)


def write_npz(output: Output, path: Path) -> list[str]:
    with ExitStack() as resources:
        old = _replaced_archive(output, resources)
        members = {member.filename.removesuffix(".npy"): member for member in (old.infolist() if old else ())}
        kept = members if must_keep(output, members) else {}
        arrays = arrays_to_write(output, kept)
        archive = resources.enter_context(zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED))
        for name in {**kept, **arrays}:  # savez refuses names such as "file"
            filename = f"{name}.npy" if name in arrays else kept[name].filename
            with archive.open(filename, "w", force_zip64=True) as file:
                if name in arrays:
                    npy.write_array(file, arrays[name], allow_pickle=False)
                elif old:
                    _copy_member(old, kept[name], file, path.name)
    return left_behind(output, "NPZ", kept)


def _replaced_archive(output: Output, resources: ExitStack) -> zipfile.ZipFile | None:
    try:
        return resources.enter_context(zipfile.ZipFile(output.replaced)) if output.replaced else None
    except zipfile.BadZipFile:
        return None


def _copy_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, file: IO[bytes], name: str) -> None:
    """As bytes, so that a pickle among the others is kept without being loaded."""
    try:
        with archive.open(member) as source:
            shutil.copyfileobj(source, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{name} would lose {member.filename!r}, which cannot be read: choose another name."
        ) from error


NPY = Format(
    "NPY",
    (".npy",),
    rb"\x93NUMPY",
    read_npy,
    write_npy,
    ALL_TYPES,
    ANY_ORDER,
    family=ARRAYS,
    takes_pieces=True,
)
NPZ = Format(
    "NPZ",
    (".npz",),
    rb"PK\x03\x04",
    read_npz,
    write_npz,
    ALL_TYPES,
    ANY_ORDER,
    family=ARRAYS,
    carries=("wavelengths",),
)
