"""The foreground of a clip as scenes that can be saved, built a box at a time so that a long clip fits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tcstudio.data.scene import Scene
from tcstudio.engine.snapshot import Iterate
from tcstudio.io.output import Origin
from tcstudio.io.piecewise import Box, Piecewise
from tcstudio.io.stored import Metadata

_WHITE = 255.0


def cut_out(last: Iterate) -> Piecewise | None:
    """The clip's own values where something moves, and zero elsewhere. Its gaps show the background."""
    plan, step = last.plan, last.step
    if (moving := plan.moving(step)) is None:
        return None
    data, lazy = plan.problem.values, plan.lazy_values(step)
    behind: Any = last.values if lazy is None else lazy

    def fetch(box: Box) -> np.ndarray:
        values = np.where(np.asarray(moving[box]), data.fetch(box), 0)
        gaps = np.isnan(values)
        return np.where(gaps, np.nan_to_num(np.asarray(behind[box])), values) if gaps.any() else values

    return Piecewise(data.shape, data.dtype, fetch)


def mask_values(last: Iterate) -> Piecewise | None:
    """White where something moves and black elsewhere, in the data's shape."""
    if (moving := last.plan.moving(last.step)) is None:
        return None
    white = np.float32(_WHITE)
    return Piecewise(moving.shape, white.dtype, lambda box: np.asarray(moving[box]) * white)


def as_mask(scene: Scene) -> Scene:
    """A scene of `mask_values` as a grey clip with the input's timing. Named dimensions keep their shape."""
    if scene.labelled:
        return replace(scene, value_range=(0, _WHITE), labelled=replace(scene.labelled, quantity="mask"))
    origin: Origin | None = scene.origin
    if origin is not None:
        origin = replace(
            origin,
            dtype=np.dtype(np.uint8),
            window=replace(origin.window, bands=range(1)),
            meta=Metadata((0, _WHITE), timeline=origin.meta.timeline, georeference=origin.meta.georeference),
            format="",
            extent=(0, _WHITE),
            members={},
        )
    grey = scene.values[(slice(None),) * 3 + (slice(0, 1),)]
    return replace(scene, values=grey, value_range=(0, _WHITE), wavelengths=None, origin=origin)
