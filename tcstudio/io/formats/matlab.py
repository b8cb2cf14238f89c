"""MATLAB files: version 5 to 7, and version 7.3, which is HDF5 with every axis reversed."""

from __future__ import annotations

import re
import shutil
import struct
import zlib
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.failures import DamagedFile
from tcstudio.io.format import ANY_ORDER, ARRAYS, NUMBERS, Format
from tcstudio.io.formats import hdf5, matlab_5
from tcstudio.io.formats.containers import Container, arrays_to_write, left_behind, must_keep, with_container
from tcstudio.io.formats.hdf5_files import writable
from tcstudio.io.output import Output
from tcstudio.io.stored import Stored, named_array

_SIGNATURE_5, _SIGNATURE_73 = rb".{124}(\0\x01IM|\x01\0MI)", rb"MATLAB.{506}\x89HDF"
_VERSION_73 = "7.3"
_REFERENCED = "#refs#"  # where version 7.3 keeps the contents of cell arrays


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    if _is_version_5(path):
        file = matlab_5.File(path)
        arrays = file.arrays()
        stored = named_array("MAT", arrays, variable, path.name, frames_last=True)
        return with_container(stored, _names_in(file))
    datasets = {}
    for name, item in hdf5.open_datasets(path, resources).items():
        dtype = matlab_5.DTYPES.get(np.bytes_(item.attrs.get("MATLAB_class", b"")).decode("latin-1"))
        if dtype is not None and item.dtype.names is None and "MATLAB_empty" not in item.attrs:
            datasets[name.replace("/", ".")] = hdf5.Dataset(item, dtype, reverse=True)
    stored = named_array("MAT", datasets, variable, path.name, frames_last=True)
    names = [name.replace("/", ".") for name in hdf5.array_names(path) if not name.startswith("#")]
    return with_container(stored, names, version=_VERSION_73)


def _is_version_5(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(_SIGNATURE_5, file.read(128), re.DOTALL))


def _names_in(file: matlab_5.File) -> list[str]:
    """The real arrays, and the variables that hold none."""
    arrays = list(file.arrays())
    outer = {re.split(r"[.{(]", name)[0] for name in arrays}
    return arrays + [each.name for each in file.variables if each.name and each.name not in outer]


def write(output: Output, path: Path) -> list[str]:
    from scipy.io import savemat

    old, kept = _kept(output)
    arrays = {
        name if name in kept else _identifier(name): np.atleast_2d(array)
        for name, array in arrays_to_write(output, kept).items()
    }
    if old:
        old.write_with(arrays, path)
    elif (
        kept
        or Container.of(output, "MAT").version == _VERSION_73
        or output.values.nbytes > matlab_5.MAX_BYTES
    ):
        if kept and output.replaced:
            shutil.copyfile(output.replaced, path)
        _write_version_73(arrays, path, output.in_place)
    else:
        with path.open("wb") as file:
            savemat(file, arrays, do_compression=True)
    return left_behind(output, "MAT", kept)


def _kept(output: Output) -> tuple[matlab_5.File | None, list[str]]:
    """The replaced file, if it keeps its other arrays and is of version 5; and the names that it keeps."""
    path, name = output.replaced, output.variable
    if path is None:
        return None, []
    if not _is_version_5(path):
        kept = [each.replace("/", ".") for each in hdf5.kept_names(output, name.replace(".", "/"))]
        if name.startswith(_REFERENCED) and name in kept and not (output.in_place and _is_whole(output)):
            raise InputError(
                f"An array in a cell of {path.name} is replaced only whole: choose another name."
            )
        return None, kept
    try:
        old = matlab_5.File(path)
        names = _names_in(old)
    except (DamagedFile, struct.error, zlib.error):
        return None, []
    if not must_keep(output, names):
        return None, []
    if not old.is_native or output.values.nbytes > matlab_5.MAX_BYTES:
        cause = "the result is too large for its version" if old.is_native else "it has another byte order"
        raise InputError(f"{path.name} cannot keep its other arrays, as {cause}: choose another name.")
    if name not in names and any(re.split(r"[.{(]", each)[0] == _identifier(name) != each for each in names):
        raise InputError(f"{path.name} holds other arrays inside {name!r}: choose another name.")
    return old, names


def _is_whole(output: Output) -> bool:
    return output.origin is not None and output.stored.shape == output.origin.layout.shape


def _write_version_73(arrays: dict[str, np.ndarray], path: Path, in_place: bool) -> None:
    is_new = not path.exists()
    with writable(path, userblock_size=512) as target:
        for name, array in arrays.items():
            kind = next(kind for kind, dtype in matlab_5.DTYPES.items() if dtype == array.dtype)
            stored = array.T.astype(np.uint8) if kind == "logical" else array.T
            hdf5.put(target, name.replace(".", "/"), stored, {"MATLAB_class": np.bytes_(kind)}, in_place)
    if is_new:
        with path.open("r+b") as raw:
            raw.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\x02IM")


def _identifier(name: str) -> str:
    """A name that MATLAB accepts for a variable."""
    word = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
    return (word if word[:1].isalpha() else f"x{word}")[:63]


MAT = Format(
    "MAT",
    (".mat",),
    _SIGNATURE_5 + b"|" + _SIGNATURE_73,
    read,
    write,
    ("bool", *NUMBERS),
    ANY_ORDER,
    family=ARRAYS,
    carries=("wavelengths",),
    check_replacing=_kept,
)
