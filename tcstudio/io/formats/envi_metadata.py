"""Between the fields of an ENVI header and `Metadata`. GDAL translates the names of coordinate systems."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.formats import geotiff_metadata, geotiff_sidecars
from tcstudio.io.formats.envi_header import Header, braces, items, numbers, parse_text, word
from tcstudio.io.geo import Georeference
from tcstudio.io.output import Origin, Output
from tcstudio.io.stored import Metadata

_WKT, _POINT = "coordinate system string", "area or point"
_GAINS, _OFFSETS = "data gain values", "data offset values"
_OF_THE_GRID = ("map info", "geo points", "rpc info")
_OF_THE_SYSTEM = ("projection info", _WKT)
_OF_THE_LAYOUT = ("samples", "lines", "bands", "header offset", "data type", "interleave", "byte order")
_IN_METADATA = ("wavelength", "wavelength units", "band names", "data ignore value", _GAINS, _OFFSETS, _POINT)
_NOT_MISSED = {*_OF_THE_GRID, *_OF_THE_SYSTEM, *_OF_THE_LAYOUT, *_IN_METADATA}
_NOT_MISSED |= {"file type", "file compression", "description", "default bands"}
_PER_BAND = re.compile(
    r"band names|fwhm|bbl|wavelength|correction factors|data .*(gain|offset) values|solar irr.*"
)
_RPC_ORDER = (
    *(f"{axis}_{kind}" for kind in ("off", "scale") for axis in ("line", "samp", "lat", "long", "height")),
    *(f"{axis}_{kind}_coeff" for axis in ("line", "samp") for kind in ("num", "den")),
)


def read(header: Header, name: str, data: Path, bands: int, dtype: np.dtype) -> tuple[Metadata, list[str]]:
    """The metadata, and notes on what is left out. GDAL's .aux.xml adds what the header does not state."""
    notes = []

    def per_band(key: str) -> tuple[float, ...] | None:
        values = numbers(word(header, key))
        if key in header and len(values) != bands:
            noun = "wavelengths" if key == "wavelength" else key
            notes.append(f"The header's {noun} are not {bands} numbers, one a band, so they are left out.")
        return values if len(values) == bands else None

    nodata = numbers(word(header, "data ignore value"))
    if header.get("data ignore value") and len(nodata) != 1:
        found = header["data ignore value"][:40]
        raise InputError(f"{name} has data ignore value = {found!r}: write one number, with a decimal point.")
    by_gdal = _describe(header, data, bands, dtype)
    gains, offsets = per_band(_GAINS), per_band(_OFFSETS)
    scaling = (
        tuple(zip(gains or (1.0,) * bands, offsets or (0.0,) * bands, strict=True))
        if gains or offsets
        else ()
    )
    names = tuple(items(header["band names"])) if "band names" in header else by_gdal.band_names or ()
    is_named = len(names) == bands and any(text != f"Band {n}" for n, text in enumerate(names, 1))
    others = [key for key in header if key not in _NOT_MISSED]
    meta = Metadata(
        nodata=nodata[0] if nodata else by_gdal.nodata,
        wavelengths=per_band("wavelength"),
        wavelength_units=header.get("wavelength units"),
        band_names=names if is_named else None,
        band_scaling=scaling if set(scaling) - {(1, 0)} else by_gdal.band_scaling,
        georeference=by_gdal.georeference and _completed(by_gdal.georeference, header),
        details=header,
        extras=(f"the header's {', '.join(others[:4])}{' and more' * (len(others) > 4)}",) if others else (),
    )
    return meta, notes


def _describe(header: Header, data: Path, bands: int, dtype: np.dtype) -> Metadata:
    """What GDAL makes of the header's georeferencing and of the .aux.xml."""
    auxiliary = geotiff_sidecars.by_ending(data).get(geotiff_sidecars.AUXILIARY)
    if not auxiliary and not header.keys() & _OF_THE_GRID:
        return Metadata()
    count = bands if auxiliary and bands <= 2**16 else 1  # GDAL opens no more
    fields = {
        "samples": 2,
        "lines": 1,
        "bands": count,
        "data type": word(header, "data type"),
        "interleave": "bsq",
    }
    for key in header.keys() & {*_OF_THE_GRID, *_OF_THE_SYSTEM}:
        if not geotiff_sidecars.names_a_file(header[key]):
            fields[key] = _wrapped(" ".join(header[key].split()))
    text = "".join(f"{key} = {value}\n" for key, value in fields.items())
    files = {"raster.img": bytes(2 * count * dtype.itemsize), "raster.hdr": f"ENVI\n{text}".encode()}
    if auxiliary:
        files["raster.img.aux.xml"] = geotiff_sidecars.contents(auxiliary)
    return geotiff_metadata.describe(files, "ENVI", count).meta


def _completed(place: Georeference, header: Header) -> Georeference:
    """Add what GDAL leaves out: RPCs beside a map grid, and the system of geo points, by default degrees."""
    crs, model = place.crs, numbers(word(header, "rpc info"))
    if not place.rpcs and len(model) >= 90:
        values = [*model[:10], *np.reshape(model[10:90], (4, 20)).tolist()]
        place = replace(place, rpcs=dict(zip(_RPC_ORDER, values, strict=True)))
    if not crs and place.transform is None and place.control_points is not None:
        with geotiff_metadata.gdal() as rasterio:
            stated = geotiff_metadata.parse_crs(header.get(_WKT, "").strip("{}"))
            in_degrees = (np.abs(place.control_points[:, 2:4]) <= (360, 90)).all()
            crs = stated or (rasterio.CRS.from_epsg(4326).to_wkt() if in_degrees else "")
    return replace(place, crs=crs, pixel_is_point=place.pixel_is_point or word(header, _POINT) == "point")


def to_header(output: Output, shape: tuple[int, ...]) -> tuple[Header, list[str]]:
    """The fields that describe the output's values, and the names of what a header cannot hold."""
    meta = output.meta
    lost: list[str] = []
    source: Header = meta.details if output.origin else {}
    header = _carried_over(source, output.origin) if output.origin else {}
    if meta.wavelengths:
        header["wavelength"] = braces(meta.wavelengths)
    if meta.wavelength_units:
        header["wavelength units"] = " ".join(meta.wavelength_units.split())
    if meta.nodata is not None:
        header["data ignore value"] = word(header, "data ignore value") or f"{meta.nodata:.17g}"
    if meta.band_names:
        names = (" ".join(name.translate(str.maketrans(",{}", ";()")).split()) for name in meta.band_names)
        header.setdefault("band names", braces(name or f"Band {n}" for n, name in enumerate(names, 1)))
    if meta.band_scaling:
        header[_GAINS], header[_OFFSETS] = map(braces, zip(*meta.band_scaling, strict=True))
    if meta.georeference:
        fields, lost = _place_fields(meta.georeference, source, shape)
        header = header | fields | header  # the input's own fields stay as they are, and stay first
    return {key: _wrapped(value) for key, value in header.items()}, lost


def _wrapped(value: str) -> str:
    """GDAL gives up on a header at a line of more than 10,000 characters."""
    return value.replace(", ", ",\n ") if value.startswith("{") and len(value) > 5000 else value


def _carried_over(source: Header, origin: Origin) -> Header:
    """The input's header, less what the window has made untrue."""
    header, window, layout = dict(source), origin.window, origin.layout
    header.pop("file compression", None)
    if window.size != layout.shape[:2]:
        for key in *_OF_THE_GRID, "pixel size", "x start", "y start":
            header.pop(key, None)
    if len(layout.shape) == 3 and len(window.bands) != layout.shape[2]:
        header.pop("default bands", None)
        for key in filter(_PER_BAND.fullmatch, source):
            entries = items(source[key]) if "," in source[key] else source[key].strip("{}").split()
            header[key] = braces(entries[window.slice_of("bands")])
    return header


def _place_fields(place: Georeference, source: Header, shape: tuple[int, ...]) -> tuple[Header, list[str]]:
    fields, lost, points = {}, [], place.control_points
    system = source if "map info" in source else _system_fields(place.crs)
    if place.transform is not None:
        grid, fitted = _grid_items(place.transform)
        corners = np.array([(column, row, 1) for row in (0, shape[0]) for column in (0, shape[1])], float).T
        error = np.abs(np.linalg.pinv(place.transform) @ fitted @ corners - corners).max()
        if error > 0.01:
            lost.append("the exact map grid, as ENVI has no shear and turns only square pixels")
        if error <= 0.5:
            name, *rest = items(system["map info"])
            words = [item for item in rest[6:] if not item.lower().startswith("rotation")]
            fields["map info"] = braces([name, 1, 1, *grid[:4], *words, *grid[4:]])
        elif points is None:  # the corners still say where it lies
            points = np.column_stack([*corners[:2], *(place.transform @ corners)[:2], np.zeros(4)])
    if place.crs:
        fields |= {key: system[key] for key in _OF_THE_SYSTEM if key in system}
        lost += ["the coordinate system"] * (_WKT not in system and system is not source)
    if points is not None:  # pixels count from 1, and y comes before x
        fields["geo points"] = braces((points[:, [0, 1, 3, 2]] + (1, 1, 0, 0)).ravel())
        lost += ["the heights of the control points"] * bool(points[:, 4].any())
    if place.rpcs:  # the last three say that it is no tile of a larger scene
        fields["rpc info"] = braces([*np.hstack([place.rpcs[name] for name in _RPC_ORDER]), 0, 0, 0])
    if place.pixel_is_point:
        fields[_POINT] = "Point"
    return fields, lost


def _grid_items(transform: np.ndarray) -> tuple[list[object], np.ndarray]:
    """The corner, pixel size and any rotation for "map info", and the transform that GDAL reads from them."""
    (a, b, x), (c, d, y) = transform[:2].tolist()
    angle = math.atan(b / a) if a else math.pi / 2
    cos, sin = math.cos(angle), math.sin(angle)
    width, height = a * cos + b * sin, c * sin - d * cos
    fitted = np.array([[cos * width, sin * width, x], [sin * height, -cos * height, y], [0, 0, 1]])
    return [x, y, width, height, *[f"rotation={math.degrees(angle)}"] * bool(angle)], fitted


def _system_fields(crs: str) -> Header:
    """The header that GDAL writes for a raster in this coordinate system."""
    with (
        geotiff_metadata.in_memory({"raster.img": b"", "raster.hdr": b""}) as (data, header),
        geotiff_metadata.gdal(GDAL_PAM_ENABLED=False) as rasterio,
    ):
        system = rasterio.CRS.from_wkt(crs) if crs else None
        rasterio.open(data.name, "w", "ENVI", 1, 1, 1, system, rasterio.Affine.scale(2, -2), "uint8").close()
        fields = parse_text(bytes(header.getbuffer()).decode(errors="replace"))
    if re.search(
        "US survey foot|Foot_US", fields.get(_WKT, "")
    ):  # "Feet" would override it with another foot
        fields["map info"] = fields["map info"].replace(", units=Feet", "")
    return fields
