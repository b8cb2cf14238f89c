"""Bring the input's sound and subtitles into a new video, cut to its frames.

A track is copied if the container takes it and can place it in time. Otherwise sound is encoded again,
without loss if it was lossless.
"""

from __future__ import annotations

import io
import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from tcstudio.io.formats.video_file import VideoFile, fraction, readable_tags
from tcstudio.io.formats.video_reading import SOUND, SUBTITLES

Packets = Iterator[Any]

_TOLERANCE = Fraction(1, 40)  # seconds out of sync, less than one frame of most video
_LONGEST_COPIED_CUT = Fraction(1, 20)  # seconds in a packet; a copy is cut only between packets
_LEAD_IN = Fraction(1, 8)  # seconds that a decoder needs to settle, which MP4 can hide
_LONGEST_SILENCE = 600  # seconds; a longer gap is a fault in the clock
_AVI_CODECS = ("pcm_", "mp2", "mp3", "ac3", "aac")
_BITS_PER_CHANNEL = 96_000


@dataclass(frozen=True)
class Cut:
    """Seconds on the input's clock. `zero` becomes the new file's zero; an end of None is left uncut."""

    zero: Fraction
    start: Fraction | None
    stop: Fraction | None


def add_tracks(
    file: VideoFile, target: Any, muxer: str, cut: Cut, resources: ExitStack
) -> tuple[list[Packets], list[str]]:
    """Add streams to `target`. Returns the packets of each, and the names of the tracks left out."""
    with file.open() as container:
        sounds = [stream.index for stream in container.streams.audio]
        subtitles = [stream.index for stream in container.streams.subtitles]
    tracks, left_out = [], []
    for index in sounds + subtitles:
        track = _Track(file, index, muxer, cut)
        container = resources.enter_context(file.open())
        source = container.streams[index]
        if track.can_be_copied():
            stream = target.add_stream_from_template(source)
            tracks.append(track.copied(container, stream))
        elif index in sounds and (encoder := _sound_encoder(source.codec_context, muxer)):
            stream = encoder.add_to(target)
            tracks.append(track.encoded(container, stream))
        elif index in sounds:
            left_out.append(SOUND if len(sounds) == 1 else f"sound track {sounds.index(index) + 1}")
            continue
        else:
            left_out.append(SUBTITLES)
            continue
        stream.metadata.update(readable_tags(source.metadata))
        stream.disposition = source.disposition.value
    return tracks, left_out


@dataclass(frozen=True)
class _Track:
    file: VideoFile
    index: int
    muxer: str
    cut: Cut

    def can_be_copied(self) -> bool:
        """Try it on the first packets, since a container lists codecs that it then refuses or misplaces."""
        import av

        with self.file.open() as container:
            source = container.streams[self.index]
            if source.type == "audio" and not self._suits_a_copy(source):
                return False
            sample = io.BytesIO()
            try:
                with av.open(sample, "w", self.muxer) as trial:
                    stream = trial.add_stream_from_template(source)
                    trial.start_encoding()
                    packets = list(itertools.islice(self.copied(container, stream), 8))
                    start = packets[0].pts * fraction(packets[0].time_base) if packets else 0
                    trial.mux(packets)
            except (av.FFmpegError, ValueError):
                return False
        return self.muxer != "avi" or abs(start) <= _TOLERANCE  # in AVI every track begins at zero

    def _suits_a_copy(self, source: Any) -> bool:
        decoder = source.codec_context
        if decoder is None:
            return True
        if self.muxer == "mp4" and decoder.name.startswith(("pcm_", "vorbis")):
            return False  # FFmpeg writes these, but few players read them
        if self.muxer == "avi" and self.file.demuxer != "avi" and not decoder.name.startswith(_AVI_CODECS):
            return False
        if self.cut.start is None and self.cut.stop is None:
            return True
        is_coarse = decoder.frame_size > _LONGEST_COPIED_CUT * decoder.sample_rate
        return not _is_lossless(decoder) and (self.muxer in ("mp4", "mov") or not is_coarse)

    def copied(self, container: Any, stream: Any) -> Packets:
        source, cut = container.streams[self.index], self.cut
        unit, is_sound = fraction(source.time_base), source.type == "audio"
        zero, previous = round(cut.zero / unit), None
        lead_in = _LEAD_IN if self.muxer in ("mp4", "mov") else 0
        for packet in self.file.packets(container, source):
            if packet.pts is None or (is_sound and previous is not None and packet.pts <= previous):
                continue
            previous, end = packet.pts, packet.pts + (packet.duration or 0)
            if not lead_in and end * unit < cut.zero - _TOLERANCE:  # hidden by an MP4's edit list
                continue
            if cut.stop is not None:
                if packet.pts >= round(cut.stop / unit):
                    return
                end = min(end, round(cut.stop / unit))
            if cut.start is not None and packet.pts < round(cut.start / unit):
                if not is_sound and end * unit > cut.start:  # a subtitle that is already showing
                    packet.pts = round(cut.start / unit)
                elif not (is_sound and lead_in and end * unit > cut.start - lead_in):
                    continue
            packet.duration = end - packet.pts
            packet.pts = packet.dts = packet.pts - zero
            packet.stream = stream
            yield packet

    def encoded(self, container: Any, stream: Any) -> Packets:
        import av

        encoder = stream.codec_context
        rate, format, layout = encoder.sample_rate, encoder.format.packed.name, encoder.layout.name
        for position, samples in self._cut_samples(container, encoder):
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), format, layout)
            frame.sample_rate, frame.pts, frame.time_base = rate, position, Fraction(1, rate)
            yield from stream.encode(frame)
        yield from stream.encode()

    def _cut_samples(self, container: Any, encoder: Any) -> Iterator[tuple[int, np.ndarray]]:
        """Runs of (samples, channels) that join without gaps, and where each begins in the new file."""
        cut, rate = self.cut, encoder.sample_rate
        first = 0 if cut.start is None else round((cut.start - cut.zero) * rate)
        stop = sys.maxsize if cut.stop is None else round((cut.stop - cut.zero) * rate)
        written = 0 if self.muxer == "avi" else None
        for position, samples in self._samples(container, encoder):
            written = max(first, position) if written is None else written
            while written < min(position, stop):
                silence = np.zeros((min(position, stop, written + rate) - written, samples.shape[1]))
                yield written, silence.astype(samples.dtype)
                written += len(silence)
            if written >= stop:
                return
            part = samples[written - position : min(len(samples), stop - position)]
            if len(part):
                yield written, part
                written += len(part)

    def _samples(self, container: Any, encoder: Any) -> Iterator[tuple[int, np.ndarray]]:
        """The whole track in the encoder's form. Time stamps count only where they show a real gap."""
        import av

        source, rate = container.streams[self.index], encoder.sample_rate
        unit, channels = fraction(source.time_base), encoder.layout.nb_channels
        position = None
        frames = _decoded(source.codec_context, self.file.packets(container, source))
        for _, alike in itertools.groupby(frames, lambda f: (f.format.name, f.layout.name, f.sample_rate)):
            resampler = av.AudioResampler(encoder.format.packed.name, encoder.layout.name, rate)
            for frame in itertools.chain(alike, [None]):
                if frame is not None and frame.pts is not None:
                    stated = round((frame.pts * unit - self.cut.zero) * rate)
                    if position is None or _TOLERANCE < abs(stated - position) / rate < _LONGEST_SILENCE:
                        position = stated
                for converted in resampler.resample(frame):
                    yield position or 0, converted.to_ndarray().reshape(-1, channels)
                    position = (position or 0) + converted.samples


def _decoded(decoder: Any, packets: Packets) -> Iterator[Any]:
    import av

    for packet in itertools.chain(packets, [None]):
        try:
            yield from decoder.decode(packet)
        except av.InvalidDataError:  # a damaged packet becomes a moment of silence, as in a player
            continue


def _is_lossless(decoder: Any) -> bool:
    return bool(decoder.codec.lossless and not decoder.codec.lossy)


@dataclass(frozen=True)
class _SoundEncoder:
    codec: str
    rate: int
    layout: str
    sample_format: str

    def add_to(self, target: Any) -> Any:
        stream = target.add_stream(self.codec, self.rate)
        self._configure(stream.codec_context)
        return stream

    def works(self) -> bool:
        import av

        try:
            context = av.CodecContext.create(self.codec, "w")
            self._configure(context)
            context.open()
        except (av.FFmpegError, ValueError):
            return False
        return True

    def _configure(self, context: Any) -> None:
        context.sample_rate, context.layout, context.format = self.rate, self.layout, self.sample_format
        context.time_base = Fraction(1, self.rate)
        if self.codec in ("aac", "libopus"):
            context.bit_rate = min(_BITS_PER_CHANNEL, 4 * self.rate) * context.layout.nb_channels


def _sound_encoder(decoder: Any, muxer: str) -> _SoundEncoder | None:
    """The first that takes the track's channels, at the track's own sample rate if it can."""
    if decoder is None or decoder.format is None or not decoder.sample_rate:
        return None
    is_lossless, sample_format = _is_lossless(decoder), decoder.format.packed.name
    is_wide = is_lossless and decoder.format.bits > 16
    pcm = ("pcm_f32le", "flt") if sample_format in ("flt", "dbl") else ("pcm_s24le", "s32")
    pcm = pcm if is_wide else ("pcm_s16le", "s16")
    if muxer == "webm":
        choices = [("libopus", "flt")]
    elif muxer == "avi":
        choices = [pcm]
    elif not is_lossless:
        choices = [("aac", "fltp")]
    elif muxer == "mp4":
        choices = [("alac", "s32p" if is_wide else "s16p"), ("flac", "s32" if is_wide else "s16")]
    elif muxer == "matroska" and not decoder.name.startswith("pcm_"):
        choices = [("flac", "s32" if is_wide else "s16"), pcm]
    else:
        choices = [pcm]
    channels = decoder.layout.nb_channels
    named = [] if decoder.layout.name.endswith("channels") else [decoder.layout.name]
    layouts = [*named, f"{channels}c", *{3: ["3.0"], 4: ["quad"]}.get(channels, [])]
    options = itertools.product(choices, (decoder.sample_rate, 48_000), layouts)
    encoders = (_SoundEncoder(codec, rate, layout, form) for (codec, form), rate, layout in options)
    return next((encoder for encoder in encoders if encoder.works()), None)
