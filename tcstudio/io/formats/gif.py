"""GIF, still or animated. A frame has 256 colours, and those of the input get the first places."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcstudio.io.failures import DamagedFile, parsing
from tcstudio.io.format import UP_TO_VIDEO, Format
from tcstudio.io.formats import animation, picture
from tcstudio.io.layout import CUBE, as_video
from tcstudio.io.output import Output
from tcstudio.io.stored import Index, Metadata, Stored
from tcstudio.io.timeline import Timeline, whole_ticks

if TYPE_CHECKING:
    from PIL.Image import Image

_DEFAULT_RATE = 10.0
_TICK = Fraction(1, 100)  # the unit of a delay, in seconds
_SHORTEST_DELAY, _LONGEST_DELAY = 2, 65_535
_UNSTATED_DELAY = 10  # what viewers and FFmpeg put in place of one below the shortest
_TRANSPARENT = 255
_CLEAR_AFTER = 2  # the disposal method that stops one frame from showing through the next


@dataclass(frozen=True)
class _Details:
    """`delays` are as the file states them. `colours` gains each frame's, as integers, when it is read."""

    delays: list[int]
    loop: int | None
    colours: dict[int, np.ndarray] = field(default_factory=dict)


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.GifImagePlugin import GifImageFile

    image = GifImageFile(resources.enter_context(path.open("rb")))
    picture.check_declared_size(path, image.height, image.width, pixels_per_byte=4000)
    data = path.read_bytes()
    stated = _delays(data)
    if not stated:
        raise DamagedFile("it has no frame")
    shown = [delay if delay >= _SHORTEST_DELAY else _UNSTATED_DELAY for delay in stated]
    details, palette = _Details(stated, image.info.get("loop")), picture.palette_of(image)
    clip = animation.describe("GIF", image, Timeline.of_durations(shown, _TICK), Metadata(details=details))
    if not data.rstrip(b"\0").endswith(b";"):
        clip = replace(clip, notes=("The file does not end as a GIF should, so frames may have been lost.",))

    def frames(index: Index) -> Iterator[np.ndarray]:
        for number, frame in zip(range(clip.shape[0])[index[0]], clip.read(index), strict=True):
            if frame.shape[2] == 3:
                details.colours[number] = np.unique(
                    _pack(np.ma.getdata(frame))[~np.ma.getmaskarray(frame)[..., 0]]
                )
            yield frame

    if clip.shape[0] > 1:
        return replace(clip, read=frames)
    return replace(
        clip,
        shape=clip.shape[1:],
        axes=CUBE,
        read=lambda index: next(frames((slice(1), *index))),
        meta=Metadata(details=details, palette=palette),
    )


@parsing()
def _delays(data: bytes) -> list[int]:
    """Walk the blocks, because Pillow decodes every frame to learn this and overlooks a missing end."""

    def table_bytes(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    delays, pending, at = [], 0, 13 + table_bytes(data[10])
    while at < len(data) and data[at] != ord(";"):
        if data[at] == ord(","):
            delays.append(pending)
            at += 11 + table_bytes(data[at + 9])
        elif data[at] == ord("!"):
            if data[at + 1] == 0xF9:
                pending = int.from_bytes(data[at + 4 : at + 6], "little")
            at += 2
        else:  # a stray byte, which viewers pass over
            at += 1
            continue
        while data[at]:
            at += data[at] + 1
        at += 1
    return delays


def write(output: Output, path: Path) -> list[str]:
    """Write frame by frame, since Pillow's `save` merges equal frames and so changes their number."""
    from PIL import GifImagePlugin

    frames = as_video(output.values)
    frames = np.broadcast_to(frames, (*frames.shape[:3], 3))
    gaps = None if output.transparent is None else output.transparent.reshape(frames.shape[:3])
    details: _Details | None = output.meta.details
    numbers = output.origin.window.frames if output.origin else range(len(frames))
    delays, left_out = _delays_to_write(output, len(frames))
    loop = details.loop if details else 0

    with path.open("wb") as file:
        for n, frame in enumerate(frames):
            original = details.colours.get(numbers[n]) if details else None
            image = _paletted(frame, original, None if gaps is None else gaps[n])
            if n == 0:
                header, _ = GifImagePlugin.getheader(image.copy(), info={"loop": loop, "duration": 1})
                file.writelines(header)
            options: dict[str, Any] = (
                {} if gaps is None else {"transparency": _TRANSPARENT, "disposal": _CLEAR_AFTER}
            )
            file.writelines(
                GifImagePlugin.getdata(image, duration=10 * delays[n], include_color_table=True, **options)
            )
        file.write(b";")
    return left_out


def _delays_to_write(output: Output, count: int) -> tuple[list[int], list[str]]:
    """The frames' delays, and the names of what is left out."""
    meta = output.meta
    timeline = meta.timeline
    edges = timeline.shown(count, meta.frame_rate) if timeline else None
    if timeline is None or edges is None:
        timeline = Timeline.steady(count, meta.frame_rate or _DEFAULT_RATE)
        edges = timeline.edges
    elif meta.details and timeline.frames.step == 1:
        return [meta.details.delays[number] for number in timeline.frames], []
    edges = edges - edges[0]
    delays = np.diff(whole_ticks(edges, timeline.tick, _TICK, _SHORTEST_DELAY)).clip(max=_LONGEST_DELAY)
    is_slowed = delays.sum() > int(edges[-1]) * timeline.tick / _TICK + _SHORTEST_DELAY
    return delays.tolist(), ["the speed (GIF shows at most 50 frames a second)"] * bool(is_slowed)


def _paletted(frame: np.ndarray, original: np.ndarray | None, gaps: np.ndarray | None) -> Image:
    from PIL import Image
    from scipy.spatial import KDTree

    room = 256 if gaps is None else _TRANSPARENT
    packed, places, counts = np.unique(_pack(frame), return_inverse=True, return_counts=True)
    palette = colours = _unpack(packed)
    if len(colours) > room:
        kept = np.isin(packed, [] if original is None else original)
        palette = colours[kept][np.argsort(-counts[kept])[:room]]
        if len(palette) < room:
            others = Image.fromarray(frame[~kept[places]][None]).quantize(room - len(palette))
            palette = np.vstack([palette, np.reshape(others.getpalette() or [], (-1, 3))])[:room]
    indices = KDTree(palette).query(colours)[1][places].astype(np.uint8)
    if gaps is not None:
        indices[gaps] = _TRANSPARENT
    image = Image.fromarray(indices)
    image.putpalette(palette.astype(np.uint8).tobytes().ljust(768, b"\0"))
    return image


def _pack(colours: np.ndarray) -> np.ndarray:
    return np.asarray(colours, np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)


def _unpack(packed: np.ndarray) -> np.ndarray:
    return (packed[:, None] >> np.array([16, 8, 0])) & 255


GIF = Format(
    "GIF",
    (".gif",),
    rb"GIF8[79]a",
    read,
    write,
    orders=UP_TO_VIDEO,
    picture=True,
    gaps="alpha",
    carries=("frame_rate", "timeline"),
    max_side=65_535,
)
