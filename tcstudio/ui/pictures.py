"""Pictures side by side, with one zoom, one band and one frame.

The viewer has a script of its own, since it asks only for the pixels that are in sight.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import count
from typing import Any

import param

from tcstudio.damage.strokes import clip_shape
from tcstudio.data.scene import Scene
from tcstudio.display.coordinates import frame_names, wavelength_unit
from tcstudio.display.panes import Pane
from tcstudio.display.pictures import Cut, Tone
from tcstudio.display.plots import Plot
from tcstudio.display.report import pictures_html
from tcstudio.ui.assets import script, styles
from tcstudio.ui.component import Answering
from tcstudio.ui.session import Session
from tcstudio.ui.view import View

_WHOLE_BELOW = 400 * 400  # pixels; a larger picture is sent only as far and as fine as the screen shows it
_LARGEST_SIDE = 1400
_FRAME_RATE = 10.0
_DERIVED_PERIOD = 0.5  # seconds between the updates of the captions, and of pictures such as the error
_stamps = count(1)


@dataclass(frozen=True)
class Gallery:
    """The pictures to show. `scene` sets their shape and tones; the zoom stays while its name and shape do.

    `extras` go to viewer.js: "swipe", "marker" (a row and a column), and "paint", which adds the tools.
    """

    scene: Scene
    panes: Sequence[Pane]
    extras: Mapping[str, Any] = field(default_factory=dict)


class PictureViewer(Answering):
    described = param.String(
        doc="The words, and a stamp for each pane that changes with its pixels, as JSON."
    )

    _esm = script("viewer")
    _stylesheets = styles("native", "viewer")


class Pictures(View):
    """Shows what `gallery` returns. `on_gesture` gets "paint", "undo", "clear" or "pick", and its details."""

    height = 380

    def __init__(
        self,
        session: Session,
        gallery: Callable[[], Gallery],
        on_gesture: Callable[..., Any] = lambda *_: None,
    ) -> None:
        super().__init__(session)
        self._gallery, self._on_gesture = gallery, session.action(on_gesture)
        self._scene: Scene | None = None
        self._panes: Mapping[int, Pane] = {}  # by stamp
        self._shown: dict[str, Any] = {}
        self._serials, self._described_at = count(), 0.0
        self.layout = PictureViewer(self.answer, sizing_mode="stretch_both", css_classes=["pictures"])

    def refresh(self) -> None:
        if self.session.is_polled and self.session.is_busy and self._shown.get("busy"):
            return  # the viewer is asking for itself
        if (described := self._take()) != self._shown:
            self._shown, self.layout.described = described, self._as_json(described)

    def still(self) -> list[str | Plot]:
        self._take()
        return [pictures_html(self._panes.values(), self._tone)]

    def answer(self, request: dict[str, Any]) -> Any:
        with self.session.lock:
            if self.session.is_closed:
                return None
            if "gesture" in request:
                return self._on_gesture(*request["gesture"])
            return self._poll(request["look"]) if "poll" in request else self._look(**request["look"])

    def _poll(self, look: dict[str, Any]) -> dict[str, Any]:
        """One frame of a run. The words travel in the answer, which is far cheaper than a parameter."""
        filled, now = self._filled(), time.monotonic()
        described = self._take()
        in_full = now - self._described_at > _DERIVED_PERIOD or filled != self._filled()
        if in_full:
            self._described_at = now
        pixels = self._look(**look, derived=in_full)
        period = self.session.pacer.period(now, time.thread_time(), news=bool(pixels))
        return {
            "described": self._as_json(described) if in_full else None,
            "pixels": pixels,
            "period": period,
        }

    def _filled(self) -> set[str]:
        return {pane.title for pane in self._panes.values() if pane.subject is not None}

    def _as_json(self, described: dict[str, Any]) -> str:
        return json.dumps({**described, "serial": next(self._serials)})

    def _take(self) -> dict[str, Any]:
        """Fetch the panes, stamp those that have changed, and describe them."""
        gallery = self._gallery()
        if gallery.scene is not self._scene:
            self._scene, self._tone, self._panes = gallery.scene, Tone(gallery.scene), {}
            self._stage = _stage(gallery.scene, self._tone)
        earlier = {pane.identity: stamp for stamp, pane in self._panes.items()}
        self._panes = {earlier.get(pane.identity) or next(_stamps): pane for pane in gallery.panes}
        panes = [
            {
                **{
                    name: getattr(pane, name)
                    for name in ("title", "caption", "hint", "colour", "label", "stale")
                },
                "stamp": None if pane.subject is None else stamp,
            }
            for stamp, pane in self._panes.items()
        ]
        return {"stage": self._stage, "panes": panes, "busy": self.session.is_busy, **gallery.extras}

    def _look(self, stage: str, held: list[str], derived: bool = True, **camera: Any) -> list[dict[str, Any]]:
        """The pixels of each pane as the camera sees it, except for those whose keys are `held`.

        Without `derived`, panes such as the error are left out. Pixels go as raw bytes: PNG halves them, but
        takes both sides longer than an iteration takes the solver.
        """
        if stage != self._stage["key"]:
            return []
        cut = _cut(self._stage, **camera)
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
                "rgba": pane.pixels(cut, self._tone).tobytes(),
                "bar": (bar := pane.colour_bar(cut, self._tone)) and asdict(bar),
                **place,
            }
            for stamp, pane in self._panes.items()
            if pane.subject is not None and (derived or not pane.is_derived)
            if (key := f"{stamp} {cut}") not in held
        ]


def _stage(scene: Scene, tone: Tone) -> dict[str, Any]:
    frames, rows, columns, bands = clip_shape(scene.values.shape)
    return {
        "key": f"{scene.name} {scene.values.shape}",
        "frames": frames,
        "rows": rows,
        "columns": columns,
        "bands": bands,
        "isUpsideDown": tone.is_upside_down,
        "isColour": tone.is_colour,
        "colourBands": tone.colour_bands,
        "wavelengths": [float(length) for length in scene.wavelengths or ()],
        "variables": [str(name) for name in scene.labelled.variables] if scene.labelled else [],
        "wavelengthUnit": wavelength_unit(scene),
        "times": frame_names(scene),
        "frameRate": scene.frame_rate or _FRAME_RATE,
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
