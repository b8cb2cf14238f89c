"""Buttons that move files and text between the browser and Python.

Panel's own hold a whole file in memory, or in one message, which closes the websocket above 20 MB. These send
a file in pieces, through a temporary folder.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import param

from tcstudio.base.errors import InputError
from tcstudio.ui.assets import script, styles
from tcstudio.ui.component import Answering
from tcstudio.ui.session import Session


class FileButton(Answering):
    kind: Any = param.Selector(objects=["upload", "download", "copy"])
    label = param.String()
    help = param.String()
    enabled = param.Boolean(default=True)
    multiple = param.Boolean(default=True)

    _esm = script("transfer")
    _stylesheets = styles("native", "transfer")


def upload(
    session: Session,
    label: str,
    help: str,
    on_files: Callable[[tuple[Path, ...]], Any],
    *,
    multiple: bool = True,
    look: str = "",
) -> FileButton:
    """`on_files` gets the paths once all have arrived. The looks are "roomy", and "item" in a menu."""

    def answer(request: dict[str, Any]) -> None:
        with session.lock:
            _check_open(session)
            if request["file"]["first"]:
                session.transfers.keep_only(session.workspace.files())
            if files := session.transfers.receive(label, **request["file"]):
                session.action(on_files)(files)

    params = {"multiple": multiple, "sizing_mode": "stretch_width", "css_classes": look.split()}
    return FileButton(answer, kind="upload", label=label, help=help, **params)


def download(
    session: Session, label: str, help: str, writer: Callable[[], Callable[[Path], Any]], look: str = ""
) -> FileButton:
    """On a click `writer` returns a function, which writes into an empty folder on another thread."""

    def answer(request: dict[str, Any]) -> Any:
        if "fetch" in request:
            return session.transfers.fetch(label, request["fetch"])
        with session.lock:
            _check_open(session)
            if not button.enabled:
                raise InputError("There is nothing to save yet.")
            session.transfers.offer(label, writer())
        return None

    button = FileButton(answer, kind="download", label=label, help=help, **_sized(look))
    return button


def copy(session: Session, label: str, help: str, text: Callable[[], str], look: str = "") -> FileButton:
    """Puts what `text` returns on the clipboard, and shows it."""

    def answer(request: dict[str, Any]) -> str:
        with session.lock:
            _check_open(session)
            return text()

    return FileButton(answer, kind="copy", label=label, help=help, **_sized(look))


def _sized(look: str) -> dict[str, Any]:
    return {"css_classes": look.split(), "sizing_mode": "stretch_width" if look == "item" else None}


def _check_open(session: Session) -> None:
    if session.is_closed:
        raise InputError("This studio is closed.")
