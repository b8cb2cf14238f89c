"""Write a video frame by frame, with the input's timing, colour tags and sound."""

from __future__ import annotations

import heapq
import io
import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.colour import ColourSpace
from tcstudio.io.formats import matroska_aspect
from tcstudio.io.formats.video_coding import FULL_RANGE, Coding, Encoder, Pixels, choose_encoder
from tcstudio.io.formats.video_file import VideoFile, fraction, readable_tags
from tcstudio.io.formats.video_pixels import to_frames
from tcstudio.io.formats.video_reading import CHAPTERS, DEFAULT_RATE, SOUND, SUBTITLES, Details
from tcstudio.io.formats.video_sound import Cut, Packets, add_tracks
from tcstudio.io.output import Output
from tcstudio.io.timeline import Timeline, whole_ticks

_MUXERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".avi": "avi", ".webm": "webm", ".mkv": "matroska"}
_OWN_CLOCK = {"mov": ("mp4", "mov"), "matroska": ("matroska", "webm")}
_FINEST_AVI_TICK = Fraction(1, 240)  # AVI stores an empty chunk for each tick between frames
_MILLISECOND = Fraction(1, 1000)
_PIXEL_ASPECT = "the pixel aspect"


def write(output: Output, path: Path) -> list[str]:
    import av

    meta, muxer = output.meta, _MUXERS[path.suffix.lower()]
    details: Details | None = meta.details
    count, rows, columns, bands = output.values.shape
    has_gaps = output.transparent is not None
    has_alpha = muxer != "mp4" and (has_gaps or meta.opacity is not None)
    pixels = Pixels(rows, columns, bands == 1, output.values.dtype == np.uint16, has_alpha, has_gaps)
    coding = details.coding if details else Coding()
    encoder = choose_encoder(muxer, pixels, coding)
    schedule = _schedule(output, count, muxer)
    carried, left_out = {_PIXEL_ASPECT}, list(encoder.losses)
    holds_place = details is not None and _needs_aspect_added(details, muxer)
    options: dict[str, Any] = matroska_aspect.MUXER_OPTIONS if holds_place else {}

    with ExitStack() as resources:
        file = resources.enter_context(_PatientFile(path, "w"))
        container = resources.enter_context(av.open(file, "w", muxer, options))
        stream = _add_video(container, output, encoder, coding, schedule)
        frames = to_frames(_arrays(output, has_alpha), pixels, encoder, coding)
        tracks = [_video_packets(stream, frames, schedule)]
        if details:
            container.metadata.update(details.tags)
            stream.metadata.update(details.stream_tags)
        if holds_place:
            stream.metadata["title"] = matroska_aspect.PLACEHOLDER
        if details and schedule.cut and details.file.is_unchanged:
            others, refused = add_tracks(details.file, container, muxer, schedule.cut, resources)
            tracks, left_out = tracks + others, left_out + refused
            carried |= {SOUND, SUBTITLES}
            if CHAPTERS in meta.extras and muxer != "avi":
                container.set_chapters(_chapters(details.file, schedule.cut))
                carried.add(CHAPTERS)
        elif details and SOUND in meta.extras:
            reason = "the input has been moved or changed" if schedule.cut else "the timing was changed"
            left_out.append(f"{SOUND} (since {reason})")
            carried.add(SOUND)
        container.start_encoding()
        for packet in heapq.merge(*tracks, key=lambda packet: packet.dts * fraction(packet.time_base)):
            container.mux(packet)
            file.raise_failure()
    file.raise_failure()

    if details is None:
        return left_out + _colour_losses(path, output)
    if holds_place:
        matroska_aspect.write_aspect(path, rows, columns, details.pixel_aspect)
    if _PIXEL_ASPECT in meta.extras and not _has_aspect(path, details.pixel_aspect):
        carried.remove(_PIXEL_ASPECT)
    left_out += _colour_losses(path, output) + [name for name in meta.extras if name not in carried]
    return list(dict.fromkeys(left_out))


class _PatientFile(io.FileIO):
    """Keeps a failure to write until it is asked, because PyAV can lose one that is raised inside FFmpeg."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(data)

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure


@dataclass(frozen=True)
class _Schedule:
    """The frames' starts and the last one's end in the new file, in units of `tick` seconds.

    `cut` is the matching part of the input, or None if the frames no longer match any.
    """

    edges: np.ndarray
    tick: Fraction
    cut: Cut | None

    @property
    def nominal_rate(self) -> Fraction:
        """The rate of the quicker frames. A lower one would make other programs drop frames."""
        return 1 / (int(np.quantile(np.diff(self.edges), 0.1, method="lower")) * self.tick)


def _schedule(output: Output, count: int, muxer: str) -> _Schedule:
    meta = output.meta
    timeline = meta.timeline
    edges = timeline.shown(count, meta.frame_rate) if timeline else None
    if timeline is None or edges is None:
        steady = Timeline.steady(count, meta.frame_rate or DEFAULT_RATE)
        return _Schedule(steady.edges, steady.tick, None)
    tick, cut, delay = timeline.tick, None, Fraction(0)
    if meta.details:
        start, stop = (meta.details.start + int(edge) * tick for edge in edges[[0, -1]])
        from_start = timeline.frames[0] == 0 and muxer != "avi"
        zero = _zero(meta.details, muxer) if from_start else start
        is_first = from_start or (timeline.frames[0] == 0 and start == 0)
        cut = Cut(zero, None if is_first else start, None if edges[-1] == timeline.edges[-1] else stop)
        delay = start - zero

    edges = edges - edges[0]
    common = int(np.gcd.reduce(edges))
    edges, tick = edges // common, tick * common
    if muxer == "avi" and tick < _FINEST_AVI_TICK and edges[-1] > count:
        edges, tick = whole_ticks(edges, tick, _FINEST_AVI_TICK), _FINEST_AVI_TICK
    if delay % tick:
        finer = math.ceil(tick / _MILLISECOND)
        edges, tick = edges * finer, tick / finer
    return _Schedule(edges + round(delay / tick), tick, cut)


def _zero(details: Details, muxer: str) -> Fraction:
    """Where a whole clip begins: on its own clock in its own container, or else with its earliest track."""
    if not details.file.is_unchanged:
        return details.start
    if muxer in _OWN_CLOCK.get(details.file.demuxer, ()):
        return min(details.start, Fraction(0))
    with details.file.open() as container:
        starts = [(each.start_time or 0) * fraction(each.time_base) for each in container.streams.audio]
    return min([details.start, *starts])


def _add_video(container: Any, output: Output, encoder: Encoder, coding: Coding, schedule: _Schedule) -> Any:
    stream = container.add_stream(
        encoder.codec, schedule.nominal_rate, encoder.options, time_base=schedule.tick
    )
    context, colours = stream.codec_context, (output.meta.colour_space or ColourSpace()).in_codes()
    context.height, context.width = output.values.shape[1:3]
    context.pix_fmt = encoder.pixel_format
    context.color_primaries, context.color_trc = colours.primaries, colours.transfer
    if encoder.is_yuv:
        context.colorspace, context.color_range = coding.matrix, coding.range
    else:
        context.color_range = FULL_RANGE
    if aspect := output.meta.details and output.meta.details.pixel_aspect:
        context.sample_aspect_ratio = aspect
    return stream


def _arrays(output: Output, has_alpha: bool) -> Iterator[np.ndarray]:
    for number in range(output.values.shape[0]):
        values = np.asarray(output.values[number : number + 1])[0]
        if has_alpha:
            alpha = _alpha(output, number, np.iinfo(values.dtype).max)
            values = np.dstack([values, alpha.astype(values.dtype)])
        yield values


def _alpha(output: Output, number: int, opaque: int) -> np.ndarray:
    alpha = np.full(output.values.shape[1:3], float(opaque))
    if output.meta.opacity is not None:
        alpha = np.maximum(np.rint(alpha * np.asarray(output.meta.opacity[number : number + 1])[0]), 1)
    return alpha if output.transparent is None else np.where(output.transparent[number], 0, alpha)


def _video_packets(stream: Any, frames: Iterator[Any], schedule: _Schedule) -> Packets:
    starts, context = schedule.edges[:-1].tolist(), stream.codec_context
    durations = dict(zip(starts, np.diff(schedule.edges).tolist(), strict=True))

    def encoded() -> Packets:
        for start, frame in zip(starts, frames, strict=True):
            frame.pts, frame.time_base = start, schedule.tick
            frame.color_primaries, frame.color_trc = context.color_primaries, context.color_trc
            yield from stream.encode(frame)
        yield from stream.encode()

    for packet in encoded():
        packet.duration = durations.get(packet.pts, 0)
        yield packet


def _chapters(file: VideoFile, cut: Cut) -> list[Any]:
    with file.open() as container:
        chapters = container.chapters()
    kept = []
    for chapter in chapters:
        unit = fraction(chapter["time_base"])
        start = max(chapter["start"] * unit, cut.zero)
        end = chapter["end"] * unit if cut.stop is None else min(chapter["end"] * unit, cut.stop)
        if start < end:
            times = {"start": round((start - cut.zero) / unit), "end": round((end - cut.zero) / unit)}
            kept.append(chapter | times | {"metadata": readable_tags(chapter["metadata"])})
    return kept


def _needs_aspect_added(details: Details, muxer: str) -> bool:
    is_matroska = muxer in ("matroska", "webm")
    return is_matroska and details.pixel_aspect not in (0, 1) and "title" not in details.stream_tags


def _has_aspect(path: Path, aspect: Fraction) -> bool:
    """Ask the new file, since what it keeps depends on both the codec and the container."""
    with VideoFile.at(path).open() as container:
        return math.isclose(fraction(container.streams.video[0].sample_aspect_ratio), aspect, rel_tol=0.01)


def _colour_losses(path: Path, output: Output) -> list[str]:
    """Ask the new file too: FFV1 in AVI, for one, has no place for primaries and transfer."""
    colours = output.meta.colour_space
    if colours is None or colours.is_plain:
        return []
    with VideoFile.at(path).open() as container:
        context = container.streams.video[0].codec_context
        kept = ColourSpace(context.color_primaries, context.color_trc)
    return [] if kept == colours.in_codes() and colours.fits_codes else ["the colour space"]
