"""The parts of a result as scenes, which can be saved or turned into xarray objects."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.engine import foreground
from tcstudio.engine.problem import Problem
from tcstudio.engine.snapshot import Iterate
from tcstudio.io.derived import derived_scene
from tcstudio.io.inputs import Input
from tcstudio.io.piecewise import Piecewise
from tcstudio.io.saving import check_output


@dataclass(frozen=True)
class _Part:
    """`form` turns a scene of the part's values into one that is saved as the part should be."""

    asked_by: str
    values: Callable[[Iterate], np.ndarray | Piecewise | None]
    form: Callable[[Scene], Scene]


_PARTS = {
    "uncertainty": _Part(
        "uncertainty=True",
        lambda last: last.plan.uncertainty(last.step),
        partial(derived_scene, quantity="standard error"),
    ),
    "sparse": _Part(
        "outliers=True",
        lambda last: last.plan.gross_errors(last.step),
        partial(derived_scene, quantity="gross errors"),
    ),
    "foreground": _Part("method='background'", foreground.cut_out, lambda scene: scene),
    "mask": _Part("method='background'", foreground.mask_values, foreground.as_mask),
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
    is_lazy = plan.lazy_values(last.step) is not None
    return _PARTS[part].form(scene_with(plan.problem, values if is_lazy else np.asarray(values)))


def check_parts(
    scene: Scene,
    output: Path | str,
    parts: Mapping[str, Path | str],
    *,
    overwrite: bool,
    inputs: Sequence[Input],
) -> None:
    """Raise now what saving these parts of the scene's recovery beside `output` would raise."""
    blank = replace(scene, values=np.broadcast_to(np.float32(0), scene.values.shape))
    taken = {file.resolve(): "result" for file in check_output(scene, output, overwrite=True)}
    for part, path in parts.items():
        for file in check_output(_PARTS[part].form(blank), path, overwrite=overwrite, inputs=inputs):
            if (other := taken.setdefault(file.resolve(), part)) != part:
                raise InputError(
                    f"The {other} and its {part} need different files: choose another name for one."
                )


def scene_with(problem: Problem, values: Any) -> Scene:
    """Values in the problem's shape, with the input's name and metadata."""
    if problem.scene is None:
        return Scene(values)
    return replace(
        problem.scene, values=problem.layout.to_scene(values) if problem.scene.labelled else values
    )
