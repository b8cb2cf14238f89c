"""JPEG, BMP, WebP and AVIF through Pillow, and what all picture formats share."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.alpha import mask_transparent
from tcstudio.io.colour import ColourSpace
from tcstudio.io.format import Format
from tcstudio.io.formats import animation
from tcstudio.io.formats.orientation import orientation_notes, split_exif, split_xmp, upright, upright_shape
from tcstudio.io.layout import CUBE, PLANE, Shape
from tcstudio.io.limits import check_pixels
from tcstudio.io.output import Output
from tcstudio.io.profiles import profile_for
from tcstudio.io.stored import Deferred, Metadata, Stored
from tcstudio.io.timeline import Timeline

if TYPE_CHECKING:
    from PIL.Image import Image

XMP = "the XMP data"

_UINT8 = np.dtype(np.uint8)
_UNSTATED_MILLISECONDS = 100  # what browsers show a frame for if its delay is zero
_FREE_PIXELS = 50_000_000  # a blank mask of this size may well fit in a few bytes
_JPEG_SEGMENT_BYTES = 65_500


def check_declared_size(path: Path, rows: int, columns: int, pixels_per_byte: float) -> None:
    """Refuse, from its header, a picture that is too large, or larger than so small a file can hold."""
    check_pixels(rows, columns)
    size = path.stat().st_size
    if rows * columns > max(_FREE_PIXELS, pixels_per_byte * size):
        raise InputError(
            f"{path.name} declares {rows} x {columns} pixels, past the limit for a file of {size:,} bytes: "
            "copy or export it again."
        )


def read_jpeg(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.JpegImagePlugin import JpegImageFile

    image = JpegImageFile(resources.enter_context(path.open("rb")))
    check_declared_size(path, image.height, image.width, pixels_per_byte=1000)
    orientation, meta = _annotations(image, lossy=True)
    if "mp" in image.info:  # the XMP of such a file points to those pictures, so it goes with them
        meta.details.pop("xmp", None)
        meta = replace(meta, extras=(*meta.extras, "the further pictures, such as a preview or gain map"))
    return _describe("JPEG", image, orientation, meta)


def read_bmp(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.BmpImagePlugin import BmpImageFile

    image = BmpImageFile(resources.enter_context(path.open("rb")))
    check_declared_size(path, image.height, image.width, pixels_per_byte=1000)
    return _describe("BMP", image, *_annotations(image, lossy=False))


def read_webp(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.WebPImagePlugin import WebPImageFile

    chunks = list(_riff_chunks(memoryview(path.read_bytes())[12:]))
    frames = [body for name, body in chunks if name == b"ANMF"]
    if canvas := dict(chunks).get(b"VP8X"):  # libwebp allocates it as soon as the file is opened
        rows, columns = (1 + int.from_bytes(canvas[at : at + 3], "little") for at in (7, 4))
        check_declared_size(path, rows, columns, pixels_per_byte=30_000)
    inner = (chunk for frame in frames for chunk in _riff_chunks(frame[16:]))
    lossy = any(name == b"VP8 " for name, _ in (*chunks, *inner))
    image = WebPImageFile(resources.enter_context(path.open("rb")))
    check_declared_size(path, image.height, image.width, pixels_per_byte=30_000)
    orientation, meta = _annotations(image, lossy)
    if len(frames) < 2:
        return _describe("WebP", image, orientation, meta)
    delays = [int.from_bytes(frame[12:15], "little") or _UNSTATED_MILLISECONDS for frame in frames]
    timeline = Timeline.of_durations(delays, Fraction(1, 1000))
    return animation.describe("WebP", image, timeline, meta, orientation)


def _riff_chunks(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        yield name, data[at + 8 : at + 8 + size]
        at += 8 + size + size % 2


def read_avif(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.AvifImagePlugin import AvifImageFile

    image = AvifImageFile(resources.enter_context(path.open("rb")))
    check_declared_size(path, image.height, image.width, pixels_per_byte=100_000)
    # Only the boxes irot and imir turn an AVIF, and Pillow hands them over as EXIF.
    orientation, meta = split_exif(image.info.get("exif"))[0] or 1, _annotations(image, lossy=True)[1]
    boxes = path.read_bytes().partition(b"mdat")[0]
    if not meta.icc_profile and (nclx := re.search(rb"colrnclx\0(.)\0(.)", boxes, re.DOTALL)):
        meta = replace(meta, colour_space=ColourSpace.of_codes(ord(nclx[1]), ord(nclx[2])))
    if re.search(rb"pixi\0{4}.[\x0a\x0c]", boxes, re.DOTALL):
        meta = replace(meta, extras=(*meta.extras, "the bits beyond 8"))
    return _describe("AVIF", image, orientation, meta)


def _annotations(image: Image, lossy: bool) -> tuple[int, Metadata]:
    """The orientation, by EXIF or else by XMP, and the metadata that suits the upright picture."""
    by_exif, exif = split_exif(image.info.get("exif"))
    by_xmp, xmp = split_xmp(image.info.get("xmp"))
    orientation, dpi = by_exif or by_xmp or 1, image.info.get("dpi")
    options = {"dpi": dpi and upright_shape(dpi, orientation), "xmp": xmp}
    return orientation, Metadata(
        icc_profile=image.info.get("icc_profile"),
        exif=exif,
        has_alpha=image.has_transparency_data,
        details={name: value for name, value in options.items() if value},
        extras=(XMP,) * bool(xmp),
        lossy=lossy,
    )


def _describe(format: str, image: Image, orientation: int, meta: Metadata) -> Stored:
    """An 8-bit picture, turned upright, as grey or RGB."""
    grey, inks, profile = image.mode in ("1", "L", "LA"), image.mode == "CMYK", meta.icc_profile
    shape = upright_shape(
        (image.height, image.width) if grey else (image.height, image.width, 3), orientation
    )
    mode = ("L" if grey else "RGB") + "A" * meta.has_alpha

    def decode() -> np.ndarray:
        source = _inks_to_rgb(image, profile) if inks else image
        return upright(np.asarray(source.convert(mode)), orientation)

    if inks:
        meta = replace(meta, icc_profile=None)
    if image.mode == "P":
        meta = replace(meta, palette=palette_of(image))
    notes = orientation_notes(orientation) + ("CMYK is converted to RGB, and saved as RGB.",) * inks
    return still(format, shape, _UINT8, decode, meta, notes)


def palette_of(image: Image) -> np.ndarray | None:
    """The colours, a row each. A small picture borrows the palette, since Pillow would decode this one."""
    from PIL import Image

    if image.palette is None:
        return None
    swatch = Image.new("P", (1, 1))
    layout, data = image.palette.getdata()
    swatch.putpalette(data, layout)
    return np.array(swatch.getpalette("RGB"), np.uint8).reshape(-1, 3)


def still(
    format: str,
    shape: Shape,
    dtype: np.dtype,
    decode: Callable[[], np.ndarray],
    meta: Metadata,
    notes: tuple[str, ...],
) -> Stored:
    """A grey or RGB picture. `decode` gives its upright pixels, with alpha last if it has any."""
    pixels = cache(decode)

    def colours() -> np.ndarray:
        return mask_transparent(pixels()) if meta.has_alpha else pixels()

    read, axes = Deferred(shape, dtype, colours).__getitem__, CUBE if len(shape) == 3 else PLANE
    alpha = (lambda: pixels()[..., -1]) if meta.has_alpha else None
    return Stored(format, shape, dtype, axes, read, meta, notes=notes, alpha=alpha)


def _inks_to_rgb(image: Image, profile: bytes | None) -> Image:
    from PIL import ImageCms

    screen = ImageCms.createProfile("sRGB")
    try:
        return ImageCms.profileToProfile(image, io.BytesIO(profile or b""), screen, outputMode="RGB") or image
    except ImageCms.PyCMSError:  # there is no profile, or a broken one: the plain formula will do
        return image


def write_jpeg(output: Output, path: Path) -> list[str]:
    meta = replace(output.meta, has_alpha=False)
    too_long = []
    if len(meta.exif or b"") > _JPEG_SEGMENT_BYTES:
        meta, too_long = replace(meta, exif=None), ["the EXIF data"]
    is_grey = np.atleast_3d(output.values).shape[2] == 1
    return too_long + _write(replace(output, meta=meta), path, "JPEG", is_grey, quality=95, subsampling=0)


def write_bmp(output: Output, path: Path) -> None:
    _write(replace(output, meta=replace(output.meta, has_alpha=False)), path, "BMP", False)


def write_webp(output: Output, path: Path) -> list[str]:
    return _write(output, path, "WEBP", False, lossless=True, exact=True)  # WebP stores even grey as RGB


def _write(output: Output, path: Path, format: str, is_grey: bool, **options: Any) -> list[str]:
    from PIL import Image

    pixels, meta = output.with_alpha(), output.meta
    profile, left_out = profile_for(meta, is_grey=is_grey)
    options |= {name: value for name, value in (("icc_profile", profile), ("exif", meta.exif)) if value}
    options |= meta.details or {}
    file = io.BytesIO()  # Pillow overlooks a write to a real file that a full disk cuts short
    Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(file, format, **options)
    path.write_bytes(file.getbuffer())
    return left_out + [
        name for name in meta.extras if output.origin and not (name == XMP and "xmp" in options)
    ]


JPEG = Format(
    "JPEG",
    (".jpg", ".jpeg"),
    rb"\xff\xd8\xff",
    read_jpeg,
    write_jpeg,
    picture=True,
    carries=("icc_profile", "colour_space", "exif"),
    max_side=65_500,
)
BMP = Format(
    "BMP", (".bmp",), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", read_bmp, write_bmp, picture=True
)
WEBP = Format(
    "WebP",
    (".webp",),
    rb"RIFF.{4}WEBP",
    read_webp,
    write_webp,
    picture=True,
    gaps="alpha",
    carries=("icc_profile", "colour_space", "exif", "opacity"),
    max_side=16_383,
)
AVIF = Format("AVIF", (".avif",), rb".{4}ftypavif", read_avif)
