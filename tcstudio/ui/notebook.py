"""What the studio needs in Jupyter: Panel's scripts, and a still copy that outlives the kernel."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Sequence

import panel as pn

from tcstudio.base.loaded import is_in_notebook
from tcstudio.display.plots import Plot
from tcstudio.display.report import still_html

_STILL_PERIOD = 5.0  # seconds between the updates of a still copy during a run
_loading_cell: str | None = None
_loading_execution: str | None = None


def load_scripts() -> None:
    """Bring Panel's scripts into the notebook, and again if the cell that held them is run again."""
    from IPython import get_ipython

    global _loading_cell, _loading_execution
    request = getattr(get_ipython(), "parent_header", {})
    cell, execution = request.get("metadata", {}).get("cellId", ""), request.get("msg_id")
    is_run_again = cell == _loading_cell and execution != _loading_execution
    if not pn.extension._loaded or is_run_again:  # Panel has no public way to tell
        _loading_cell, _loading_execution = cell, execution
        pn.extension(inline=True)


def load_scripts_if_in_notebook() -> None:
    """For a view that goes into a user's layout, which would otherwise show as text."""
    if is_in_notebook() and not pn.state.curdoc:
        load_scripts()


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
