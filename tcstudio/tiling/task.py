"""The work on one tile or one file: all that runs on a worker. It needs no file, and keeps no state."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcstudio.base.threads import single_threaded_blas
from tcstudio.data.scaling import Scaling
from tcstudio.engine.problem import Problem, prepare
from tcstudio.engine.run import Run
from tcstudio.engine.snapshot import Snapshot
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.spatial.planes import Planes, rough_fill
from tcstudio.tiling.executors import Abandoned


@dataclass(frozen=True, eq=False)
class Outcome:
    """A recovered tile or file.

    Attributes
    ----------
    outliers : ndarray of bool or None
    strength : float or None
        The best of those tried, if it was tuned.
    """

    values: np.ndarray
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    outliers: np.ndarray | None = None
    strength: float | None = None


def recover_whole(values: np.ndarray, settings: Mapping[str, Any], abandoned: Abandoned) -> Outcome:
    return _solve(prepare(values, **settings), abandoned)


def recover_tile(
    values: np.ndarray, settings: Mapping[str, Any], scaling: Scaling, abandoned: Abandoned
) -> Outcome:
    """Recover a tile in the scaling of the whole. Its `noise` is a number."""
    level = np.fmin.reduce(values, axis=None)
    if level == np.fmax.reduce(values, axis=None):
        return Outcome(np.full_like(values, level))
    problem = prepare(values, **settings)
    data = replace(
        problem.data, values=scaling.to_solver(problem.known.values), noise=settings["noise"] / scaling.spread
    )
    outcome = _solve(replace(problem, scaling=scaling, data=data), abandoned)
    if not problem.warnings:
        return outcome
    # A hole that is wider than the tile takes whole slices from it, which low rank alone cannot fill.
    reached = np.ones(values.shape, bool)
    for axis in range(values.ndim):
        reached &= data.observed.any(axis=tuple(set(range(values.ndim)) - {axis}), keepdims=True)
    return replace(outcome, values=interpolated(np.where(reached, outcome.values, np.nan), scaling))


def interpolated(values: np.ndarray, scaling: Scaling) -> np.ndarray:
    """Fill every NaN smoothly from what surrounds it."""
    known = ~np.isnan(values)
    grid = Planes.of(Observations.from_array(scaling.to_solver(values), known))
    filled = grid.tensor(rough_fill(grid.values, grid.observed))
    return np.where(known, values, replace(scaling, log_odds=False).from_solver(filled, values.dtype))


def run_to_end(problem: Problem, abandoned: Abandoned) -> Snapshot:
    # One thread also makes the rounding the same on every executor.
    with single_threaded_blas(), closing(Run(problem).snapshots()) as snapshots:
        for last in snapshots:  # noqa: B007
            abandoned.check()
    return last


def _solve(problem: Problem, abandoned: Abandoned) -> Outcome:
    last = run_to_end(problem, abandoned)
    sparse, tried = last._step.sparse, last._step.validation
    return Outcome(
        last._dense(),
        last.elapsed,
        problem.warnings,
        None if sparse is None else problem.data.scatter(sparse != 0),
        min(tried, key=lambda pair: pair[1])[0] if tried else None,
    )
