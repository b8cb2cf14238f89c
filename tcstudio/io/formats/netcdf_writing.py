"""Write netCDF: the input file again with the recovered variable in it, or else a new CF file."""

from __future__ import annotations

import posixpath
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.formats import hdf5, netcdf_window
from tcstudio.io.formats.netcdf_contents import Contents, Variable
from tcstudio.io.formats.netcdf_coordinates import has_grid, new_coordinates
from tcstudio.io.formats.netcdf_merging import existing_contents, merged
from tcstudio.io.formats.netcdf_storing import store
from tcstudio.io.layout import NAMES, PLANE
from tcstudio.io.output import Output
from tcstudio.io.piecewise import slabs
from tcstudio.io.wording import spell_names

_NEW_DIMENSIONS = {2: ("y", "x"), 3: ("band", "y", "x"), 4: ("time", "band", "y", "x")}
_NEW_ORDER = {3: (2, 0, 1), 4: (0, 3, 1, 2)}
_NEW_STORAGE = {"compression": "zlib", "complevel": 1, "shuffle": True}


@dataclass(frozen=True)
class _Draft:
    """The file to write, whose variable `name` takes `values`. `lost` names what it lacks."""

    contents: Contents
    name: str
    values: np.ndarray
    lost: tuple[str, ...] = ()


def write(output: Output, path: Path) -> list[str]:
    draft = _draft(output)
    contents, name = draft.contents, draft.name
    if path.suffix.lower() in hdf5.SUFFIXES and not contents.flavour.startswith("NETCDF4"):
        contents = replace(contents, flavour="NETCDF4")
    omitted = store(contents, name, draft.values, path)
    replaced = output.replaced and output.replaced.resolve()
    sources = {other: draft.contents.variables[other].source for other in omitted.variables}
    if theirs := [other for other, source in sources.items() if source and source.path == replaced]:
        raise InputError(f"{path.name} would lose {spell_names('variable', theirs)[0]}: choose another name.")
    return [
        *draft.lost,
        *spell_names("other variable", omitted.variables),
        *spell_names("attribute", omitted.attributes),
    ]


def check_replacing(output: Output) -> None:
    _draft(output)


def _draft(output: Output) -> _Draft:
    draft = _like_the_input(output) or _new(output)
    theirs = existing_contents(output.replaced)
    if theirs is None or output.replaced is None:
        return draft
    return replace(
        draft, contents=merged(draft.contents, draft.name, theirs, output.replaced.name, output.in_place)
    )


def _like_the_input(output: Output) -> _Draft | None:
    origin, contents, name = output.origin, output.meta.details, output.variable
    if origin is None or not isinstance(contents, Contents):
        return None
    dimensions, window = contents.variables[name].dimensions, origin.window
    centres = netcdf_window.centres_of(dimensions, origin.layout, window)
    if centres is None or output.values.size != np.prod(window.shape):
        return None
    axes = origin.layout.axes
    scaled = {each for each, axis in zip(dimensions, axes, strict=True) if axis in PLANE and window.is_scaled}
    contents = netcdf_window.cut(contents, centres, scaled)
    variable = contents.variables[name]
    attributes = {key: value for key, value in variable.attributes.items() if key != "actual_range"}
    datatype = variable.dtype
    if (
        output.values.dtype.kind == "f" and datatype.kind != "f"
    ):  # gaps remain, and no whole number marks them
        datatype = output.values.dtype
        attributes.pop("_Unsigned", None)
    order = sorted(range(len(axes)), key=lambda place: NAMES.index(axes[place]))
    values = output.values.reshape([contents.shape(name)[place] for place in order]).transpose(
        np.argsort(order)
    )
    result = Variable(dimensions, datatype, attributes, variable.storage)
    return _Draft(contents.with_variables({name: result}), name, values)


def _new(output: Output) -> _Draft:
    meta, order = output.meta, output.values.ndim
    values = output.values.transpose(_NEW_ORDER.get(order, tuple(range(order))))
    dimensions = _NEW_DIMENSIONS.get(order) or tuple(f"mode_{axis}" for axis in range(order))
    sizes = dict(zip(dimensions, values.shape, strict=True))
    variables = new_coordinates(meta, sizes)
    name = (
        re.sub(r"\W+", "_", posixpath.basename(output.variable), flags=re.ASCII).strip("_")[:200]
        or "recovered"
    )
    name += "_values" * (name in variables or name in sizes)
    attributes: dict[str, Any] = {}
    if "wavelength" in variables:
        attributes["coordinates"] = "wavelength"
    if "crs" in variables:
        attributes["grid_mapping"] = "crs"
    if meta.gain:
        attributes |= {"scale_factor": meta.gain[0], "add_offset": meta.gain[1]}
    dtype, storage = values.dtype, dict(_NEW_STORAGE)
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        attributes["_FillValue"] = np.nan if meta.nodata is None else np.clip(meta.nodata, -largest, largest)
    elif (
        meta.nodata is not None
        and meta.nodata % 1 == 0
        and np.iinfo(dtype).min <= meta.nodata <= np.iinfo(dtype).max
    ):
        attributes["_FillValue"] = meta.nodata
    else:
        storage["fill_value"] = False
        dtype = _type_without_default_fill(values)
    variables[name] = Variable(dimensions, dtype, attributes, storage)
    lost = meta.extras if isinstance(meta.details, Contents) else ()
    if meta.georeference and not has_grid(meta.georeference):
        lost += ("the georeferencing",)
    return _Draft(Contents("NETCDF4", {"": {"Conventions": "CF-1.9"}}, sizes, variables), name, values, lost)


def _type_without_default_fill(values: np.ndarray) -> np.dtype:
    """A wider type if a value would read as missing, as 65,535 does in uint16. Bytes need no fill value."""
    from netCDF4 import default_fillvals

    dtype = values.dtype
    fill = default_fillvals[dtype.str[1:]]
    if dtype.itemsize in (2, 4) and any(
        (np.asarray(values[box]) == fill).any() for box in slabs(values.shape)
    ):
        return np.dtype(f"i{2 * dtype.itemsize}")
    return dtype
