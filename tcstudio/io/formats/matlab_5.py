"""The elements of a MAT file of version 5 to 7, as MathWorks' "MAT-File Format" lays them out.

SciPy encodes an array but does not read it here: one wrong type code makes `loadmat` crash the whole process,
and it cannot list the arrays inside a struct. Nor could it write objects and function handles back.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from tcstudio.io.failures import DamagedFile, parsing
from tcstudio.io.limits import check_expansion
from tcstudio.io.stored import Deferred

_HEADER_BYTES = 128
_PREFIX_BYTES = 1024  # enough for an array's flags, shape and name
MAX_BYTES = 2**31 - _PREFIX_BYTES
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT = 1, 2
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_ELEMENT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASS_NAMES = ("double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64")
_CLASS_CODES = dict(enumerate(_CLASS_NAMES, start=6))
DTYPES = {name: np.dtype(name) for name in _CLASS_NAMES} | {"logical": np.dtype(bool)}
_OPAQUE = 17
_SUBSYSTEM_OFFSET = 116


@dataclass(frozen=True)
class Variable:
    """An element at the top of a file; `raw` includes its tag. MATLAB's store of objects has no name."""

    name: str
    raw: memoryview
    prefix: memoryview
    whole: Callable[[], memoryview]


class File:
    def __init__(self, path: Path) -> None:
        data = np.memmap(path, mode="r").data
        self._header = bytes(data[:_HEADER_BYTES])
        self._parser = parser = _Parser("<" if self._header[126:] == b"IM" else ">", path.name)
        self.variables: list[Variable] = []
        at = _HEADER_BYTES
        with parsing():
            for kind, body in parser.elements(data[at:]):
                raw = data[at : at + 8 + len(body) + (0 if kind == _COMPRESSED else -len(body) % 8)]
                at += len(raw)
                if kind == _COMPRESSED:
                    start = zlib.decompressobj().decompress(body[: 4 * _PREFIX_BYTES], _PREFIX_BYTES)
                    prefix, whole = memoryview(start)[8:], partial(parser.inflate, body, start)
                    self.variables.append(Variable(parser.name(prefix), raw, prefix, whole))
                elif kind == _MATRIX:
                    self.variables.append(Variable(parser.name(body), raw, body, body.toreadonly))

    @property
    def is_native(self) -> bool:
        """Whether it has the byte order in which SciPy writes."""
        return np.dtype(self._parser.order + "i4").isnative

    @parsing()
    def arrays(self) -> dict[str, Deferred]:
        return dict(pair for each in self.variables for pair in self._parser.arrays(each.prefix, each.whole))

    def write_with(self, arrays: Mapping[str, np.ndarray], path: Path) -> None:
        """Copy the file byte for byte, but for `arrays`. It must have any name such as "scan.cube"."""
        elements: list[bytes | memoryview] = [each.raw for each in self.variables]
        names = [each.name for each in self.variables]
        for name, array in arrays.items():
            owner = next((each for each in self.variables if _is_inside(name, each.name)), None)
            if owner:
                matrix = self._parser.replaced(
                    owner.whole(), owner.name, name, _nameless(self._parser, array)
                )
                elements[names.index(owner.name)] = _compressed(_tagged(_MATRIX, matrix))
            elif name in names:
                elements[names.index(name)] = _compressed(_encoded(name, array))
            else:
                place = names.index("") if "" in names else len(names)
                names.insert(place, name)
                elements.insert(place, _compressed(_encoded(name, array)))
        header = bytearray(self._header)
        if "" in names:
            offset = _HEADER_BYTES + sum(map(len, elements[: names.index("")]))
            struct.pack_into("=Q", header, _SUBSYSTEM_OFFSET, offset)
        with path.open("wb") as file:
            file.writelines([header, *elements])


def _is_inside(name: str, outer: str) -> bool:
    return bool(outer) and name.startswith((f"{outer}.", f"{outer}{{", f"{outer}("))


def _encoded(name: str, array: np.ndarray) -> memoryview:
    from scipy.io import savemat

    savemat(buffer := io.BytesIO(), {name: array})
    return buffer.getbuffer()[_HEADER_BYTES:]


def _nameless(parser: _Parser, array: np.ndarray) -> bytes:
    """The body of a matrix element as a struct or a cell array holds it."""
    parts = list(parser.elements(_encoded("x", array)[8:]))
    return b"".join(_tagged(kind, b"" if place == 2 else body) for place, (kind, body) in enumerate(parts))


def _tagged(kind: int, body: bytes | memoryview) -> bytes:
    if 0 < len(body) <= 4:
        return struct.pack("=I4s", len(body) << 16 | kind, bytes(body))
    return b"".join([struct.pack("=II", kind, len(body)), body, bytes(-len(body) % 8)])


def _compressed(element: bytes | memoryview) -> bytes:
    packed = zlib.compress(element)
    return struct.pack("=II", _COMPRESSED, len(packed)) + packed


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
                raise DamagedFile("an array runs past the end of the file")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def inflate(self, body: memoryview, prefix: bytes) -> memoryview:
        size = 8 + struct.unpack_from(self.order + "II", prefix)[1]
        check_expansion(len(body), size, self.file)
        stream = zlib.decompressobj()
        data = stream.decompress(body, size + 8)
        if not stream.eof:
            raise DamagedFile("a compressed array does not end where it should")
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
            dtype = DTYPES["logical" if flags & _LOGICAL_FLAG else _CLASS_CODES[kind]]
            if name:  # the nameless one is MATLAB's own workspace for objects
                yield name, Deferred(shape, dtype, lambda: self._values(whole(), shape, dtype))
            return
        for label, child in self._children([body for _, body in self.elements(whole())], name).items():
            yield from self.arrays(child, child.toreadonly, label)

    def name(self, prefix: memoryview) -> str:
        parts = (body for _, body in self.elements(prefix))
        if prefix and self._class_of(next(parts)) != _OPAQUE:  # which has no shape before its name
            next(parts)
        return bytes(next(parts, b"")).decode("latin-1")

    def replaced(self, matrix: memoryview, name: str, wanted: str, new: bytes) -> bytes:
        """The body of the struct or cell array `name`, with `new` in place of its array `wanted`."""
        parts = list(self.elements(matrix))
        bodies: list[bytes | memoryview] = [body for _, body in parts]
        children = self._children([body for _, body in parts], name)
        for place, (label, child) in enumerate(children.items(), start=len(parts) - len(children)):
            if label == wanted:
                bodies[place] = new
            elif _is_inside(wanted, label):
                bodies[place] = self.replaced(child, label, wanted, new)
        return b"".join(_tagged(kind, body) for (kind, _), body in zip(parts, bodies, strict=True))

    def _class_of(self, flags: memoryview) -> int:
        return struct.unpack_from(self.order + "I", flags)[0] & 0xFF

    def _children(self, parts: list[memoryview], name: str) -> dict[str, memoryview]:
        """The matrices in a struct or a cell array, by the names that MATLAB would index them with."""
        children = parts[3:]
        labels = [f"{name}{{{n + 1}}}" for n in range(len(children))]
        if self._class_of(parts[0]) == _STRUCT:
            width, packed, *children = children
            length = struct.unpack(self.order + "i", width)[0]
            fields = np.frombuffer(packed, f"S{max(length, 1)}").astype(str)
            count = len(children) // max(len(fields), 1)
            records = [name] if count == 1 else [f"{name}({n + 1})" for n in range(count)]
            labels = [f"{record}.{field}" for record in records for field in fields]
        return dict(zip(labels, children, strict=True))

    @parsing()
    def _values(self, matrix: memoryview, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """MATLAB stores values in the smallest type that holds them, whatever their class."""
        kind, body = list(self.elements(matrix))[3]
        values = np.frombuffer(body, self.order + _ELEMENT_TYPES[kind])
        return values.reshape(shape, order="F").astype(dtype, copy=False)
