"""Video through FFmpeg.

The container is chosen here, from the file's first bytes, and FFmpeg gets an open file and no protocols.
So a playlist is never recognised, and nothing can lead it to another file or a host.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.format import ONLY_VIDEO, UP_TO_16_BITS, Format
from tcstudio.io.layout import VIDEO
from tcstudio.io.limits import MAX_PIXELS, check_pixels
from tcstudio.io.output import Output
from tcstudio.io.stored import Index, Metadata, Stored, full_range

SIGNATURES = {  # the format's name and FFmpeg's demuxer
    rb".{4}(ftypqt|moov|mdat|wide|free|skip)": ("MOV", "mov"),
    rb".{4}ftyp": ("MP4", "mov"),
    rb"RIFF.{4}AVI ": ("AVI", "avi"),
    rb"\x1aE\xdf\xa3.{0,40}webm": ("WebM", "matroska"),
    rb"\x1aE\xdf\xa3": ("Matroska", "matroska"),
    rb"\0\0\x01\xba": ("MPEG", "mpeg"),
    rb"\0\0\x01\xb3": ("MPEG", "mpegvideo"),
    rb"(G.{187}){4}": ("MPEG", "mpegts"),
}
_MUXERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".avi": "avi", ".webm": "webm", ".mkv": "matroska"}
_SEGMENT = b"\x18\x53\x80\x67"
_DEFAULT_RATE = 25.0
_BT601, _UNSPECIFIED = 6, 2
_MATRICES = {1: "ITU709", 5: "ITU601", 6: "ITU601", 9: "BT2020"}


@dataclass(frozen=True)
class _Details:
    """Colour tags are in FFmpeg's codes. `exact` marks RGB that was never converted to luma and chroma."""

    exact: bool = False
    matrix: int = _BT601
    primaries: int = _UNSPECIFIED
    transfer: int = _UNSPECIFIED
    pixel_aspect: Fraction | None = None


@contextmanager
def _opened(path: Path, demuxer: str) -> Iterator[tuple[Any, Any]]:
    import av

    options = {"protocol_whitelist": "none", "max_pixels": str(MAX_PIXELS)}
    # PyAV 18 refuses a title that is not UTF-8 unless told otherwise; PyAV 19 has no such keyword.
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
    with path.open("rb") as file, av.open(file, "r", demuxer, options, **lenient) as container:
        stream: Any = container.streams.best("video")
        if stream is None or stream.codec_context is None:
            raise InputError(f"{path.name} has no video that can be decoded: convert it to H.264 in MP4.")
        check_pixels(stream.codec_context.height, stream.codec_context.width)
        yield container, stream


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    with path.open("rb") as file:
        head = file.read(1024)
    format, demuxer = next(names for mark, names in SIGNATURES.items() if re.match(mark, head, re.DOTALL))
    if _stated_bytes(head, demuxer) > path.stat().st_size:
        raise ValueError("the file is shorter than its header says")
    count = _count_frames(path, demuxer)
    with _opened(path, demuxer) as (container, stream):
        first = next(container.decode(stream), None)
        if first is None:
            raise ValueError("no frame can be decoded")
        rate = float(stream.average_rate or stream.guessed_rate or _DEFAULT_RATE)
        codec, has_sound = stream.codec_context, bool(container.streams.audio)
        turns = round(first.rotation / 90) % 4
        ratio = stream.sample_aspect_ratio
        aspect = Fraction(ratio.numerator, ratio.denominator) if ratio else None
        details = _Details(
            first.format.is_rgb or first.format.name.startswith("gbr"),
            codec.colorspace if codec.colorspace in _MATRICES else _BT601,
            codec.color_primaries,
            codec.color_trc,
            1 / aspect if aspect and turns % 2 else aspect,
        )
    grey = first.format.name.startswith("gray")
    deep = first.format.components[0].bits > 8
    pixel_format = ("gray16le" if deep else "gray") if grey else ("rgb48le" if deep else "rgb24")
    dtype = np.dtype(np.uint16 if deep else np.uint8)
    size = (first.width, first.height) if turns % 2 else (first.height, first.width)

    def frames(index: Index) -> Iterator[np.ndarray]:
        wanted = range(count)[index[0]]
        with _opened(path, demuxer) as (container, stream):
            for number, frame in zip(range(wanted[-1] + 1), container.decode(stream), strict=False):
                if number not in wanted:
                    continue
                if frame.is_corrupt:
                    raise InputError(f"Frame {number} of {path.name} is damaged: choose other frames.")
                pixels = frame.to_ndarray(format=pixel_format, width=first.width, height=first.height)
                yield np.rot90(np.atleast_3d(pixels), turns)[index[1:]]

    notes = (f"Turned upright by {90 * turns} degrees anticlockwise.",) * bool(turns)
    notes += ("The sound is not read, and is not saved.",) * has_sound
    meta = Metadata(value_range=full_range(dtype), frame_rate=rate, details=details)
    return Stored(format, (count, *size, 1 if grey else 3), dtype, VIDEO, frames, meta, notes=notes)


def _stated_bytes(head: bytes, demuxer: str) -> int:
    """The length that the file claims, or 0. FFmpeg reads a cut file as a shorter clip, without a word."""
    if demuxer == "avi":
        return int.from_bytes(head[4:8], "little")
    if demuxer != "matroska" or _SEGMENT not in head:
        return 0
    at = head.index(_SEGMENT) + len(_SEGMENT)
    width = 9 - head[at].bit_length()  # the leading zeros count the number's bytes
    unknown = (1 << 7 * width) - 1  # as a live recording leaves it
    size = int.from_bytes(head[at : at + width]) & unknown
    return 0 if size == unknown else at + width + size


def _count_frames(path: Path, demuxer: str) -> int:
    """Count packets, since many containers state no number of frames; none is decoded."""
    with _opened(path, demuxer) as (container, stream):
        packets = [
            (packet.is_discard, packet.is_corrupt) for packet in container.demux(stream) if packet.size
        ]
        if demuxer == "mov" and (len(packets) < stream.frames or any(corrupt for _, corrupt in packets)):
            raise ValueError(f"it lists {stream.frames} frames and holds fewer")
    return sum(not discard for discard, _ in packets)


def write(output: Output, path: Path) -> None:
    import av

    frames, details = output.values, output.meta.details or _Details()
    rows, columns, bands = frames.shape[1:]
    deep, muxer = frames.dtype == np.uint16, _MUXERS[path.suffix.lower()]
    source_format = ("gray16le" if deep else "gray") if bands == 1 else ("rgb48le" if deep else "rgb24")
    codec, pixel_format, options = _encoder(muxer, frames.shape, deep, details.exact)
    rate = Fraction(output.meta.frame_rate or _DEFAULT_RATE).limit_denominator(1001)

    with path.open("wb") as file, av.open(file, "w", muxer) as container:
        stream: Any = container.add_stream(codec, rate, options)
        context, conversion = stream.codec_context, {}
        context.width, context.height, context.pix_fmt = columns, rows, pixel_format
        context.color_primaries, context.color_trc = details.primaries, details.transfer
        if details.pixel_aspect:
            context.sample_aspect_ratio = details.pixel_aspect
        if pixel_format.startswith("yuv"):
            context.colorspace, context.color_range = details.matrix, 1
            conversion = {"dst_colorspace": _MATRICES[details.matrix], "dst_color_range": "MPEG"}
        for number in range(frames.shape[0]):
            pixels = np.asarray(frames[number : number + 1])[0]
            plain = np.ascontiguousarray(pixels[..., 0] if bands == 1 else pixels)
            frame: Any = av.VideoFrame.from_ndarray(plain, format=source_format)
            container.mux(stream.encode(frame.reformat(format=pixel_format, **conversion)))
        container.mux(stream.encode())


def _encoder(muxer: str, shape: tuple[int, ...], deep: bool, exact: bool) -> tuple[str, str, dict[str, str]]:
    """The codec, its pixel format and its options."""
    if muxer in ("avi", "matroska") and (exact or shape[3] == 1):
        formats = ("gray", "gray16le") if shape[3] == 1 else ("bgr0", "gbrp16le")
        return "ffv1", formats[deep], {}
    # 4:2:0 plays everywhere, but needs even sides
    luma_chroma = ("yuv444p" if shape[1] % 2 or shape[2] % 2 else "yuv420p") + ("10le" if deep else "")
    if muxer == "webm":
        return "libvpx-vp9", luma_chroma, {"crf": "12", "b": "0", "cpu-used": "4"}
    if exact and not deep and shape[3] == 3:
        return "libx264rgb", "rgb24", {"qp": "0"}
    return "libx264", luma_chroma, {"crf": "12"}


def _container(name: str, *suffixes: str) -> Format:
    return Format(
        name,
        suffixes,
        None,
        None,
        write,
        UP_TO_16_BITS,
        ONLY_VIDEO,
        picture=True,
        family="video",
        carries=("frame_rate",),
        max_side=16_384,
        takes_pieces=True,
    )


MP4 = _container("MP4", ".mp4", ".m4v")
OTHER_CONTAINERS = (
    _container("MOV", ".mov"),
    _container("AVI", ".avi"),
    _container("WebM", ".webm"),
    _container("Matroska", ".mkv"),
    # One reader serves all. It comes last, since HEIC and AVIF pictures begin as MP4 does.
    Format("video", (), b"|".join(SIGNATURES), read),
)
