"""Pair each of our solvers with its textbook baseline, on one model and with one goal."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks import textbook
from benchmarks.cases import Case, rms
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.problem import prepare
from tcstudio.engine.run import Run
from tcstudio.solvers.core.penalties import LogSum, Mcp, Nuclear
from tcstudio.solvers.core.step import Step
from tcstudio.solvers.lowrank import ais_impute
from tcstudio.solvers.lowrank.lfnr import completion as lfnr
from tcstudio.solvers.lowrank.nort import nort

Runner = Callable[[], Iterator[Callable[[], bool]]]
"""Starts a run. After each iteration it yields a test of the goal, which is made off the clock."""

Goal = Callable[[np.ndarray], bool]


@dataclass(frozen=True)
class Race:
    ours: Runner
    peer: Runner


def problem_of(case: Case, **keywords: Any) -> WholePlan:
    return WholePlan(prepare(case.damaged, noise=case.noise, outliers=case.outliers, **keywords))


def ours_until(case: Case, goal: Goal, **keywords: Any) -> Runner:
    """`recover` from its first line, at the defaults."""

    def run() -> Iterator[Callable[[], bool]]:
        for snapshot in Run(problem_of(case, **keywords)).snapshots():
            yield partial(lambda snapshot: goal(snapshot.values), snapshot)

    return run


def _peer_until(problem: WholePlan, goal: Goal, start: Callable[[], Iterable[np.ndarray]]) -> Runner:
    def reached(estimate: np.ndarray) -> bool:
        return goal(problem.piece.scaling.from_solver(estimate, estimate.dtype))

    return lambda: (partial(reached, estimate) for estimate in start())


def _last(steps: Iterable[Step]) -> Step:
    return deque(steps, maxlen=1)[0]


def _following_the_error(case: Case, problem: WholePlan, step: Step) -> textbook.Resize:
    """The baseline's strength falls with its true error, which our solvers are never told."""
    clean = problem.piece.scaling.to_solver(case.clean)
    return lambda x: max(math.hypot(rms(x - clean), problem.piece.data.noise) / step.state.search.error, 1)


def _near_ours(case: Case, problem: WholePlan, step: Step) -> Goal:
    final = case.psnr(problem.piece.scaling.from_solver(step.estimate.dense(), case.clean.dtype))
    return lambda values: case.psnr(values) >= final - 0.1


def against_gdpan(case: Case, goal: Goal | None = None) -> Race:
    """By default the goal is our final PSNR, less 0.1 dB."""
    problem = problem_of(case, method="nort")
    step = _last(nort(problem.piece.data, LogSum()))
    goal = goal or _near_ours(case, problem, step)
    regularisers = [spectrum.regulariser for spectrum in step.spectra.values()]
    peer = partial(
        textbook.gdpan, problem.piece.data, regularisers, _following_the_error(case, problem, step)
    )
    return Race(ours_until(case, goal, method="nort"), _peer_until(problem, goal, peer))


def against_pmm(case: Case) -> Race:
    """The baseline is handed the transform that we learned, which spares it the paper's first pass."""
    problem = problem_of(case, method="lfnr")
    step = _last(lfnr.lfnr(problem.piece.data, Mcp()))
    goal, transform = _near_ours(case, problem, step), step.state.iterate.basis.matrix.astype(np.float64)
    regulariser = step.named_spectra["first transformed slice"].regulariser
    peer = partial(
        textbook.pmm, problem.piece.data, regulariser, transform, _following_the_error(case, problem, step)
    )
    return Race(ours_until(case, goal, method="lfnr"), _peer_until(problem, goal, peer))


def against_soft_impute(case: Case) -> Race:
    """Both are given the strength and approach it from above, to within 0.1 % of the least objective."""
    problem = problem_of(case, method="ais-impute")
    solve = partial(ais_impute.ais_impute, problem.piece.data, Nuclear(), refit=False)
    step = _last(solve())
    goal = 1.001 * deque(solve(start=step, tol=0, max_iter=60), maxlen=1)[0].objective
    weight = next(iter(step.spectra.values())).regulariser.weight
    found = step.state.search.found

    def ours() -> Iterator[Callable[[], bool]]:
        for step in solve(found=found, tol=0):
            yield partial(bool, step.phase == "converging" and step.objective <= goal)

    def peer() -> Iterator[Callable[[], bool]]:
        for objective in textbook.soft_impute(problem.piece.data, weight):
            yield partial(bool, objective <= goal)

    return Race(ours, peer)
