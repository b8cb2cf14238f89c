"""The work on one tile: all that runs on a worker. It needs no file, and keeps no state."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from tcstudio.base.threads import thread_map
from tcstudio.data.scaling import Scaling
from tcstudio.data.scene import Scene
from tcstudio.engine.geometry import Geometry
from tcstudio.engine.piece import Piece
from tcstudio.methods.settings import Settings
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.spatial.cubes.findings import Findings
from tcstudio.solvers.spatial.cubes.sensor import Sample, Sensor
from tcstudio.solvers.spatial.cubes.solver import sample_sensor
from tcstudio.solvers.spatial.planes import Planes, rough_fill
from tcstudio.tiling.executors import Abandoned


@dataclass(frozen=True, eq=False)
class Outcome:
    """A recovered tile.

    Attributes
    ----------
    interpolated : bool
        Whether whole slices were missing that the method could not fill.
    outliers : ndarray of bool or None
    strength : float or None
        The best of those tried, if it was tuned.
    uncertainty : ndarray or None
    findings : Findings or None
        The faults of a noisy cube's tile.
    """

    values: np.ndarray
    interpolated: bool = False
    outliers: np.ndarray | None = None
    strength: float | None = None
    uncertainty: np.ndarray | None = None
    findings: Findings | None = None


def recover_tile(
    values: np.ndarray,
    settings: Settings,
    scaling: Scaling,
    geometry: Geometry,
    sensor: Sensor | None,
    abandoned: Abandoned,
) -> Outcome:
    """Recover a tile in the scaling of the whole, or with the `sensor` of a noisy cube."""
    level = np.fmin.reduce(values, axis=None)
    if level == np.fmax.reduce(values, axis=None) and not settings.is_exact:
        return Outcome(np.full_like(values, level))
    piece = Piece.of(Scene(values), None, settings, scaling, geometry, sensor)
    with thread_map() as parallel_map, closing(piece.solve(None, parallel_map)) as steps:
        for last in steps:  # noqa: B007
            abandoned.check()
    outcome = Outcome(
        piece.values(last),
        bool(piece.unfillable_slices()),
        None if last.sparse is None else piece.data.scatter(last.sparse != 0),
        min(last.validation, key=lambda pair: pair[1])[0] if last.validation else None,
        piece.uncertainty(last),
        last.findings if piece.is_cube else None,
    )
    if not outcome.interpolated:
        return outcome
    # A hole that is wider than the tile takes whole slices from it, which low rank alone cannot fill.
    reached = np.ones(values.shape, bool)
    for axis in range(values.ndim):
        reached &= piece.data.observed.any(axis=tuple(set(range(values.ndim)) - {axis}), keepdims=True)
    return replace(outcome, values=interpolated(np.where(reached, outcome.values, np.nan), scaling))


def sample_tile(values: np.ndarray, outliers: bool, abandoned: Abandoned) -> Sample | None:
    """What a tile of a noisy cube says of the noise levels and the subspace."""
    data = Observations.from_array(values, ~np.isnan(values), outliers=outliers)
    with thread_map() as parallel_map:
        return sample_sensor(data, parallel_map, abandoned.check)


def interpolated(values: np.ndarray, scaling: Scaling) -> np.ndarray:
    """Fill every NaN smoothly from what surrounds it."""
    known = ~np.isnan(values)
    scaling = replace(scaling, log_odds=False, dtype=np.float32)
    grid = Planes.of(Observations.from_array(scaling.to_solver(values), known))
    filled = grid.tensor(rough_fill(grid.values, grid.observed))
    return np.where(known, values, scaling.from_solver(filled, values.dtype))
