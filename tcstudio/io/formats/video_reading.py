"""Read a video as FFmpeg shows it: upright, in RGB or grey, with its alpha and the times of its frames."""

from __future__ import annotations

import itertools
import math
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.alpha import mask_transparent
from tcstudio.io.colour import ColourSpace
from tcstudio.io.failures import DamagedFile
from tcstudio.io.formats.orientation import upright, upright_shape
from tcstudio.io.formats.video_coding import Coding, convertible, is_grey, is_lossless
from tcstudio.io.formats.video_file import VideoFile, fraction, readable_tags
from tcstudio.io.formats.video_pixels import to_arrays
from tcstudio.io.layout import VIDEO
from tcstudio.io.limits import check_pixels
from tcstudio.io.stored import Index, Metadata, Stored, full_range
from tcstudio.io.timeline import Timeline

DEFAULT_RATE = 25
SOUND, SUBTITLES, CHAPTERS = "the sound", "the subtitles", "the chapters"

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders pass over WebM's alpha
_NEARLY_OPAQUE = 0.99  # compression and changes of depth leave an opaque pixel just short of the top
_TURNS = {
    2: "mirrored left to right",
    3: "turned by 180 degrees",
    4: "mirrored top to bottom",
    5: "mirrored along the diagonal",
    6: "turned by 90 degrees clockwise",
    7: "mirrored along the other diagonal",
    8: "turned by 90 degrees anticlockwise",
}


@dataclass(frozen=True)
class Details:
    """What a video writer takes over. `start` is the first frame's time in seconds on the file's clock."""

    file: VideoFile
    coding: Coding
    start: Fraction
    pixel_aspect: Fraction
    tags: dict[str, str]
    stream_tags: dict[str, str]


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    file = VideoFile.at(path)
    with file.open() as container:
        stream = _video_stream(file, container)
        decoder = stream.codec_context
        decoder.options["export_side_data"] = "venc_params"
        first_packet = next(file.packets(container, stream), None)
        packets = itertools.chain([first_packet], file.packets(container, stream))
        first = next(_decoded(decoder, packets), None) if first_packet else None
        if first is None:
            raise DamagedFile("no frame can be decoded")
        lossless = is_lossless(first, decoder, bytes(first_packet or b""))
        coding = Coding.of(first, lossless)
        orientation, notes = _orientation(first)
        aspect = fraction(stream.sample_aspect_ratio)
        alpha_mode = {name.lower(): value for name, value in stream.metadata.items()}.get("alpha_mode")
        alpha_decoder = _ALPHA_DECODERS.get(decoder.name) if alpha_mode == "1" else None
        tags, stream_tags = readable_tags(container.metadata), readable_tags(stream.metadata)
        extras = _extras(container, first)
    start, timeline = _timeline(file, first.pts)
    clip = _Clip(
        file, first, orientation, start, timeline, bool(alpha_decoder or _has_alpha(first)), alpha_decoder
    )
    if clip.has_alpha and not any(alpha.any() for alpha in clip.alpha(slice(None))):
        clip = replace(clip, has_alpha=False)  # screen recorders leave the fourth byte of a pixel at zero
        notes += ("The alpha channel is zero throughout, so it is ignored.",)
    if convertible(coding.matrix) != coding.matrix:
        notes += (f"FFmpeg cannot convert colour matrix {coding.matrix}, so the colours are approximate.",)

    aspect = 1 / aspect if aspect and orientation > 4 else aspect
    meta = Metadata(
        value_range=full_range(clip.dtype),
        frame_rate=timeline.frame_rate,
        has_alpha=clip.has_alpha,
        details=Details(file, coding, start, aspect, tags, stream_tags),
        extras=extras + ("the pixel aspect",) * (aspect not in (0, 1)),
        lossy=not lossless,
        timeline=timeline,
        colour_space=ColourSpace.of_codes(first.color_primaries, first.color_trc),
    )
    size = upright_shape((first.height, first.width), orientation)
    shape = (timeline.count, *size, 1 if is_grey(first.format) else 3)
    alpha = clip.alpha if clip.has_alpha else None
    return Stored(file.format, shape, clip.dtype, VIDEO, clip.read, meta, notes=notes, frame_alpha=alpha)


@dataclass(frozen=True)
class _Clip:
    """Decodes frames to the size and type of the `first`."""

    file: VideoFile
    first: Any
    orientation: int
    start: Fraction
    timeline: Timeline
    has_alpha: bool
    alpha_decoder: str | None

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint16 if self.first.format.components[0].bits > 8 else np.uint8)

    def read(self, index: Index) -> Iterator[np.ndarray]:
        for pixels in self._pixels(index[0]):
            yield (mask_transparent(pixels) if self.has_alpha else pixels)[index[1:]]

    def alpha(self, frames: slice) -> Iterator[np.ndarray]:
        opaque = np.iinfo(self.dtype).max
        for pixels in self._pixels(frames):
            yield np.where(pixels[..., -1] >= _NEARLY_OPAQUE * opaque, opaque, pixels[..., -1])

    def _pixels(self, frames: slice) -> Iterator[np.ndarray]:
        """Upright (rows, columns, bands), with alpha last if there is any."""
        first = self.first
        grey, colour, with_alpha = (
            ("gray16le", "rgb48le", "rgba64le") if self.dtype == np.uint16 else ("gray", "rgb24", "rgba")
        )
        format = with_alpha if self.has_alpha else grey if is_grey(first.format) else colour
        if self.has_alpha and is_grey(first.format):
            format = "ya16be" if self.dtype == np.uint16 else "ya8"
        decoded = self._frames(range(self.timeline.count)[frames])
        return (
            upright(each, self.orientation) for each in to_arrays(decoded, first.height, first.width, format)
        )

    def _frames(self, wanted: range) -> Iterator[Any]:
        import av

        with self.file.open() as container:
            stream = _video_stream(self.file, container)
            decoder, unit = stream.codec_context, fraction(stream.time_base)
            if self.alpha_decoder:
                decoder = av.CodecContext.create(self.alpha_decoder, "r")
                decoder.options["max_pixels"] = str(self.file.max_pixels)
            has_times = self.file.demuxer != "avi" or not decoder.has_b_frames
            decoded = _decoded(decoder, self.file.packets(container, stream))
            for number, frame in zip(range(wanted[-1] + 1), decoded, strict=False):
                if number not in wanted:
                    continue
                if frame.is_corrupt:
                    raise InputError(
                        f"Frame {number} of {self.file.path.name} is damaged: choose other frames."
                    )
                time = self.timeline.edges[number]
                if has_times and frame.pts is not None:
                    time = max(time, round((frame.pts * unit - self.start) / self.timeline.tick))
                self.timeline.decoded[number] = int(min(time, self.timeline.edges[-2]))
                if self.alpha_decoder:  # which has not seen the container's tags
                    frame.colorspace, frame.color_range = self.first.colorspace, self.first.color_range
                yield frame


def _video_stream(file: VideoFile, container: Any) -> Any:
    name, stream = file.path.name, container.streams.best("video")
    if stream is None or stream.codec_context is None or stream.disposition & stream.disposition.attached_pic:
        raise InputError(f"{name} has no video that can be decoded: convert it to H.264 in MP4.")
    rows, columns = stream.codec_context.height, stream.codec_context.width
    check_pixels(rows, columns)
    if not 0 < rows * columns <= file.max_pixels:
        raise InputError(
            f"{name} declares frames of no size, or past the limit of {file.max_pixels:,} pixels for a file "
            f"of {file.size:,} bytes: export it again."
        )
    stream.codec_context.options["max_pixels"] = str(file.max_pixels)
    return stream


def _decoded(decoder: Any, packets: Iterator[Any]) -> Iterator[Any]:
    for packet in itertools.chain(packets, [None]):
        yield from decoder.decode(packet)


def _has_alpha(frame: Any) -> bool:
    if frame.format.has_palette:
        return bool((frame.to_ndarray(format="rgba")[..., 3] < 255).any())
    return len(frame.format.components) in (2, 4)


def _orientation(frame: Any) -> tuple[int, tuple[str, ...]]:
    """The EXIF orientation that the display matrix amounts to, and notes on it."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1, ()
    a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))  # (x, y) is shown at (a x + c y, b x + d y)
    mirrored, transposed = ((1, 4), (2, 3))[a < 0][d < 0], ((5, 8), (6, 7))[c < 0][b < 0]
    orientation = mirrored if abs(a) >= abs(b) else transposed
    notes: tuple[str, ...] = (
        () if orientation == 1 else (f"Turned upright: the frames are {_TURNS[orientation]}.",)
    )
    if tilt := round(math.degrees(math.atan2(*sorted((abs(a), abs(b)))))):
        notes += (f"The file asks for a further tilt of {tilt} degrees, which is not applied.",)
    return orientation, notes


def _timeline(file: VideoFile, first_shown: int | None) -> tuple[Fraction, Timeline]:
    """The first frame's time, and all times from there. They come from the packets; none is decoded."""
    with file.open() as container:
        stream = _video_stream(file, container)
        unit, listed, is_avi = fraction(stream.time_base), stream.frames, file.demuxer == "avi"
        rates = [rate for rate in map(fraction, (stream.guessed_rate, stream.average_rate)) if rate > 0]
        spans, held = [], 0
        for packet in file.packets(container, stream):
            held += not packet.is_corrupt
            if not packet.is_discard:
                spans.append((packet.dts if is_avi else packet.pts, packet.duration or 0))
    if file.demuxer == "mov" and held < listed:
        raise DamagedFile(f"it lists {listed} frames and holds fewer")
    if not spans:
        raise DamagedFile("no frame is shown")
    rates = rates or [Fraction(DEFAULT_RATE)]
    times = [time for time, _ in spans]
    if None in times or len(set(times)) < len(times):
        return (first_shown or 0) * unit, Timeline.steady(len(spans), rates[0])
    # A recording that was joined in mid-stream begins with frames that cannot be decoded.
    spans = sorted(
        span for span in spans if is_avi or first_shown not in times[:600] or span[0] >= first_shown
    )
    starts = np.array([time for time, _ in spans]) - spans[0][0]
    last = spans[-1][1] or (starts[-1] - starts[-2] if len(starts) > 1 else round(1 / rates[0] / unit))
    if is_avi:  # empty chunks hold a frame on screen, and the header counts them
        last = max(last, listed - spans[-1][0])
    edges = np.append(starts, starts[-1] + max(last, 1))
    return spans[0][0] * unit, _unrounded(Timeline(edges, unit, range(len(starts))), rates)


def _unrounded(timeline: Timeline, rates: list[Fraction]) -> Timeline:
    """Count in frame periods, if the times are those, rounded to a unit such as Matroska's millisecond."""
    for rate in rates:
        period = float(1 / rate / timeline.tick)
        periods = np.rint(timeline.edges / period).astype(np.int64)
        errors = np.abs(timeline.edges - period * periods)
        errors[-1] /= 2  # the end is the sum of two rounded numbers
        if errors.max() <= min(1, period / 8) and np.diff(periods).all():
            return Timeline(periods, 1 / rate, timeline.frames)
    return timeline


def _extras(container: Any, first: Any) -> tuple[str, ...]:
    """What the file holds besides the frames."""
    streams, chapters = container.streams, container.chapters()
    others = len(streams) - 1 - len(streams.audio) - len(streams.subtitles)
    others -= bool(chapters and streams.data)  # MP4 keeps its chapters in a track
    # Iterating gives the items in PyAV 18.0, and their types in later releases.
    kinds = {getattr(item, "type", item).name for item in first.side_data}
    present = {
        SOUND: streams.audio,
        SUBTITLES: streams.subtitles,
        CHAPTERS: chapters,
        "the other tracks, such as timecode or a cover": others > 0,
        "the HDR mastering data": kinds & {"MASTERING_DISPLAY_METADATA", "DOVI_METADATA", "DYNAMIC_HDR_PLUS"},
        "the colour profile": "ICC_PROFILE" in kinds,
        "the 3D or 360-degree layout": kinds & {"STEREO3D", "SPHERICAL"},
        "the mark of interlacing": first.interlaced_frame,
    }
    return tuple(name for name, found in present.items() if found)
