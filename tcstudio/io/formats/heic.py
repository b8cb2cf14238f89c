"""HEIC, as phones take it, through libheif, which applies the rotation itself."""

from __future__ import annotations

import io
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.colour import BT709, SRGB_TRANSFER, UNSPECIFIED, ColourSpace
from tcstudio.io.format import UP_TO_16_BITS, Format
from tcstudio.io.formats.orientation import split_exif, split_xmp
from tcstudio.io.formats.picture import XMP, check_declared_size, still
from tcstudio.io.output import Output
from tcstudio.io.profiles import profile_for
from tcstudio.io.stored import Metadata, Stored, full_range

_BT601 = 6
_USUAL_MATRICES = (BT709, 5, _BT601, 9)


@dataclass(frozen=True)
class _Details:
    xmp: bytes | None = None
    matrix: int = _BT601
    bits: int = 8


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    import pillow_heif

    image = pillow_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False)
    columns, rows = image.size
    check_declared_size(path, rows, columns, pixels_per_byte=5000)
    info, nclx = image.info, image.info.get("nclx_profile")
    shape = (rows, columns, 3) if image.mode.startswith("RGB") else (rows, columns)
    dtype = np.dtype(np.uint16 if ";" in image.mode else np.uint8)

    extras = {
        XMP: info.get("xmp"),
        "the other pictures": len(image) > 1,
        "the depth map": info.get("depth_images"),
        "the gain map or mattes": info.get("aux"),
    }
    matrix = nclx["matrix_coefficients"] if nclx else _BT601
    meta = Metadata(
        value_range=full_range(dtype),
        icc_profile=info.get("icc_profile"),
        exif=split_exif(info.get("exif"))[1],
        has_alpha=image.has_alpha,
        details=_Details(
            split_xmp(info.get("xmp"))[1],
            matrix if matrix in _USUAL_MATRICES else _BT601,
            info.get("bit_depth", 8),
        ),
        extras=tuple(name for name, present in extras.items() if present),
        lossy=True,
        colour_space=nclx and ColourSpace.of_codes(nclx["color_primaries"], nclx["transfer_characteristics"]),
    )
    notes = (f"Read the primary picture of {len(image)}.",) * (len(image) > 1)
    return still("HEIC", shape, dtype, lambda: np.array(image), meta, notes)


def write(output: Output, path: Path) -> list[str]:
    import pillow_heif

    pixels, meta = output.with_alpha(), output.meta
    details: _Details = meta.details or _Details()
    rows, columns, bands = pixels.shape
    mode = ("L", "LA", "RGB", "RGBA")[bands - 1] + (";16" if pixels.dtype == np.uint16 else "")
    options: dict[str, Any] = {"exif": meta.exif, "xmp": details.xmp}
    left_out: list[str] = []
    if meta.colour_space and meta.colour_space.fits_codes and not meta.icc_profile:
        codes = meta.colour_space.in_codes()
        options |= {
            "save_nclx_profile": True,
            "color_primaries": BT709 if codes.primaries == UNSPECIFIED else codes.primaries,
            "transfer_characteristics": SRGB_TRANSFER if codes.transfer == UNSPECIFIED else codes.transfer,
            "matrix_coefficients": details.matrix,
            "full_range_flag": 1,
        }
    else:
        options["icc_profile"], left_out = profile_for(meta, is_grey=bands < 3)
    options, file = {name: value for name, value in options.items() if value}, io.BytesIO()
    image = pillow_heif.from_bytes(mode, (columns, rows), pixels.tobytes())
    image.info["bit_depth"] = max(details.bits, 10)
    image.save(file, quality=90, chroma=444, **options)
    path.write_bytes(file.getvalue())
    return left_out + [name for name in meta.extras if output.origin and name != XMP]


HEIC = Format(
    "HEIC",
    (".heic", ".heif"),
    rb".{4}ftyp(hei[cxms]|hev[cx]|mif1|msf1)",
    read,
    write,
    UP_TO_16_BITS,
    picture=True,
    gaps="alpha",
    carries=("icc_profile", "colour_space", "exif", "opacity"),
    max_side=16_384,
)
