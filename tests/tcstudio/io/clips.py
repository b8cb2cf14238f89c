"""Small clips written and inspected with PyAV alone."""

import tempfile
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from hypothesis import Phase, settings


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, phases=[Phase.generate]
    )


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def smooth(count, rows, columns):
    """Frames that lossy codecs keep well, and that differ under every turn and mirror."""
    t, y, x = np.meshgrid(*(np.linspace(0, 1, size) for size in (count, rows, columns)), indexing="ij")
    return np.stack([180 + 40 * x - 30 * t, 40 + 70 * y + 20 * x, 60 + 40 * t + 30 * y], -1).astype(np.uint8)


def through(frame, *filters):
    """The frame after FFmpeg's filters, each given as "name=arguments"."""
    graph = av.filter.Graph()
    source = graph.add(
        "buffer",
        f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1/25"
        f":colorspace={frame.colorspace}:range={frame.color_range}",
    )
    nodes = [graph.add(*text.split("=", 1)) for text in filters]
    graph.link_nodes(source, *nodes, graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull()


def write_clip(
    path,
    frames,
    codec="libx264",
    pixels="yuv420p",
    *,
    times=None,
    tick=Fraction(1, 25),
    options=None,
    prepare=None,
    sounds=(),
    **tags,
):
    """`tags` are set on the encoder. `sounds` are (codec, rate, layout, start in seconds, samples)."""
    layout = (
        {1: "gray", 3: "rgb24", 4: "rgba"}
        if frames.itemsize == 1
        else {1: "gray16le", 3: "rgb48le", 4: "rgba64le"}
    )
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 1 / tick, options or {}, time_base=tick)
        context = stream.codec_context
        context.height, context.width, context.pix_fmt = *frames.shape[1:3], pixels
        for name, value in tags.items():
            setattr(context, name, value)
        tracks = [container.add_stream(name, rate, layout=channels) for name, rate, channels, *_ in sounds]
        if prepare:
            prepare(container, stream)
        scale = "scale"
        if "colorspace" in tags:
            scale += f"=out_color_matrix={tags['colorspace']}:out_range={tags.get('color_range', 1)}"
        packets = []
        for time, values in zip(range(len(frames)) if times is None else times, frames, strict=True):
            plain = np.ascontiguousarray(values[..., 0] if values.shape[2] == 1 else values)
            frame = av.VideoFrame.from_ndarray(plain, layout[values.shape[2]])
            frame = through(frame, scale, f"format={pixels}")
            frame.pts, frame.time_base = int(time), tick
            packets += stream.encode(frame)
        packets += stream.encode()
        for packet in packets:
            packet.duration = 1
        for track, (_, rate, _, start, samples) in zip(tracks, sounds, strict=True):
            for at in range(0, len(samples), 1000):
                planes = np.tile(samples[at : at + 1000], (track.codec_context.layout.nb_channels, 1))
                frame = av.AudioFrame.from_ndarray(planes, "s16p", track.codec_context.layout.name)
                frame.sample_rate, frame.time_base, frame.pts = (
                    rate,
                    Fraction(1, rate),
                    round(start * rate) + at,
                )
                packets += track.encode(frame)
            packets += track.encode()
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def shown(path, *filters, pixels="rgb24"):
    """The frames as FFmpeg's filters convert them."""
    with av.open(str(path)) as container:
        frames = [
            through(frame, *filters, "scale", f"format={pixels}") for frame in container.decode(video=0)
        ]
    return np.array([np.atleast_3d(frame.to_ndarray()) for frame in frames], float)


def frame_times(path):
    with av.open(str(path)) as container:
        return np.array([frame.time for frame in container.decode(video=0)])


def heard(path, track=0):
    """The time and the value, from -1 to 1, of each sample of a track's first channel."""
    with av.open(str(path)) as container:
        resampler = av.AudioResampler("fltp")
        frames = [part for frame in container.decode(audio=track) for part in resampler.resample(frame)]
    times = np.concatenate([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in frames])
    return times, np.concatenate([frame.to_ndarray()[0] for frame in frames])


def beep(rate, seconds, at):
    """Faint noise, with a loud tone for a twentieth of a second from `at`."""
    time = np.arange(round(rate * seconds)) / rate
    tone = np.sin(2 * np.pi * 1000 * (time - at)) * ((time >= at) & (time < at + 0.05))
    return (25_000 * tone + np.random.default_rng(0).normal(0, 50, len(time))).astype(np.int16)
