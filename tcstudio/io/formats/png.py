"""PNG. libpng does the pixels, since Pillow cuts 16-bit colour to 8 bits; the chunks around them are kept."""

from __future__ import annotations

import logging
import struct
import zlib
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcstudio.io.colour import UNSPECIFIED
from tcstudio.io.failures import DamagedFile
from tcstudio.io.format import UP_TO_16_BITS, Format
from tcstudio.io.formats import animation, picture, png_chunks
from tcstudio.io.formats.orientation import EXIF_PREFIX, orientation_notes, upright, upright_shape
from tcstudio.io.formats.png_chunks import COLOUR_CHUNKS, TEXT_CHUNKS, Annotations, Chunk, join, split
from tcstudio.io.output import Output
from tcstudio.io.profiles import GREY_SPACE, profile_for, space_of
from tcstudio.io.stored import Metadata, Stored

_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_COLOUR_BIT, _ALPHA_BIT, _PALETTE = 2, 4, 3
_BEST_DEFLATE_RATIO = 1032

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())  # it warns of each interlaced file


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    chunks = list(split(path.read_bytes()))
    by_name, annotations = dict(chunks), Annotations.of(chunks)
    columns, rows, depth, kind = struct.unpack_from(">IIBB", by_name.get(b"IHDR", b""))
    if depth not in (1, 2, 4, 8, 16) or not rows * columns:
        raise DamagedFile("its header is not valid")
    samples = 1 if kind == _PALETTE else 1 + (kind & _COLOUR_BIT) + bool(kind & _ALPHA_BIT)
    picture.check_declared_size(path, rows, columns, 8 * _BEST_DEFLATE_RATIO / (depth * samples))
    meta = Metadata(
        icc_profile=annotations.icc_profile,
        exif=annotations.exif,
        has_alpha=bool(kind & _ALPHA_BIT) or b"tRNS" in by_name,
        extras=("the text and XMP data",) * any(name in TEXT_CHUNKS for name, _ in annotations.kept),
        colour_space=png_chunks.colour_space(by_name),
    )
    orientation = annotations.orientation
    if int.from_bytes(by_name.get(b"acTL", b"")[:4]) > 1 and b"fcTL" in by_name:
        from PIL.PngImagePlugin import PngImageFile

        image = PngImageFile(resources.enter_context(path.open("rb")))
        meta = replace(meta, extras=meta.extras + ("the bits beyond 8",) * (depth > 8))
        timeline = png_chunks.timeline(chunks)
        return animation.describe("APNG", image, timeline, meta, orientation, int(image.default_image))

    white = 255 if kind == _PALETTE else 2**depth - 1
    shape = upright_shape((rows, columns, 3) if kind & _COLOUR_BIT else (rows, columns), orientation)
    dtype = np.dtype(np.uint16 if depth == 16 else np.uint8)

    def decode() -> np.ndarray:
        import imagecodecs

        pixels = imagecodecs.png_decode(join([c for c in split(path.read_bytes()) if c[0] in _PIXEL_CHUNKS]))
        if white < 255:  # libpng stretches 1, 2 and 4 bits to 8
            np.atleast_3d(pixels)[..., 0] //= 255 // white
        return upright(pixels, orientation)

    meta, notes = (
        replace(meta, value_range=(0.0, float(white)), details=annotations.kept),
        orientation_notes(orientation),
    )
    if kind == _PALETTE:
        colours = np.frombuffer(by_name.get(b"PLTE", b""), np.uint8)
        meta = replace(meta, palette=colours[: len(colours) // 3 * 3].reshape(-1, 3))
        notes += ("The palette is expanded to RGB, since a recovery needs other colours.",)
    return picture.still("PNG", shape, dtype, decode, meta, notes)


def write(output: Output, path: Path) -> list[str]:
    import imagecodecs

    meta = output.meta
    white = int(meta.value_range[1]) if meta.value_range else 255
    is_grey = np.atleast_3d(output.values).shape[2] == 1
    if white < 255 and output.transparent is None:
        header, *rest = _pack_shallow(output.values, depth=white.bit_length())
    else:
        pixels = output.with_alpha(white) * max(255 // white, 1)
        header, *rest = split(bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels))))
    colours, left_out = _colour_chunks(meta, is_grey)
    exif = [(b"eXIf", meta.exif.removeprefix(EXIF_PREFIX))] if meta.exif else []
    path.write_bytes(join([header, *colours, *(meta.details or []), *exif, *rest]))
    return left_out


def _colour_chunks(meta: Metadata, is_grey: bool) -> tuple[list[Chunk], list[str]]:
    """The chunks that the input's own do not supply, and the names of what is left out."""
    if any(name in COLOUR_CHUNKS for name, _ in meta.details or []):
        meta = replace(meta, colour_space=None)
    profile, left_out = profile_for(meta, is_grey=is_grey)
    if profile and is_grey and space_of(profile) != GREY_SPACE:  # PNG alone forbids this pair
        profile, left_out = None, ["the colour profile"]
    chunks = [(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile))] if profile else []
    codes = meta.colour_space
    if (
        codes
        and not codes.is_plain
        and not meta.icc_profile
        and UNSPECIFIED not in (codes.primaries, codes.transfer)
    ):
        return [(b"cICP", bytes([codes.primaries, codes.transfer, 0, 1])), *chunks], []
    return chunks, left_out


def _pack_shallow(grey: np.ndarray, depth: int) -> list[Chunk]:
    """The chunks of a grey picture of 1, 2 or 4 bits, which imagecodecs cannot encode."""
    rows, columns = grey.shape
    bits = np.unpackbits(grey[..., None], axis=-1)[..., -depth:].reshape(rows, -1)
    unfiltered = np.pad(np.packbits(bits, axis=1), ((0, 0), (1, 0)))
    header = struct.pack(">IIB4x", columns, rows, depth)
    return [(b"IHDR", header), (b"IDAT", zlib.compress(unfiltered.tobytes())), (b"IEND", b"")]


PNG = Format(
    "PNG",
    (".png",),
    rb"\x89PNG\r\n\x1a\n",
    read,
    write,
    UP_TO_16_BITS,
    picture=True,
    gaps="alpha",
    carries=("icc_profile", "colour_space", "exif", "opacity"),
    max_side=1_000_000,
)
