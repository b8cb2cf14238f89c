"""Solve the problems of a sweep on an executor, and measure each."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import chain

import numpy as np

from tcstudio.engine.problem import Problem
from tcstudio.tiling.executors import Abandoned, completed, result_of
from tcstudio.tiling.planning import run_to_end
from tcstudio.tiling.sizing import peak_memory

_BYTES_PER_ENTRY = 32  # of a Problem


class _Stopped(Exception):
    pass


def measured(
    builders: Sequence[Callable[[], Problem]], executor: object, may_go_on: Callable[[], bool]
) -> Iterator[dict[int, tuple[float, float]]]:
    """As each problem ends, yield the relative error and the mean rank of all that have, by their number."""

    def check() -> None:
        if not may_go_on():
            raise _Stopped

    with suppress(_Stopped):
        check()
        first, found = builders[0](), {}
        problems = chain([first], (build() for build in builders[1:]))
        futures = completed(
            enumerate(partial(_measure, problem) for problem in problems),
            executor,
            task_memory=peak_memory(first.settings.method, first.shape),
            argument_memory=_BYTES_PER_ENTRY * math.prod(first.shape),
            waiting=check,
        )
        with closing(futures):
            for number, future in futures:
                found[number] = result_of(future)
                yield dict(sorted(found.items()))


def _measure(problem: Problem, abandoned: Abandoned) -> tuple[float, float]:
    last = run_to_end(problem, abandoned)
    assert last.plan.reference is not None
    spread = float(np.nanstd(last.plan.reference.values)) or 1.0
    return last.metrics["rmse"] / spread, float(np.mean(last.ranks))
