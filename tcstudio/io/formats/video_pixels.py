"""Between FFmpeg's frames and arrays of (rows, columns, bands), with alpha last if there is any."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tcstudio.io.colour import UNSPECIFIED
from tcstudio.io.formats.video_coding import Coding, Encoder, Pixels, convertible

# PyAV has no arrays for these.
_GREY_ALPHA: dict[str, np.dtype] = {"ya8": np.dtype("u1"), "ya16be": np.dtype(">u2")}


def to_arrays(frames: Iterable[Any], rows: int, columns: int, format: str) -> Iterator[np.ndarray]:
    """Convert with the filter that the ffmpeg program uses, since PyAV's own way places chroma otherwise."""
    import av

    for source, alike in itertools.groupby(frames, _describe):
        graph = av.filter.Graph()
        graph.link_nodes(
            graph.add("buffer", source),
            graph.add("scale", f"{columns}:{rows}"),
            graph.add("format", format),
            graph.add("buffersink"),
        ).configure()
        for frame in alike:
            frame.colorspace = _matrix(frame)
            frame.color_primaries = frame.color_trc = UNSPECIFIED  # the filter refuses some, and needs none
            graph.push(frame)
            converted: Any = graph.pull()
            if format in _GREY_ALPHA:
                yield _grey_and_alpha(converted).astype(_GREY_ALPHA[format].newbyteorder("="))
            else:
                yield np.atleast_3d(converted.to_ndarray())


def _describe(frame: Any) -> str:
    return (
        f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1"
        f":colorspace={_matrix(frame)}:range={frame.color_range}"
    )


def _matrix(frame: Any) -> int:
    return int(frame.colorspace) if frame.format.is_rgb else convertible(frame.colorspace)


def _grey_and_alpha(frame: Any) -> np.ndarray:
    """A view of the frame's own memory."""
    lines = np.frombuffer(frame.planes[0], _GREY_ALPHA[frame.format.name]).reshape(frame.height, -1)
    return lines[:, : 2 * frame.width].reshape(frame.height, -1, 2)


def to_frames(
    arrays: Iterable[np.ndarray], pixels: Pixels, encoder: Encoder, coding: Coding
) -> Iterator[Any]:
    """Frames in the encoder's pixel format."""
    if coding.is_yuv and encoder.is_yuv and pixels.format == "rgb24":
        levels, bands = _undimmed_levels(pixels, encoder, coding), np.arange(3)
        arrays = (levels[values, bands] for values in arrays)
    return _converted(arrays, pixels, encoder, coding)


def _undimmed_levels(pixels: Pixels, encoder: Encoder, coding: Coding) -> np.ndarray:
    """What to encode for each of the 256 levels of each band, so that it is read back as that level.

    FFmpeg's quick way from 8-bit YUV to RGB rounds down by about one level, by an amount that depends on
    the processor. Left alone, that would darken a clip each time it is mended.
    """
    rows, columns = 64 + pixels.rows % 2, 64 + pixels.columns % 2
    colours = np.random.default_rng(0).integers(32, 224, (33, 33, 3), np.uint8)
    chart = colours.repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns]
    read_back = next(to_arrays(_converted([chart], pixels, encoder, coding), rows, columns, "rgb24"))
    drift = np.rint(read_back.mean(axis=(0, 1)) - chart.mean(axis=(0, 1)))
    levels = np.clip(np.arange(256)[:, None] - drift, 0, 255).astype(np.uint8)
    levels[0] = 0
    return levels


def _converted(
    arrays: Iterable[np.ndarray], pixels: Pixels, encoder: Encoder, coding: Coding
) -> Iterator[Any]:
    import av
    from av.video.reformatter import Interpolation, VideoReformatter

    converter, target = VideoReformatter(), av.VideoFormat(encoder.pixel_format)
    method = Interpolation.AREA | Interpolation.ACCURATE_RND
    frame: Any
    for values in arrays:
        if target.name in _GREY_ALPHA:
            frame = av.VideoFrame(pixels.columns, pixels.rows, target.name)
            _grey_and_alpha(frame)[...] = values
            yield frame
            continue
        values = values[..., [0, 0, 0, 1]] if values.shape[2] == 2 else values
        values = np.ascontiguousarray(values[..., 0] if values.shape[2] == 1 else values)
        if encoder.codec == "ffv1" and pixels.is_deep:  # FFmpeg would dither on the way to fewer bits
            yield av.VideoFrame.from_ndarray(values >> (16 - target.components[0].bits), target.name)
            continue
        frame = av.VideoFrame.from_ndarray(values, pixels.format)
        if encoder.is_yuv:
            frame.colorspace = convertible(coding.matrix)
            yield converter.reformat(
                frame, format=target.name, dst_color_range=coding.range, interpolation=method
            )
        else:
            yield converter.reformat(frame, format=target.name)
