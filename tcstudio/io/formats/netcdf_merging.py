"""Keep the other variables of a netCDF file into which a result is saved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.formats import netcdf_files
from tcstudio.io.formats.netcdf_contents import Contents, describe, hold
from tcstudio.io.wording import spell_names

_CLASSIC_TYPES = ("S1", "i1", "i2", "i4", "f4", "f8")


def existing_contents(path: Path | None) -> Contents | None:
    """What the file holds, if it is a netCDF file that can be read."""
    try:
        if path is None or not (netcdf_files.is_classic(path) or netcdf_files.is_netcdf_4(path)):
            return None
        with netcdf_files.opened(path) as dataset, netcdf_files.reading():
            contents = describe(dataset, path)
            hold(contents, dataset, contents.coordinates)
            return contents
    except (OSError, RuntimeError, ValueError, LookupError):
        return None


def merged(ours: Contents, name: str, theirs: Contents, file: str, in_place: bool) -> Contents:
    """`ours`, whose variable `name` is the result, with the other variables of `theirs`.

    A variable that both have stays as it is in `theirs` if they are versions of one dataset, as when a
    second variable is mended into the output of the first. Otherwise it goes with the result.
    """
    data = [other for other in theirs.variables if other not in theirs.coordinates or other == name]
    if len(data) < 2 and not in_place:
        return ours
    clashing = _clashing_dimensions(ours, theirs)
    one_dataset = in_place or (not clashing and _are_equal(ours.groups[""], theirs.groups[""]))
    kept = [other for other in data if other != name and (one_dataset or other not in ours.variables)]
    needs = {
        other: {*theirs.variables[other].dimensions, *theirs.named_in(other, "coordinates")} for other in kept
    }
    if misfits := [other for other in kept if clashing & needs[other]]:
        raise InputError(
            f"{file} holds {spell_names('other variable', misfits)[0]} on another grid than the result's, "
            "which would be lost: choose another name."
        )
    if not kept and (clashing or not in_place):
        return ours
    fitting = {other: each for other, each in theirs.variables.items() if not clashing & set(each.dimensions)}
    both = Contents(
        theirs.flavour,
        {
            group: {**ours.groups.get(group, {}), **theirs.groups.get(group, {})}
            for group in {**theirs.groups, **ours.groups}
        },
        {**theirs.sizes, **ours.sizes},
        {**fitting, **ours.variables, **{other: theirs.variables[other] for other in kept}},
        theirs.unlimited | ours.unlimited,
        {
            group: theirs.types.get(group) or ours.types.get(group, ())
            for group in {**theirs.types, **ours.types}
        },
    )
    return both if in_place or _is_classic_model(both) else replace(both, flavour="NETCDF4")


def _clashing_dimensions(ours: Contents, theirs: Contents) -> set[str]:
    """Those that have the same name in both, but another length or other coordinates.

    A scalar coordinate, such as the date of one map, counts as a dimension.
    """
    clashing = {name for name, size in ours.sizes.items() if theirs.sizes.get(name, size) != size}
    for name in ours.coordinates & theirs.coordinates:
        one, other = ours.variables[name], theirs.variables[name]
        held = one.values is not None and other.values is not None
        if held and not _are_equal({name: one.values}, {name: other.values}):
            clashing.update(other.dimensions or [name])
    return clashing


def _are_equal(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    def same(first: np.ndarray, second: np.ndarray) -> bool:
        return np.array_equal(first, second, equal_nan=first.dtype.kind == second.dtype.kind == "f")

    return one.keys() == other.keys() and all(
        same(np.asarray(one[key]), np.asarray(other[key])) for key in one
    )


def _is_classic_model(contents: Contents) -> bool:
    return (
        len(contents.groups) == 1
        and len(contents.unlimited) <= 1
        and all(
            isinstance(each.datatype, np.dtype)
            and each.dtype.str[1:] in _CLASSIC_TYPES
            and not contents.unlimited & set(each.dimensions[1:])
            for each in contents.variables.values()
        )
    )
