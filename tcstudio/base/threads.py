"""Threads for solvers that can work on several slices or patch groups at once."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from tcstudio.solvers.core.step import ParallelMap

_MOST_THREADS = 8
_lock = threading.Lock()
_pinned = ExitStack()
_users = 0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_map() -> Iterator[ParallelMap]:
    """A `map` that runs on all cores. BLAS keeps to one thread meanwhile, or the two would compete."""
    cores = usable_cores()
    with single_threaded_blas(), ThreadPoolExecutor(min(cores, _MOST_THREADS), "tcstudio-pool") as pool:
        yield pool.map if cores > 1 else map


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit holds for the whole process, so overlapping runs share it and the last one lifts it."""
    global _users
    with _lock:
        if _users == 0:
            _pinned.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _pinned.close()
