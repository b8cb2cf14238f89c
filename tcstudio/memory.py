"""How much memory is free, and how much a run will take."""

from __future__ import annotations

import psutil


def available_memory() -> int:
    """The bytes that this process may still take, within its address-space limit if it has one."""
    free = int(psutil.virtual_memory().available)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free = min(free, max(limit - process.memory_info().vms, 0))
    return free
