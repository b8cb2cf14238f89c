"""Turn the `Contents` of a netCDF file into a file, a slab at a time."""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.formats import netcdf_files
from tcstudio.io.formats.netcdf_contents import Contents, SourceFile, UserType, Variable
from tcstudio.io.formats.netcdf_packing import Packing
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.piecewise import Box, slabs

_CACHE_BYTES = 1_000_000  # each variable keeps its cache until the file is closed, and slabs need none
_HEADER_ROOM = "room_for_the_header"


@dataclass(frozen=True)
class Omitted:
    """The variables that could not be read, and the attributes that the library refused."""

    variables: list[str]
    attributes: list[str]


def store(contents: Contents, name: str, values: np.ndarray, path: Path) -> Omitted:
    """Write the file with `values`, which are in stored units, as its variable `name`."""
    with ExitStack() as resources:
        fetchers = _fetchers(contents, name, resources)
        fetchers[name] = _result_fetcher(contents.variables[name], values)
        absent = [other for other in contents.variables if other not in fetchers]
        present = {other: each for other, each in contents.variables.items() if other in fetchers}
        contents = replace(contents, variables=present)
        with netcdf_files.created(path, contents.flavour) as dataset:
            refused = _define(dataset, contents)
            for other, fetch in fetchers.items():
                try:
                    _fill(dataset[other], contents, other, fetch)
                except _Unreadable:
                    absent.append(other)
    return Omitted(absent, refused)


class _Unreadable(Exception):
    """A variable that is to be copied cannot be decoded."""


def _result_fetcher(variable: Variable, values: np.ndarray) -> Callable[[Box], np.ndarray]:
    packing = Packing.of(variable.dtype, variable.attributes)
    return lambda box: packing.kept_valid(np.asarray(values[box], packing.dtype)).astype(
        variable.dtype, copy=False
    )


def _fetchers(
    contents: Contents, result: str, resources: ExitStack
) -> dict[str, Callable[[Box], np.ndarray]]:
    """A way to get a box of each other variable, unless its file has changed or gone since it was read."""
    datasets: dict[SourceFile, Any] = {}
    fetchers: dict[str, Callable[[Box], np.ndarray]] = {}
    for name, variable in contents.variables.items():
        source = variable.source
        if variable.values is not None:
            fetchers[name] = variable.values.__getitem__
        elif name != result and source and source.is_unchanged:
            try:
                check_expansion(source.size, contents.nbytes(name), name, in_pieces=True)
                check_entries(variable.storage.get("chunksizes", ()), variable.dtype, "")
            except InputError:
                continue
            if source not in datasets:
                datasets[source] = resources.enter_context(netcdf_files.opened(source.path))
            fetchers[name] = partial(_copied, datasets[source], name, variable)
    return fetchers


def _copied(dataset: Any, name: str, variable: Variable, box: Box) -> np.ndarray:
    try:
        stored = dataset[name]
        if "chunksizes" in variable.storage:
            stored.set_var_chunk_cache(_CACHE_BYTES)
        if variable.taken is None:
            return np.asarray(stored[box or ...])
        return _gathered(
            stored, [taken[cut] for taken, cut in zip(variable.taken, box, strict=True)], variable
        )
    except (RuntimeError, ValueError, IndexError) as error:
        raise _Unreadable from error


def _gathered(stored: Any, places: list[np.ndarray], variable: Variable) -> np.ndarray:
    """The entries at rising `places` along each axis. netCDF4 would read uneven ones one at a time."""
    values = np.empty([len(each) for each in places], variable.dtype)
    for slab in slabs(tuple(int(each[-1] - each[0]) + 1 for each in places)):
        spans = [
            slice(*np.searchsorted(each - each[0], (cut.start, cut.stop)))
            for each, cut in zip(places, slab, strict=True)
        ]
        inside = [each[span] for each, span in zip(places, spans, strict=True)]
        if all(map(len, inside)):
            block = stored[tuple(slice(each[0], each[-1] + 1) for each in inside)]
            values[tuple(spans)] = block[np.ix_(*(each - each[0] for each in inside))]
    return values


def _define(dataset: Any, contents: Contents) -> list[str]:
    """Create all but the values. Returns the names of the attributes that the library refused."""
    groups = {name: dataset.createGroup(name) if name else dataset for name in contents.groups}
    types = {
        each.name: _create_type(groups[name], each)
        for name, listed in contents.types.items()
        for each in listed
    }
    dimensions = {}
    for name, size in contents.sizes.items():
        group, own = posixpath.split(name)
        dimensions[name] = groups[group].createDimension(own, None if name in contents.unlimited else size)
    classic = contents.flavour.startswith("NETCDF3")
    refused = [key for name, group in groups.items() for key in _set_attributes(group, contents.groups[name])]
    if classic:  # otherwise each attribute makes the header grow, and the library moves all values after it
        dataset.set_fill_off()
        dataset.setncattr(
            _HEADER_ROOM, " " * sum(len(repr(each.attributes)) + 100 for each in contents.variables.values())
        )
    for name, variable in contents.variables.items():
        group, own = posixpath.split(name)
        datatype = (
            types[variable.datatype.name] if isinstance(variable.datatype, UserType) else variable.datatype
        )
        attributes, storage = dict(variable.attributes), {} if classic else dict(variable.storage)
        if "chunksizes" in storage:
            storage["chunksizes"] = _chunks(contents, name)
        if "_FillValue" in attributes:
            storage["fill_value"] = attributes.pop("_FillValue")
        created = groups[group].createVariable(
            own, datatype, [dimensions[each] for each in variable.dimensions], **storage
        )
        if classic and _HEADER_ROOM in dataset.ncattrs():
            dataset.delncattr(_HEADER_ROOM)
        refused += _set_attributes(created, attributes)
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)
    return refused


def _chunks(contents: Contents, name: str) -> tuple[int, ...]:
    """The input's chunks, of which none may be longer than a dimension that a crop has shortened."""
    variable = contents.variables[name]
    pairs = zip(variable.dimensions, variable.storage["chunksizes"], strict=True)
    return tuple(
        side if each in contents.unlimited else max(1, min(side, contents.sizes[each]))
        for each, side in pairs
    )


def _create_type(group: Any, kind: UserType) -> Any:
    if kind.kind == "enum":
        return group.createEnumType(kind.dtype, kind.name, kind.members)
    return (group.createVLType if kind.kind == "vlen" else group.createCompoundType)(kind.dtype, kind.name)


def _set_attributes(item: Any, attributes: Mapping[str, Any]) -> list[str]:
    refused = []
    for name, value in attributes.items():
        try:
            item.setncatts({name: value})
        except (AttributeError, TypeError, ValueError, OSError):
            refused.append(name)
    return refused


def _fill(created: Any, contents: Contents, name: str, fetch: Callable[[Box], np.ndarray]) -> None:
    shape, chunks = contents.shape(name), created.chunking()
    if isinstance(chunks, list):
        created.set_var_chunk_cache(_CACHE_BYTES)
    if 0 in shape:
        return
    for box in slabs(shape, tuple(chunks) if isinstance(chunks, list) else None):
        values = fetch(box)
        if isinstance(datatype := contents.variables[name].datatype, UserType) and datatype.members:
            # netCDF4 refuses an enum's fill value, unless it lies under a mask.
            members = list(datatype.members.values())
            values = np.ma.masked_array(values, ~np.isin(values, members), fill_value=members[0])
        created[box or ...] = values
