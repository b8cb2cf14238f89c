"""The parts of a result as scenes, which can be saved or turned into xarray objects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.engine.problem import Problem
from tcstudio.engine.snapshot import Iterate
from tcstudio.io.derived import derived_scene


@dataclass(frozen=True)
class _Part:
    quantity: str
    asked_by: str
    values: Callable[[Iterate], np.ndarray | None]


_PARTS = {
    "uncertainty": _Part("standard error", "uncertainty=True", lambda last: last.plan.uncertainty(last.step)),
    "sparse": _Part("gross errors", "outliers=True", lambda last: last.plan.gross_errors(last.step)),
}


def part_scene(last: Iterate, part: str) -> Scene:
    """A part by the name that `Result.save` takes. Values that lie on disk stay there."""
    plan = last.plan
    if part == "values":
        lazy = plan.lazy_values(last.step)
        return scene_with(plan.problem, plan.values(last.step) if lazy is None else lazy)
    if not isinstance(part, str) or part not in _PARTS:
        raise InputError(f"part must be one of values, {', '.join(_PARTS)}; not {part!r}.")
    if (values := _PARTS[part].values(last)) is None:
        raise InputError(
            f"This result has no {part} part: it needs a whole run with {_PARTS[part].asked_by}."
        )
    return derived_scene(scene_with(plan.problem, values), _PARTS[part].quantity)


def scene_with(problem: Problem, values: Any) -> Scene:
    """Values in the problem's shape, with the input's name and metadata."""
    if problem.scene is None:
        return Scene(values)
    return replace(
        problem.scene, values=problem.layout.to_scene(values) if problem.scene.labelled else values
    )
