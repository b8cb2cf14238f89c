"""PNG. libpng does the pixels, since Pillow cuts 16-bit colour to 8 bits; the chunks around them are kept."""

from __future__ import annotations

import logging
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tcstudio.io.format import UP_TO_16_BITS, Format
from tcstudio.io.formats import picture
from tcstudio.io.limits import check_pixels
from tcstudio.io.output import Output
from tcstudio.io.stored import Metadata, Stored

Chunk = tuple[bytes, bytes]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_KEPT_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"pHYs", b"tEXt", b"zTXt", b"iTXt")
_COLOUR_BIT, _ALPHA_BIT, _PALETTE = 2, 4, 3
_MAX_PROFILE_BYTES = 16_000_000
_EXIF_PREFIX = b"Exif\0\0"

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())  # it warns of each interlaced file


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    chunks = list(_split(path.read_bytes()))
    by_name = dict(chunks)
    columns, rows, depth, kind = struct.unpack_from(">IIBB", by_name[b"IHDR"])
    check_pixels(rows, columns)
    if b"acTL" in by_name and int.from_bytes(by_name[b"acTL"][:4]) > 1:
        from PIL.PngImagePlugin import PngImageFile

        return picture.describe_animation("APNG", PngImageFile(resources.enter_context(path.open("rb"))))

    has_alpha = bool(kind & _ALPHA_BIT) or b"tRNS" in by_name
    white = 255 if kind == _PALETTE else 2**depth - 1
    orientation, exif = picture.split_orientation(by_name.get(b"eXIf"))
    shape = picture.upright_shape((rows, columns, 3) if kind & _COLOUR_BIT else (rows, columns), orientation)
    dtype = np.dtype(np.uint16 if depth == 16 else np.uint8)

    def decode() -> np.ndarray:
        import imagecodecs

        pixels = imagecodecs.png_decode(
            _join([c for c in _split(path.read_bytes()) if c[0] in _PIXEL_CHUNKS])
        )
        if white < 255:  # libpng stretches 1, 2 and 4 bits to 8
            np.atleast_3d(pixels)[..., 0] //= 255 // white
        return picture.upright(pixels, orientation)

    meta = Metadata(
        value_range=(0.0, float(white)),
        icc_profile=_profile(by_name[b"iCCP"]) if b"iCCP" in by_name else None,
        exif=exif,
        has_alpha=has_alpha,
        details=[chunk for chunk in chunks if chunk[0] in _KEPT_CHUNKS],
    )
    notes = picture.orientation_notes(orientation)
    notes += ("The palette is expanded to RGB, since a recovery needs other colours.",) * (kind == _PALETTE)
    return picture.still("PNG", shape, dtype, decode, meta, notes)


def write(output: Output, path: Path) -> None:
    import imagecodecs

    meta = output.meta
    white = int(meta.value_range[1]) if meta.value_range else 255
    if white < 255 and output.transparent is None:
        header, *rest = _pack_shallow(output.values, depth=white.bit_length())
    else:
        pixels = output.with_alpha(white) * max(255 // white, 1)
        header, *rest = _split(bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels))))
    extras: list[Chunk] = list(meta.details or [])
    if meta.icc_profile:
        extras.insert(0, (b"iCCP", b"ICC profile\0\0" + zlib.compress(meta.icc_profile)))
    if meta.exif:
        extras.append((b"eXIf", meta.exif.removeprefix(_EXIF_PREFIX)))
    path.write_bytes(_join([header, *extras, *rest]))


def _pack_shallow(grey: np.ndarray, depth: int) -> list[Chunk]:
    """The chunks of a grey picture of 1, 2 or 4 bits, which imagecodecs cannot encode."""
    rows, columns = grey.shape
    bits = np.unpackbits(grey[..., None], axis=-1)[..., -depth:].reshape(rows, -1)
    unfiltered = np.pad(np.packbits(bits, axis=1), ((0, 0), (1, 0)))
    header = struct.pack(">IIB4x", columns, rows, depth)
    return [(b"IHDR", header), (b"IDAT", zlib.compress(unfiltered.tobytes())), (b"IEND", b"")]


def _profile(chunk: bytes) -> bytes:
    return zlib.decompressobj().decompress(chunk[chunk.index(0) + 2 :], _MAX_PROFILE_BYTES)


def _split(data: bytes) -> Iterator[Chunk]:
    start, name = len(_SIGNATURE), b""
    while name != b"IEND":
        length, name = struct.unpack_from(">I4s", data, start)
        body = data[start + 8 : start + 8 + length]
        if data[start + 8 + length : start + 12 + length] != zlib.crc32(name + body).to_bytes(4):
            raise ValueError("a chunk fails its checksum")
        yield name, body
        start += 12 + length


def _join(chunks: list[Chunk]) -> bytes:
    parts = (
        len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4) for name, body in chunks
    )
    return _SIGNATURE + b"".join(parts)


PNG = Format(
    "PNG",
    (".png",),
    rb"\x89PNG\r\n\x1a\n",
    read,
    write,
    UP_TO_16_BITS,
    picture=True,
    gaps="alpha",
    carries=("icc_profile", "exif", "opacity"),
    max_side=1_000_000,
)
