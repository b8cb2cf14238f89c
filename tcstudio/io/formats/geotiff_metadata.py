"""Georeferencing and band metadata, decoded and encoded by GDAL.

GDAL works on a stand-in: a file of one pixel, in memory, that has the real file's tags and sidecars. So this
serves every TIFF, whatever its pages and its compression, and ENVI too. And GDAL never writes to a disk,
where it would report a full one only in its log, if that happened while it closed the file.
"""

from __future__ import annotations

import io
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.formats import geotiff_sidecars as sidecars
from tcstudio.io.geo import Georeference
from tcstudio.io.stored import Metadata

_GEOKEY_TEXT, _GDAL_METADATA, _GDAL_NODATA = 34737, 42112, 42113
TAGS = (33550, 33922, 34264, 34735, 34736, _GEOKEY_TEXT, _GDAL_METADATA, _GDAL_NODATA, 50844)
"""Pixel scale, tie points, transformation, the three tags of GeoKeys, GDAL's own two, and the RPCs."""

_ASCII = 2
_OUTDATED_ITEMS = ("STATISTICS_", "TIFFTAG_", "AREA_OR_POINT", "NODATA_VALUES", "wavelength")
_OUTDATED_DOMAINS = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "OVERVIEWS", "RPC", "xml:")
_NO_SYSTEM = ('LOCAL_CS["Arbitrary"', 'LOCAL_CS["unnamed"')
_IMPLIED_COLOURS = ("undefined", "gray", "palette", "alpha")

Items = Mapping[str, Mapping[str, str]]
"""GDAL's metadata by domain, and then by name."""


@dataclass(frozen=True)
class Band:
    """What GDAL knows of a band, besides that which `Metadata` holds."""

    items: Items = field(default_factory=dict)
    unit: str | None = None
    colour: Any = None


@dataclass(frozen=True)
class Description:
    """What GDAL makes of a file's tags and sidecars. `palette` is one that only an .aux.xml holds."""

    meta: Metadata = field(default_factory=Metadata)
    items: Items = field(default_factory=dict)
    bands: tuple[Band, ...] = ()
    palette: np.ndarray | None = None

    @property
    def extras(self) -> tuple[str, ...]:
        has_items = bool(self.items) or any(band.items for band in self.bands)
        has_units = any(band.unit for band in self.bands)
        return ("GDAL's metadata items",) * has_items + ("the bands' units",) * has_units


@contextmanager
def gdal(**options: Any) -> Iterator[Any]:
    """rasterio, with GDAL's messages sent to the log and no warning on a file that has no place."""
    import rasterio

    with rasterio.Env(**options), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield rasterio


@contextmanager
def in_memory(files: Mapping[str, bytes]) -> Iterator[list[Any]]:
    """Files by name, in a folder of their own in GDAL's memory."""
    with gdal() as rasterio, ExitStack() as stack:
        folder = uuid.uuid4().hex
        yield [
            stack.enter_context(rasterio.MemoryFile(data or None, dirname=folder, filename=name))
            for name, data in files.items()
        ]


def describe_tiff(page: Any, beside: Mapping[str, Path], bands: int) -> Description:
    """Describe the first `bands` samples of one of tifffile's pages. Any further one is alpha."""
    import tifffile

    tags = _raw_tags(page)
    if not tags and not beside:
        return Description()
    dtype = {"bool": "uint8", "float16": "float32"}.get(page.dtype.name, page.dtype.name)
    stand_in, samples = io.BytesIO(), page.samplesperpixel
    tifffile.imwrite(
        stand_in,
        np.zeros((1, 1, samples) if samples > 1 else (1, 1), dtype),
        photometric="minisblack",
        planarconfig="contig" if samples > 1 else None,
        byteorder=page.parent.byteorder,
        metadata=None,
        extratags=tags,
    )
    files = {"raster.tif": stand_in.getvalue()}
    for ending in beside.keys() & {sidecars.AUXILIARY, *sidecars.WORLD_FILES, *sidecars.RPC_FILES}:
        name = "raster.tif" if ending == sidecars.AUXILIARY else "raster"
        files[name + ending.replace(".tiffw", ".tifw")] = sidecars.contents(beside[ending])
    described = describe(files, "GTiff", bands)
    place = described.meta.georeference
    if place and not place.crs and sidecars.PROJECTION in beside:  # ArcGIS reads it, though GDAL does not
        crs = parse_crs(sidecars.contents(beside[sidecars.PROJECTION]).decode())
        return replace(described, meta=replace(described.meta, georeference=replace(place, crs=crs)))
    return described


def describe(files: Mapping[str, bytes], driver: str, count: int) -> Description:
    """Describe the first `count` bands of the first of these files. The others are its sidecars."""
    with in_memory(files) as opened, gdal() as rasterio, rasterio.open(opened[0].name, driver=driver) as file:
        numbers = file.indexes[:count]
        tags = [file.tags(number) for number in numbers]
        wavelengths = None
        with suppress(KeyError, ValueError):
            wavelengths = tuple(float(band["wavelength"]) for band in tags)
        names = tuple(name or "" for name in file.descriptions[:count])
        scaling = tuple(zip(file.scales[:count], file.offsets[:count], strict=True))
        meta = Metadata(
            nodata=file.nodata if len(set(map(str, file.nodatavals[:count]))) == 1 else None,
            wavelengths=wavelengths,
            wavelength_units=tags[0].get("wavelength_units"),
            band_names=names if any(names) else None,
            band_scaling=scaling if set(scaling) != {(1, 0)} else None,
            georeference=_georeference(file),
        )
        colours = [None if colour.name in _IMPLIED_COLOURS else colour for colour in file.colorinterp]
        bands = tuple(map(Band, (_items(file, number) for number in numbers), file.units, colours))
        palette = None
        with suppress(ValueError):  # it has none
            palette = np.array([colour[:3] for colour in file.colormap(1).values()], np.uint8)
        return Description(meta, _items(file, 0), bands, palette)


def parse_crs(wkt: str) -> str:
    """Any dialect of WKT as GDAL's own, with its EPSG code if it has one; empty if it is not valid."""
    if sidecars.names_a_file(wkt):
        return ""
    with gdal() as rasterio, suppress(rasterio.errors.CRSError):
        crs = rasterio.CRS.from_wkt(wkt.strip())
        code = crs.to_epsg(90)
        return str((rasterio.CRS.from_epsg(code) if code else crs).to_wkt())
    return ""


def _georeference(file: Any) -> Georeference | None:
    points, points_crs = file.gcps
    transform = None if file.transform.is_identity else np.reshape(tuple(file.transform), (3, 3))
    crs = points_crs if points and transform is None else file.crs
    wkt = "" if not crs or crs.to_wkt().startswith(_NO_SYSTEM) else crs.to_wkt()
    rpcs = None
    with suppress(KeyError, IndexError, ValueError, TypeError):  # an incomplete set places nothing
        rpcs = file.rpcs.to_dict() if file.rpcs else None
    if transform is None and not (points or rpcs or wkt):
        return None
    return Georeference(
        transform,
        wkt,
        np.array([(p.col, p.row, p.x, p.y, p.z or 0) for p in points], float) if points else None,
        rpcs,
        file.tags().get("AREA_OR_POINT", "").lower() == "point",
    )


def _items(file: Any, band: int) -> Items:
    """The items of a band, or with 0 of the file, less those that a recovery or a new file makes untrue."""
    domains = {"", *(name for name in file.tag_namespaces(band) if not name.startswith(_OUTDATED_DOMAINS))}
    found = {domain: file.tags(band, ns=domain or None) for domain in domains}
    kept = {
        domain: {name: text for name, text in items.items() if not name.startswith(_OUTDATED_ITEMS)}
        for domain, items in found.items()
    }
    return {domain: items for domain, items in kept.items() if items}


def _raw_tags(page: Any) -> list[tuple[Any, ...]]:
    """The page's `TAGS` as tifffile's `extratags`, in the page's byte order."""
    tags, handle = [], page.parent.filehandle
    for tag in filter(None, map(page.tags.get, TAGS)):
        handle.seek(tag.valueoffset)
        data = handle.read(tag.valuebytecount)
        if tag.dtype == _ASCII:  # GeoKeys point into their text, so that must keep its length
            text = sidecars.as_text(data)
            keeps_length = tag.code == _GEOKEY_TEXT and len(text.encode()) != len(data)
            data = text.encode("ascii" if keeps_length else "utf-8", "replace")
        tags.append((tag.code, int(tag.dtype), tag.count, data, True))
    return tags


def to_tags(described: Description, dtype: np.dtype, samples: int) -> tuple[list[tuple[Any, ...]], list[str]]:
    """The `extratags` for a little-endian page of so many samples, and the names of what they cannot hold."""
    import tifffile

    meta = described.meta
    lost: list[str] = []
    tags = []
    if meta.nodata is not None:  # GDAL reads no exponent for a band of 64-bit integers
        whole = dtype.kind in "iu" and float(meta.nodata).is_integer()
        tags.append(
            (_GDAL_NODATA, _ASCII, 0, f"{meta.nodata:.0f}" if whole else repr(float(meta.nodata)), True)
        )
    place = meta.georeference
    per_band = meta.wavelengths or meta.band_names or meta.band_scaling or described.bands
    if not (place or per_band or described.items):
        return tags, lost
    for flavour in "STANDARD", "ESRI_PE":  # the second holds the systems for which GeoTIFF has no keys
        stand_in = _write_stand_in(described, samples, flavour)
        saved = describe({"raster.tif": stand_in}, "GTiff", samples).meta.georeference
        if not (place and place.crs) or (saved and saved.crs):
            break
    else:
        lost.append("the coordinate system")
    if place and place.transform is not None and place.control_points is not None:
        lost.append("the control points")
    with tifffile.TiffFile(io.BytesIO(stand_in)) as file:
        return [*tags, *_raw_tags(file.pages.first)], lost


def _write_stand_in(described: Description, samples: int, flavour: str) -> bytes:
    meta = described.meta
    options = {"photometric": "minisblack", "endianness": "little", "geotiff_keys_flavor": flavour}
    with in_memory({"raster.tif": b""}) as (memory,), gdal(GDAL_PAM_ENABLED=False) as rasterio:
        with rasterio.open(memory.name, "w", "GTiff", 1, 1, samples, dtype="uint8", **options) as file:
            if meta.georeference:
                _set_georeference(file, meta.georeference)
            for domain, items in described.items.items():
                _set_items(file, 0, domain, items)
            colours = list(file.colorinterp)
            for number, band in enumerate(described.bands, 1):
                colours[number - 1] = band.colour or colours[number - 1]
                file.set_band_unit(number, band.unit or "")
                for domain, items in band.items.items():
                    _set_items(file, number, domain, items)
            if any(band.colour for band in described.bands):
                file.colorinterp = colours
            for number, name in enumerate(meta.band_names or (), 1):
                file.set_band_description(number, name)
            units = {"wavelength_units": meta.wavelength_units} if meta.wavelength_units else {}
            for number, wavelength in enumerate(meta.wavelengths or (), 1):
                file.update_tags(number, wavelength=wavelength, **units)
            if meta.band_scaling:
                padded = [*meta.band_scaling, *[(1, 0)] * (samples - len(meta.band_scaling))]
                file.scales, file.offsets = zip(*padded, strict=True)
        return bytes(memory.getbuffer())


def _set_items(file: Any, band: int, domain: str, items: Mapping[str, str]) -> None:
    """rasterio takes items as keywords, and two names are its own. GDAL ignores the case of a name."""
    named = {name.upper() if name in ("bidx", "ns") else name: text for name, text in items.items()}
    file.update_tags(band, ns=domain or None, **named)


def _set_georeference(file: Any, place: Georeference) -> None:
    from rasterio import CRS, Affine
    from rasterio.control import GroundControlPoint
    from rasterio.rpc import RPC

    crs = CRS.from_wkt(place.crs) if place.crs else CRS()
    if place.pixel_is_point:
        file.update_tags(AREA_OR_POINT="Point")
    if place.transform is None and place.control_points is not None:
        points = [GroundControlPoint(row, column, *xyz) for column, row, *xyz in place.control_points]
        file.gcps = points, crs
    elif crs:
        file.crs = crs
    if place.transform is not None:
        file.transform = Affine(*place.transform[:2].ravel())
    if place.rpcs:
        file.rpcs = RPC(**place.rpcs)
