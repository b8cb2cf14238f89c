"""JPEG, BMP, WebP and AVIF through Pillow, and what all picture formats share."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcstudio.io.alpha import mask_transparent
from tcstudio.io.format import Format
from tcstudio.io.layout import CUBE, PLANE, VIDEO, Shape
from tcstudio.io.limits import check_pixels
from tcstudio.io.output import Output
from tcstudio.io.stored import Deferred, Index, Metadata, Stored

if TYPE_CHECKING:
    from PIL.Image import Image

_ORIENTATION = 0x0112
_UINT8 = np.dtype(np.uint8)
_DEFAULT_MILLISECONDS = 100  # what browsers show a frame for if it states no duration


def read_jpeg(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.JpegImagePlugin import JpegImageFile

    return describe("JPEG", JpegImageFile(resources.enter_context(path.open("rb"))))


def read_bmp(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.BmpImagePlugin import BmpImageFile

    return describe("BMP", BmpImageFile(resources.enter_context(path.open("rb"))))


def read_webp(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.WebPImagePlugin import WebPImageFile

    image = WebPImageFile(resources.enter_context(path.open("rb")))
    return describe_animation("WebP", image) if image.n_frames > 1 else describe("WebP", image)


def read_avif(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.AvifImagePlugin import AvifImageFile

    return describe("AVIF", AvifImageFile(resources.enter_context(path.open("rb"))))


def describe(format: str, image: Image) -> Stored:
    """An 8-bit picture, turned upright, as grey or RGB."""
    check_pixels(image.height, image.width)
    grey, has_alpha, inks = image.mode in ("1", "L", "LA"), image.has_transparency_data, image.mode == "CMYK"
    profile = image.info.get("icc_profile")
    orientation, exif = split_orientation(image.info.get("exif"))
    shape = upright_shape(
        (image.height, image.width) if grey else (image.height, image.width, 3), orientation
    )

    def decode() -> np.ndarray:
        source = _inks_to_rgb(image, profile) if inks else image
        return upright(np.asarray(source.convert(("L" if grey else "RGB") + "A" * has_alpha)), orientation)

    notes = orientation_notes(orientation) + ("CMYK is converted to RGB, and saved as RGB.",) * inks
    details = {"dpi": image.info["dpi"]} if "dpi" in image.info else {}
    meta = Metadata(icc_profile=None if inks else profile, exif=exif, has_alpha=has_alpha, details=details)
    return still(format, shape, _UINT8, decode, meta, notes)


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


def describe_animation(format: str, image: Any) -> Stored:
    """The frames of an animation as a viewer shows them, in RGB."""
    check_pixels(image.height, image.width)
    shape = (image.n_frames, image.height, image.width, 3)

    def read(index: Index) -> Iterator[np.ndarray]:
        for number in range(shape[0])[index[0]]:
            image.seek(number)
            yield mask_transparent(np.asarray(image.convert("RGBA")))[index[1:]]

    if "duration" not in image.info:  # WebP tells it only once a frame is decoded
        image.load()
    rate = 1000 / (image.info.get("duration") or _DEFAULT_MILLISECONDS)
    return Stored(
        format,
        shape,
        _UINT8,
        VIDEO,
        read,
        Metadata(frame_rate=rate, icc_profile=image.info.get("icc_profile")),
    )


def split_orientation(exif: bytes | None) -> tuple[int, bytes | None]:
    """The EXIF orientation, and the EXIF data without it, which suits the upright picture."""
    from PIL.Image import Exif

    if not exif:
        return 1, None
    try:
        tags = Exif()
        tags.load(exif)
        orientation = tags.pop(_ORIENTATION, 1)
    except Exception:  # cameras write all sorts of broken EXIF, and the picture itself is still good
        return 1, None
    if orientation not in range(2, 9):
        return 1, exif
    try:
        return orientation, tags.tobytes()
    except Exception:
        return orientation, None


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Undo an EXIF orientation on the first two axes."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def upright_shape(shape: Shape, orientation: int) -> Shape:
    return (shape[1], shape[0], *shape[2:]) if orientation in (5, 6, 7, 8) else shape


def orientation_notes(orientation: int) -> tuple[str, ...]:
    return (f"Turned upright from EXIF orientation {orientation}.",) if orientation != 1 else ()


def _inks_to_rgb(image: Image, profile: bytes | None) -> Image:
    from PIL import ImageCms

    screen = ImageCms.createProfile("sRGB")
    try:
        return ImageCms.profileToProfile(image, io.BytesIO(profile or b""), screen, outputMode="RGB") or image
    except ImageCms.PyCMSError:  # there is no profile, or a broken one: the plain formula will do
        return image


def write_jpeg(output: Output, path: Path) -> None:
    _write(
        replace(output, meta=replace(output.meta, has_alpha=False)), path, "JPEG", quality=95, subsampling=0
    )


def write_bmp(output: Output, path: Path) -> None:
    _write(replace(output, meta=replace(output.meta, has_alpha=False)), path, "BMP")


def write_webp(output: Output, path: Path) -> None:
    _write(output, path, "WEBP", lossless=True, exact=True)


def _write(output: Output, path: Path, format: str, **options: Any) -> None:
    from PIL import Image

    pixels, meta = output.with_alpha(), output.meta
    extras = {"icc_profile": meta.icc_profile, "exif": meta.exif, **(meta.details or {})}
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    image.save(path, format, **options, **{name: value for name, value in extras.items() if value})


JPEG = Format(
    "JPEG",
    (".jpg", ".jpeg"),
    rb"\xff\xd8\xff",
    read_jpeg,
    write_jpeg,
    picture=True,
    carries=("icc_profile", "exif"),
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
    carries=("icc_profile", "exif", "opacity"),
    max_side=16_383,
)
AVIF = Format("AVIF", (".avif",), rb".{4}ftypavif", read_avif)
