"""Turn a picture upright, and take the order to turn it out of its EXIF and XMP, so it is obeyed once."""

from __future__ import annotations

import re
import struct

import numpy as np

from tcstudio.io.layout import Shape

EXIF_PREFIX = b"Exif\0\0"

_ORIENTATION, _SHORT, _LONG = 0x0112, 3, 4
_IN_XMP = re.compile(rb"(tiff:Orientation\s*(?:=\s*[\"']|>)\s*)(\d)")


def split_exif(exif: bytes | None) -> tuple[int | None, bytes | None]:
    """The orientation that EXIF states, if any, and the same data saying "upright".

    Only that one number is rewritten, because a camera's own notes break when they are moved.
    """
    if not exif:
        return None, None
    data = bytearray(exif)
    while data.startswith(EXIF_PREFIX):
        del data[: len(EXIF_PREFIX)]
    order, orientation = "<" if data.startswith(b"II") else ">", None
    try:
        (table,) = struct.unpack_from(f"{order}I", data, 4)
        (count,) = struct.unpack_from(f"{order}H", data, table)
    except struct.error:  # cameras write all sorts of broken EXIF, and the picture itself is still good
        return None, None
    for entry in range(table + 2, min(table + 2 + 12 * count, len(data) - 11), 12):
        tag, kind = struct.unpack_from(f"{order}HH", data, entry)
        if tag == _ORIENTATION:
            number = order + {_SHORT: "H", _LONG: "I"}.get(kind, "B")
            (orientation,) = struct.unpack_from(number, data, entry + 8)
            struct.pack_into(number, data, entry + 8, 1)
    link = table + 2 + 12 * count
    if orientation in range(2, 9) and link + 4 <= len(data):
        data[link : link + 4] = bytes(4)  # unlink the thumbnail, which is still on its side
    return (orientation if orientation is None or 1 <= orientation <= 8 else 1), EXIF_PREFIX + data


def split_xmp(xmp: bytes | None) -> tuple[int | None, bytes | None]:
    """The orientation that XMP states, if any, and the same text saying "upright"."""
    match = _IN_XMP.search(xmp or b"")
    if not xmp or not match:
        return None, xmp or None
    return int(match[2]) if match[2] in b"12345678" else 1, _IN_XMP.sub(rb"\g<1>1", xmp)


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Undo an EXIF orientation on the first two axes."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def upright_shape(shape: Shape, orientation: int) -> Shape:
    return (shape[1], shape[0], *shape[2:]) if orientation in (5, 6, 7, 8) else shape


def orientation_notes(orientation: int) -> tuple[str, ...]:
    return (f"Turned upright from EXIF orientation {orientation}.",) if orientation != 1 else ()
