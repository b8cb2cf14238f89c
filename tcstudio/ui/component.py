"""The bases of the studio's Panel objects."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from tcstudio.base.errors import InputError
from tcstudio.ui.transfer import without_folders


class OwnStyles(param.Parameterized):
    """A mixin that leaves out the style sheets that Panel links to every object.

    They would be five requests and as many waits for each widget, and go to a CDN in some notebooks.
    """

    def _get_properties(self, doc: Any) -> dict[str, Any]:
        properties = super()._get_properties(doc)  # type: ignore[misc]
        inline = (sheet for sheet in properties.get("stylesheets", ()) if isinstance(sheet, str))
        return {**properties, "stylesheets": [sheet for sheet in inline if "pn-loading" not in sheet]}


class Answering(OwnStyles, JSComponent):
    """Answers each request that its script makes through `connect` in dom.js, by calling `answer`."""

    def __init__(self, answer: Callable[[dict[str, Any]], Any], **params: Any) -> None:
        super().__init__(**{"margin": 0, **params})
        self.answer = answer

    def _handle_msg(self, data: Any) -> None:
        reply: dict[str, Any] = {"error": "Something went wrong. The server's log has the details."}
        try:
            reply = {"answer": self.answer(data["request"])}
        except InputError as error:
            reply = {"error": without_folders(str(error))}
        finally:
            self._send_msg({"ticket": data["ticket"], **reply})
