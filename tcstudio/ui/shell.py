"""The frame around a page or a single view: its theme, its keys, and its requests for updates."""

from __future__ import annotations

import time
from typing import Any

import param
from panel.custom import Child
from panel.layout import ListLike

from tcstudio.base.errors import InputError
from tcstudio.ui.assets import script, styles
from tcstudio.ui.component import Answering
from tcstudio.ui.notebook import Still, load_scripts
from tcstudio.ui.transfer import without_folders
from tcstudio.ui.view import Tab, View


class Shell(Answering):
    header = Child()
    sidebar = Child()
    main = Child()
    busy = param.Boolean(doc="While it is true the browser asks for updates.")
    message = param.String(doc="Why the last action was refused.")
    query = param.String(default=None, allow_None=True, doc="What to write into the address bar.")
    unsaved = param.Boolean(doc="Whether the browser should ask before the user leaves.")
    theme = param.String(default="system", doc="'light', 'dark' or 'system'. JupyterLab's overrides it.")
    still = param.String(doc="The class of the notebook output that stands in while Python does not answer.")

    _esm = script("shell")
    _stylesheets = styles("theme", "native", "shell")

    def __init__(self, view: Framed, **params: Any) -> None:
        super().__init__(view.answer, **params)
        self._view = view

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        load_scripts()
        view = self._view
        self.param.update(still=view.keep_still())
        if self.sizing_mode == "stretch_both":
            self.param.update(sizing_mode="stretch_width", height=view.content.height, min_height=None)
        try:
            return super()._repr_mimebundle_(include, exclude)
        finally:
            with param.discard_events(self):  # a layout that holds it later has no stand-in
                self.still = ""


class Framed(View):
    """`content` in a `Shell`, refreshed by its session from now on."""

    layout: Shell

    def __init__(self, content: View, *, shows_errors: bool = True, **params: Any) -> None:
        super().__init__(content.session)
        self.content, self._shows_errors = self.add(content), shows_errors
        self._stills: list[Still] = []
        self._greeted: object = None
        self.layout = Shell(self, main=content.layout, **params)
        self.session.views.append(self)
        self.session.refresh()
        self._has_changed = False  # since it was last shown

    def refresh(self) -> None:
        super().refresh()
        self._has_changed = True
        busy = self.session.is_busy
        message = without_folders(self.workspace.error) if self._shows_errors else ""
        self.layout.param.update(busy=busy, message=message, unsaved=self.workspace.has_unsaved_work)
        for still in self._stills:
            still.follow(self.still, busy)

    def keep_still(self) -> str:
        """Add a notebook output that follows this view, and return its class."""
        with self.session.lock:
            self._stills.append(Still(self.still()))
            self._has_changed = False
        return self._stills[-1].name

    def answer(self, request: dict[str, Any]) -> Any:
        session = self.session
        if session.is_closed:
            raise InputError("This studio is closed.")
        match request:
            case {"poll": _}:
                session.poll()
                return session.pacer.period(time.monotonic(), time.thread_time(), news=True)
            case {"run": _} if isinstance(self.content, Tab):
                session.action(self.content.run)()
            case {"run": _}:
                session.action(self.workspace.proceed)()
            case {"hello": page} if page != self._greeted:
                self._greeted = page
                if self._has_changed:
                    self._send_again()
            case {"dismiss": _}:
                session.action(lambda: None)()
            case {"leaving": _}:
                session.stop()
        return None

    def _send_again(self) -> None:
        """A notebook loses the changes that arrive while it is drawing a view, as under Run All Cells."""
        shell = self.layout
        with self.session.lock:
            for part in shell.header, shell.sidebar, shell.main:
                if isinstance(part, ListLike):
                    objects, part.objects = part.objects, []
                    part.objects = objects
            shell.busy = not shell.busy
            self.session.refresh()
