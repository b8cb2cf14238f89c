"""NORT as one of `auto`'s candidates. It wins on regular structure, and on data that is not smooth."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.holdout import typical_error
from ..core.observations import Observations
from ..core.penalties import LogSum
from ..core.step import ParallelMap, Step, Steps
from ..lowrank.nort import nort
from ..spatial.gaussian_field.kriging import Kriging
from ..spatial.planes import COLUMNS, FRAMES, ROWS, Planes

_FEWEST_STEPS, _MOST_STEPS = 35, 120
_LOOK_BACK = 10  # steps over which the pace is measured
_LOOK_AHEAD = 2.5  # times as many steps, for which that pace is assumed to last
_SAMPLE = 300_000  # entries
# Above these multiples of the smooth prior's error it adds too little to a blend, or leaves streaks in gaps.
_USEFUL_IF_SCATTERED, _USEFUL = 1.3, 1.05
_ROUGH = 0.4  # a smooth fill with a larger error hints at data that only the whole can explain


class GlobalRank:
    """Runs NORT with the log-sum penalty, each run going on from the last."""

    def __init__(self, strength: float, seed: int, parallel_map: ParallelMap = map) -> None:
        self._strength, self._seed, self._parallel_map = strength, seed, parallel_map
        self._last: Step | None = None

    @property
    def latest(self) -> Step:
        assert self._last is not None
        return self._last

    def run(self, data: Observations, max_iter: int | None = None) -> Steps:
        limit: dict[str, Any] = {"max_iter": max_iter} if max_iter else {}
        steps = nort(data, LogSum(), strength=self._strength, seed=self._seed, start=self._last, **limit)
        while True:
            try:
                self._last = next(steps)
            except StopIteration as end:
                return end.value
            yield self._last

    def trial(self, grid: Planes, held: np.ndarray, rival: np.ndarray) -> Generator[Step, None, float]:
        """Return its error on the entries `held` over that of `rival`; infinity if it is of no use.

        Large data is tried on a sample first.
        """
        train, judged = grid.without(held), held & _reached(grid.without(held))
        if 2 * np.count_nonzero(judged) <= np.count_nonzero(held):
            return math.inf
        misfit = rival - grid.values
        arrays = [grid.values, train.observed, judged, misfit]
        if grid.values.size > 2 * _SAMPLE and typical_error(misfit[judged], grid.data.outliers) < _ROUGH:
            part, scout = _around_one(judged), GlobalRank(self._strength, self._seed)
            if (yield from scout._race(grid.data, _USEFUL, *(x[part] for x in arrays))) == math.inf:
                return math.inf
        useful = _USEFUL_IF_SCATTERED if grid.data.sampling_ratio < 0.7 else _USEFUL
        return (yield from self._race(grid.data, useful, *map(grid.tensor, arrays)))

    def _race(
        self,
        data: Observations,
        useful: float,
        values: np.ndarray,
        train: np.ndarray,
        held: np.ndarray,
        misfit: np.ndarray,
    ) -> Generator[Step, None, float]:
        """Run for as long as it may yet come near the rival's `misfit`."""
        if not train.any():
            return math.inf
        known = Observations.from_array(values, train, noise=data.noise, outliers=data.outliers)
        test = Observations.from_array(values, held)
        rival = _beyond_noise(misfit[held], data)
        ratios = []
        with closing(self.run(known, _MOST_STEPS)) as steps:
            for step in steps:
                ratios.append(_beyond_noise(step.estimate.at(test.positions) - test.values, data) / rival)
                yield step
                if len(ratios) >= _FEWEST_STEPS * (1 + data.outliers):  # the robust loss starts slowly
                    pace = min(ratios[-1] / (ratios[-1 - _LOOK_BACK] + 1e-12), 1)
                    if ratios[-1] * pace**_LOOK_AHEAD > useful:
                        return math.inf
        return ratios[-1] if ratios[-1] < useful else math.inf

    def planes(self, grid: Planes) -> np.ndarray:
        """The latest estimate, with the slices that low rank cannot fill taken smoothly from the rest."""
        planes, reached = grid.planes(self.latest.estimate.dense()), _reached(grid)
        if reached.all():
            return planes
        known = replace(grid, data=replace(grid.data, noise=0.0), values=planes, observed=reached)
        prior = Kriging(known, LogSum(), 1.0, self._parallel_map)
        for _ in range(prior.rounds):
            list(prior.round(known))
        return prior.planes


def _beyond_noise(residual: np.ndarray, data: Observations) -> float:
    """The part of the error on held-out entries that is not their own noise, as far as one can tell."""
    error = typical_error(residual, data.outliers)
    return math.sqrt(max(error**2 - data.noise**2, error**2 / 8)) + 1e-12


def _reached(grid: Planes) -> np.ndarray:
    """The entries whose every slice holds something observed."""
    reached = np.ones(grid.observed.shape, bool)
    for axis in range(4):
        reached &= grid.observed.any(axis=tuple({0, 1, 2, 3} - {axis}), keepdims=True)
    return reached


def _around_one(marked: np.ndarray) -> tuple[slice, ...]:
    """A box of about `_SAMPLE` entries, with all bands, around a marked entry near the middle."""
    places = np.argwhere(marked)
    centre = places[np.abs(places / marked.shape - 0.5).sum(axis=1).argmin()]
    frames = min(len(marked), 20)
    side = max(math.isqrt(_SAMPLE // (frames * marked.shape[1])), 32)
    box = [slice(None)] * 4
    for axis, length in (FRAMES, frames), (ROWS, side), (COLUMNS, side):
        first = max(min(centre[axis] - length // 2, marked.shape[axis] - length), 0)
        box[axis] = slice(first, first + length)
    return tuple(box)
