"""HEIC, as phones take it, through libheif, which applies the rotation itself."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tcstudio.io.format import UP_TO_16_BITS, Format
from tcstudio.io.formats.picture import split_orientation, still
from tcstudio.io.limits import check_pixels
from tcstudio.io.output import Output
from tcstudio.io.stored import Metadata, Stored, full_range


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    import pillow_heif

    image = pillow_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False)
    columns, rows = image.size
    check_pixels(rows, columns)
    colour, has_alpha = image.mode.startswith("RGB"), image.has_alpha
    shape = (rows, columns, 3) if colour else (rows, columns)
    dtype = np.dtype(np.uint16 if ";" in image.mode else np.uint8)

    notes = (f"Read the primary picture of {len(image)}.",) * (len(image) > 1)
    meta = Metadata(
        value_range=full_range(dtype),
        icc_profile=image.info.get("icc_profile"),
        exif=split_orientation(image.info.get("exif"))[1],
        has_alpha=has_alpha,
    )
    return still("HEIC", shape, dtype, lambda: np.array(image), meta, notes)


def write(output: Output, path: Path) -> None:
    import pillow_heif

    pixels = output.with_alpha()
    rows, columns, bands = pixels.shape
    mode = ("L", "LA", "RGB", "RGBA")[bands - 1] + (";16" if pixels.dtype == np.uint16 else "")
    extras = {"icc_profile": output.meta.icc_profile, "exif": output.meta.exif}
    options = {name: value for name, value in extras.items() if value}
    pillow_heif.encode(mode, (columns, rows), pixels.tobytes(), path, quality=90, chroma=444, **options)


HEIC = Format(
    "HEIC",
    (".heic", ".heif"),
    rb".{4}ftyp(hei[cxms]|hev[cx]|mif1|msf1)",
    read,
    write,
    UP_TO_16_BITS,
    picture=True,
    gaps="alpha",
    carries=("icc_profile", "exif", "opacity"),
    max_side=16_384,
)
