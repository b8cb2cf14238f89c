"""Hand the memory of closed sessions back to the system."""

from __future__ import annotations

import ctypes
import gc
import sys
import threading

_DELAY = 3.0  # seconds for the session's runs to end, and for other closings to share the one collection
_pending = threading.Lock()


def tidy_soon() -> None:
    if _pending.acquire(blocking=False):
        timer = threading.Timer(_DELAY, _tidy)
        timer.daemon = True
        timer.start()


def _tidy() -> None:
    _pending.release()
    gc.collect()  # views and their controls refer to each other
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps what worker threads free, and a server would only ever grow
