"""One recovery in tiles: settle what they share, hand them out, and fill those that had nothing."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scaling import Scaling
from tcstudio.data.scene import mode_names
from tcstudio.engine.problem import check_settings, prepare
from tcstudio.io.piecewise import Piecewise
from tcstudio.solvers.core.losses import LABEL_LOSSES, ROBUST_LOSSES
from tcstudio.tiling.executors import Abandoned, completed, result_of
from tcstudio.tiling.grid import Grid, Place
from tcstudio.tiling.mosaic import Tiles, mosaic
from tcstudio.tiling.sizing import check_tile_memory, peak_memory, spell_grid
from tcstudio.tiling.survey import Survey
from tcstudio.tiling.task import Outcome, interpolated, recover_tile

Report = Callable[[str, float], object]
"""Is told, many times a second, what is going on and the share of that which is done. It may raise."""

_NOISE_TILES, _TUNING_TILES = 9, 3
_MOST_NAMED = 3
_EMPTY, _SLICES = "empty", "slices"
_WARNINGS = {
    _EMPTY: "Nothing is observed in {which}, so these are filled from their surroundings.",
    _SLICES: "Whole rows, columns, bands or frames are missing in {which}. {method} cannot fill those, "
    "so they are interpolated. Method 'auto' or 'smooth' does better.",
}


class TiledRun:
    """Surveys the data at once. Iterate `finish(tiles)`, then read `values(tiles)`.

    Attributes
    ----------
    settings : dict
        Keywords for `recover`, the same for every tile. `finish` replaces "auto" among them by a number.
    """

    def __init__(
        self,
        data: Piecewise,
        grid: Grid,
        settings: Mapping[str, Any],
        executor: Any = None,
        report: Report = lambda phase, share: None,
        name: str = "the data",
    ) -> None:
        self.data, self.grid, self._executor, self._report = data, grid, executor, report
        choice = check_settings(settings, mode_names(data.ndim))
        self.method = choice.method
        if executor is None:
            check_tile_memory(self.method, grid)
        if choice.options.get("affinity") is not None and len(grid.places) > 1:
            raise InputError(
                "An affinity matrix spans all the data, not a tile: use graph_modes, or no tiles."
            )
        self.survey = Survey.of(data, grid, name, partial(report, "measuring"))
        loss = choice.options.get("loss", "")
        self.settings: dict[str, Any] = {
            "method": self.method.name,
            "penalty": choice.penalty,
            "noise": settings.get("noise") or 0.0,
            "outliers": bool(settings.get("outliers")) or loss in ROBUST_LOSSES,
            "seed": settings.get("seed") or 0,
            **choice.options,
        }
        self._labels = loss in LABEL_LOSSES
        if self._labels:
            self.scaling = Scaling.of_labels(self.survey.sample, loss)
        else:
            self.scaling = Scaling.of_values(self.survey.sample, self.settings["outliers"])

    @property
    def missing(self) -> int:
        return self.data.size - sum(self.survey.observed.values())

    @property
    def keeps_observed(self) -> bool:
        return not (self.settings["noise"] or self.settings["outliers"] or self._labels)

    @property
    def explanation(self) -> str:
        return f"Recovered in {spell_grid(self.grid)}, blended where they overlap."

    def values(self, tiles: Mapping[Place, np.ndarray]) -> Piecewise:
        return mosaic(self.grid, tiles, self.data.dtype)

    def finish(self, tiles: Tiles) -> Generator[tuple[Place, Outcome], None, None]:
        """Recover the tiles that `tiles` lacks, and yield each once it is kept there."""
        self._settle()
        todo = [place for place in self.grid.places if place not in tiles]
        empty: list[Place] = []

        def waiting() -> None:
            self._report("recovering", len(tiles) / len(self.grid.places))

        def tasks() -> Iterator[tuple[Place, Callable[[Abandoned], Outcome]]]:
            for place in todo:
                waiting()
                values = self._read(place)
                gaps = np.isnan(values)
                if gaps.all():
                    empty.append(place)
                elif self.keeps_observed and not gaps.any():
                    tiles.keep(place, values, "")
                else:
                    yield place, partial(recover_tile, values, self.settings, self.scaling)

        with closing(self._outcomes(tasks(), waiting)) as outcomes:
            for place, outcome in outcomes:
                tiles.keep(place, outcome.values, _SLICES if outcome.warnings else "")
                yield place, outcome
        for place in self._from_the_edges_inwards(empty, tiles):
            waiting()
            outcome = Outcome(
                interpolated(np.asarray(self.values(tiles)[self.grid.box(place)]), self.scaling)
            )
            tiles.keep(place, outcome.values, _EMPTY)
            yield place, outcome

    def warnings(self, tiles: Tiles) -> list[str]:
        messages = []
        for remark, message in _WARNINGS.items():
            if places := sorted(place for place in tiles if tiles.remarks[place] == remark):
                where = "; ".join(map(self.grid.describe, places[:_MOST_NAMED])) or "all of the data"
                where += "; ..." * (len(places) > _MOST_NAMED)
                which = f"{len(places):,} of the {len(self.grid.places):,} tiles ({where})"
                messages.append(message.format(which=which, method=self.method.name))
        return messages

    def _read(self, place: Place) -> np.ndarray:
        return np.asarray(self.data[self.grid.box(place)])

    def _settle(self) -> None:
        """Estimate the noise and tune the strength on a few tiles, for all of them."""
        if self.settings["noise"] == "auto":
            levels: list[float] = []
            for place in self.survey.typical_places(_NOISE_TILES):
                self._report("estimating the noise", len(levels) / _NOISE_TILES)
                levels.append(prepare(self._read(place), **self.settings).settings["noise"])
            self.settings["noise"] = statistics.median(levels)
        if self.settings.get("strength") == "auto":
            places, found = self.survey.typical_places(_TUNING_TILES), list[float | None]()
            tasks = (
                (at, partial(recover_tile, self._read(at), self.settings, self.scaling)) for at in places
            )
            outcomes = self._outcomes(tasks, lambda: self._report("tuning", len(found) / len(places)))
            found.extend(outcome.strength for _, outcome in outcomes)
            self.settings["strength"] = statistics.median_low([best for best in found if best] or [1.0])

    def _outcomes(
        self, tasks: Iterable[tuple[Place, Callable[[Abandoned], Outcome]]], waiting: Callable[[], object]
    ) -> Generator[tuple[Place, Outcome], None, None]:
        shape = self.grid.tile_shape
        futures = completed(
            tasks,
            self._executor,
            task_memory=peak_memory(self.method, shape),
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
