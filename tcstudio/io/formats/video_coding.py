"""How a clip's pixels were coded, and the encoder that comes closest to that in each container."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from tcstudio.io.colour import UNSPECIFIED

_BT601, _BT2020, _BT2020_CONSTANT = 6, 9, 10
_MATRICES = (1, UNSPECIFIED, 4, 5, _BT601, 7, _BT2020)  # those that FFmpeg can convert
LIMITED_RANGE, FULL_RANGE = 1, 2
_SMALLEST_HEVC_SIDE = 64


@dataclass(frozen=True)
class Coding:
    """`matrix` is a code of ITU-T H.273, and `chroma` is "420", "422" or "444".

    `exact` asks for a lossless encoder. The defaults suit frames that did not come from a video.
    """

    exact: bool = False
    is_yuv: bool = False
    bits: int = 0
    chroma: str = "420"
    matrix: int = _BT601
    range: int = LIMITED_RANGE

    @classmethod
    def of(cls, frame: Any, lossless: bool) -> Coding:
        format = frame.format
        bits = format.components[0].bits
        if is_grey(format) or format.is_rgb or format.has_palette:
            return cls(exact=True, bits=bits)
        across, down = format.chroma_width(16), format.chroma_height(16)
        return cls(
            lossless,
            True,
            bits,
            "444" if across == 16 else "422" if down == 16 else "420",
            frame.colorspace or UNSPECIFIED,
            FULL_RANGE if frame.color_range == FULL_RANGE or "yuvj" in format.name else LIMITED_RANGE,
        )


def convertible(matrix: int) -> int:
    """The matrix that stands in, both ways, for one that FFmpeg cannot convert."""
    return matrix if matrix in _MATRICES else _BT2020 if matrix == _BT2020_CONSTANT else UNSPECIFIED


def is_lossless(frame: Any, decoder: Any, first_packet: bytes) -> bool:
    """`frame` must come from a decoder that exports its encoder's settings."""
    codec = decoder.codec
    if codec.lossless and not codec.lossy:
        return True
    if codec.name == "hevc":  # x265 lists its settings
        return bool(re.search(rb"x265.* lossless ", (decoder.extradata or b"") + first_packet[:4096]))
    settings = frame.side_data.get("VIDEO_ENC_PARAMS")
    may_be = codec.name == "vp9" or (codec.name == "h264" and "4:4:4" in (decoder.profile or ""))
    return may_be and settings is not None and settings.qp == 0


@dataclass(frozen=True)
class Encoder:
    """`losses` names what it cannot keep."""

    codec: str
    pixel_format: str
    options: dict[str, str] = field(default_factory=dict)
    losses: tuple[str, ...] = ()

    @property
    def is_yuv(self) -> bool:
        return self.pixel_format.startswith("yuv")


@dataclass(frozen=True)
class Pixels:
    """What is to be encoded. `has_gaps` means that an alpha of zero must come back as exactly zero."""

    rows: int
    columns: int
    is_grey: bool
    is_deep: bool
    has_alpha: bool
    has_gaps: bool

    @property
    def format(self) -> str:
        """FFmpeg's name for such an array. Grey with alpha is handed over as colour."""
        if self.has_alpha:
            return "rgba64le" if self.is_deep else "rgba"
        if self.is_grey:
            return "gray16le" if self.is_deep else "gray"
        return "rgb48le" if self.is_deep else "rgb24"


def choose_encoder(muxer: str, pixels: Pixels, coding: Coding) -> Encoder:
    if muxer == "webm":
        return _vp9(pixels, coding)
    if muxer in ("avi", "matroska") and (coding.exact or pixels.is_grey or pixels.has_alpha):
        return _ffv1(pixels, coding)
    if pixels.has_alpha or (coding.exact and (pixels.is_deep or pixels.is_grey)):
        grey_alpha = "ya16be" if pixels.is_deep else "ya8"
        return Encoder(
            "png", grey_alpha if pixels.is_grey and pixels.has_alpha else pixels.format.replace("le", "be")
        )
    in_order = {"bf": "0"} if muxer == "avi" else {}  # AVI has no times of display, so reordering delays it
    if coding.exact:
        return Encoder("libx264rgb", "rgb24", {"qp": "0", **in_order})
    is_odd = pixels.columns % 2 or (pixels.rows % 2 and coding.chroma == "420")
    planes = f"yuv{'444' if is_odd else coding.chroma}p"
    is_deeper = pixels.is_deep and coding.bits > 10
    if is_deeper and muxer != "avi" and min(pixels.rows, pixels.columns) >= _SMALLEST_HEVC_SIDE:
        # With B-frames, x265 gives wrong times to a clip of one or two frames.
        return Encoder("libx265", f"{planes}12le", {"crf": "12", "x265-params": "log-level=none:bframes=0"})
    losses = ("the bits beyond 10",) * is_deeper
    return Encoder("libx264", planes + "10le" * pixels.is_deep, {"crf": "12", **in_order}, losses)


def _ffv1(pixels: Pixels, coding: Coding) -> Encoder:
    # RGB that came from luma and chroma uses all 16 bits, however few those had.
    is_narrow = coding.bits in (10, 12) and not coding.is_yuv
    bits = coding.bits if is_narrow else 16
    if not pixels.is_deep:
        grey, colour = ("ya8", "bgra") if pixels.has_alpha else ("gray", "bgr0")
        name = grey if pixels.is_grey else colour
    elif pixels.has_alpha:
        name = "gbrap16le"
    else:
        name = f"{'gray' if pixels.is_grey else 'gbrp'}{bits}le"
    has_slices = min(pixels.rows, pixels.columns) >= 16  # version 3, which has checksums, needs them
    return Encoder("ffv1", name, {"level": "3"} if has_slices else {})


def _vp9(pixels: Pixels, coding: Coding) -> Encoder:
    losses = ("the bits beyond 8",) * pixels.is_deep  # PyAV's libvpx is built without more
    quality = {"lossless": "1"} if coding.exact or pixels.has_gaps else {"crf": "12", "b": "0"}
    options = {"cpu-used": "4", **quality}
    if pixels.has_alpha:  # the one form of alpha that players read
        return Encoder("libvpx-vp9", "yuva420p", options, losses + ("the exact colours",) * coding.exact)
    return Encoder("libvpx-vp9", "gbrp" if coding.exact else f"yuv{coding.chroma}p", options, losses)


def is_grey(format: Any) -> bool:
    """Whether one of FFmpeg's pixel formats has no colour."""
    return bool(format.name.startswith(("gray", "ya", "mono")))
