"""Cut all the variables of a netCDF file to the part of one of them that was read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tcstudio.io.formats.netcdf_contents import Contents, Variable
from tcstudio.io.formats.netcdf_coordinates import numbers_of
from tcstudio.io.layout import NAMES, Layout
from tcstudio.io.window import Window

_OF_THE_WHOLE = ("actual_range", "GeoTransform")
_OF_STORED_VALUES = (
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "valid_range",
    "valid_min",
    "valid_max",
)


def centres_of(dimensions: tuple[str, ...], layout: Layout, window: Window) -> dict[str, np.ndarray] | None:
    """For each dimension that the window changes, where its new entries lie among the old.

    None if the window cuts across dimensions that were merged into one axis.
    """
    centres = {}
    for axis, count in zip(NAMES, window.shape, strict=True):
        if count != layout.size(axis):
            long = [
                each
                for each, name, size in zip(dimensions, layout.axes, layout.shape, strict=True)
                if name == axis and size > 1
            ]
            if len(long) > 1 or dimensions.count(long[0]) > 1:
                return None
            first, step = window.placement(axis)
            centres[long[0]] = first + step * np.arange(count)
    return centres


def cut(contents: Contents, centres: Mapping[str, np.ndarray], scaled: set[str]) -> Contents:
    """Along `scaled` dimensions, coordinates are interpolated and other variables take the nearest entry."""
    if not centres:
        return contents
    coordinates = contents.coordinates
    bounds = {other for name in contents.variables for other in contents.named_in(name, "bounds")}
    variables = {}
    for name, variable in contents.variables.items():
        changed = centres.keys() & variable.dimensions
        if changed or not variable.dimensions:
            variable = replace(variable, attributes=_without(variable, _OF_THE_WHOLE))
        numbers = numbers_of(variable) if name in coordinates and changed & scaled else None
        if numbers is not None and name in bounds and numbers.shape[1:] == (2,):
            variable = _widened_bounds(variable, numbers, centres[variable.dimensions[0]])
        elif numbers is not None:
            variable = _interpolated(variable, numbers, centres)
        elif changed:
            taken = tuple(
                np.floor(centres[each] + 0.5).astype(int)
                if each in centres
                else np.arange(contents.sizes[each])
                for each in variable.dimensions
            )
            held = None if variable.values is None else variable.values[np.ix_(*taken)]
            variable = replace(variable, values=held, taken=taken)
        variables[name] = variable
    sizes = {**contents.sizes, **{name: len(places) for name, places in centres.items()}}
    return replace(contents, sizes=sizes, variables=variables)


def _without(variable: Variable, names: tuple[str, ...]) -> dict[str, object]:
    return {name: value for name, value in variable.attributes.items() if name not in names}


def _interpolated(variable: Variable, numbers: np.ndarray, centres: Mapping[str, np.ndarray]) -> Variable:
    for marker in ("_FillValue", "missing_value"):
        numbers[np.isin(variable.values, variable.attributes.get(marker, ()))] = np.nan  # type: ignore[arg-type]
    in_degrees = str(variable.attributes.get("units")).startswith("degree")
    for axis, dimension in enumerate(variable.dimensions):
        if dimension in centres:
            places = centres[dimension]
            below, above = (
                numbers.take(side(places).astype(int), axis, mode="clip") for side in (np.floor, np.ceil)
            )
            step = (above - below + 180) % 360 - 180 if in_degrees else above - below  # across the date line
            numbers = below + step * (places % 1).reshape(-1, *[1] * (numbers.ndim - axis - 1))
    return _unpacked(variable, numbers)


def _widened_bounds(variable: Variable, numbers: np.ndarray, places: np.ndarray) -> Variable:
    """Each new cell reaches as far as the old cells, and parts of cells, that it covers."""
    half = (places[1] - places[0] if len(places) > 1 else len(numbers)) / 2
    leading = int((numbers[0, 0] < numbers[0, 1]) != (numbers[0, 0] < numbers[-1, 0]))
    edges = np.append(numbers[:, leading], numbers[-1, 1 - leading])
    ends = [np.interp(places + 0.5 + side, np.arange(len(edges)), edges) for side in (-half, half)]
    return _unpacked(variable, np.stack(ends[:: -1 if leading else 1], axis=-1))


def _unpacked(variable: Variable, numbers: np.ndarray) -> Variable:
    if variable.dtype.kind == "f" and not {"scale_factor", "add_offset"} & variable.attributes.keys():
        return replace(variable, values=numbers.astype(variable.dtype))
    return Variable(variable.dimensions, numbers.dtype, _without(variable, _OF_STORED_VALUES), values=numbers)
