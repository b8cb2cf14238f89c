"""Between CF coordinates and what other formats know: a map grid, wavelengths and a frame rate."""

from __future__ import annotations

import posixpath
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from tcstudio.io.dimensions import Dimension
from tcstudio.io.formats.netcdf_contents import Contents, Variable
from tcstudio.io.geo import Georeference
from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, ROWS, Axes
from tcstudio.io.stored import Metadata, is_real

_WAVELENGTH = re.compile(r"(.*_)?(wavelengths?|wavelen|wave|wl|lambda)", re.I)
_SECONDS = ("s", "second", "seconds")
_WGS_84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
)


@dataclass(frozen=True)
class Interpretation:
    """`used` names the variables whose meaning the other fields hold."""

    georeference: Georeference | None
    wavelengths: tuple[float, ...] | None
    wavelength_units: str | None
    frame_rate: float | None
    times: tuple[Any, ...] | None
    used: frozenset[str]


def interpret(contents: Contents, name: str, axes: Axes) -> Interpretation:
    """What the coordinates of the variable `name` say."""
    dimensions = sorted(
        zip(contents.variables[name].dimensions, axes, strict=True), key=lambda pair: contents.sizes[pair[0]]
    )
    along = {axis: dimension for dimension, axis in dimensions}  # the longest, where several share an axis
    georeference, used = _georeference(contents, name, along[ROWS], along[COLUMNS])
    wavelengths = units = frame_rate = None
    for other, variable in contents.variables.items():
        names = posixpath.basename(other), str(variable.attributes.get("standard_name"))
        values = numbers_of(variable) if variable.dimensions == (along.get(BANDS),) else None
        if values is not None and any(map(_WAVELENGTH.fullmatch, names)):
            wavelengths, units = tuple(values.tolist()), _text(variable, "units") or None
            used.add(other)
            break
    time = contents.coordinate_of(along.get(FRAMES, ""))
    if time and _text(time, "units") in _SECONDS and (spacing := _spacing(time)) and spacing.step > 0:
        frame_rate = float(f"{1 / spacing.step:.12g}")
        used.add(along[FRAMES])
    times = _times(time) if time and not frame_rate else None
    return Interpretation(georeference, wavelengths, units, frame_rate, times, frozenset(used))


def _times(coordinate: Variable) -> tuple[Any, ...] | None:
    """Dates if the units and the calendar allow it, and else the coordinate's own numbers."""
    from netCDF4 import num2date

    numbers = numbers_of(coordinate)
    if numbers is None or not np.isfinite(numbers).all():
        return None
    units, calendar = _text(coordinate, "units"), _text(coordinate, "calendar") or "standard"
    try:
        dates: Any = num2date(numbers, units, calendar, only_use_cftime_datetimes=False)
    except (ValueError, TypeError, OverflowError):
        return tuple(numbers.tolist())
    return tuple(np.array(dates, "datetime64[s]") if isinstance(dates[0], datetime) else dates)


def numbers_of(variable: Variable) -> np.ndarray | None:
    """The unpacked values of a coordinate, if they are held."""
    if variable.values is None or not is_real(variable.dtype):
        return None
    try:
        slope, intercept = (
            variable.attributes.get("scale_factor", 1),
            variable.attributes.get("add_offset", 0),
        )
        return variable.values.astype(float) * float(slope) + float(intercept)
    except (TypeError, ValueError):
        return None


@dataclass(frozen=True)
class _Spacing:
    first: float
    step: float

    @property
    def edge(self) -> float:
        return self.first - self.step / 2


def _spacing(coordinate: Variable) -> _Spacing | None:
    """None unless the values are evenly spaced, to a twentieth of a step."""
    values = numbers_of(coordinate)
    if values is None or len(values) < 2 or not np.isfinite(values).all():
        return None
    even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    return _Spacing(float(values[0]), float(step)) if np.abs(values - even).max() < abs(step) / 20 else None


def _georeference(
    contents: Contents, name: str, rows: str, columns: str
) -> tuple[Georeference | None, set[str]]:
    """Only an even grid in a known coordinate system has one. Plain latitudes count as WGS 84."""
    mapping = next(contents.named_in(name, "grid_mapping"), None)
    projection = contents.variables[mapping] if mapping else Variable((), str)
    crs = _text(projection, "crs_wkt") or _text(projection, "spatial_ref")
    y, x = contents.coordinate_of(rows), contents.coordinate_of(columns)
    used = {rows, columns, mapping or ""}
    if not (y and x):
        try:
            left, a, b, top, c, d = map(float, _text(projection, "GeoTransform").split())
        except ValueError:
            return None, set()
        return Georeference(np.array([[a, b, left], [c, d, top], [0, 0, 1]]), crs=crs), {mapping or ""}
    down, across = _spacing(y), _spacing(x)
    on_a_map = (Dimension(rows, 0, y.attributes).axis, Dimension(columns, 0, x.attributes).axis) == (
        ROWS,
        COLUMNS,
    )
    in_degrees = all(_text(each, "units").lower().startswith("degree") for each in (y, x))
    if not crs and in_degrees and _text(projection, "grid_mapping_name") in ("", "latitude_longitude"):
        crs = "" if _text(y, "standard_name") == "grid_latitude" else _WGS_84
    if not (down and across and on_a_map and (crs or "GeoTransform" in projection.attributes)):
        return None, set()
    unit = 1000 if _text(x, "units") == "km" else 1
    grid = unit * np.array([[across.step, 0, across.edge], [0, down.step, down.edge]])
    return Georeference(np.vstack([grid, (0, 0, 1)]), crs=crs), used


def _text(variable: Variable, attribute: str) -> str:
    value = variable.attributes.get(attribute)
    return value.strip() if isinstance(value, str) else ""


def new_coordinates(meta: Metadata, sizes: dict[str, int]) -> dict[str, Variable]:
    """Coordinates for those of the dimensions time, band, y and x that `sizes` has."""
    variables = {}
    if meta.frame_rate and "time" in sizes:
        variables["time"] = _coordinate(
            "time", np.arange(sizes["time"]) / meta.frame_rate, units="s", axis="T"
        )
    if meta.wavelengths and len(meta.wavelengths) == sizes.get("band"):
        units = {"units": meta.wavelength_units} if meta.wavelength_units else {}
        variables["wavelength"] = _coordinate(
            "band", np.array(meta.wavelengths, float), standard_name="radiation_wavelength", **units
        )
    if meta.georeference and has_grid(meta.georeference) and "x" in sizes:
        variables |= _grid(meta.georeference, sizes["y"], sizes["x"])
    return variables


def has_grid(georeference: Georeference) -> bool:
    return georeference.transform is not None and georeference.control_points is None


def _grid(georeference: Georeference, rows: int, columns: int) -> dict[str, Variable]:
    """As GDAL and rioxarray write one. A turned grid has no coordinate along either axis."""
    assert georeference.transform is not None
    (a, b, left), (c, d, top) = georeference.transform[:2].tolist()
    crs = georeference.crs
    attributes = {"crs_wkt": crs, "spatial_ref": crs} if crs else {}
    attributes["GeoTransform"] = " ".join(map(repr, (left, a, b, top, c, d)))
    y, x = ({"standard_name": f"projection_{name}_coordinate"} for name in "yx")
    if crs.startswith(("GEOGCS", "GEOGCRS")):
        attributes["grid_mapping_name"] = "latitude_longitude"
        y = {"standard_name": "latitude", "units": "degrees_north"}
        x = {"standard_name": "longitude", "units": "degrees_east"}
    variables = {"crs": Variable((), np.dtype("i4"), attributes, values=np.array(0, "i4"))}
    if b == c == 0:
        variables["y"] = _coordinate("y", top + d * (np.arange(rows) + 0.5), axis="Y", **y)
        variables["x"] = _coordinate("x", left + a * (np.arange(columns) + 0.5), axis="X", **x)
    return variables


def _coordinate(dimension: str, values: np.ndarray, **attributes: Any) -> Variable:
    return Variable((dimension,), values.dtype, attributes, values=values)
