"""The second stage of the pipeline: choose the plan for a problem."""

from __future__ import annotations

import warnings
from contextlib import closing
from functools import partial

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.engine.arranged import ArrangedPlan, needs_arranging
from tcstudio.engine.plan import Plan, WholePlan
from tcstudio.engine.problem import Problem
from tcstudio.engine.run import Run
from tcstudio.engine.snapshot import Iterate
from tcstudio.engine.table_plan import TablePlan, is_table
from tcstudio.tiling.clips import ClipPlan, is_long
from tcstudio.tiling.executors import Abandoned, check_executor
from tcstudio.tiling.sizing import Tile, choose_grid, why_tiled
from tcstudio.tiling.tiles import TilePlan
from tcstudio.tiling.windows import plan_windows


def choose_plan(problem: Problem, tile: Tile = False, executor: object = None) -> Plan:
    """Tiles if `tile` or `executor` asks for them, and else windows if the damage is sparse.

    Failing that, tiles if `tile` is None and memory is short, and otherwise one piece.
    """
    check_executor(executor)
    if executor is not None and tile is False:
        raise InputError("An executor runs tiles, and tile=False forbids them: leave one of the two out.")
    if needs_arranging(problem):
        return ArrangedPlan(problem, partial(choose_plan, tile=tile, executor=executor))
    asked = "auto" if tile is None and executor is not None else tile
    if is_table(problem) and (asked is None or asked is False):
        return TablePlan(problem)
    if not problem.is_gridded:
        if asked is not None and asked is not False:
            raise InputError("Tiles need a picture, cube or video as an array: leave tile and executor out.")
        return WholePlan(problem)
    if (method := problem.settings.method).separates:
        if executor is not None:
            raise InputError(f"{method.name} works on this machine's own cores: leave executor out.")
        return ClipPlan(problem) if is_long(problem.shape, method, tile) else WholePlan(problem)
    if (asked is None or asked is False) and _is_plain(problem) and (windows := plan_windows(problem)):
        return windows
    if (grid := choose_grid(problem.shape, problem.settings.method, asked)) is None:
        return WholePlan(problem)
    if asked is None:
        warnings.warn(why_tiled(problem.settings.method, grid), RecoveryWarning, stacklevel=3)
    return TilePlan(problem, grid, executor)


def _is_plain(problem: Problem) -> bool:
    """Whether nothing is asked for that windows cannot give."""
    settings, geometry = problem.settings, problem.geometry
    return not (settings.uncertainty or settings.bounds or geometry.places) and geometry.domain is None


def run_to_end(problem: Problem, abandoned: Abandoned) -> Iterate:
    """The last snapshot of a problem that is solved as one task of an executor."""
    with closing(Run(choose_plan(problem)).snapshots()) as snapshots:
        for last in snapshots:  # noqa: B007
            abandoned.check()
    return last
