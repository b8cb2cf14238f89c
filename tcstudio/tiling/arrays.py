"""`recover` in tiles, for data that is in memory."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.data import metrics
from tcstudio.data.entries import Entries, check_indices, real_array
from tcstudio.data.scene import Scene, mode_names
from tcstudio.data.validation import Data, as_scene, broadcast_observed
from tcstudio.engine.problem import check_settings
from tcstudio.engine.result import Result
from tcstudio.engine.run import STOPPED
from tcstudio.io.piecewise import Box, Piecewise
from tcstudio.tiling.executors import check_executor
from tcstudio.tiling.grid import Grid
from tcstudio.tiling.measures import Yardstick
from tcstudio.tiling.mosaic import Tiles
from tcstudio.tiling.run import TiledRun
from tcstudio.tiling.sizing import Tile, choose_grid, why_tiled

FINISHED = "all tiles are done"


def grid_for(data: Scene | Entries, settings: Mapping[str, Any], tile: Tile, executor: object) -> Grid | None:
    """The tiles for a call of `recover`, or None if it runs in one piece."""
    check_executor(executor)
    if executor is not None and tile is False:
        raise InputError("An executor runs tiles, and tile=False forbids them: leave one of the two out.")
    asked = "auto" if tile is None and executor is not None else tile
    shape = data.shape if isinstance(data, Entries) else np.shape(data.values)
    if isinstance(data, Entries) or len(shape) > 4:
        if asked is None or asked is False:
            return None
        raise InputError("Tiles need a picture, cube or video as an array: leave tile and executor out.")
    method = check_settings(settings, mode_names(len(shape))).method
    grid = choose_grid(shape, method, asked)
    if grid is not None and asked is None:
        warnings.warn(why_tiled(method, grid), RecoveryWarning, stacklevel=3)
    return grid


def recover_in_tiles(
    scene: Scene,
    observed: ArrayLike | None,
    grid: Grid,
    settings: Mapping[str, Any],
    *,
    reference: Data | None,
    callback: Callable[[Any], object] | None,
    executor: object,
) -> Result:
    began, yardstick = time.perf_counter(), None
    if isinstance(reference, Entries):
        raise InputError("With tiles the reference must be an array: put NaN where it is not known.")
    if reference is not None:
        truth = as_scene(reference, "the reference")
        yardstick = Yardstick(_pieces(truth, None), grid, truth.value_range or scene.value_range)
    run, tiles = TiledRun(_pieces(scene, observed), grid, settings, executor), Tiles()
    outliers = np.zeros(grid.shape, bool) if run.settings["outliers"] else None
    moments = []
    with closing(run.finish(tiles)) as finished, suppress(StopIteration):
        for place, outcome in finished:
            if outliers is not None and outcome.outliers is not None:
                outliers[grid.box(place)] |= outcome.outliers
            moments.append((len(tiles), time.perf_counter() - began))
            if callback is not None:
                callback(TiledSnapshot(*moments[-1], _so_far(run, tiles)))
    for message in run.warnings(tiles):
        warnings.warn(message, RecoveryWarning, stacklevel=3)
    last = TiledSnapshot(len(tiles), time.perf_counter() - began, _so_far(run, tiles))
    return TiledResult(scene, run, last, [*moments[:-1], (last.iteration, last.elapsed)], outliers, yardstick)


@dataclass(frozen=True, eq=False)
class TiledSnapshot:
    """What a callback is given after a tile. `iteration` counts the finished tiles."""

    iteration: int
    elapsed: float
    _values: Piecewise = field(repr=False)
    metrics: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def values(self) -> np.ndarray:
        """Where no tile is finished, the input with NaN for its gaps."""
        return np.asarray(self._values)

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        return _numerical_ranks(self.values)


class TiledResult(Result):
    """A `Result` whose history has a row for each tile that was solved, and whose ranks are numerical."""

    def __init__(
        self,
        scene: Scene,
        run: TiledRun,
        last: TiledSnapshot,
        moments: list[tuple[int, float]],
        outliers: np.ndarray | None,
        yardstick: Yardstick | None,
    ) -> None:
        self._input, self.values = scene, last.values
        self.sparse = None if outliers is None else np.where(outliers, np.asarray(run.data) - self.values, 0)
        whole = last.iteration == len(run.grid.places)
        self.metrics = yardstick.measure(_pieces(self._scene(), None)) if yardstick and whole else {}
        self.history = dict(
            zip(("iteration", "elapsed"), map(np.array, zip(*moments, strict=True)), strict=True)
        )
        for name, value in self.metrics.items():
            self.history[name] = np.append(np.full(len(moments) - 1, np.nan), value)
        self.settings = {**run.settings, "tile": run.grid.tile}
        self.stop_reason = FINISHED if whole else STOPPED
        self.explanation, self.validation = run.explanation, ()

    def __repr__(self) -> str:
        quality = f", PSNR {self.metrics['psnr']:.2f} dB" if "psnr" in self.metrics else ""
        tiles = self.history["iteration"][-1]
        return f"Result({self.settings['method']}, {self.stop_reason} at tile {tiles}{quality})"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p><p>{escape(self.explanation)}</p>"

    @cached_property
    def ranks(self) -> tuple[int, ...]:  # type: ignore[override]
        return _numerical_ranks(self.values)

    def predict(self, indices: Any) -> np.ndarray:
        return self.values[tuple(check_indices(indices, self.values.shape).T)]

    def _scene(self) -> Scene:
        return replace(self._input, values=self.values)


def _pieces(scene: Scene, observed: ArrayLike | None) -> Piecewise:
    values = real_array(scene.values, "the data")
    if observed is None:
        return Piecewise(values.shape, values.dtype, values.__getitem__)
    known = np.broadcast_to(broadcast_observed(observed, values.shape), values.shape)
    return Piecewise(values.shape, values.dtype, lambda box: np.where(known[box], values[box], np.nan))


def _so_far(run: TiledRun, tiles: Tiles) -> Piecewise:
    """The tiles that are finished now, over the input."""
    blended = run.values(dict(tiles))

    def fetch(box: Box) -> np.ndarray:
        values = blended.fetch(box)
        return np.where(np.isnan(values), run.data.fetch(box), values) if np.isnan(values).any() else values

    return replace(blended, fetch=fetch)


def _numerical_ranks(values: np.ndarray) -> tuple[int, ...]:
    centred = np.nan_to_num(values - np.nanmean(values), copy=False)
    return tuple(metrics.numerical_rank(centred, mode) for mode in range(values.ndim))
