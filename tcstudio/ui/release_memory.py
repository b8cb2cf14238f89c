"""Hand the memory of closed sessions back to the system."""

from __future__ import annotations

import ctypes
import gc
import sys
import threading
import time
import weakref
from collections.abc import Iterable

from tcstudio.lab.job import Job

_DELAY = 3.0  # seconds for other closings to share the one collection
_pending = threading.Lock()


def tidy_after(stopped: Iterable[Job]) -> None:
    """Collect once these runs have ended. Each holds its arrays until its last iteration is made."""
    runs = [weakref.ref(job) for job in stopped]
    threading.Thread(target=_tidy, args=(runs,), name="tcstudio-tidy", daemon=True).start()


def _tidy(runs: list[weakref.ref[Job]]) -> None:
    for run in runs:
        _wait_for(run())
    if not _pending.acquire(blocking=False):
        return
    time.sleep(_DELAY)
    _pending.release()
    gc.collect()  # views and their controls refer to each other
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps what worker threads free, and a server would only ever grow


def _wait_for(job: Job | None) -> None:
    if job is not None:
        job.wait()
