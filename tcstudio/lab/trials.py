"""Solve the problems of a sweep on an executor, and measure each."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from tcstudio.engine.problem import Problem
from tcstudio.engine.run import Run
from tcstudio.lab.scheduler import Turn
from tcstudio.tiling.executors import Abandoned, completed, result_of
from tcstudio.tiling.planning import choose_plan
from tcstudio.tiling.sizing import peak_memory

_BYTES_PER_ENTRY = 32  # of a Problem


@dataclass(frozen=True)
class Measurement:
    """`error` is the RMS error over the reference's standard deviation, and `ranks` are by mode name."""

    error: float
    ranks: dict[str, int]


class _Stopped(Exception):
    pass


def measured(
    builders: Sequence[Callable[[], Problem]], executor: object, turn: Turn
) -> Iterator[dict[int, Measurement]]:
    """As each problem ends, yield the measurements of all that have, by their number."""

    def check() -> None:
        if not turn.wait():
            raise _Stopped

    local_turn = turn if executor is None else None  # a user's executor may be in other processes
    with suppress(_Stopped):
        check()
        first, found = builders[0](), {}
        problems = chain([first], (build() for build in builders[1:]))
        futures = completed(
            enumerate(partial(_measure, problem, local_turn) for problem in problems),
            executor,
            task_memory=peak_memory(first.settings.method, first.shape),
            argument_memory=_BYTES_PER_ENTRY * math.prod(first.shape),
            waiting=check,
        )
        with closing(futures):
            for number, future in futures:
                found[number] = result_of(future)
                yield dict(sorted(found.items()))


def _measure(problem: Problem, turn: Turn | None, abandoned: Abandoned) -> Measurement:
    with closing(Run(choose_plan(problem)).snapshots()) as snapshots:
        for last in snapshots:  # noqa: B007
            if turn:
                turn.follow(abandoned.check)
            abandoned.check()
    assert last.plan.reference is not None
    spread = float(np.nanstd(last.plan.reference.values)) or 1.0
    return Measurement(last.metrics["rmse"] / spread, dict(zip(problem.modes, last.ranks, strict=True)))
