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
from ..spatial.planes import BANDS, COLUMNS, FEW_BANDS, FRAMES, ROWS, Planes

_MIN_STEPS, _MAX_STEPS = 35, 120
# On a photograph NORT may be given up sooner if its error is this many times too large. A larger factor
# means that kriging is nearly exact, as on synthetic data of low rank, where NORT may yet do better still.
_MIN_PHOTO_STEPS, _FAR_BEHIND = 14, (1.7, 5.0)
_LOOK_BACK = 10  # steps over which the rate of convergence is measured, or the last third if that is fewer
_LOOK_AHEAD = 25  # steps over which that rate is extrapolated
_CROP_SIZE = 300_000  # entries
# Above these multiples of kriging's error, NORT adds too little to the stack or leaves streaks in the gaps.
_MAX_RATIO_SCATTERED, MAX_RATIO = 1.3, 1.05
_NOT_SMOOTH = 0.4  # if kriging errs by more, the structure may be global, so a crop is no fair trial


class NortCandidate:
    """Runs NORT with the log-sum penalty, warm-starting each run from the last."""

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

    def trial(
        self, grid: Planes, held: np.ndarray, baseline: np.ndarray, inliers: np.ndarray
    ) -> Generator[Step, None, float]:
        """Return its error on the entries `held` over that of `baseline`; infinity if it is of no use.

        Smooth data gets a cheap trial first: on a crop if it is large, and with the square loss on `inliers`.
        """
        data, train = grid.data, grid.without(held)
        validation = held & _identifiable(train)
        if 2 * np.count_nonzero(validation) <= np.count_nonzero(held):
            return math.inf
        misfit = baseline - grid.values
        max_ratio = _MAX_RATIO_SCATTERED if data.sampling_ratio < 0.7 else MAX_RATIO
        is_smooth = typical_error(misfit[validation], data.outliers) < _NOT_SMOOTH
        is_large, is_photo = (
            misfit.size > 2 * _CROP_SIZE,
            len(misfit) == 1 and misfit.shape[BANDS] <= FEW_BANDS,
        )
        if is_smooth and (is_large or data.outliers) and (validation & inliers).any():
            part = _central_crop(validation & inliers) if is_large else ()
            arrays = [x[part] for x in (grid.values, train.observed & inliers, validation & inliers, misfit)]
            cheap, limit = NortCandidate(self._strength, self._seed), MAX_RATIO if is_large else max_ratio
            if (
                yield from cheap.validate(replace(data, outliers=False), limit, is_photo, *arrays)
            ) == math.inf:
                return math.inf
        arrays = [grid.tensor(x) for x in (grid.values, train.observed, validation, misfit)]
        return (
            yield from self.validate(data, max_ratio, is_photo and is_smooth and not data.outliers, *arrays)
        )

    def validate(
        self,
        data: Observations,
        max_ratio: float,
        is_photo: bool,
        values: np.ndarray,
        train: np.ndarray,
        held: np.ndarray,
        misfit: np.ndarray,
    ) -> Generator[Step, None, float]:
        """Run NORT, and stop early once its extrapolated error cannot approach the baseline's `misfit`."""
        if not train.any():
            return math.inf
        known = Observations.from_array(values, train, noise=data.noise, outliers=data.outliers)
        test = Observations.from_array(values, held)
        baseline = _excess_error(misfit[held], data)
        ratios = []
        with closing(self.run(known, _MAX_STEPS)) as steps:
            for step in steps:
                ratios.append(_excess_error(step.estimate.at(test.positions) - test.values, data) / baseline)
                yield step
                is_due = len(ratios) >= _MIN_STEPS * (1 + data.outliers)  # the robust loss starts slowly
                if is_photo and len(ratios) >= _MIN_PHOTO_STEPS:
                    is_due |= _FAR_BEHIND[0] < ratios[-1] / max_ratio < _FAR_BEHIND[1]
                if is_due and _extrapolated(ratios) > max_ratio:
                    return math.inf
        return ratios[-1] if ratios[-1] < max_ratio else math.inf

    def planes(self, grid: Planes) -> np.ndarray:
        """The latest estimate, with the slices that low rank cannot fill taken smoothly from the rest."""
        planes, identifiable = grid.planes(self.latest.estimate.dense()), _identifiable(grid)
        if identifiable.all():
            return planes
        known = replace(grid, data=replace(grid.data, noise=0.0), values=planes, observed=identifiable)
        prior = Kriging(known, LogSum(), 1.0, self._parallel_map)
        for _ in range(prior.rounds):
            list(prior.round(known))
        return prior.planes


def _extrapolated(errors: list[float]) -> float:
    steps = min(_LOOK_BACK, len(errors) // 3)
    return errors[-1] * min(errors[-1] / (errors[-1 - steps] + 1e-12), 1) ** (_LOOK_AHEAD / steps)


def _excess_error(residual: np.ndarray, data: Observations) -> float:
    """The validation error with the variance of the noise subtracted."""
    error = typical_error(residual, data.outliers)
    return math.sqrt(max(error**2 - data.noise**2, error**2 / 8)) + 1e-12


def _identifiable(grid: Planes) -> np.ndarray:
    """The entries that low rank can determine: each slice through them has an observed entry."""
    identifiable = np.ones(grid.observed.shape, bool)
    for axis in range(4):
        identifiable &= grid.observed.any(axis=tuple({0, 1, 2, 3} - {axis}), keepdims=True)
    return identifiable


def _central_crop(marked: np.ndarray) -> tuple[slice, ...]:
    """A box of about `_CROP_SIZE` entries, with all bands, around a marked entry near the middle."""
    places = np.argwhere(marked)
    centre = places[np.abs(places / marked.shape - 0.5).sum(axis=1).argmin()]
    frames = min(len(marked), 20)
    side = max(math.isqrt(_CROP_SIZE // (frames * marked.shape[1])), 32)
    box = [slice(None)] * 4
    for axis, length in (FRAMES, frames), (ROWS, side), (COLUMNS, side):
        first = max(min(centre[axis] - length // 2, marked.shape[axis] - length), 0)
        box[axis] = slice(first, first + length)
    return tuple(box)
