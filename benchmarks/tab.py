"""A Chromium tab that is told what to do and otherwise left alone.

Playwright has the browser copy every websocket message to it, which costs more than showing the pictures.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import websocket

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-port=0 --window-size=1366,911"
)  # the window leaves 1366 x 768 for the page
_PATIENCE = 60


class Tab:
    def __init__(self, link: websocket.WebSocket) -> None:
        self._link, self._numbers = link, count()

    def command(self, method: str, **parameters: Any) -> Any:
        """One call of the DevTools protocol."""
        number = next(self._numbers)
        self._link.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (reply := json.loads(self._link.recv())).get("id") != number:
            pass
        if "error" in reply or "exceptionDetails" in reply["result"]:
            raise RuntimeError(f"{method} failed: {reply}")
        return reply["result"]

    def evaluate(self, script: str) -> Any:
        """The value of an expression, or of the promise that it gives."""
        reply = self.command("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        return reply["result"].get("value")


@contextmanager
def quiet_tab() -> Iterator[Tab]:
    flags = _FLAGS.split() + (["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else [])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [
            shutil.which("chromium") or "chromium",
            *flags,
            f"--user-data-dir={profile}",
            "about:blank",
        ]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as browser:
            try:
                address = _address(Path(profile, "DevToolsActivePort"))
                with closing(websocket.create_connection(address, _PATIENCE, suppress_origin=True)) as link:
                    yield Tab(link)
            finally:
                browser.terminate()


def _address(port_file: Path) -> str:
    for _ in range(10 * _PATIENCE):
        time.sleep(0.1)
        if port_file.exists() and (words := port_file.read_text().split()):
            with urlopen(f"http://127.0.0.1:{words[0]}/json") as listing:
                if pages := [each for each in json.load(listing) if each["type"] == "page"]:
                    return str(pages[0]["webSocketDebuggerUrl"])
    raise TimeoutError("Chromium did not open a tab.")
