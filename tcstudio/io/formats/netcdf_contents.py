"""All that a netCDF file holds, described so that it can be written again after the file is closed.

Variables are copied as they are stored, a slab at a time, so that nothing is decoded or encoded on the way.
Every name is a path from the root, such as "ocean/sst".
"""

from __future__ import annotations

import math
import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.dimensions import axis_by_attributes
from tcstudio.io.formats.netcdf_files import LOCK
from tcstudio.io.layout import PLANE, Shape

_HELD_BYTES = 32_000_000
_NAMES_COORDINATES = (
    "coordinates",
    "bounds",
    "climatology",
    "grid_mapping",
    "cell_measures",
    "formula_terms",
)
_COORDINATE_NAME = re.compile(
    r"(nav_|x)?(lat|latitude|lon|long|longitude)(_\w{1,3})?|\w+_(bnds|bounds)", re.I
)


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when it was read."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> SourceFile:
        status = path.stat()
        return cls(path.resolve(), status.st_size, status.st_mtime_ns)

    @property
    def is_unchanged(self) -> bool:
        return self.path.is_file() and SourceFile.of(self.path) == self


@dataclass(frozen=True)
class UserType:
    """An "enum", "vlen" or "compound" type of netCDF-4."""

    kind: str
    name: str
    dtype: np.dtype
    members: Mapping[str, int] | None = None


@dataclass(frozen=True)
class Variable:
    """`storage` has the keywords of `createVariable`. The values are held, or else lie in `source`.

    `taken` has, for each axis, the entries of `source` that a crop or a scale has left.
    """

    dimensions: tuple[str, ...]
    datatype: np.dtype | UserType | type[str]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    storage: Mapping[str, Any] = field(default_factory=dict)
    values: np.ndarray | None = None
    source: SourceFile | None = None
    taken: tuple[np.ndarray, ...] | None = None

    @property
    def dtype(self) -> np.dtype:
        """That of the values, which are objects if their length varies."""
        if isinstance(self.datatype, UserType):
            return np.dtype(object) if self.datatype.kind == "vlen" else self.datatype.dtype
        return np.dtype(object) if self.datatype is str else np.dtype(self.datatype)


@dataclass(frozen=True)
class Contents:
    """`flavour` is a format name of netCDF4, and `groups` has the attributes of each, the root being ""."""

    flavour: str
    groups: Mapping[str, Mapping[str, Any]]
    sizes: Mapping[str, int]
    variables: dict[str, Variable]
    unlimited: frozenset[str] = frozenset()
    types: Mapping[str, tuple[UserType, ...]] = field(default_factory=dict)

    def shape(self, name: str) -> Shape:
        return tuple(self.sizes[dimension] for dimension in self.variables[name].dimensions)

    def nbytes(self, name: str) -> int:
        return math.prod(self.shape(name)) * self.variables[name].dtype.itemsize

    def with_variables(self, changed: Mapping[str, Variable]) -> Contents:
        return replace(self, variables={**self.variables, **changed})

    def coordinate_of(self, dimension: str) -> Variable | None:
        variable = self.variables.get(dimension)
        return variable if variable and variable.dimensions == (dimension,) else None

    def named_in(self, name: str, *attributes: str) -> Iterator[str]:
        """The variables that these attributes of a variable refer to, in its own group or one above it."""
        texts = (self.variables[name].attributes.get(attribute) for attribute in attributes)
        for word in " ".join(text for text in texts if isinstance(text, str)).replace(",", " ").split():
            parts = name.split("/")[:-1]
            groups = ("/".join(parts[:depth]) for depth in range(len(parts), -1, -1))
            paths = (posixpath.normpath(posixpath.join("/", group, word.rstrip(":")))[1:] for group in groups)
            if found := next((path for path in paths if path in self.variables), None):
                yield found

    @property
    def coordinates(self) -> set[str]:
        """The variables that say where and when the data lie, with their bounds and projections."""
        found = {other for name in self.variables for other in self.named_in(name, *_NAMES_COORDINATES)}
        for name, variable in self.variables.items():
            on_the_map = axis_by_attributes(variable.attributes) in PLANE
            if name in self.sizes or on_the_map or _COORDINATE_NAME.fullmatch(posixpath.basename(name)):
                found.add(name)
        return found


def describe(dataset: Any, path: Path) -> Contents:
    """The contents of an open file, without any values."""
    source = SourceFile.of(path)
    groups = {group.path[1:]: group for group in _groups(dataset)}
    dimensions = {_path_of(each): each for group in groups.values() for each in group.dimensions.values()}
    variables = {
        _path_of(each): Variable(
            tuple(map(_path_of, each.get_dims())),
            _datatype(each),
            _attributes(each),
            _storage(each),
            source=source,
        )
        for group in groups.values()
        for each in group.variables.values()
    }
    return Contents(
        dataset.data_model,
        {name: _attributes(group) for name, group in groups.items()},
        {name: len(dimension) for name, dimension in dimensions.items()},
        variables,
        frozenset(name for name, dimension in dimensions.items() if dimension.isunlimited()),
        {
            name: tuple(
                _user_type(each)
                for kind in (group.cmptypes, group.vltypes, group.enumtypes)
                for each in kind.values()
            )
            for name, group in groups.items()
        },
    )


def hold(contents: Contents, dataset: Any, names: Iterable[str]) -> None:
    """Read these variables into `contents` while there is room, coordinates and the smallest first."""
    coordinates, room = contents.coordinates, _HELD_BYTES
    for name in sorted(names, key=lambda name: (name not in coordinates, contents.nbytes(name))):
        variable = contents.variables[name]
        chunk_bytes = math.prod(variable.storage.get("chunksizes", ())) * variable.dtype.itemsize
        if variable.values is None and contents.nbytes(name) <= room and chunk_bytes <= _HELD_BYTES:
            room -= contents.nbytes(name)
            # A damaged variable must not keep the others from loading.
            with LOCK, suppress(RuntimeError, ValueError, IndexError):
                contents.variables[name] = replace(variable, values=np.asarray(dataset[name][...]))


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _path_of(item: Any) -> str:
    return posixpath.join(item.group().path, item.name)[1:]


def _attributes(item: Any) -> dict[str, Any]:
    """Text that is not UTF-8 stays as its bytes."""
    attributes = {}
    for name in item.ncattrs():
        with suppress(KeyError):  # a type that netCDF4 cannot read
            value = item.getncattr(name)
            if isinstance(value, str) and "\ufffd" in value:
                value = item.getncattr(name, encoding="latin-1").encode("latin-1")
            attributes[name] = value
    return attributes


def _datatype(variable: Any) -> np.dtype | UserType | type[str]:
    if variable.dtype is str:
        return str
    return variable.dtype if isinstance(variable.datatype, np.dtype) else _user_type(variable.datatype)


def _user_type(datatype: Any) -> UserType:
    kind = {"EnumType": "enum", "VLType": "vlen", "CompoundType": "compound"}[type(datatype).__name__]
    return UserType(kind, datatype.name, datatype.dtype, datatype.enum_dict if kind == "enum" else None)


def _storage(variable: Any) -> dict[str, Any]:
    filters, chunks = variable.filters(), variable.chunking()
    storage: dict[str, Any] = {}
    if (
        isinstance(variable.datatype, np.dtype)
        and variable.dtype.kind != "S"
        and variable.get_fill_value() is None
    ):
        storage["fill_value"] = False
    if filters is None:  # netCDF-3 has no options
        return storage
    storage |= {
        "endian": variable.endian(),
        "shuffle": filters["shuffle"],
        "fletcher32": filters["fletcher32"],
    }
    if isinstance(chunks, list):
        storage["chunksizes"] = tuple(chunks)
    if used := [name for name in ("zlib", "zstd", "bzip2", "szip", "blosc") if filters.get(name)]:
        # Szip and Blosc fail on chunks that are small or do not shrink.
        same = used[0] in ("zlib", "zstd", "bzip2")
        storage |= {
            "compression": used[0] if same else "zlib",
            "complevel": filters["complevel"] if same else 4,
        }
    return storage
