"""How much memory is free."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")
_CGROUP_FILES = (  # cgroups v2 and v1: the limit's file, the statistics' file, and the key of memory in use
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def available_memory() -> int:
    """The bytes that this process may still take, within its own limits and its container's."""
    limits = [psutil.virtual_memory().available, *_under_process_limits(), *_in_container()]
    return max(0, min(limits))


def spell_bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{math.ceil(count / 1e6)} MB"


def _under_process_limits() -> Iterator[int]:
    if not psutil.LINUX:
        return
    process = psutil.Process()
    used = process.memory_info()
    for resource, taken in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
        if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
            yield limit - taken


def _in_container() -> Iterator[int]:
    for limit, statistics, key in _CGROUP_FILES:
        with suppress(OSError, ValueError, KeyError):  # there is no such file, or the limit is "max"
            used = dict(line.split() for line in (_CGROUP / statistics).read_text().splitlines())
            yield int((_CGROUP / limit).read_text()) - int(used[key])
