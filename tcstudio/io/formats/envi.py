"""ENVI: a text header beside a file of raw values."""

from __future__ import annotations

import gzip
import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.failures import DamagedFile, parsing
from tcstudio.io.format import Format
from tcstudio.io.formats import envi_metadata, geotiff_sidecars
from tcstudio.io.formats.envi_header import is_header, numbers, parse, word
from tcstudio.io.layout import CUBE, PLANE
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.output import Output
from tcstudio.io.piecewise import Piecewise, write_raw
from tcstudio.io.raw import RawFile
from tcstudio.io.stored import Index, Stored, Unpack

_DATA_TYPES = {1: "uint8", 2: "int16", 12: "uint16", 3: "int32", 13: "uint32", 14: "int64", 15: "uint64"}
_DATA_TYPES |= {4: "float32", 5: "float64"}
_INTERLEAVES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}  # orders of (rows, columns, bands)

ALL_BANDS = "all bands"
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


def read_pair(header: Path, candidates: Iterable[Path] | None = None, variable: str | None = None) -> Stored:
    """Read a header with the data file that has its name, among `candidates` or else in its folder."""
    errors = []
    for data in _data_files(header, candidates):
        try:
            return read(header, data, variable)
        except InputError as error:
            errors.append(error)
    absent = (
        f"{header.name} is an ENVI header without its data: put the data file, named {header.stem}, with it."
    )
    raise errors[0] if errors else InputError(absent)


def read(header_path: Path, data: Path, variable: str | None = None) -> Stored:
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
            with gzip.open(data) as file, parsing():
                raw = np.frombuffer(file.read(expected + 1), dtype, offset=offset)
        else:
            raw = np.memmap(data, dtype, "r", offset, math.prod(shape))
        if raw.size != math.prod(shape):
            raise DamagedFile("it unpacks to another size than its header describes")
        return raw.reshape(on_disk).transpose(np.argsort(order)).reshape(shape[:kept_axes])[index]

    def piecewise(unpack: Unpack) -> Piecewise:
        cube = RawFile(data, on_disk, dtype, offset).values.transpose(np.argsort(order))
        return cube.reshape(shape[:kept_axes])

    meta, notes = envi_metadata.read(header, header_path.name, data, shape[2], dtype)
    if "byte order" not in header and dtype.itemsize > 1:
        notes.append("The header states no byte order, so little-endian is assumed.")
    if "interleave" not in header and kept_axes == 3:
        notes.append("The header states no interleave, so bsq is assumed.")
    axes = CUBE if kept_axes == 3 else PLANE
    stored = Stored("ENVI", shape[:kept_axes], dtype, axes, read_part, meta, notes=tuple(notes))
    stored = stored if packed else replace(stored, piecewise=piecewise)
    if variable == ALL_BANDS:
        return replace(stored, variable=variable)
    bad = np.array(numbers(word(header, "bbl"))) == 0
    return _without_bad_bands(stored, bad) if len(bad) == shape[2] and 0 < bad.sum() < len(bad) else stored


def _without_bad_bands(stored: Stored, bad: np.ndarray) -> Stored:
    """Such bands hold noise, often far stronger than the signal, which a model would spread to the others."""

    def hiding(fetch: Callable[[Index], Any]) -> Callable[[Index], np.ndarray]:
        def masked(index: Index) -> np.ndarray:
            part = fetch(index)
            return np.ma.masked_array(part, np.broadcast_to(bad[index[-1]], part.shape))

        return masked

    def piecewise(unpack: Unpack) -> Piecewise:
        assert stored.piecewise is not None
        values = stored.piecewise(unpack)
        return replace(values, fetch=hiding(values.fetch))

    note = (
        f"The header's bbl marks {bad.sum()} of {bad.size} bands as bad, so they are missing, and a recovery "
        f"estimates them from the others. To read them as data, set variable to {ALL_BANDS!r}."
    )
    return replace(
        stored,
        read=hiding(stored.read),
        piecewise=stored.piecewise and piecewise,
        meta=replace(stored.meta, masked_as="in bad bands"),
        notes=(*stored.notes, note),
    )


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
    auxiliary = geotiff_sidecars.by_ending(data).get(geotiff_sidecars.AUXILIARY) if data else None
    return [file for file in (partner, auxiliary) if file]


def write(output: Output, path: Path, companion: Path) -> list[str]:
    suffix = path.suffix.lower()
    cube = output.stored.reshape((*output.stored.shape, 1)[:3])
    header, lost = envi_metadata.to_header(output, cube.shape)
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

    header_path, data_path = (path, companion) if suffix == ".hdr" else (companion, path)
    lines = ["ENVI", *(f"{key} = {value}" for key, value in header.items()), ""]
    header_path.write_text("\n".join(lines), encoding="utf-8")
    stored = cube.transpose(_INTERLEAVES[interleave])
    with data_path.open("wb") as file:
        write_raw(stored, cube.dtype.newbyteorder(">" if big_endian else "<"), file)
    return lost


ENVI = Format(
    "ENVI",
    SUFFIXES,
    write=write,
    dtypes=DTYPES,
    gaps="nodata",
    carries=("georeference", "wavelengths", "band_names", "band_scaling"),
    takes_pieces=True,
    companions=companions,
    sidecars=sidecars,
)
