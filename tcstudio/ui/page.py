"""The one Panel component, which shows a `Screen` and passes on what the user does.

The browser asks and Python answers. During a run it asks again only once answered, so a slow link or a busy
server gets fewer updates and never a backlog, and no worker thread ever touches the page.
"""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Protocol

import param
from panel.custom import Children, JSComponent

from tcstudio.base.errors import InputError
from tcstudio.display.plots import Plot
from tcstudio.ui.assets import script, styles
from tcstudio.ui.charts import Chart
from tcstudio.ui.fields import Control, Download, Field, Upload
from tcstudio.ui.pictures import Pictures
from tcstudio.ui.throttle import Detail, Pacer
from tcstudio.ui.transfer import Transfers, without_folders


@dataclass(frozen=True)
class Screen:
    """Everything in sight. While it is `busy` it is described again several times a second."""

    main: Sequence[Field]
    plots: Sequence[Plot] = ()
    sidebar: Sequence[Field] = ()
    header: Sequence[Field] = ()
    busy: bool = False
    query: str | None = None  # for the address bar


class Presenter(Protocol):
    def screen(self) -> Screen: ...

    def files(self) -> Iterable[Path]:
        """The uploads that are still needed."""

    def stop(self) -> None:
        """Stop all computing."""


class Page(JSComponent):
    """`charts` is the most plots that a screen will have."""

    screen = param.String()
    figures = Children()

    _esm = script("page")
    _stylesheets = styles("theme", "page", "form", "viewer", "tables")

    def __init__(self, presenter: Presenter, charts: int, **params: Any) -> None:
        self._charts = [Chart() for _ in range(charts)]
        super().__init__(figures=[chart.pane for chart in self._charts], margin=0, **params)
        self._presenter: Presenter | None = presenter
        self._controls: dict[str, Control] = {}
        self._transfers = Transfers()
        self._serials, self._pacer = count(), Pacer()
        self.refresh()

    def refresh(self) -> None:
        """Draw everything."""
        if self._presenter is not None:
            self.screen = self._describe(self._take_screen(self._presenter), Detail.CHARTS)
            self._pacer.restart(time.monotonic())

    def close(self) -> None:
        """Stop computing, delete the uploads, and let go of every array."""
        if self._presenter is not None:
            self._presenter.stop()
        self._presenter, self._controls = None, {}
        self._transfers.close()

    def _handle_msg(self, data: Any) -> None:
        reply: dict[str, Any] = {"error": "Something went wrong. The server's log has the details."}
        try:
            reply = {"answer": self._answer(data["request"])}
        except InputError as error:
            reply = {"error": without_folders(str(error))}
        finally:
            self._send_msg({"ticket": data["ticket"], **reply})

    def _answer(self, request: dict[str, Any]) -> Any:
        if self._presenter is None:
            raise InputError("This studio is closed.")
        match request:
            case {"pulse": _}:
                return self._pulse(self._presenter, request.get("look"))
            case {"leaving": _}:
                return self._presenter.stop()
            case {"fetch": piece}:
                return self._transfers.fetch(piece)
        control = self._controls.get(request["label"])
        if control is None or not control.enabled:  # it went away while the request travelled
            if "value" not in request and "look" not in request:
                raise InputError("That was interrupted: try again.")
            return None
        if isinstance(control, Download):
            return self._transfers.offer(control.action)
        if isinstance(control, Pictures) and "look" in request:
            return control.look(**request["look"])
        if isinstance(control, Upload):
            return self._receive(control, request["file"], self._presenter.files())
        answer = control.act(request["value"])
        self.refresh()
        return answer

    def _pulse(self, presenter: Presenter, look: dict[str, Any] | None) -> dict[str, Any]:
        """One frame of a run: the screen if it is due, the pixels for `look`, and when to ask again.

        The screen travels in the answer, since Panel walks all its models whenever a parameter is set.
        """
        screen, now = self._take_screen(presenter), time.monotonic()
        detail = self._pacer.take(now) if screen.busy else Detail.CHARTS
        pictures = next((each for each in self._controls.values() if isinstance(each, Pictures)), None)
        if pictures and pictures.has_new_panes:
            detail = max(detail, Detail.WORDS)
        described = self._describe(screen, detail) if detail >= Detail.WORDS else None
        if not screen.busy:
            self.screen = described
        pixels = pictures.look(**look, derived=detail >= Detail.WORDS) if pictures and look else []
        period = self._pacer.period(now, time.thread_time(), news=bool(pixels))
        return {"screen": described, "pixels": pixels, "period": period}

    def _take_screen(self, presenter: Presenter) -> Screen:
        screen = presenter.screen()
        fields = *screen.header, *screen.sidebar, *screen.main
        self._controls = {control.label: control for field in fields for control in field.controls()}
        return screen

    def _describe(self, screen: Screen, detail: Detail) -> str:
        """As JSON. The charts' lines are not in it: Bokeh sends those."""
        regions = {"header": screen.header, "sidebar": screen.sidebar, "main": screen.main}
        described = {name: [field.describe() for field in fields] for name, fields in regions.items()}
        cards = []
        for chart, plot in zip(self._charts, screen.plots, strict=False):
            if detail == Detail.CHARTS:
                chart.show(plot)
            cards.append(chart.card(plot))
        state = {"busy": screen.busy, "query": screen.query, "serial": next(self._serials)}
        return json.dumps({**described, "cards": cards, **state})

    def _receive(self, control: Upload, piece: dict[str, Any], needed: Iterable[Path]) -> None:
        if piece["first"]:
            self._transfers.keep_only(needed)
        if files := self._transfers.receive(control.label, **piece):
            control.action(files)
            self.refresh()
