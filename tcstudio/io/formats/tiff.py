"""TIFF: plain, multi-page, ImageJ, OME and GeoTIFF."""

from __future__ import annotations

import logging
import struct
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.alpha import mask_transparent
from tcstudio.io.format import ALL_TYPES, UP_TO_VIDEO, Format
from tcstudio.io.formats import geotiff_sidecars, picture, tiff_metadata, tiff_pieces
from tcstudio.io.geo import Georeference
from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, ROWS, VIDEO, Axes
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.output import Output
from tcstudio.io.stored import Deferred, Index, Metadata, Stored, choose_variable, full_range, is_real

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB = 0, 1, 2, 3, 5, 6, 8
_COLOUR_SAMPLES = {_RGB: 3, _CMYK: 4, _LAB: 3}
_UNSPECIFIED, _ALPHA_SAMPLES = 0, (1, 2)
_LOSSLESS = {1: None, 5: "lzw", 32773: "packbits", 34925: "lzma", 50000: "zstd"}  # any other becomes Deflate
_ORIENTATION, _ICC_PROFILE = 274, 34675
_ALL_BANDS = "all bands"
_VITAL_TAGS = {258, 270, 320, 339, 42113}  # bits, description, palette, number type, nodata
_ONE_FILE_ONLY: dict[str, Any] = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what matters is raised as an InputError


@dataclass(frozen=True)
class _Details:
    """How the input was laid out. `letters` are tifffile's for the axes, such as "TZYX"."""

    letters: str
    flavour: str = "plain"
    photometric: int = _BLACK_IS_ZERO
    compression: str | None = "zlib"
    colormap: np.ndarray | None = None
    extras: tiff_metadata.Extras = field(default_factory=tiff_metadata.Extras)
    alpha_kind: int = _ALPHA_SAMPLES[1]


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    file = _open(path, resources)
    pictures = [series for series in file.series if not series.keyframe.is_mask]
    offered = {f"series {n}": series for n, series in enumerate(pictures)}
    shapes = {
        name: series.shape for name, series in offered.items() if is_real(series.dtype) and series.ndim > 1
    }
    alpha_is_band = variable == _ALL_BANDS
    chosen = choose_variable(shapes, None if alpha_is_band else variable, path.name)
    series = offered[chosen]
    _check_complete(file, series, path.name)
    page, tags = series.keyframe, {tag.code: tag.value for tag in series.keyframe.tags}
    pixels = _Pixels.of(file, series, tags.get(_ORIENTATION, 1))
    if alpha_is_band:
        pixels = replace(pixels, has_alpha=False)

    colour = pixels.palette is not None or page.photometric in (_RGB, _YCBCR)
    photometric = _RGB if colour else int(page.photometric)
    extras = tiff_metadata.Extras.of(file, pictures.index(series), tags)
    details = _Details(
        pixels.letters,
        series.kind if series.kind in ("ome", "imagej") else "plain",
        photometric,
        _LOSSLESS.get(page.compression, "zlib"),
        page.colormap if photometric == _PALETTE else None,
        extras,
        *page.extrasamples[-1:],
    )
    unsigned_colour = colour and pixels.dtype.kind == "u" and pixels.dtype.itemsize <= 2
    meta = Metadata(
        value_range=full_range(pixels.dtype) if unsigned_colour else None,
        nodata=tiff_metadata.nodata(tags),
        wavelengths=extras.wavelengths,
        wavelength_units=extras.wavelength_units,
        frame_rate=extras.frame_rate,
        georeference=Georeference.from_tiff(tags),
        icc_profile=tags.get(_ICC_PROFILE),
        white_is_zero=photometric == _WHITE_IS_ZERO,
        has_alpha=pixels.has_alpha,
        details=details,
    )
    notes = picture.orientation_notes(pixels.orientation)
    if photometric == _WHITE_IS_ZERO:
        notes += ("Viewers show zero as white in this file. Its values are read as they are stored.",)
    if photometric == _PALETTE:
        notes += ("Values are the stored levels, and their look-up table is kept.",)
    guessed = not set(pixels.letters) <= set("YXS")
    if pixels.has_alpha:  # GDAL and tifffile mark any fourth band so, unless they are told not to
        notes += (
            f"The last band is marked as transparency. To read it as data, set variable to {_ALL_BANDS!r}.",
        )
    if extras.other_files:
        notes += ("Its OME text lists planes in other files, which are read only if you name them too.",)
    axes = VIDEO[-len(pixels.shape) :] if _has_bands_last(pixels) else _name_axes(pixels.letters)
    stored = Stored(
        "TIFF",
        pixels.shape,
        pixels.dtype,
        axes,
        pixels.read,
        meta,
        guessed,
        variable or chosen,
        shapes,
        notes,
    )
    if pixels.is_plain and pixels.orientation == 1:
        stored = replace(stored, piecewise=partial(tiff_pieces.read, path, series))
    return replace(stored, alpha=pixels.alpha if pixels.has_alpha and series.axes == "YXS" else None)


def _open(path: Path, resources: ExitStack) -> Any:
    from tifffile import TiffFile

    handle = resources.enter_context(path.open("rb"))
    file = resources.enter_context(TiffFile(handle, **_ONE_FILE_ONLY))
    if file.is_shaped and len(file.series) > 1 and len({series.shape for series in file.series}) == 1:
        handle.seek(0)  # pages that were appended one at a time are one stack, not a series each
        return resources.enter_context(TiffFile(handle, is_shaped=False, **_ONE_FILE_ONLY))
    return file


def _check_complete(file: Any, series: Any, name: str) -> None:
    """tifffile reads what it can of a broken file, and fills the rest with zeros."""
    handle = file.filehandle
    handle.seek(file.pages.next_page_offset)
    if handle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise ValueError("its list of pages breaks off")
    if _lost_tags(file) & _VITAL_TAGS:
        raise ValueError("its description of the values is cut off")
    if series.dataoffset is not None:
        ends = [series.dataoffset + series.nbytes]
    elif any(page is None for page in series):
        raise InputError(f"{name} has planes in other files, which are never opened: export it as one file.")
    else:
        ends = [
            start + size
            for page in series
            for start, size in zip(page.dataoffsets, page.databytecounts, strict=True)
        ]
        if len(ends) < len(series) * np.prod(series.keyframe.chunked, dtype=float):
            raise ValueError("strips or tiles are missing")
    if max(ends) > handle.size:
        raise ValueError("its values run past the end of the file")
    if file.is_imagej and file.imagej_metadata.get("images", 1) > 1 and series.kind == "generic":
        raise ValueError("it has fewer planes than ImageJ listed")


def _lost_tags(file: Any) -> set[int]:
    """The codes that the first page lists and tifffile could not read."""
    page, form = file.pages.first, file.tiff
    file.filehandle.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, file.filehandle.read(form.tagnosize))
    entries = np.frombuffer(file.filehandle.read(count * form.tagsize), file.byteorder + "u2")
    return set(entries[:: form.tagsize // 2].tolist()) - {tag.code for tag in page.tags}


@dataclass(frozen=True)
class _Pixels:
    """A series as it should be seen: upright, with a colour palette expanded and transparency masked."""

    series: Any
    palette: np.ndarray | None
    has_alpha: bool
    validity: Any  # GDAL's internal mask, a series that is zero where there is no data
    orientation: int

    @classmethod
    def of(cls, file: Any, series: Any, orientation: int) -> _Pixels:
        page, palette = series.keyframe, None
        if page.photometric == _PALETTE and not file.is_imagej and np.ptp(page.colormap, axis=0).any():
            palette = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        alpha = series.dtype.kind == "u" and any(
            sample in _ALPHA_SAMPLES for sample in page.extrasamples[-1:]
        )
        plane = (page.imagelength, page.imagewidth)
        validity = next((s for s in file.series if s.keyframe.is_mask and s.shape == plane), None)
        turned = series.axes in ("YX", "YXS") and orientation in range(2, 9) and not page.is_geotiff
        return cls(series, palette, alpha and "S" in series.axes, validity, int(orientation) if turned else 1)

    @property
    def letters(self) -> str:
        return "".join(letter for letter, _ in self._axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return picture.upright_shape(tuple(size for _, size in self._axes), self.orientation)

    @property
    def dtype(self) -> np.dtype:
        return self.series.dtype if self.palette is None else self.palette.dtype

    @property
    def is_plain(self) -> bool:
        """Whether the stored values need no palette and no mask."""
        return self.palette is None and not self.has_alpha and not self.validity

    @property
    def _axes(self) -> list[tuple[str, int]]:
        letters = self.series.axes
        if not {"Y", "X"} <= set(letters):  # an array that tifffile saved with no labels
            letters = "Q" * (len(letters) - 2) + "YX"
        axes = list(zip(letters, self.series.shape, strict=True))
        if self.has_alpha:
            axes = [(letter, size - (letter == "S")) for letter, size in axes if (letter, size) != ("S", 2)]
        return axes if self.palette is None else [*axes, ("S", 3)]

    def read(self, index: Index) -> np.ndarray:
        series, handle = self.series, self.series.parent.filehandle
        if series.dataoffset is not None and self.is_plain:
            dtype = series.dtype.newbyteorder(series.parent.byteorder)
            mapped = handle.memmap_array(dtype, series.shape, series.dataoffset)
            return picture.upright(mapped, self.orientation)[index]
        check_entries(series.keyframe.chunks, series.dtype, "Save it with smaller tiles")
        check_expansion(handle.size, series.nbytes, handle.name)
        return Deferred(self.shape, self.dtype, self._decode)[index]

    def alpha(self) -> np.ndarray:
        return picture.upright(self.series.asarray(maxworkers=1)[..., -1], self.orientation)

    def _decode(self) -> np.ndarray:
        values = self.series.asarray(maxworkers=1).reshape(self.series.shape)
        if self.has_alpha:
            axis = self.series.axes.index("S")
            values = np.moveaxis(mask_transparent(np.moveaxis(values, axis, -1)), -1, axis)
        if self.palette is not None:
            values = self.palette[values.astype(int)]
        if self.validity is not None:
            plane = (self.validity.asarray() == 0).reshape(
                [size if letter in "YX" else 1 for letter, size in self._axes]
            )
            values = np.ma.masked_where(np.broadcast_to(plane, self.shape), values.reshape(self.shape))
        return picture.upright(values, self.orientation)


def _has_bands_last(pixels: _Pixels) -> bool:
    """tifffile saves a (rows, columns, bands) array as a page for each row, and only the sizes betray it."""
    if pixels.letters not in ("QYX", "QQYX"):
        return False
    pages, height, width = pixels.shape[-3:]
    return 2 * width <= min(pages, height) or pages == height != width


def _name_axes(letters: str) -> Axes:
    """Time is frames, and channels are bands. Depth and plain pages take whichever of the two is free."""
    known = {"Y": ROWS, "X": COLUMNS, "T": FRAMES, "S": BANDS, "C": BANDS, "E": BANDS}
    names = [known.get(letter, "") for letter in letters]
    for axis in reversed(range(len(names))):
        names[axis] = names[axis] or (FRAMES if BANDS in names and "T" not in letters else BANDS)
    return tuple(names)


def write(output: Output, path: Path) -> None:
    import tifffile

    meta, values = output.meta, output.stored
    details: _Details = meta.details or _plain_details(output)
    if path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        details = replace(details, flavour="ome")
    letters, photometric = details.letters, details.photometric
    samples = values.shape[letters.index("S")] if "S" in letters else 1
    suits_palette = values.dtype.kind == "u" and not meta.has_alpha
    if samples < _COLOUR_SAMPLES.get(photometric, 1) or (photometric == _PALETTE and not suits_palette):
        photometric = _BLACK_IS_ZERO  # what is left no longer suits the colour model
    extra_samples = [_UNSPECIFIED] * (samples - _COLOUR_SAMPLES.get(photometric, 1))
    if meta.has_alpha:
        values, letters = _with_opaque_alpha(values, letters)
        if meta.opacity is not None:
            values[..., -1] = output.alpha()
        extra_samples.append(details.alpha_kind)
    elif samples == 1 and "S" in letters:
        values = values.reshape([n for n, letter in zip(values.shape, letters, strict=True) if letter != "S"])
        letters = letters.replace("S", "")
    tifffile.imwrite(
        path,
        **tiff_pieces.data_options(values, letters),
        photometric=photometric,
        planarconfig=None if "S" not in letters else "contig" if letters.endswith("S") else "separate",
        extrasamples=extra_samples or None,
        colormap=details.colormap if photometric == _PALETTE else None,
        compression=details.compression,
        iccprofile=meta.icc_profile,
        bigtiff=values.nbytes > 2**31 and details.flavour != "imagej",
        ome=details.flavour == "ome",
        imagej=details.flavour == "imagej",
        **details.extras.to_options(output, details.flavour, letters),
    )


def _with_opaque_alpha(values: np.ndarray, letters: str) -> tuple[np.ndarray, str]:
    if "S" not in letters:
        values, letters = values[..., None], letters + "S"
    padding = [(0, int(letter == "S")) for letter in letters]
    return np.pad(values, padding, constant_values=np.iinfo(values.dtype).max), letters


def _plain_details(output: Output) -> _Details:
    """Bands are the samples of one page, which is how GDAL reads them; frames are pages."""
    values = output.values
    colour = values.ndim > 2 and values.shape[-1] == 3
    return _Details(
        {2: "YX", 3: "YXS", 4: "TYXS"}[values.ndim], photometric=_RGB if colour else _BLACK_IS_ZERO
    )


TIFF = Format(
    "TIFF",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff"),
    rb"II[*+]\0|MM\0[*+]",
    read,
    write,
    ALL_TYPES,
    UP_TO_VIDEO,
    gaps="nodata",
    carries=("georeference", "icc_profile", "wavelengths", "frame_rate", "opacity"),
    takes_pieces=True,
    sidecars=geotiff_sidecars.of_tiff,
)
