"""The frame around the parts, and the pulse that keeps them current."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import param
from panel.custom import Child, Children

from tcstudio.ui.component import Component, Request, script, styles

_SHORTEST_PAUSE = 0.08
_DRAWING_SHARE = 0.2  # of the server's time; the solver needs the rest


class Page(Component):
    """While `busy` is true, the browser has `refresh` called several times a second."""

    sidebar = Child()
    toolbar = Child()
    viewer = Child()
    notes = Child()
    charts = Children()
    busy = param.Boolean()

    _esm = script("page")
    _stylesheets = styles("page")

    def __init__(self, refresh: Callable[[], Any], **params: Any) -> None:
        super().__init__(**params)
        self._refresh = refresh

    def _answer(self, request: Request) -> float:
        """Refresh, and say how many seconds to wait before the next time."""
        began = time.thread_time()
        self._refresh()
        return min(max(_SHORTEST_PAUSE, (time.thread_time() - began) / _DRAWING_SHARE), 1.0)
