"""Keeps the views of one studio in step with its workspace.

While something is computed the browser asks for updates, and asks again only once it is answered. So a slow
link or a busy server gets fewer updates and never a backlog, and no worker thread touches the page.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import panel as pn

from tcstudio.base.errors import InputError
from tcstudio.lab.marking import Marking
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.throttle import Detail, Pacer
from tcstudio.ui.transfer import Transfers
from tcstudio.ui.view import View


class Session:
    """Hold `lock` to change the workspace: a notebook runs its cells and its widgets on different threads.

    Attributes
    ----------
    views : list of View
        The outermost views.
    listeners : list of callable
        Called after each refresh.
    detail : Detail
        How much the refresh under way redraws.
    show_tab : callable or None
        Brings the tab of that name into sight, if there is a page with tabs.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.marking = Marking(workspace)
        self.views: list[View] = []
        self.listeners: list[Callable[[], None]] = []
        self.show_tab: Callable[[str], None] | None = None
        self.lock = threading.RLock()
        self.transfers, self.pacer = Transfers(), Pacer()
        self.detail = Detail.CHARTS
        self.is_closed = self.is_polled = False
        self._was_busy = self._is_refreshing = False

    @property
    def is_busy(self) -> bool:
        """Whether another refresh is needed: work is going on, or was when the last refresh began."""
        return self._was_busy or self._is_working()

    def action(self, work: Callable[..., Any]) -> Callable[..., None]:
        """Make `work` the callback of a widget. The user is shown its InputError, and the page follows."""

        def act(*values: Any) -> None:
            with self.lock:
                if self._is_refreshing or self.is_closed:
                    return
                self.workspace.error = ""
                try:
                    work(*values)
                except InputError as error:
                    self.workspace.error = str(error)
                self.refresh()

        return act

    def refresh(self) -> None:
        """Redraw everything that is in sight."""
        with self.lock:
            self._redraw(Detail.CHARTS)
            self.pacer.restart(time.monotonic())

    def poll(self) -> None:
        """Redraw what is due during a run."""
        with self.lock:
            detail = self.pacer.take(time.monotonic()) if self._is_working() else Detail.CHARTS
            if detail >= Detail.WORDS:
                self.is_polled = True
                try:
                    self._redraw(detail)
                finally:
                    self.is_polled = False

    def stop(self) -> None:
        """Stop all computing."""
        self.workspace.stop_everything()
        for view in self.views:
            view.stop()

    def close(self) -> None:
        """Stop, and delete the uploads."""
        with self.lock:
            self.stop()
            self.is_closed, self.views, self.listeners = True, [], []
            self.transfers.close()
            self.workspace.jobs, self.workspace.job = [], None

    def _is_working(self) -> bool:
        return self.workspace.is_busy or any(view.is_busy for view in self.views)

    def _redraw(self, detail: Detail) -> None:
        if self._is_refreshing or self.is_closed:
            return
        self._was_busy = self._is_working()
        self.workspace.settle()
        self.detail, self._is_refreshing = detail, True
        try:
            with _one_message():
                for view in self.views:
                    view.refresh()
        finally:
            self.detail, self._is_refreshing = Detail.CHARTS, False
        for listener in list(self.listeners):
            listener()


def is_served() -> bool:
    """Whether this code runs for a tab of a Panel server."""
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


def _one_message() -> AbstractContextManager[Any]:
    return pn.io.hold() if is_served() and pn.state.loaded else nullcontext()
