"""The one loop that drives a solver, shared by `recover`, the command line and the studio."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.threads import thread_map
from tcstudio.engine.problem import Problem
from tcstudio.engine.result import Result
from tcstudio.engine.snapshot import History, Snapshot
from tcstudio.solvers.core.step import DenseEstimate, ParallelMap, Step, Steps, UnsuitableError

STOPPED = "stopped"


class Run:
    """One recovery. Iterate `snapshots()` for as long as you like, then take `result()`.

    Attributes
    ----------
    latest : Snapshot or None
    history : History
    stop_reason : str
        "stopped" until the solver ends by itself.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.history = History()
        self.latest: Snapshot | None = None
        self.stop_reason = STOPPED

    def adjust(self, **options: Any) -> None:
        """Go on from the current estimate with other options. Any thread may call this."""
        self.problem = self.problem.with_options(**options)

    def snapshots(self) -> Generator[Snapshot, None, None]:
        """Run the solver, an iteration for each snapshot taken. Close the generator to end early."""
        elapsed, step = 0.0, None
        with thread_map() as parallel_map:
            while True:
                problem = self.problem
                with closing(_solve(problem, step, parallel_map)) as steps:
                    while problem is self.problem:
                        began = time.perf_counter()
                        try:
                            step = next(steps)
                        except StopIteration as end:
                            self.stop_reason = end.value
                            return
                        elapsed += time.perf_counter() - began
                        self.latest = Snapshot(problem, step, len(self.history) + 1, elapsed, self.history)
                        yield self.latest

    def result(self) -> Result:
        """The outcome so far; there must have been a snapshot."""
        last = self.latest
        if last is None:
            raise RuntimeError("The run has not finished an iteration yet.")
        # The solver's working state can be many times the size of the estimate.
        step = replace(last._step, state=None)
        return Result(
            Snapshot(last._problem, step, last.iteration, last.elapsed, self.history), self.stop_reason
        )


def _solve(problem: Problem, start: Step | None, parallel_map: ParallelMap) -> Steps:
    data, method = problem.data, problem.choice.method
    if data.count == data.size and problem.keeps_observed and not data.outliers:
        yield Step(DenseEstimate(data.scatter(data.values)), 0.0, 0.0, 1.0)
        return "nothing is missing"
    if not data.values.any():
        zero = _Zero(data.shape)
        ranks = dict.fromkeys(range(len(data.shape)), 0)
        yield Step(zero, 0.0, 0.0, 1.0, ranks, sparse=data.values if data.outliers else None)
        return "all observed entries are equal"

    keywords = problem.choice.solver_keywords()
    offered = {"seed": problem.seed, "start": start, "parallel_map": parallel_map}
    keywords.update({name: value for name, value in offered.items() if method.takes(name)})
    try:
        if keywords.get("strength") == "auto":
            from tcstudio.solvers.selection.grid_search import tune

            return (yield from tune(partial(method.solver, **keywords), data, seed=problem.seed))
        return (yield from method.solver(data, **keywords))
    except UnsuitableError as error:
        raise InputError(str(error)) from error


class _Zero:
    """An estimate of zero that takes no memory, whatever its shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    def dense(self) -> np.ndarray:
        return np.zeros(self.shape, np.float32)

    def at(self, positions: np.ndarray) -> np.ndarray:
        return np.zeros(len(positions), np.float32)
