"""TIFF: plain, multi-page, ImageJ, OME and GeoTIFF.

tifffile knows the pages and their axes, and writes every file. GDAL decodes a GeoTIFF's values, and
translates the georeferencing and the band metadata in both directions.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.failures import DamagedFile, parsing
from tcstudio.io.format import ALL_TYPES, UP_TO_VIDEO, Format
from tcstudio.io.formats import geotiff, geotiff_metadata, tiff_metadata, tiff_structure
from tcstudio.io.formats import geotiff_sidecars as sidecars
from tcstudio.io.formats.geotiff_metadata import Description
from tcstudio.io.formats.orientation import orientation_notes, split_xmp
from tcstudio.io.formats.tiff_pixels import Pixels, Samples
from tcstudio.io.formats.tiff_writing import (
    ALPHA_SAMPLES,
    BLACK_IS_ZERO,
    CMYK,
    LAB,
    PALETTE,
    RGB,
    WHITE_IS_ZERO,
    YCBCR,
    Details,
    write,
)
from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, ROWS, VIDEO, Axes
from tcstudio.io.stored import Metadata, Stored, choose_variable, full_range, is_real

_KEPT_MODELS = (WHITE_IS_ZERO, RGB, PALETTE, CMYK, LAB, 9, 10, 32803)  # and two more of Lab, and Bayer's
_LOSSLESS = {1: None, 5: "lzw", 32773: "packbits", 34925: "lzma", 50000: "zstd"}  # any other becomes Deflate
_LOSSY = (6, 7, 33007, 34892, 50001, 50002, 52546)  # JPEG, WebP and JPEG XL
_ORIENTATION, _ICC_PROFILE = 274, 34675
_ALL_BANDS = "all bands"


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    file = tiff_structure.open_file(path, resources)
    pictures = [series for series in file.series if not series.keyframe.is_mask]
    offered = {f"series {n}": series for n, series in enumerate(pictures)}
    shapes = {
        name: series.shape for name, series in offered.items() if is_real(series.dtype) and series.ndim > 1
    }
    chosen = choose_variable(shapes, None if variable == _ALL_BANDS else variable, path.name)
    series = offered[chosen]
    tiff_structure.check_complete(file, series, path.name)
    page = series.keyframe
    beside = {} if page.index else sidecars.by_ending(path)
    has_alpha = variable != _ALL_BANDS and _has_alpha(series)
    described = geotiff_metadata.describe_tiff(page, beside, page.samplesperpixel - has_alpha)
    palette = _palette(page, described)
    samples, nodata, notes = _samples(path, series, beside, described.meta.nodata, resources)
    orientation = page.tags.valueof(_ORIENTATION) or split_xmp(tiff_metadata.xmp_of(page))[0] or 1
    is_photo = series.axes in ("YX", "YXS") and described.meta.georeference is None  # GDAL turns no map
    orientation = int(orientation) if is_photo and orientation in range(2, 9) else 1
    pixels = Pixels(series, samples, palette, nodata, has_alpha, orientation)

    colour = palette is not None or page.photometric in (RGB, YCBCR)
    photometric = RGB if colour else int(page.photometric)
    if photometric not in _KEPT_MODELS:
        photometric = BLACK_IS_ZERO
    with parsing():
        extras = tiff_metadata.Extras.of(file, pictures.index(series), page, orientation)
        frame_rate = extras.frame_rate
    if palette is not None:  # what GDAL says of the band is about the palette's indices
        described, nodata = (
            Description(Metadata(georeference=described.meta.georeference), described.items),
            None,
        )
    details = Details(
        pixels.letters,
        series.kind if series.kind in ("ome", "imagej") else "plain",
        photometric,
        _LOSSLESS.get(page.compression, "zlib"),
        page.colormap if photometric == PALETTE else None,
        extras,
        described,
        *page.extrasamples[-1:],
    )
    unsigned_colour = colour and pixels.dtype.kind == "u" and pixels.dtype.itemsize <= 2
    meta = replace(
        described.meta,
        value_range=full_range(pixels.dtype) if unsigned_colour else None,
        nodata=nodata,
        masked_as="transparent" if has_alpha else "masked in the file",
        frame_rate=frame_rate,
        icc_profile=page.tags.valueof(_ICC_PROFILE),
        white_is_zero=photometric == WHITE_IS_ZERO,
        has_alpha=has_alpha,
        lossy=page.compression in _LOSSY,
        palette=palette,
        details=details,
        extras=described.extras + extras.names,
    )
    notes += _notes(pixels, details)
    guessed = not set(pixels.letters) <= set("YXS")
    axes = VIDEO[-len(pixels.shape) :] if _has_bands_last(pixels) else _name_axes(pixels.letters)
    return Stored(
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
        alpha=pixels.alpha if has_alpha and series.axes in ("YXS", "SYX") else None,
        piecewise=pixels.piecewise if pixels.has_pieces else None,
    )


def _has_alpha(series: Any) -> bool:
    marked = any(sample in ALPHA_SAMPLES for sample in series.keyframe.extrasamples[-1:])
    return marked and series.dtype.kind == "u" and "S" in series.axes


@parsing()
def _palette(page: Any, described: Description) -> np.ndarray | None:
    """The colour of each stored index; None if the values are levels, as with a grey or ImageJ's table."""
    palette = described.palette if page.dtype.kind == "u" and page.samplesperpixel == 1 else None
    if palette is None and page.photometric == PALETTE and not page.parent.is_imagej:
        if page.colormap is None:
            raise DamagedFile("its palette is missing")
        palette = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    return palette if palette is not None and np.ptp(palette, axis=1).any() else None


def _samples(
    path: Path, series: Any, beside: Mapping[str, Path], nodata: float | None, resources: ExitStack
) -> tuple[Samples | geotiff.Samples, float | None, tuple[str, ...]]:
    """The series' decoder, the nodata value that is in force, and notes on the sidecars."""
    page, external = series.keyframe, None
    plane = (page.imagelength, page.imagewidth)
    internal = next((s for s in series.parent.series if s.keyframe.is_mask and s.shape == plane), None)
    by_gdal = geotiff.suits(series, beside)
    if sidecars.MASK in beside and by_gdal and internal is None:
        external = geotiff.open_mask(beside[sidecars.MASK], page, resources)
    used = [file.name for ending, file in beside.items() if ".ovr" not in ending and ".msk" not in ending]
    used += [beside[sidecars.MASK].name] if external else []
    notes = [f"Read with its sidecars: {', '.join(used)}."] if used else []
    if sidecars.MASK in beside and not external:
        reason = "it is no TIFF mask of this picture" if internal is None else "the file has a mask inside"
        notes.append(f"{beside[sidecars.MASK].name} is not used, as {reason}.")
    if nodata is not None and (external or internal is not None):
        notes.append(
            f"The file's mask overrides its nodata value, as in GDAL. Set the missing value to {nodata:g} "
            "to use both."
        )
        nodata = None
    if by_gdal:
        nodata = None if page.dtype.kind == "b" else nodata  # one bit has no value to spare, so GDAL masks it
        samples = geotiff.Samples(path, page, nodata, beside.get(sidecars.AUXILIARY), external, resources)
        return samples, nodata, tuple(notes)
    with suppress(TypeError, ValueError, OverflowError):  # tifffile fills absent tiles with this
        page.nodata = page.dtype.type(nodata or 0)
    return Samples(path, series, internal), nodata, tuple(notes)


def _notes(pixels: Pixels, details: Details) -> tuple[str, ...]:
    notes = orientation_notes(pixels.orientation)
    if details.photometric == WHITE_IS_ZERO:
        notes += ("Viewers show zero as white in this file. Its values are read as they are stored.",)
    if details.photometric == PALETTE:
        notes += ("Values are the stored levels, and their look-up table is kept.",)
    if pixels.palette is not None and details.described.meta.georeference:
        notes += ("The palette is expanded to its colours, and the result is saved as RGB.",)
    if pixels.has_alpha:  # GDAL and tifffile mark any fourth band so, unless they are told not to
        notes += (
            f"The last band is marked as transparency. To read it as data, set variable to {_ALL_BANDS!r}.",
        )
    if details.extras.other_files:
        notes += ("Its OME text lists planes in other files, which are read only if you name them too.",)
    return notes


def _has_bands_last(pixels: Pixels) -> bool:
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


TIFF = Format(
    "TIFF",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff"),
    rb"II[*+]\0|MM\0[*+]",
    read,
    write,
    ALL_TYPES,
    UP_TO_VIDEO,
    gaps="nodata",
    carries=(
        "georeference",
        "icc_profile",
        "colour_space",
        "wavelengths",
        "band_names",
        "band_scaling",
        "frame_rate",
        "opacity",
    ),
    takes_pieces=True,
    sidecars=sidecars.of_tiff,
)
