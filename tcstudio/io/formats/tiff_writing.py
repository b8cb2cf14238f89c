"""Write a TIFF that is laid out as the input was, with its metadata."""

from __future__ import annotations

import io
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.formats import geotiff_metadata, tiff_metadata, tiff_pieces
from tcstudio.io.formats.geotiff_metadata import Description
from tcstudio.io.layout import BANDS
from tcstudio.io.output import Output
from tcstudio.io.piecewise import Box, Piecewise, slabs
from tcstudio.io.profiles import profile_for

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, CMYK, YCBCR, LAB = 0, 1, 2, 3, 5, 6, 8
_COLOUR_SAMPLES = {RGB: 3, CMYK: 4, LAB: 3}
_UNSPECIFIED, ALPHA_SAMPLES = 0, (1, 2)
_PER_BAND = {
    "wavelengths": "the wavelengths",
    "band_names": "the band names",
    "band_scaling": "the bands' scale and offset",
}


@dataclass(frozen=True)
class Details:
    """How the input was laid out. `letters` are tifffile's for the axes, such as "TZYX"."""

    letters: str
    flavour: str = "plain"
    photometric: int = BLACK_IS_ZERO
    compression: str | None = "zlib"
    colormap: np.ndarray | None = None
    extras: tiff_metadata.Extras = field(default_factory=tiff_metadata.Extras)
    described: Description = field(default_factory=Description)
    alpha_kind: int = ALPHA_SAMPLES[1]


class _CheckedFile(io.BufferedRandom):
    """Hides its descriptor from NumPy's `tofile`, which loses the last bytes to a full disk with no error."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def write(output: Output, path: Path) -> list[str]:
    import tifffile

    meta, values = output.meta, output.stored
    details: Details = meta.details or _plain_details(output)
    if path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        details = replace(details, flavour="ome")
    letters, photometric = details.letters, details.photometric
    samples = values.shape[letters.index("S")] if "S" in letters else 1
    suits_palette = values.dtype.kind == "u" and not meta.has_alpha
    if samples < _COLOUR_SAMPLES.get(photometric, 1) or (photometric == PALETTE and not suits_palette):
        photometric = BLACK_IS_ZERO  # what is left no longer suits the colour model
    extra_samples = [_UNSPECIFIED] * (samples - _COLOUR_SAMPLES.get(photometric, 1))
    if meta.has_alpha:
        values, letters = _with_alpha(values, letters, meta.opacity)
        extra_samples.append(details.alpha_kind)
    elif samples == 1 and "S" in letters:
        values = values.reshape([n for n, letter in zip(values.shape, letters, strict=True) if letter != "S"])
        letters = letters.replace("S", "")
    described, lost = _description(output, details.described, samples)
    geotags, unwritten = geotiff_metadata.to_tags(described, values.dtype, samples + meta.has_alpha)
    options = details.extras.to_options(output, details.flavour, letters)
    options["extratags"] += geotags
    profile = meta.icc_profile
    if photometric in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB):
        profile, unsuited = profile_for(meta, is_grey=photometric != RGB)
        lost += unsuited
    with _CheckedFile(io.FileIO(path, "w+")) as file:
        tifffile.imwrite(
            file,
            **tiff_pieces.data_options(values, letters),
            photometric=photometric,
            planarconfig=None if "S" not in letters else "contig" if letters.endswith("S") else "separate",
            extrasamples=extra_samples or None,
            colormap=details.colormap if photometric == PALETTE else None,
            compression=details.compression,
            iccprofile=profile,
            byteorder="<",
            bigtiff=values.nbytes > 2**31 and details.flavour != "imagej",
            ome=details.flavour == "ome",
            imagej=details.flavour == "imagej",
            **options,
        )
    return [*lost, *unwritten, *details.extras.unwritten]


def _description(output: Output, source: Description, samples: int) -> tuple[Description, list[str]]:
    """What GDAL is to say of a page of so many samples, and the names of what does not fit such a page."""
    meta = output.meta
    lost: list[str] = []
    for name, words in _PER_BAND.items():
        if len(getattr(meta, name) or ()) not in (0, samples):  # the bands are pages here
            meta, lost = replace(meta, **{name: None}), [*lost, words]  # type: ignore[arg-type]
    overridden = source.meta.nodata
    if meta.nodata is None and overridden is not None:  # by the input's mask, which the result does not need
        values = output.values
        if any((np.asarray(values[box]) == overridden).any() for box in slabs(values.shape)):
            lost.append("the nodata value, which known entries have")
        else:
            meta = replace(meta, nodata=overridden)
    bands = source.bands[output.origin.window.slice_of(BANDS)] if output.origin else ()
    return Description(meta, source.items, bands if len(bands) == samples else ()), lost


def _with_alpha(values: Any, letters: str, opacity: np.ndarray | None) -> tuple[Any, str]:
    """The values with one more sample, which is opaque unless the input was partly transparent."""
    if "S" not in letters:
        values, letters = values.reshape((*values.shape, 1)), letters + "S"
    axis, opaque = letters.index("S"), np.iinfo(values.dtype).max

    def fetch(box: Box) -> np.ndarray:
        before = (slice(None),) * axis
        colours = np.asarray(values[(*box[:axis], slice(None), *box[axis + 1 :])])
        alpha = np.full_like(colours[(*before, slice(1))], opaque)
        if opacity is not None:
            shown = opacity[box[letters.index("Y")], box[letters.index("X")]]
            alpha[...] = np.maximum(np.rint(opaque * shown), 1).reshape(alpha.shape)
        return np.concatenate([colours, alpha], axis)[(*before, box[axis])]

    shape = tuple(size + (letter == "S") for letter, size in zip(letters, values.shape, strict=True))
    joined = Piecewise(shape, values.dtype, fetch)
    return joined if isinstance(values, Piecewise) else np.asarray(joined), letters


def _plain_details(output: Output) -> Details:
    """Bands are the samples of one page, which is how GDAL reads them; frames are pages."""
    values = output.values
    colour = values.ndim > 2 and values.shape[-1] == 3
    return Details({2: "YX", 3: "YXS", 4: "TYXS"}[values.ndim], photometric=RGB if colour else BLACK_IS_ZERO)
