"""Hand the memory of closed sessions back to the system."""

from __future__ import annotations

import ctypes
import gc
import sys
import threading
import time
from collections.abc import Iterable

from tcstudio.lab.job import Job

_DELAY = 3.0  # seconds for other closings to share the one collection
_pending = threading.Lock()


def tidy_after(stopped: Iterable[Job]) -> None:
    """Collect once these runs have ended. Each holds its arrays until its last iteration is made."""
    threading.Thread(target=_tidy, args=(list(stopped),), name="tcstudio-tidy", daemon=True).start()


def _tidy(jobs: list[Job]) -> None:
    while jobs:
        jobs.pop().wait()  # the list must not hold a job when the collection comes
    if not _pending.acquire(blocking=False):
        return
    time.sleep(_DELAY)
    _pending.release()
    gc.collect()  # views and their controls refer to each other
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps what worker threads free, and a server would only ever grow
