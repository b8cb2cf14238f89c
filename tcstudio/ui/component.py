"""The base of every visible part: its script, its style, and its line to the browser.

The parts are small scripts over native elements, all kept in static/, so that nothing is fetched from outside.
The browser asks and Python answers. It asks again only once answered, so a slow link or a busy server gets
fewer updates and never a backlog, and every change to the page is made on the thread that serves it.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
from panel.custom import JSComponent

from tcstudio.errors import InputError

Request = dict[str, Any]

_STATIC = Path(__file__).parent / "static"
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+)\.js";$', re.MULTILINE)


def script(name: str) -> str:
    """One module with those it imports written in, since a notebook has no address to fetch them from."""
    return "\n".join(_IMPORT.sub("", source) for source in _modules(name).values())


def _modules(name: str) -> dict[str, str]:
    source = (_STATIC / f"{name}.js").read_text(encoding="utf-8")
    imported = {key: text for other in _IMPORT.findall(source) for key, text in _modules(other).items()}
    return {**imported, name: source}


def styles(name: str) -> list[str]:
    """The shared look, then that of one part."""
    return [(_STATIC / f"{sheet}.css").read_text(encoding="utf-8") for sheet in ("theme", name)]


class Component(JSComponent):
    """A part whose script can call `ask(request)` and await what `_answer` returns."""

    _loading_cell: ClassVar[str | None] = None

    def __init__(self, **params: Any) -> None:
        super().__init__(**{"margin": 0, "sizing_mode": "stretch_width", **params})

    def _answer(self, request: Request) -> Any:
        raise InputError(f"{type(self).__name__} takes no requests.")

    def _handle_msg(self, data: Any) -> None:
        reply: dict[str, Any] = {"error": "Something went wrong. The server's log has the details."}
        try:
            reply = {"answer": self._answer(data["request"])}
        except InputError as error:
            reply = {"error": str(error)}
        finally:
            self._send_msg({"ticket": data["ticket"], **reply})

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        """Bring Panel's scripts into the notebook first, and again if the cell that held them is run again."""
        from IPython import get_ipython

        cell = getattr(get_ipython(), "parent_header", {}).get("metadata", {}).get("cellId", "")
        if not pn.extension._loaded or cell == Component._loading_cell:
            Component._loading_cell = cell
            pn.extension(inline=True)
        return super()._repr_mimebundle_(include, exclude)
