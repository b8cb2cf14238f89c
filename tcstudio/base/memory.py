"""How much memory is free, and how much a run will take."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from tcstudio.base.errors import InputError

if TYPE_CHECKING:
    from tcstudio.methods.builtin import Method

_BYTES_PER_OBSERVATION = 32
_BYTES_PER_INDEX = 24
_CGROUP = Path("/sys/fs/cgroup")
_CGROUP_FILES = (  # the limit, the statistics, and the one of those that counts what cannot be reclaimed
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def run_memory(method: Method, shape: tuple[int, ...], observed: int) -> int:
    """About the most bytes that a run takes on top of its input. With 0 observed, the least for any count."""
    size = math.prod(shape)
    pixels = math.prod(shape[1:3] if len(shape) == 4 else shape[:2])
    gaps = pixels * (1 - observed / size) if observed else 0
    return round(4 * method.copies * size + _BYTES_PER_OBSERVATION * observed + method.bytes_per_gap * gaps)


def check_run_memory(method: Method, shape: tuple[int, ...], observed: int) -> None:
    """Refuse a run that would not fit."""
    needed = run_memory(method, shape, observed)
    way_out = "crop or scale it, or take fewer bands or frames"
    _check(needed, f"{method.name} needs {'about' if observed else 'at least'}", way_out)


def check_factor_memory(method: Method, shape: tuple[int, ...]) -> None:
    """Refuse a run on `Entries` whose factors would not fit: they have a row for each index of each axis."""
    way_out = "number only the indices that occur, as Entries.from_table does"
    _check(_BYTES_PER_INDEX * sum(shape), f"{method.name} needs at least", way_out)


def _check(needed: int, claim: str, way_out: str) -> None:
    free = available_memory()
    if needed > free:
        raise InputError(
            f"{claim} {spell_bytes(needed)} of memory for this data, "
            f"and {spell_bytes(free)} is free: {way_out}."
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
