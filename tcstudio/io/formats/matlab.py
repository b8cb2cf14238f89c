"""MATLAB files: version 5 to 7, and version 7.3, which is HDF5 with every axis reversed.

SciPy writes version 5 but does not read it here: one wrong type code makes `loadmat` crash the whole process,
and it cannot list the arrays inside a struct. The layout is in MathWorks' "MAT-File Format".
"""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from tcstudio.io.format import ANY_ORDER, NUMBERS, Format
from tcstudio.io.formats import hdf5
from tcstudio.io.limits import check_expansion
from tcstudio.io.output import Output
from tcstudio.io.stored import Deferred, Stored, named_array

_HEADER_BYTES = 128
_PREFIX_BYTES = 1024  # enough for an array's flags, shape and name
_MAX_VERSION_5_BYTES = 2**31 - _PREFIX_BYTES
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT = 1, 2
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_ELEMENT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASS_NAMES = ("double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64")
_CLASS_CODES = dict(enumerate(_CLASS_NAMES, start=6))
_DTYPES = {name: np.dtype(name) for name in _CLASS_NAMES} | {"logical": np.dtype(bool)}
_VERSION_73 = "7.3"


def read_version_5(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    data = np.memmap(path, mode="r").data
    parser = _Parser("<" if bytes(data[126:_HEADER_BYTES]) == b"IM" else ">", path.name)
    arrays: dict[str, Deferred] = {}
    for kind, body in parser.elements(data[_HEADER_BYTES:]):
        if kind == _COMPRESSED:
            prefix = zlib.decompressobj().decompress(body[: 4 * _PREFIX_BYTES], _PREFIX_BYTES)
            arrays.update(parser.arrays(memoryview(prefix)[8:], partial(parser.inflate, body, prefix)))
        elif kind == _MATRIX:
            arrays.update(parser.arrays(body, body.toreadonly))
    return named_array("MAT", arrays, variable, path.name, frames_last=True)


@dataclass(frozen=True)
class _Parser:
    order: str
    file: str

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Split a run of tagged elements into their types and bodies."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:  # a body of up to four bytes shares its eight with the tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("an array runs past the end of the file")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def inflate(self, body: memoryview, prefix: bytes) -> memoryview:
        size = 8 + struct.unpack_from(self.order + "II", prefix)[1]
        check_expansion(len(body), size, self.file)
        stream = zlib.decompressobj()
        data = stream.decompress(body, size + 8)
        if not stream.eof:
            raise ValueError("a compressed array does not end where it should")
        return memoryview(data)[8:]

    def arrays(
        self, prefix: memoryview, whole: Callable[[], memoryview], name: str = ""
    ) -> Iterator[tuple[str, Deferred]]:
        """The real arrays in one matrix element, which may be a struct or a cell array of others."""
        if not prefix:
            return
        parts = (body for _, body in self.elements(prefix))
        flags = struct.unpack_from(self.order + "I", next(parts))[0]
        kind = flags & 0xFF
        if flags & _COMPLEX_FLAG or kind not in (_CELL, _STRUCT, *_CLASS_CODES):
            return
        shape = tuple(np.frombuffer(next(parts), self.order + "i4").tolist())
        name = name or bytes(next(parts)).decode("latin-1")
        if kind in _CLASS_CODES:
            dtype = _DTYPES["logical" if flags & _LOGICAL_FLAG else _CLASS_CODES[kind]]
            if name:  # the nameless one is MATLAB's own workspace for objects
                yield name, Deferred(shape, dtype, lambda: self._values(whole(), shape, dtype))
            return
        children = [body for _, body in self.elements(whole())][3:]
        labels = [f"{name}{{{n + 1}}}" for n in range(len(children))]
        if kind == _STRUCT:
            width, packed, *children = children
            fields = np.frombuffer(packed, f"S{struct.unpack(self.order + 'i', width)[0]}").astype(str)
            count = len(children) // max(len(fields), 1)
            records = [name] if count == 1 else [f"{name}({n + 1})" for n in range(count)]
            labels = [f"{record}.{field}" for record in records for field in fields]
        for label, child in zip(labels, children, strict=True):
            yield from self.arrays(child, child.toreadonly, label)

    def _values(self, matrix: memoryview, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """MATLAB stores values in the smallest type that holds them, whatever their class."""
        kind, body = list(self.elements(matrix))[3]
        values = np.frombuffer(body, self.order + _ELEMENT_TYPES[kind])
        return values.reshape(shape, order="F").astype(dtype, copy=False)


def read_version_73(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    arrays = {}
    for name, item in hdf5.open_datasets(path, resources).items():
        dtype = _DTYPES.get(np.bytes_(item.attrs.get("MATLAB_class", b"")).decode())
        if dtype is not None and item.dtype.names is None and "MATLAB_empty" not in item.attrs:
            arrays[name.replace("/", ".")] = hdf5.Dataset(item, dtype, reverse=True)
    stored = named_array("MAT", arrays, variable, path.name, frames_last=True)
    return replace(stored, meta=replace(stored.meta, details=_VERSION_73))


def write(output: Output, path: Path) -> None:
    from scipy.io import savemat

    arrays = {_identifier(name): np.atleast_2d(array) for name, array in output.named_arrays.items()}
    if output.meta.details == _VERSION_73 or output.values.nbytes > _MAX_VERSION_5_BYTES:
        _write_version_73(arrays, path)
    else:
        with path.open("wb") as file:
            savemat(file, arrays, do_compression=True)


def _write_version_73(arrays: dict[str, np.ndarray], path: Path) -> None:
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            kind = next(kind for kind, dtype in _DTYPES.items() if dtype == array.dtype)
            stored = array.T.astype(np.uint8) if kind == "logical" else array.T
            dataset = file.create_dataset(name, data=stored, compression="gzip", compression_opts=1)
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\x02IM")


def _identifier(name: str) -> str:
    """A name that MATLAB accepts for a variable."""
    word = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
    return (word if word[:1].isalpha() else f"x{word}")[:63]


_SIGNATURE_5, _SIGNATURE_73 = rb".{124}(\0\x01IM|\x01\0MI)", rb"MATLAB.{506}\x89HDF"


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    with path.open("rb") as file:
        is_version_5 = re.match(_SIGNATURE_5, file.read(128), re.DOTALL)
    return (read_version_5 if is_version_5 else read_version_73)(path, variable, resources)


MAT = Format(
    "MAT",
    (".mat",),
    _SIGNATURE_5 + b"|" + _SIGNATURE_73,
    read,
    write,
    ("bool", *NUMBERS),
    ANY_ORDER,
    family="array",
    carries=("wavelengths",),
)
