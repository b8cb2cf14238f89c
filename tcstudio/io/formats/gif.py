"""GIF, still or animated. A frame has 256 colours, and those of the input get the first places."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcstudio.io.format import UP_TO_VIDEO, Format
from tcstudio.io.formats import picture
from tcstudio.io.layout import CUBE, as_video
from tcstudio.io.output import Output
from tcstudio.io.stored import Index, Stored

if TYPE_CHECKING:
    from PIL.Image import Image

_DEFAULT_RATE = 10.0
_TRANSPARENT = 255
_CLEAR_AFTER = 2  # the disposal method that stops one frame from showing through the next


@dataclass(frozen=True)
class _Details:
    """`colours` gains each frame's colours, packed into integers, as the frame is read."""

    milliseconds: list[int]
    loop: int | None
    frame_rate: float
    colours: dict[int, np.ndarray] = field(default_factory=dict)


def read(path: Path, variable: str | None, resources: ExitStack) -> Stored:
    from PIL.GifImagePlugin import GifImageFile

    image = GifImageFile(resources.enter_context(path.open("rb")))
    clip = picture.describe_animation("GIF", image)
    data = path.read_bytes()
    milliseconds = _durations(data)
    if not data.rstrip(b"\0").endswith(b";"):
        clip = replace(clip, notes=("The file does not end as a GIF should, so frames may have been lost.",))
    rate = 1000 / float(np.mean(milliseconds)) if any(milliseconds) else _DEFAULT_RATE
    details = _Details(milliseconds, image.info.get("loop"), rate)

    def frames(index: Index) -> Iterator[np.ndarray]:
        for number, frame in zip(range(clip.shape[0])[index[0]], clip.read(index), strict=True):
            if frame.shape[2] == 3:
                details.colours[number] = np.unique(
                    _pack(np.ma.getdata(frame))[~np.ma.getmaskarray(frame)[..., 0]]
                )
            yield frame

    stored = replace(clip, read=frames, meta=replace(clip.meta, frame_rate=rate, details=details))
    if clip.shape[0] > 1:
        return stored
    return replace(
        stored, shape=clip.shape[1:], axes=CUBE, read=lambda index: next(frames((slice(1), *index)))
    )


def _durations(data: bytes) -> list[int]:
    """Walk the blocks, because Pillow decodes every frame to learn this and overlooks a missing end."""

    def table_bytes(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    durations, pending, at = [], 0, 13 + table_bytes(data[10])
    while at < len(data) and data[at] != ord(";"):
        if data[at] == ord(","):
            durations.append(pending)
            at += 11 + table_bytes(data[at + 9])
        elif data[at] == ord("!"):
            if data[at + 1] == 0xF9:
                pending = 10 * int.from_bytes(data[at + 4 : at + 6], "little")
            at += 2
        else:  # a stray byte, which viewers pass over
            at += 1
            continue
        while data[at]:
            at += data[at] + 1
        at += 1
    return durations


def write(output: Output, path: Path) -> None:
    """Write frame by frame, since Pillow's `save` merges equal frames and so changes their number."""
    from PIL import GifImagePlugin

    frames = as_video(output.values)
    frames = np.broadcast_to(frames, (*frames.shape[:3], 3))
    gaps = None if output.transparent is None else output.transparent.reshape(frames.shape[:3])
    details: _Details | None = output.meta.details
    numbers = output.origin.window.frames if output.origin else range(len(frames))
    rate = output.meta.frame_rate or _DEFAULT_RATE
    if details and rate == details.frame_rate:
        milliseconds = [details.milliseconds[number] for number in numbers]
    else:  # GIF counts in hundredths of a second, so rounding the running time keeps the mean rate
        milliseconds = (10 * np.diff(np.rint(np.arange(len(frames) + 1) * 100 / rate))).astype(int).tolist()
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
                GifImagePlugin.getdata(image, duration=milliseconds[n], include_color_table=True, **options)
            )
        file.write(b";")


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
    carries=("frame_rate",),
    max_side=65_535,
)
