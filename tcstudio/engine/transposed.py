"""Data whose axes are not in the order (frames, rows, columns, bands) that the spatial priors expect."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tcstudio.data.scene import Scene
from tcstudio.engine.plan import Plan
from tcstudio.engine.problem import Problem
from tcstudio.solvers.core.step import Step, Steps, mapped

_CHANNELS = (1, 3, 4)
_SHORTEST_SIDE = 16


def channels_last(shape: tuple[int, ...]) -> tuple[int, ...] | None:
    """The order that mends (channels, rows, cols) or (frames, channels, rows, cols), as PyTorch has them."""
    if len(shape) in (3, 4) and shape[-3] in _CHANNELS and min(shape[-2:]) >= _SHORTEST_SIDE:
        return (1, 2, 0) if len(shape) == 3 else (0, 2, 3, 1)
    return None


class TransposedPlan(Plan):
    """Solves the problem with its axes in `order`, and answers in the order given."""

    def __init__(self, problem: Problem, order: tuple[int, ...], choose: Callable[[Problem], Plan]) -> None:
        super().__init__(problem)
        self._order, self._back = order, np.argsort(order)
        assert problem.scene is not None
        turned = Scene(problem.scene.values.transpose(order), value_range=problem.scene.value_range)
        observed = None if problem.observed is None else problem.observed.transpose(order)
        self._inner = choose(Problem(turned, observed, problem.settings, None))
        self.scaling, self.unit = self._inner.scaling, self._inner.unit
        self.ranks_are_cheap = self._inner.ranks_are_cheap

    @property
    def missing(self) -> int:
        return self._inner.missing

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._inner.warnings

    def keywords(self) -> dict[str, Any]:
        return self._inner.keywords()

    def count(self, step: Step, number: int) -> int:
        return self._inner.count(step, number)

    def steps(self) -> Steps:
        def renumbered(step: Step) -> Step:
            ranks = {self._order[mode]: rank for mode, rank in step.ranks.items()}
            axes = ", ".join(("frames", "channels", "rows", "columns")[-len(self._order) :])
            story = f"The axes were read as ({axes}). {step.explanation}".strip()
            return replace(step, ranks=ranks, spectra={}, explanation=story)

        return mapped(self._inner.steps(), renumbered)

    def values(self, step: Step) -> np.ndarray:
        return np.ascontiguousarray(self._inner.values(step).transpose(self._back))

    def values_at(self, step: Step, positions: np.ndarray) -> np.ndarray:
        indices = np.unravel_index(positions, self.problem.shape)
        turned = np.ravel_multi_index([indices[axis] for axis in self._order], self._inner.problem.shape)
        return self._inner.values_at(step, turned)

    def gross_errors(self, step: Step) -> np.ndarray | None:
        errors = self._inner.gross_errors(step)
        return None if errors is None else errors.transpose(self._back)
