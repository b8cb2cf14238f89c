"""What a student's browser says to the server, without the browser, so that one machine can hold a class."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Iterator
from itertools import count
from typing import Any
from urllib.parse import urljoin
from urllib.request import urlopen

import websocket

_PATIENCE = 120
_SHORTEST_PERIOD = 0.2  # of the page's requests for words and charts, as in shell.js


class Student:
    """Loads the page at `address` with its scripts, and opens its session."""

    def __init__(self, address: str) -> None:
        page = urlopen(address).read().decode()
        for script in re.findall(r'<script[^>]* src="(static/[^"]+)"', page):
            urlopen(urljoin(address, script)).read()
        token = re.findall(r'"token":\s*"([^"]+)"', page)[0]
        socket = urljoin(address, "ws").replace("http", "ws", 1)
        self._link = websocket.create_connection(
            socket, _PATIENCE, subprotocols=["bokeh", token], skip_utf8_validation=True
        )
        self._tickets, self._held = count(), dict[str, str]()
        self.has_result = False
        self._hear("ACK")
        self._send("PULL-DOC-REQ")
        root = json.loads(self._hear('"roots"'))["doc"]["roots"][0]
        self._shell = root["id"]
        for model in _objects(root):
            data = model.get("attributes", {}).get("data")
            if isinstance(data, dict) and '"stage"' in data.get("attributes", {}).get("described", ""):
                self._viewer, self._stage = model["id"], json.loads(data["attributes"]["described"])["stage"]
        self._signal("document_ready")

    def run(self) -> None:
        self._ask(self._shell, run=True)

    def watch(self, seconds: float = _PATIENCE) -> None:
        """Ask for pictures and charts at the server's pace, until all runs have finished and are shown."""
        end, due = time.perf_counter() + seconds, 0.0
        while not self.has_result and (began := time.perf_counter()) < end:
            if began >= due:
                due = began + max(2 * self._ask(self._shell, poll=True), _SHORTEST_PERIOD)
            if not self.has_result:
                answer = dict(self._ask(self._viewer, poll=True, look=self._look())["entries"])
                self._keep(answer["pixels"])
                time.sleep(max(0, min(began + answer["period"], due) - time.perf_counter()))
        self._keep(self._ask(self._viewer, look=self._look()))

    @property
    def pictures(self) -> list[str]:
        """The titles of those that have arrived."""
        return list(self._held)

    def close(self) -> None:
        self._ask(self._shell, leaving=True)
        self._link.close()

    def _look(self) -> dict[str, Any]:
        stage = self._stage
        window = [0, 0, stage["columns"], stage["rows"]]
        held = list(self._held.values())
        return _map(
            stage=stage["key"], held=held, frame=0, bands=stage["colourBands"], window=window, scale=1
        )

    def _keep(self, pictures: list[dict[str, Any]]) -> None:
        for picture in (dict(each["entries"]) for each in pictures):
            self._held[picture["title"]] = picture["key"]

    def _ask(self, model: str, **request: Any) -> Any:
        ticket = f"ticket {next(self._tickets)}"
        self._signal("data_event", model={"id": model}, data=_map(ticket=ticket, request=_map(**request)))
        reply = json.loads(self._hear(f'"{ticket}"'))
        entries = (dict(each["entries"]) for each in _objects(reply) if "entries" in each)
        return next(each["answer"] for each in entries if each.get("ticket") == ticket)

    def _signal(self, name: str, **values: Any) -> None:
        event = {"type": "event", "name": name, "values": _map(**values)}
        self._send(
            "PATCH-DOC", events=[{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]
        )

    def _send(self, kind: str, **content: Any) -> None:
        for part in {"msgid": "1", "msgtype": kind}, {}, content:
            self._link.send(json.dumps(part))

    def _hear(self, words: str) -> str:
        while True:
            if isinstance(message := self._link.recv(), str):
                self.has_result |= "Finished all" in message
                if words in message:
                    return message


def _map(**entries: Any) -> dict[str, Any]:
    return {"type": "map", "entries": list(entries.items())}


def _objects(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for branch in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _objects(branch)
