"""What the benchmark commands share: choosing rows, printing a table, and measuring time and memory."""

from __future__ import annotations

import argparse
import ctypes
import gc
import math
import os
import platform
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

Rows = Callable[[range], Iterable[Sequence[str]]]
"""Given the seeds, yields the cells of one or more rows."""

_ONE_CORE = hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) == 1
clock = time.process_time if _ONE_CORE else time.perf_counter
"""Confined to one core, as by `taskset -c 0`, we count processor time, which other programs disturb less."""


def print_table(
    description: str | None, header: Sequence[str], groups: Mapping[str, Rows], seeds: int
) -> None:
    """Run the groups named on the command line, or all, and print their rows as Markdown."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(groups)}; by default all")
    parser.add_argument("--seeds", type=int, default=seeds)
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"there is no group {unknown.pop()!r}")
    print(f"{machine()}; {arguments.seeds} seeds\n")
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for name in arguments.groups or groups:
        for cells in groups[name](range(arguments.seeds)):
            print(f"| {' | '.join(cells)} |", flush=True)


def machine() -> str:
    name = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    cores = "one core" if _ONE_CORE else f"{os.cpu_count()} cores"
    return f"{name}, {cores}, Python {platform.python_version()}"


@dataclass
class Peak:
    megabytes: float = 0.0


@contextmanager
def peak_memory() -> Iterator[Peak]:
    """How far the process's resident memory rises above where it starts, sampled every 2 ms."""
    gc.collect()
    with suppress(OSError, AttributeError):  # memory that glibc has kept back would hide a rise
        ctypes.CDLL("libc.so.6").malloc_trim(0)
    process, peak, ended = psutil.Process(), Peak(), threading.Event()
    start = process.memory_info().rss

    def watch() -> None:
        while not ended.wait(0.002):
            peak.megabytes = max(peak.megabytes, (process.memory_info().rss - start) / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        ended.set()
        watcher.join()


Report = Callable[[Callable[[], float]], None]
"""A run calls this after each iteration, with a function that scores its estimate. Higher is better."""


@dataclass
class Trace:
    """A run's scores, each with the seconds that had passed by then. Scoring is off the clock."""

    seconds: list[float] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)
    megabytes: float = 0.0

    def time_to(self, goal: float) -> float:
        """Infinite if the run never gets there."""
        laps = zip(self.seconds, self.scores, strict=True)
        return next((seconds for seconds, score in laps if score >= goal), math.inf)


class _Enough(Exception):
    """Ends a traced run."""


def trace(run: Callable[[Report], object], goal: float = math.inf, limit: float = math.inf) -> Trace:
    """Follow a run to its end, or until it reaches `goal` or has taken `limit` seconds."""
    record, began = Trace(), 0.0

    def report(score: Callable[[], float]) -> None:
        nonlocal began
        stopped = clock()
        record.seconds.append(stopped - began)
        record.scores.append(score())
        if record.scores[-1] >= goal or record.seconds[-1] > limit:
            raise _Enough
        began += clock() - stopped

    with peak_memory() as peak, suppress(_Enough):
        began = clock()
        run(report)
    record.megabytes = peak.megabytes
    return record
