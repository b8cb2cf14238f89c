"""Mend a stroke without redoing the rest of a recovery."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import ndimage

from tcstudio.damage.strokes import clip_shape
from tcstudio.data.scene import Scene
from tcstudio.engine.plan import Plan
from tcstudio.engine.problem import Problem
from tcstudio.engine.snapshot import Iterate
from tcstudio.experiment.scenario import Case
from tcstudio.methods.settings import Settings
from tcstudio.solvers.core.step import CONVERGED, DenseEstimate, Step, Steps
from tcstudio.tiling.planning import choose_plan

_REACH = 8  # an earlier fill this near to new paint leant on the pixels under it, and is redone
_MARGIN = 64
_LEAST_ENTRIES = 600_000  # of a window: enough to learn from, and to be solved only around its gaps


def can_mend(settings: Settings, scene: Scene) -> bool:
    """Whether a window around a stroke is all that these settings need."""
    is_local = settings.method.fills_slices and settings.method.scaled and settings.changes_only_gaps
    needs_the_whole = (
        settings.uncertainty or settings.leave_empty is not None or scene.times or scene.labelled
    )
    return is_local and not needs_the_whole


class MendingPlan(Plan):
    """Recovers `case`, given the recovery `earlier` of `before`, which differs from it only in its paint.

    With `earlier` None nothing was missing before. Pixels that are no longer painted get their values back,
    newly painted ones are solved in a window around them, and all else is kept bit for bit.
    """

    def __init__(self, problem: Problem, case: Case, before: Case, earlier: Iterate | None) -> None:
        super().__init__(problem)
        self._case = case
        self._before: Case | None = before
        self._earlier = earlier

    @property
    def missing(self) -> int:
        return round(self._case.missing_share * self._case.scene.values.size)

    def figures(self, step: Step) -> dict[str, float]:
        return {"objective": math.nan, "change": step.change}

    def values(self, step: Step) -> np.ndarray:
        return np.array(step.estimate.dense())

    def steps(self) -> Steps:
        before, earlier = self._before, self._earlier
        self._before = self._earlier = None  # or each stroke would keep all before it alive
        assert before is not None
        scene = self._case.damaged
        shape, values = scene.values.shape, _values_of(before, earlier)
        now, then = self._case.paint, before.paint
        box = _window(now ^ then, clip_shape(shape))
        given, kept = (array.reshape(clip_shape(shape))[box] for array in (scene.values, values))
        gaps = np.isnan(given)
        near = ndimage.maximum_filter((now & ~then)[box].any(axis=-1), (1, 2 * _REACH + 1, 2 * _REACH + 1))
        todo = gaps & near[..., None]
        np.copyto(kept, given, where=~gaps | todo)
        if not todo.any():
            yield Step(DenseEstimate(values), math.nan, math.nan, 1.0)
            return "nothing new is missing"

        window = kept.copy().reshape(kept.shape if len(shape) == 4 else kept.shape[1 : len(shape) + 1])
        inner = choose_plan(replace(self.problem, source=Scene(window, value_range=scene.value_range)))
        places = np.nonzero(todo)
        within = np.ravel_multi_index(places, todo.shape)
        positions = np.ravel_multi_index(
            [at + (side.start or 0) for at, side in zip(places, box, strict=True)], clip_shape(shape)
        )
        del before, earlier
        with closing(inner.steps()) as steps:
            for step in steps:
                estimate = _Patched(values, positions, inner.values_at(step, within))
                yield Step(estimate, math.nan, step.change, step.progress, phase=step.phase)
        return CONVERGED


class _Patched:
    """An array with other values at the ascending flat `positions`, where it holds NaN."""

    def __init__(self, base: np.ndarray, positions: np.ndarray, fill: np.ndarray) -> None:
        self._base, self._positions, self._fill = base, positions, fill

    def dense(self) -> np.ndarray:
        values = self._base.copy()
        values.put(self._positions, self._fill)
        return values

    def at(self, positions: np.ndarray) -> np.ndarray:
        values = self._base.take(positions)
        gaps = np.flatnonzero(np.isnan(values))
        values[gaps] = self._fill[np.searchsorted(self._positions, positions[gaps])]
        return values


def _values_of(case: Case, recovery: Iterate | None) -> np.ndarray:
    """A new array."""
    values = case.scene.values if recovery is None else recovery.plan.values(recovery.step)
    is_own = recovery is not None and values.flags.writeable and values.flags.c_contiguous
    return values if is_own else np.array(values, order="C")


def _window(changed: np.ndarray, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """All frames and bands of the rows and columns around what has changed."""
    plane = np.asarray(
        changed[0, ..., 0] if changed.size == math.prod(shape[1:3]) else changed.any(axis=(0, 3))
    )
    least = math.ceil(math.sqrt(_LEAST_ENTRIES / (shape[0] * shape[3])))
    places = [np.flatnonzero(plane.any(axis=1 - axis)) for axis in (0, 1)]
    if not len(places[0]):
        return slice(None), slice(0, 1), slice(0, 1), slice(None)
    margin = max(_MARGIN, min(len(each) for each in places) // 2)
    sides = []
    for at, length in zip(places, plane.shape, strict=True):
        side = min(max(at[-1] - at[0] + 1 + 2 * margin, least), length)
        start = min(max((at[0] + at[-1] + 1 - side) // 2, 0), length - side)
        sides.append(slice(int(start), int(start + side)))
    return slice(None), *sides, slice(None)
