"""What the studio needs in Jupyter: Panel's scripts, and a still copy that outlives the kernel."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Sequence

import panel as pn

from tcstudio.display.plots import Plot
from tcstudio.display.report import still_html

_STILL_PERIOD = 5.0  # seconds between the updates of a still copy during a run
_loading_cell: str | None = None


def load_scripts() -> None:
    """Bring Panel's scripts into the notebook, and again if the cell that held them is run again."""
    from IPython import get_ipython

    global _loading_cell
    cell = getattr(get_ipython(), "parent_header", {}).get("metadata", {}).get("cellId", "")
    if not pn.extension._loaded or cell == _loading_cell:  # Panel has no public way to tell
        _loading_cell = cell
        pn.extension(inline=True)


class Still:
    """An output of plain HTML beside a live view.

    A notebook saves a live view as it was first shown, but this output as it was last updated. The live view
    hides it for as long as Python answers.
    """

    def __init__(self, pieces: Sequence[str | Plot]) -> None:
        from IPython.display import display

        self.name = f"tcstudio-still-{uuid.uuid4().hex}"
        self._shown, self._updated = self._html(pieces), time.monotonic()
        self._handle = display({"text/html": self._shown}, raw=True, display_id=self.name)

    def follow(self, pieces: Callable[[], Sequence[str | Plot]], busy: bool) -> None:
        if self._handle is None or (busy and time.monotonic() - self._updated < _STILL_PERIOD):
            return
        self._updated = time.monotonic()
        if (html := self._html(pieces())) != self._shown:
            self._shown = html
            self._handle.update({"text/html": html}, raw=True)

    def _html(self, pieces: Sequence[str | Plot]) -> str:
        return f'<div class="{self.name}">{still_html(pieces)}</div>'
