"""The base of the few components that have a script of their own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from panel.custom import JSComponent

from tcstudio.base.errors import InputError
from tcstudio.ui.transfer import without_folders


class Answering(JSComponent):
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
