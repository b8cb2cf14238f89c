"""Pictures side by side, with one zoom, one band and one frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import param

from tcstudio.scene import Scene
from tcstudio.ui.component import Component, Request, script, styles
from tcstudio.ui.panes import Pane
from tcstudio.ui.pictures import HEAT, Cut, Tone, clip_shape, data_url

_WHOLE_BELOW = 400 * 400  # pixels; a larger picture is sent only as far and as fine as the screen shows it
_LARGEST_SIDE = 1400
_FIRST_SIDE = 400  # until the browser has said how large the panes are
_FRAME_RATE = 10.0


class Viewer(Component):
    """`still` and `live` panes are shown in that order; they travel apart since only the second change often."""

    stage = param.Dict(default={})
    still = param.List()
    live = param.List()
    message = param.String()

    _esm = script("viewer")
    _stylesheets = styles("viewer")

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self._scene: Scene | None = None
        self._tone: Tone | None = None
        self._cut: Cut | None = None
        self._panes: tuple[Sequence[Pane], Sequence[Pane]] = (), ()
        self._drawn: dict[str, tuple[object, Cut, dict[str, Any]]] = {}

    def show(self, scene: Scene, still: Sequence[Pane], live: Sequence[Pane]) -> None:
        """`scene` sets the shape and the tones. Zoom, band and frame stay unless its name or shape changes."""
        if scene is not self._scene:
            self._scene, self._tone, self._drawn = scene, Tone(scene), {}
        self._panes = still, live
        stage = self._describe_stage()
        if stage != self.stage:
            everything = [0, 0, stage["columns"], stage["rows"]]
            self._cut = _cut(stage, 0, stage["colourBands"], everything, _FIRST_SIDE / max(everything))
        self.param.update(stage=stage, message="", **self._draw())

    def clear(self, message: str) -> None:
        """Show words instead of pictures, and let go of the arrays."""
        self._scene = self._tone = self._cut = None
        self._panes, self._drawn = ((), ()), {}
        self.param.update(stage={}, message=message, still=[], live=[])

    def _answer(self, request: Request) -> None:
        if self.stage and request.pop("stage") == self.stage["key"]:
            self._cut = _cut(self.stage, **request)
            self.param.update(**self._draw())

    def _describe_stage(self) -> dict[str, Any]:
        scene, tone = self._scene, self._tone
        assert scene is not None and tone is not None
        frames, rows, columns, bands = clip_shape(scene.values.shape)
        return {
            "key": f"{scene.name} {scene.values.shape}",
            "frames": frames,
            "rows": rows,
            "columns": columns,
            "bands": bands,
            "isColour": tone.is_colour,
            "colourBands": list(tone.colour_bands),
            "wavelengths": list(scene.wavelengths or ()),
            "frameRate": scene.frame_rate or _FRAME_RATE,
            "heat": list(HEAT[::32] + HEAT[-1:]),
        }

    def _draw(self) -> dict[str, list[dict[str, Any]]]:
        earlier, self._drawn = self._drawn, {}
        still, live = ([self._describe(pane, earlier) for pane in panes] for panes in self._panes)
        return {"still": still, "live": live}

    def _describe(self, pane: Pane, earlier: dict[str, tuple[object, Cut, dict[str, Any]]]) -> dict[str, Any]:
        cut, tone = self._cut, self._tone
        assert cut is not None and tone is not None
        words = {"title": pane.title, "caption": pane.caption, "hint": pane.hint, "scale": pane.scale(cut, tone)}
        if pane.subject is None:
            return words
        subject, drawn_cut, image = earlier.get(pane.title, (None, None, {}))
        if subject is not pane.subject or drawn_cut != cut:
            place = {"left": cut.columns.start, "top": cut.rows.start, "step": cut.rows.step}
            image = {"url": data_url(pane.pixels(cut, tone)), **place}
        self._drawn[pane.title] = pane.subject, cut, image
        return {**words, **image}


def _cut(stage: dict[str, Any], frame: int, bands: list[int], window: list[float], scale: float) -> Cut:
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
