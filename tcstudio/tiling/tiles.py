"""The plan of overlapping tiles, for data that is too large to solve in one piece."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.entries import Entries
from tcstudio.data.scene import Scene
from tcstudio.engine.cube import uses_cube_model
from tcstudio.engine.piece import Piece, scaling_for
from tcstudio.engine.plan import Plan
from tcstudio.engine.problem import Problem, piecewise
from tcstudio.io.piecewise import Box, Piecewise
from tcstudio.solvers.core.step import Step, Steps
from tcstudio.solvers.spatial.cubes.findings import Findings
from tcstudio.solvers.spatial.cubes.sensor import Sensor
from tcstudio.tiling.checkpoint import ScratchTiles
from tcstudio.tiling.executors import Abandoned, completed, result_of
from tcstudio.tiling.grid import Grid, Place
from tcstudio.tiling.measures import TiledReference
from tcstudio.tiling.mosaic import Tiles, mosaic
from tcstudio.tiling.sizing import check_tile_memory, peak_memory, spell_grid
from tcstudio.tiling.survey import Survey
from tcstudio.tiling.task import Outcome, interpolated, recover_tile, sample_tile

FINISHED = "all tiles are done"

Report = Callable[[str, float], object]
"""Is called many times a second with the current phase and the fraction of it that is done. It may raise."""

_Result = TypeVar("_Result")

_NOISE_TILES, _TUNING_TILES = 9, 3
_SENSOR_PIXELS, _SENSOR_TILES = 40_000, (3, 16)  # a cube's sample, and the least and most tiles in it
_MOST_NAMED = 3
_EMPTY, _SLICES = "empty", "slices"
_WARNINGS = {
    _EMPTY: "Nothing is observed in {which}, so these are filled from their surroundings.",
    _SLICES: "Whole rows, columns, bands or frames are missing in {which}. {method} cannot fill those, "
    "so they are interpolated. Method 'auto' or 'smooth' does better.",
}


class TilePlan(Plan):
    """Reads the data once, for the scaling that all tiles share. Each finished tile is a step.

    Attributes
    ----------
    tiles : Tiles
        The finished ones. Put a `Checkpoint` here before the run to keep them on disk, and to resume.
    """

    unit = "tile"

    def __init__(
        self, problem: Problem, grid: Grid, executor: Any = None, report: Report = lambda phase, done: None
    ) -> None:
        super().__init__(problem)
        self.grid, self._executor, self._report = grid, executor, report
        self.data, self._geometry = problem.values, problem.geometry
        truth, scene = problem.reference, problem.scene
        assert scene is not None
        if executor is None:
            check_tile_memory(self.settings.method, grid)
        if self.settings.options.get("affinity") is not None and len(grid.places) > 1:
            raise InputError(
                "An affinity matrix spans all the data, not a tile: use graph_modes, or no tiles."
            )
        if isinstance(truth, Entries):
            raise InputError("With tiles the reference must be an array: put NaN where it is not known.")
        self.reference, self._truth = None, None  # measuring reads all the data, so it waits for the end
        if truth is not None:
            nominal = truth.value_range or scene.value_range
            self._truth = TiledReference(piecewise(truth), grid, nominal, partial(report, "comparing"))
        in_memory = not isinstance(scene.values, Piecewise)
        new_tiles = Tiles if in_memory else partial(ScratchTiles, grid)
        self.tiles: Tiles = new_tiles()
        self._deviations = new_tiles() if self.settings.uncertainty else None
        self.survey = Survey.of(
            self.data, grid, "the data" if in_memory else scene.name, partial(report, "measuring")
        )
        self._tile_scaling = scaling_for(self.survey.sample, self.settings)
        self._outliers = np.zeros(grid.shape, bool) if self.settings.outliers and in_memory else None
        self._sensor: Sensor | None = None
        self._findings: Findings | None = None

    @property
    def missing(self) -> int:
        return self.data.size - sum(self.survey.observed.values()) - self._geometry.outside(self.grid.shape)

    def keywords(self) -> dict[str, Any]:
        return {**super().keywords(), "tile": self.grid.tile}

    def steps(self) -> Steps:
        reported = 0
        with closing(self._finish(self.tiles)) as outcomes:
            for place, outcome in outcomes:
                if self._outliers is not None and outcome.outliers is not None:
                    self._outliers[self.grid.box(place)] |= outcome.outliers
                if self._deviations is not None and outcome.uncertainty is not None:
                    self._deviations.keep(place, outcome.uncertainty, "")
                if self._findings is not None and outcome.findings is not None:
                    self._findings = self._findings.joined(outcome.findings, *self.grid.box(place)[:2])
                reported = len(self.tiles)
                yield self._step()
        if reported < len(self.grid.places):  # the last tiles needed no solver
            yield self._step()
        return FINISHED

    def count(self, step: Step, number: int) -> int:
        return round(step.progress * len(self.grid.places))

    def figures(self, step: Step) -> dict[str, float]:
        return self._truth.measure(self.assembled()) if self._truth and step.progress == 1 else {}

    def gross_errors(self, step: Step) -> np.ndarray | None:
        if self._outliers is None:
            return None
        return np.where(self._outliers, np.asarray(self.data) - self.values(step), 0)

    def assembled(self) -> Piecewise:
        """The finished tiles, blended, and NaN where there is none."""
        return self._geometry.emptied_piecewise(mosaic(self.grid, self.tiles, self.data.dtype))

    def lazy_values(self, step: Step) -> Piecewise | None:
        return self.assembled() if isinstance(self.tiles, ScratchTiles) and step.progress == 1 else None

    def uncertainty(self, step: Step) -> np.ndarray | None:
        """In a tile with nothing observed, a value is as uncertain as the data is spread."""
        if self._deviations is None:
            return None
        blended = np.asarray(mosaic(self.grid, self._deviations, self.data.dtype))
        unsolved = np.where(np.isnan(np.asarray(self.data)), self._tile_scaling.spread, 0)
        return self._geometry.emptied(np.where(np.isnan(blended), unsolved, blended).astype(blended.dtype))

    def _step(self) -> Step:
        blended = mosaic(self.grid, self.tiles, self.data.dtype, among=set(self.tiles))
        story = f"Recovered in {spell_grid(self.grid)}, blended where they overlap."
        if self._sensor is not None and self._findings is not None:
            shared = self._sensor.spectra.shape[1]
            story += f" They share the noise levels and {shared} band component{'s' * (shared != 1)}. "
            story += self._findings.describe()
        progress = len(self.tiles) / len(self.grid.places)
        return Step(
            _Overlay(self._geometry.emptied_piecewise(blended), self.data),
            math.nan,
            math.nan,
            progress,
            explanation=story,
            findings=self._findings,
        )

    def _finish(self, tiles: Tiles) -> Generator[tuple[Place, Outcome], None, None]:
        """Recover the tiles that `tiles` lacks, and yield each once it is kept there."""
        self._estimate_shared_settings()
        todo = [place for place in self.grid.places if place not in tiles]
        empty: list[Place] = []

        def waiting() -> None:
            self._report("recovering", len(tiles) / len(self.grid.places))

        def tasks() -> Iterator[tuple[Place, Callable[[Abandoned], Outcome]]]:
            for place in todo:
                waiting()
                values = self._read(place)
                gaps, domain = np.isnan(values), self._geometry.cut(self.grid.box(place)).domain
                if domain is not None and not domain.any():
                    tiles.keep(place, values, "")
                elif gaps.all():
                    empty.append(place)
                elif self.settings.changes_only_gaps and not gaps.any():
                    tiles.keep(place, values, "")
                else:
                    yield place, self._task(place, values)

        with closing(self._outcomes(tasks(), waiting)) as outcomes:
            for place, outcome in outcomes:
                tiles.keep(place, outcome.values, _SLICES if outcome.interpolated else "")
                yield place, outcome
        for place in self._from_the_edges_inwards(empty, tiles):
            waiting()
            around = np.asarray(self.assembled()[self.grid.box(place)])
            if np.isnan(around).all():  # an island, whose neighbours hold only what stays empty
                around[...] = self._tile_scaling.centre
            outcome = Outcome(interpolated(around, self._tile_scaling))
            tiles.keep(place, outcome.values, _EMPTY)
            yield place, outcome

    @property
    def warnings(self) -> tuple[str, ...]:
        messages, tiles = [], self.tiles
        for remark, message in _WARNINGS.items():
            if places := sorted(place for place in tiles if tiles.remarks[place] == remark):
                where = "; ".join(map(self.grid.describe, places[:_MOST_NAMED])) or "all of the data"
                where += "; ..." * (len(places) > _MOST_NAMED)
                which = f"{len(places):,} of the {len(self.grid.places):,} tiles ({where})"
                messages.append(message.format(which=which, method=self.settings.method.name))
        return (*self.problem.warnings, *messages)

    def _task(self, place: Place, values: np.ndarray) -> Callable[[Abandoned], Outcome]:
        settings, geometry = (
            replace(self.settings, leave_empty=None),
            self._geometry.cut(self.grid.box(place)),
        )
        return partial(recover_tile, values, settings, self._tile_scaling, geometry, self._sensor)

    def _read(self, place: Place) -> np.ndarray:
        return np.asarray(self.data[self.grid.box(place)])

    def _estimate_shared_settings(self) -> None:
        """Estimate the noise and tune the strength on a few tiles, for all of them."""
        if uses_cube_model(
            self.settings, self.grid.shape, sum(self.survey.observed.values()), self._geometry
        ):
            self._sensor = self._pooled_sensor()
            noise = self._sensor.noise if self.settings.noise == "auto" else self.settings.noise
            self._findings = Findings.none(self.grid.shape, noise)
        elif self.settings.noise == "auto":
            levels: list[float] = []
            for place in self.survey.typical_places(_NOISE_TILES):
                self._report("estimating the noise", len(levels) / _NOISE_TILES)
                tile = Scene(self._read(place))
                levels.append(Piece.of(tile, None, self.settings, self._tile_scaling).settings.noise)
            self.settings = replace(self.settings, noise=statistics.median(levels))
        if self.settings.options.get("strength") == "auto":
            places, found = self.survey.typical_places(_TUNING_TILES), list[float | None]()
            tasks = ((at, self._task(at, self._read(at))) for at in places)
            outcomes = self._outcomes(tasks, lambda: self._report("tuning", len(found) / len(places)))
            found.extend(outcome.strength for _, outcome in outcomes)
            strength = statistics.median_low([best for best in found if best] or [1.0])
            self.settings = replace(self.settings, options={**self.settings.options, "strength": strength})

    def _pooled_sensor(self) -> Sensor:
        """It depends on the data alone, so a run that is resumed finds the same."""
        count = int(np.clip(_SENSOR_PIXELS // math.prod(self.grid.tile_shape[:2]), *_SENSOR_TILES))
        places, found = self.survey.typical_places(count), dict[Place, Any]()
        tasks = ((at, partial(sample_tile, self._read(at), self.settings.outliers)) for at in places)
        found.update(
            self._outcomes(tasks, lambda: self._report("estimating the noise", len(found) / len(places)))
        )
        return Sensor.pooled([found[place] for place in places if found[place]], self.grid.shape[2])

    def _outcomes(
        self, tasks: Iterable[tuple[Place, Callable[[Abandoned], _Result]]], waiting: Callable[[], object]
    ) -> Generator[tuple[Place, _Result], None, None]:
        shape = self.grid.tile_shape
        futures = completed(
            tasks,
            self._executor,
            task_memory=peak_memory(self.settings.method, shape),
            argument_memory=2 * int(np.prod(shape)) * self.data.dtype.itemsize,
            waiting=waiting,
        )
        with closing(futures):
            for place, future in futures:
                yield place, result_of(future)

    def _from_the_edges_inwards(self, empty: list[Place], tiles: Tiles) -> list[Place]:
        """An order in which each empty tile overlaps one that is done, the same when a run is resumed."""
        hollow = {*empty, *(place for place in tiles if tiles.remarks[place] == _EMPTY)}
        frontier, order = deque(place for place in self.grid.places if place not in hollow), []
        while frontier and hollow:
            reached = [
                place for place in self.grid.touching(self.grid.box(frontier.popleft())) if place in hollow
            ]
            hollow.difference_update(reached)
            frontier.extend(reached)
            order += reached
        return [place for place in order if place not in tiles]


@dataclass(frozen=True, eq=False)
class _Overlay:
    """An estimate that is `top` where that has a value, and `bottom` elsewhere."""

    top: Piecewise
    bottom: Piecewise

    def dense(self) -> np.ndarray:
        return np.asarray(replace(self.top, fetch=self._fetch))

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self.dense().reshape(-1)[positions]

    def _fetch(self, box: Box) -> np.ndarray:
        values = self.top.fetch(box)
        return (
            np.where(np.isnan(values), self.bottom.fetch(box), values) if np.isnan(values).any() else values
        )
