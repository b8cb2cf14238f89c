"""Data that must be rearranged for its solver: axes in another order, dates unsorted, or mixed units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.engine.plan import Plan
from tcstudio.engine.problem import Problem
from tcstudio.io.layout import BANDS
from tcstudio.io.piecewise import Piecewise
from tcstudio.solvers.core.step import Step, Steps, mapped

_SAMPLED = 64  # slices along each axis, from which a variable's centre and spread are taken


def needs_arranging(problem: Problem) -> bool:
    """The papers' methods and a user's own take the axes as they come."""
    if problem.scene is None:
        return False
    method, layout = problem.settings.method, problem.layout
    is_disordered = layout.axes != layout.scene_axes or _date_order(problem.scene) is not None
    return _variables(problem.scene) > 1 or (is_disordered and method.needs_scene_axes)


class ArrangedPlan(Plan):
    """Solves (frames, rows, columns, bands) in order of date, and answers in the order given.

    The variables of a Dataset are each centred and scaled by themselves.
    """

    def __init__(self, problem: Problem, choose: Callable[[Problem], Plan]) -> None:
        super().__init__(problem)
        scene, layout, settings = problem.scene, problem.layout, problem.settings
        assert scene is not None
        self._dates = _date_order(scene) if settings.method.needs_scene_axes else None
        values: Any = problem.values if isinstance(scene.values, Piecewise) else np.asarray(problem.values)
        if self._dates is not None and isinstance(values, Piecewise):
            raise InputError("The dates of chunked data must be in order: sort them first, with sortby.")
        self._centre = self._spread = None
        if _variables(scene) > 1:
            self._centre, self._spread = _centres_and_spreads(problem.values)
            values = _each_box(values, self._standardised)
            settings = replace(settings, noise=self._standard_noise(settings.noise), bounds=None)
        domain = problem.geometry.domain
        empty = None if domain is None else self._arranged(np.broadcast_to(~domain, layout.shape))
        times = scene.times if self._dates is None else tuple(np.asarray(scene.times)[self._dates])
        arranged = Scene(
            self._arranged(values), scene.name, scene.value_range, scene.wavelengths, times=times
        )
        self._inner = choose(Problem(arranged, None, replace(settings, leave_empty=empty), None))
        self.scaling, self.unit = self._inner.scaling, self._inner.unit
        self.ranks_are_cheap = self._inner.ranks_are_cheap

    @property
    def missing(self) -> int:
        return self._inner.missing

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._inner.warnings

    def keywords(self) -> dict[str, Any]:
        given = self.settings.keywords()
        own = ("leave_empty",) if self._spread is None else ("leave_empty", "noise", "bounds")
        return self._inner.keywords() | {name: given[name] for name in own if name in given}

    def count(self, step: Step, number: int) -> int:
        return self._inner.count(step, number)

    def steps(self) -> Steps:
        layout = self.problem.layout
        alone = [name for name in layout.scene_axes if layout.axes.count(name) == 1]
        given_axis = {layout.scene_axes.index(name): layout.axes.index(name) for name in alone}
        reading = f"The axes were read as ({', '.join(layout.axes)})." * (layout.axes != layout.scene_axes)

        def renumbered(step: Step) -> Step:
            return replace(
                step,
                ranks={given_axis[mode]: rank for mode, rank in step.ranks.items() if mode in given_axis},
                spectra={given_axis[mode]: each for mode, each in step.spectra.items() if mode in given_axis},
                explanation=f"{reading} {step.explanation}".strip(),
                model=None,
            )

        return mapped(self._inner.steps(), renumbered)

    def values(self, step: Step) -> np.ndarray:
        return np.ascontiguousarray(self._in_units(self._restored(self._inner.values(step))))

    def lazy_values(self, step: Step) -> Piecewise | None:
        values = self._inner.lazy_values(step)
        return None if values is None else self._in_units(self._restored(values))

    def values_at(self, step: Step, positions: np.ndarray) -> np.ndarray:
        return self.values(step).reshape(-1)[positions]

    def gross_errors(self, step: Step) -> np.ndarray | None:
        return self._differences(self._inner.gross_errors(step))

    def moving(self, step: Step) -> np.ndarray | Piecewise | None:
        moving = self._inner.moving(step)
        return None if moving is None else self._restored(moving)

    def uncertainty(self, step: Step) -> np.ndarray | None:
        return self._differences(self._inner.uncertainty(step))

    def noise(self, step: Step) -> Any:
        level = self._inner.noise(step)
        if self._spread is None or not np.any(level):
            return level
        return (np.reshape(level, (-1, len(self._spread)) if np.ndim(level) else ()) * self._spread).ravel()

    def _arranged(self, values: Any) -> Any:
        arranged = self.problem.layout.to_scene(values)
        return arranged if self._dates is None else arranged[self._dates]

    def _restored(self, values: Any) -> Any:
        return self.problem.layout.to_stored(
            values if self._dates is None else values[np.argsort(self._dates)]
        )

    def _differences(self, values: np.ndarray | None) -> np.ndarray | None:
        if values is None:
            return None
        return self._restored(values) if self._spread is None else self._restored(values) * self._spread

    def _standardised(self, values: np.ndarray, box: Any) -> np.ndarray:
        assert self._centre is not None and self._spread is not None
        return (values - self._centre[box[-1]]) / self._spread[box[-1]]

    def _standard_noise(self, noise: Any) -> Any:
        if noise in (0, "auto"):
            return noise
        assert self._spread is not None
        levels = np.broadcast_to(noise, self.problem.layout.size(BANDS)).reshape(-1, len(self._spread))
        return tuple((levels / self._spread).ravel().tolist())

    def _in_units(self, values: Any) -> Any:
        """Undo the standardising. What it left as it was comes back bit for bit."""
        if self._spread is None:
            return values
        centre, spread, given, bounds = self._centre, self._spread, self.problem.values, self.settings.bounds
        assert centre is not None

        def convert(part: np.ndarray, box: Any) -> np.ndarray:
            known, converted = given.fetch(box), part * spread[box[-1]] + centre[box[-1]]
            bounded = converted if bounds is None else np.clip(converted, *bounds)
            return np.where(part == self._standardised(known, box), known, bounded)

        return _each_box(values, convert)


def _variables(scene: Scene) -> int:
    return len(scene.labelled.variables) if scene.labelled else 0


def _date_order(scene: Scene) -> np.ndarray | None:
    """The order that sorts the dates; None if they already ascend or descend."""
    times = np.asarray(scene.times or ())
    if (times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all():
        return None
    return np.argsort(times, kind="stable")


def _centres_and_spreads(values: Piecewise) -> tuple[np.ndarray, np.ndarray]:
    """Of each slice along the last axis."""
    steps = tuple(slice(None, None, -(-size // _SAMPLED)) for size in values.shape[:-1])
    sample = np.ma.masked_invalid(np.asarray(values[steps], float).reshape(-1, values.shape[-1]))
    centre, spread = sample.mean(0).filled(0), sample.std(0).filled(0)
    return centre.astype(values.dtype), np.where(spread > 0, spread, 1).astype(values.dtype)


def _each_box(values: Any, change: Callable[[np.ndarray, Any], np.ndarray]) -> Any:
    if isinstance(values, Piecewise):
        return replace(values, fetch=lambda box: change(values.fetch(box), box))
    return change(values, tuple(slice(0, size) for size in values.shape))
