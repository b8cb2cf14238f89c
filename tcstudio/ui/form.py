"""The part that draws a list of fields and passes on what the user does with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import param

from tcstudio.errors import InputError
from tcstudio.ui.component import Component, Request, script, styles
from tcstudio.ui.fields import Control, Download, Field, Upload
from tcstudio.ui.transfer import Transfers


class Form(Component):
    """Calls `changed` after each action, which should lead to a new call of `show`."""

    fields = param.List()

    _esm = script("form")
    _stylesheets = styles("form")

    def __init__(self, changed: Callable[[], Any], **params: Any) -> None:
        super().__init__(**params)
        self._changed = changed
        self._controls: dict[str, Control] = {}
        self._transfers = Transfers()

    def show(self, fields: Sequence[Field]) -> None:
        self._controls = {control.label: control for field in fields for control in field.controls()}
        self.fields = [field.describe() for field in fields]

    def close(self) -> None:
        """Delete the uploads, and let go of all that the actions refer to."""
        self._controls = {}
        self._transfers.close()

    def _answer(self, request: Request) -> Any:
        if "fetch" in request:
            return self._transfers.fetch(request["fetch"])
        control = self._controls.get(request["label"])
        if control is None or not control.enabled:  # it went away while the request travelled
            if "file" in request:
                raise InputError("The upload was interrupted: choose the file again.")
            return None
        if isinstance(control, Download):
            return self._transfers.offer(control.action)
        if not isinstance(control, Upload):
            control.act(request["value"])
        elif files := self._transfers.receive(control.label, **request["file"]):
            control.action(files)
        else:
            return None
        self._changed()
        return None
