"""ENVI: a text header beside a file of raw values."""

from __future__ import annotations

import gzip
import math
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.format import Format
from tcstudio.io.formats import geotiff_sidecars
from tcstudio.io.formats.envi_header import Header, braces, is_header, items, numbers, parse, word
from tcstudio.io.geo import Georeference
from tcstudio.io.layout import CUBE, PLANE
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.output import Origin, Output
from tcstudio.io.piecewise import Piecewise, write_raw
from tcstudio.io.raw import RawFile
from tcstudio.io.stored import Index, Metadata, Stored, Unpack

_DATA_TYPES = {1: "uint8", 2: "int16", 12: "uint16", 3: "int32", 13: "uint32", 14: "int64", 15: "uint64"}
_DATA_TYPES |= {4: "float32", 5: "float64"}
_INTERLEAVES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}  # orders of (rows, columns, bands)
_PER_BAND = re.compile(
    r"band names|fwhm|bbl|wavelength|correction factors|data .*(gain|offset) values|solar irr.*"
)

DTYPES = tuple(_DATA_TYPES.values())
SUFFIXES = (".hdr", ".img", ".bsq", ".bil", ".bip", ".raw", ".dat")


def headers_among(paths: Iterable[Path]) -> list[Path]:
    return [path for path in paths if os.access(path, os.R_OK) and is_header(path)]


def describes_raw_data(header: Path) -> bool:
    """ENVI also leaves a header beside each TIFF that it opens."""
    return word(parse(header), "file type") != "tiff"


def fits(header: Path, data: Path) -> bool:
    try:
        read(header, data)
    except InputError:
        return False
    return True


def header_of(data: Path) -> Path | None:
    """The header beside a data file: cube.img.hdr before cube.hdr, and either before any other extension."""
    names = [stem + suffix for stem in (data.name, data.stem) for suffix in (".hdr", ".HDR", ".txt")]
    beside = list(map(data.with_name, names))
    if data.suffix.lower() in SUFFIXES and data.parent.is_dir():  # other folders may be too long to list
        spelt_otherwise = {_fold(path.name): path for path in data.parent.iterdir()}
        beside += [spelt_otherwise[name] for name in map(_fold, names) if name in spelt_otherwise]
    return next(iter(headers_among(path for path in beside if path != data and os.path.isfile(path))), None)  # noqa: PTH113


def _fold(name: str) -> str:
    """Windows ignores case, and macOS stores an accent as a letter of its own."""
    return unicodedata.normalize("NFC", name).casefold()


def _data_files(header: Path, candidates: Iterable[Path] | None) -> list[Path]:
    """The files that a header may describe, the likeliest first."""
    from tcstudio.io.formats import names_a_format  # the registry imports this module

    others = [
        path
        for path in (header.parent.iterdir() if candidates is None else candidates)
        if path != header and not names_a_format(path)
    ]
    stem = _fold(header.stem)
    matches = [path for path in others if stem in (_fold(path.name), _fold(path.stem)) and path.is_file()]
    if not matches and candidates is not None and len(others) == 1:
        matches = others
    matches.sort(key=lambda path: (_fold(path.name) != stem, path.suffix.lower() not in SUFFIXES, path.name))
    return matches


def read_pair(header: Path, candidates: Iterable[Path] | None = None) -> Stored:
    """Read a header with the data file that has its name, among `candidates` or else in its folder."""
    errors = []
    for data in _data_files(header, candidates):
        try:
            return read(header, data)
        except InputError as error:
            errors.append(error)
    absent = (
        f"{header.name} is an ENVI header without its data: put the data file, named {header.stem}, with it."
    )
    raise errors[0] if errors else InputError(absent)


def read(header_path: Path, data: Path) -> Stored:
    header = parse(header_path)

    def whole_number(key: str, default: str = "") -> int:
        text = word(header, key) or default
        if not re.fullmatch(r"[0-9]+(\.0*)?", text):
            found = f"has {key} = {text[:40]!r}" if text else f"does not state {key!r}"
            raise InputError(f"{header_path.name} {found}: give it as a whole number.")
        return int(float(text))

    shape = (whole_number("lines"), whole_number("samples"), whole_number("bands", "1"))
    code, offset = whole_number("data type"), whole_number("header offset", "0")
    interleave, packed = word(header, "interleave") or "bsq", whole_number("file compression", "0")
    if code not in _DATA_TYPES:
        raise InputError(f"{header_path.name} has data type {code}: export real numbers, such as type 4.")
    if interleave not in _INTERLEAVES:
        raise InputError(
            f"{header_path.name} has interleave {interleave[:40]!r}: it must be bsq, bil or bip."
        )
    dtype = np.dtype(_DATA_TYPES[code]).newbyteorder(">" if whole_number("byte order", "0") else "<")
    expected, actual = offset + math.prod(shape) * dtype.itemsize, data.stat().st_size
    smallest_slice = math.prod(sorted(shape)[:2]) * dtype.itemsize  # less than this is padding, not lost data
    if not packed and not expected <= actual < expected + smallest_slice:
        raise InputError(
            f"{data.name} has {actual:,} bytes, but {header_path.name} describes {expected:,}: "
            "copy the data again, or correct samples, lines, bands and data type."
        )
    order = _INTERLEAVES[interleave]
    on_disk = tuple(shape[axis] for axis in order)
    kept_axes = 3 if shape[2] > 1 else 2

    def read_part(index: Index) -> np.ndarray:
        if packed:
            check_entries(shape, dtype, "Unpack it, so that a part can be read")
            check_expansion(actual, expected, data.name)
            with gzip.open(data) as file:
                raw = np.frombuffer(file.read(expected + 1), dtype, offset=offset)
        else:
            raw = np.memmap(data, dtype, "r", offset, math.prod(shape))
        return raw.reshape(on_disk).transpose(np.argsort(order)).reshape(shape[:kept_axes])[index]

    def piecewise(unpack: Unpack) -> Piecewise:
        cube = RawFile(data, on_disk, dtype, offset).values.transpose(np.argsort(order))
        return cube.reshape(shape[:kept_axes])

    meta, notes = _metadata(header, header_path.name, shape[2])
    if "byte order" not in header and dtype.itemsize > 1:
        notes.append("The header states no byte order, so little-endian is assumed.")
    if "interleave" not in header and kept_axes == 3:
        notes.append("The header states no interleave, so bsq is assumed.")
    axes = CUBE if kept_axes == 3 else PLANE
    stored = Stored("ENVI", shape[:kept_axes], dtype, axes, read_part, meta, notes=tuple(notes))
    return stored if packed else replace(stored, piecewise=piecewise)


def _metadata(header: Header, name: str, bands: int) -> tuple[Metadata, list[str]]:
    notes = []
    wavelengths, nodata = (numbers(word(header, key)) for key in ("wavelength", "data ignore value"))
    if header.get("data ignore value") and len(nodata) != 1:
        found = header["data ignore value"][:40]
        raise InputError(f"{name} has data ignore value = {found!r}: write one number, with a decimal point.")
    if "wavelength" in header and len(wavelengths) != bands:
        notes.append(f"The header's wavelengths are not {bands} numbers, one a band, so they are left out.")
    wkt = header.get("coordinate system string", "").strip("{} \n")
    georeference = Georeference.from_envi(items(header["map info"]), wkt) if "map info" in header else None
    meta = Metadata(
        nodata=nodata[0] if nodata else None,
        wavelengths=wavelengths if len(wavelengths) == bands else None,
        wavelength_units=header.get("wavelength units"),
        georeference=georeference,
        details=header,
    )
    return meta, notes


def companions(path: Path) -> list[Path]:
    """The other file of the pair. An older one is replaced, since readers might prefer it to a new one."""
    if path.suffix.lower() != ".hdr":
        return [header_of(path) or path.with_suffix(".hdr")]
    bare = path.with_suffix("")
    if bare.suffix.lower() in SUFFIXES[1:]:
        return [bare]
    older = (data for data in (bare, *map(path.with_suffix, SUFFIXES[1:])) if data.is_file())
    return [next(older, path.with_suffix(".img"))]


def sidecars(path: Path) -> list[Path]:
    """The other file of the pair, whichever is named, and GDAL's .aux.xml beside the data."""
    if is_header(path):
        others = _data_files(path, None)
        data = next((other for other in others if fits(path, other)), others[0] if others else None)
        partner = data
    else:
        data, partner = path, header_of(path)
    auxiliary = geotiff_sidecars.by_ending(data).get(".aux.xml") if data else None
    return [file for file in (partner, auxiliary) if file]


def write(output: Output, path: Path, companion: Path) -> None:
    meta, suffix = output.meta, path.suffix.lower()
    cube = output.stored.reshape((*output.stored.shape, 1)[:3])
    header = _carried_over(meta.details, output.origin) if output.origin else {}
    interleave = suffix[1:] if suffix[1:] in _INTERLEAVES else word(header, "interleave") or "bsq"
    big_endian = word(header, "byte order").startswith("1")
    header |= {
        "samples": str(cube.shape[1]),
        "lines": str(cube.shape[0]),
        "bands": str(cube.shape[2]),
        "header offset": "0",
        "file type": "ENVI Standard",
        "data type": next(str(code) for code, name in _DATA_TYPES.items() if name == cube.dtype.name),
        "interleave": interleave,
        "byte order": str(int(big_endian)),
    }
    if meta.wavelengths:
        header["wavelength"] = braces(meta.wavelengths)
    if meta.wavelength_units:
        header["wavelength units"] = " ".join(meta.wavelength_units.split())
    if meta.nodata is not None:
        header["data ignore value"] = word(header, "data ignore value") or f"{meta.nodata:.17g}"
    if meta.georeference and (map_info := meta.georeference.to_envi()):
        header.setdefault("map info", braces(map_info))

    header_path, data_path = (path, companion) if suffix == ".hdr" else (companion, path)
    lines = ["ENVI", *(f"{key} = {value}" for key, value in header.items()), ""]
    header_path.write_text("\n".join(lines), encoding="utf-8")
    stored = cube.transpose(_INTERLEAVES[interleave])
    with data_path.open("wb") as file:
        write_raw(stored, cube.dtype.newbyteorder(">" if big_endian else "<"), file)


def _carried_over(source: Header, origin: Origin) -> Header:
    """The input's header, less what the window has made untrue."""
    header, window, layout = dict(source), origin.window, origin.layout
    header.pop("file compression", None)
    if window.size != layout.shape[:2]:
        for key in "map info", "geo points", "rpc info", "pixel size", "x start", "y start":
            header.pop(key, None)
    if len(layout.shape) == 3 and len(window.bands) != layout.shape[2]:
        header.pop("default bands", None)
        for key in filter(_PER_BAND.fullmatch, source):
            header[key] = braces(items(source[key])[window.slice_of("bands")])
    return header


ENVI = Format(
    "ENVI",
    SUFFIXES,
    write=write,
    dtypes=DTYPES,
    gaps="nodata",
    carries=("georeference", "wavelengths"),
    takes_pieces=True,
    companions=companions,
    sidecars=sidecars,
)
