"""A run as an animation."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tcstudio.display.panes import Pane
from tcstudio.display.pictures import Tone

_SIDE = 480
_CAPTION = 22
_GROUND = "#5d6878"
_FRAME_MS, _END_MS = 120, 1200


def write_animation(path: Path, first: Pane, panes: Iterable[Pane], tone: Tone) -> None:
    """A GIF with one frame for `first` and for each of `panes`, under its title."""
    cut = tone.overview(_SIDE)
    zoom = max(_SIDE // max(len(cut.rows), len(cut.columns)), 1)
    font, frames = ImageFont.load_default(13), []
    for pane in chain([first], panes):
        picture = Image.fromarray(
            np.repeat(np.repeat(tone.upright(pane.pixels(cut, tone)), zoom, 0), zoom, 1)
        )
        frame = Image.new("RGB", (max(picture.width, 160), picture.height + _CAPTION), _GROUND)
        frame.paste(picture, (0, _CAPTION), picture)
        ImageDraw.Draw(frame).text((6, 3), f"{pane.title}   {pane.caption}", "white", font)
        frames.append(frame)
    durations = [_END_MS, *[_FRAME_MS] * (len(frames) - 2), _END_MS]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=durations, loop=0)
