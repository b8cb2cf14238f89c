"""Pictures side by side, with one zoom, one band and one frame."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from tcstudio.damage.strokes import clip_shape
from tcstudio.data.scene import Scene
from tcstudio.display.panes import Pane
from tcstudio.display.pictures import HEAT, Cut, Tone
from tcstudio.ui.fields import Control

_WHOLE_BELOW = 400 * 400  # pixels; a larger picture is sent only as far and as fine as the screen shows it
_LARGEST_SIDE = 1400
_FRAME_RATE = 10.0
_stamps = count(1)


@dataclass(frozen=True)
class Pictures(Control):
    """Only words and stamps are described. The browser fetches pixels with `look` when a stamp changes.

    `action` gets what the user did ("paint", "undo", "clear" or "pick") and its details.
    """

    stage: Mapping[str, Any]
    tone: Tone
    panes: Mapping[int, Pane]  # by stamp
    extras: Mapping[str, Any]
    has_new_panes: bool  # whether one has something to show that had nothing the last time

    def describe(self) -> dict[str, Any]:
        panes = [
            {
                **{name: getattr(pane, name) for name in ("title", "caption", "hint", "colour")},
                "stamp": None if pane.subject is None else stamp,
            }
            for stamp, pane in self.panes.items()
        ]
        return {"kind": "Pictures", "label": self.label, "stage": self.stage, "panes": panes, **self.extras}

    def act(self, value: Any) -> None:
        self.action(*value)

    def look(self, stage: str, held: list[str], derived: bool = True, **camera: Any) -> list[dict[str, Any]]:
        """The pixels of each pane as the camera sees it, except for those whose keys are `held`.

        Without `derived`, panes such as the error are left out. Pixels go as raw bytes: PNG halves them, but
        takes both sides longer than an iteration takes the solver.
        """
        if stage != self.stage["key"]:
            return []
        cut = _cut(self.stage, **camera)
        place = {
            "left": cut.columns.start,
            "top": cut.rows.start,
            "step": cut.rows.step,
            "width": len(cut.columns),
        }
        return [
            {
                "title": pane.title,
                "stamp": stamp,
                "key": key,
                "rgba": pane.pixels(cut, self.tone).tobytes(),
                "scale": pane.scale(cut, self.tone),
                **place,
            }
            for stamp, pane in self.panes.items()
            if pane.subject is not None and (derived or not pane.is_derived)
            if (key := f"{stamp} {cut}") not in held
        ]


class Gallery:
    """Makes `Pictures`, and remembers enough of the last to tell which panes have changed."""

    def __init__(self) -> None:
        self._scene: Scene | None = None
        self._panes: Mapping[int, Pane] = {}

    def show(
        self, scene: Scene, panes: Sequence[Pane], action: Callable[..., Any] = lambda *_: None, **extras: Any
    ) -> Pictures:
        """`scene` sets the shape and the tones. The zoom stays unless its name or shape changes."""
        if scene is not self._scene:
            self._scene, self.tone, self._panes = scene, Tone(scene), {}
        earlier = {pane.identity: stamp for stamp, pane in self._panes.items()}
        filled = {pane.title for pane in self._panes.values() if pane.subject is not None}
        has_new = any(pane.subject is not None and pane.title not in filled for pane in panes)
        self._panes = {earlier.get(pane.identity) or next(_stamps): pane for pane in panes}
        stage = _stage(scene, self.tone)
        return Pictures("Pictures", "", action, stage, self.tone, self._panes, extras, has_new)


def _stage(scene: Scene, tone: Tone) -> dict[str, Any]:
    frames, rows, columns, bands = clip_shape(scene.values.shape)
    return {
        "key": f"{scene.name} {scene.values.shape}",
        "frames": frames,
        "rows": rows,
        "columns": columns,
        "bands": bands,
        "isColour": tone.is_colour,
        "colourBands": tone.colour_bands,
        "wavelengths": [f"{length:.4g}" for length in scene.wavelengths or ()],
        "frameRate": scene.frame_rate or _FRAME_RATE,
        "heat": HEAT,
    }


def _cut(stage: Mapping[str, Any], frame: int, bands: list[int], window: list[float], scale: float) -> Cut:
    """`window` is (left, top, right, bottom) in the picture's pixels, and `scale` screen pixels to each."""
    rows, columns = range(stage["rows"]), range(stage["columns"])
    if len(rows) * len(columns) > _WHOLE_BELOW:
        left, top, right, bottom = window
        step = max(int(1 / scale), math.ceil(max(right - left, bottom - top) / _LARGEST_SIDE), 1)
        rows, columns = _around(rows, top, bottom, step), _around(columns, left, right, step)
    shown = tuple(int(band) % stage["bands"] for band in bands[: 3 if len(bands) >= 3 else 1])
    return Cut(int(frame) % stage["frames"], shown, rows, columns)


def _around(whole: range, start: float, stop: float, step: int) -> range:
    """A span with a margin to pan into, on a grid that does not shift as it moves."""
    margin = (stop - start) / 4
    first = min(max(int(start - margin), 0), len(whole) - 1) // step * step
    return whole[first : max(math.ceil(stop + margin), first + 1) : step]
