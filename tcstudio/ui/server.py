"""Serve the studio to this machine alone."""

from __future__ import annotations

import asyncio
import errno
import gc
import logging
import signal
import socket
import traceback
from pathlib import Path
from typing import Any

import panel as pn
from tornado.websocket import WebSocketClosedError

from tcstudio.base.errors import InputError
from tcstudio.experiment.scenario import Source
from tcstudio.lab.opening import first_look
from tcstudio.ui.studio import Studio

_ADDRESS = "127.0.0.1"
_SWEEP_MS, _LINGER_MS = 1000, 15_000  # how soon the session of a closed tab is freed


def serve(file: Path | None = None, port: int | None = None, show: bool = True) -> None:
    """Run until Ctrl-C. Each tab gets a studio of its own, which opens on `file` or on a sample."""
    case: Any = None if file is None else first_look(Source(files=[file]))

    def studio() -> Studio:
        return Studio() if case is None else Studio(case)

    try:
        port = _free_port(port)
        server = pn.io.server.get_server(
            {"/": studio},
            port=port,
            websocket_origin=[f"{host}:{port}" for host in ("localhost", _ADDRESS)],
            address=_ADDRESS,
            title="tcstudio",
            start=False,
            show=False,
            check_unused_sessions_milliseconds=_SWEEP_MS,
            unused_session_lifetime_milliseconds=_LINGER_MS,
        )
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise InputError(f"Port {port} {cause}: choose another, or leave --port out.") from error
    loop = asyncio.get_event_loop()
    loop.set_exception_handler(_report_unless_a_tab_closed)
    logging.getLogger("bokeh.server.views.ws").setLevel(logging.ERROR)  # it warns of the same
    for name in "bokeh.server.protocol_handler", "tornado.application":
        logging.getLogger(name).addFilter(_is_not_about_a_closed_tab)
    for number in signal.SIGINT, signal.SIGTERM:  # a clean exit deletes the uploads
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(server.io_loop.stop))
    server.start()
    gc.freeze()  # Bokeh collects garbage after each session; this spares it the libraries' own objects
    print(f"The studio is at http://localhost:{server.port}/ (Ctrl-C ends it)", flush=True)
    if show:
        server.io_loop.add_callback(server.show, "/")
    server.io_loop.start()


def _report_unless_a_tab_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _is_not_about_a_closed_tab(record: logging.LogRecord) -> bool:
    """If a tab closes with messages on their way, Bokeh asserts on each that it still has its session."""
    error = record.exc_info[1] if record.exc_info else None
    if not isinstance(error, AssertionError):
        return True
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return not frames or frames[-1].f_globals["__name__"] != "bokeh.server.connection"


def _free_port(wanted: int | None) -> int:
    with socket.create_server((_ADDRESS, wanted or 0)) as trial:
        return trial.getsockname()[1]
