"""Where the entries lie, and where none is wanted: uneven dates, and the places that stay empty."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.data.validation import broadcast_flags
from tcstudio.io.layout import BANDS, FRAMES, PLANE, Axes, Layout, Shape
from tcstudio.io.loading import load
from tcstudio.io.masks import Mask
from tcstudio.io.piecewise import Box, Piecewise, slabs
from tcstudio.io.window import Window
from tcstudio.methods.settings import NEVER_OBSERVED

_EVEN = 0.15  # of a step; calendar months differ by less
_CLOSEST = 0.01  # of a step, between slices that have the same date
_SAMPLED = {FRAMES: 32, BANDS: 8, **dict.fromkeys(PLANE, 384)}  # slices that are searched for empty regions
_NARROWEST = 5  # pixels
_LARGE_WITH_A_SIGN, _LARGE = 0.03, 0.2  # of the pixels


@dataclass(frozen=True, eq=False)
class Geometry:
    """The `places` and the `domain` of `Observations`, for a whole problem or a box of it."""

    places: Mapping[int, np.ndarray] = field(default_factory=dict)
    domain: np.ndarray | None = None

    def cut(self, box: Box) -> Geometry:
        places = {mode: each[box[mode]] for mode, each in self.places.items()}
        if self.domain is None:
            return Geometry(places)
        part = tuple(
            cut if size > 1 else slice(None) for cut, size in zip(box, self.domain.shape, strict=True)
        )
        return Geometry(places, self.domain[part])

    def outside(self, shape: Shape) -> int:
        """How many entries stay empty."""
        if self.domain is None:
            return 0
        return math.prod(shape) // self.domain.size * int(np.count_nonzero(~self.domain))

    def emptied(self, values: np.ndarray) -> np.ndarray:
        """The values with NaN outside the domain."""
        return values if self.domain is None else np.where(self.domain, values, np.nan)

    def emptied_piecewise(self, values: Piecewise) -> Piecewise:
        if self.domain is None:
            return values
        return replace(values, fetch=lambda box: self.cut(box).emptied(values.fetch(box)), has_gaps=True)


def uneven_places(times: Any) -> np.ndarray | None:
    """Where dates in order lie, in units of their median step; None if they are evenly spaced."""
    if times is None or len(times) < 3:
        return None
    moments = np.asarray(times)
    steps = np.abs(np.diff(moments))
    if moments.dtype.kind == "O":  # the dates of a calendar that NumPy lacks
        steps = np.array([step.total_seconds() for step in steps])
    elif moments.dtype.kind in "mM":
        steps = steps / np.timedelta64(1, "s")
    if not np.isfinite(steps).all() or not steps.any():
        return None
    steps = np.maximum(steps / np.median(steps[steps > 0]), _CLOSEST)
    return None if np.abs(steps - 1).max() < _EVEN else np.append(0.0, np.cumsum(steps))


def empty_places(leave_empty: Any, scene: Scene, values: Piecewise, axes: Axes) -> np.ndarray:
    """The entries that `leave_empty` names, as an array that broadcasts to the data."""
    if isinstance(leave_empty, str) and leave_empty == NEVER_OBSERVED:
        if not (across := _repeats(values.shape, axes)):
            raise InputError(
                f"leave_empty={NEVER_OBSERVED!r} needs several dates or bands, since in one map no gap was "
                "ever observed: give a mask that is True where it must stay empty."
            )
        return _never_observed(values, across)
    if isinstance(leave_empty, str | os.PathLike):
        leave_empty = _mask_named(os.fspath(leave_empty), scene)
    if not isinstance(leave_empty, Scene):
        return broadcast_flags(leave_empty, values.shape, "leave_empty", "where nothing is to be filled")
    given = Layout(values.shape, axes)
    layout = scene.origin.layout if scene.origin else given
    window = scene.origin.window if scene.origin else Window.checked(given)
    marked = Mask.fitted(leave_empty, layout, window, invert=False, classes=None).missing
    return _compact(given.to_stored(marked))


def _mask_named(name: str, scene: Scene) -> Scene:
    """A mask file, or for "mask=0" the places where that variable of the scene's own file has that value."""
    if os.path.exists(name):  # noqa: PTH110 (Path's raises on a name that is too long)
        return load(name)
    condition = re.fullmatch(r"(.+?)\s*==?\s*(-?\d+)", name)
    if not (condition and scene.origin and scene.origin.inputs and scene.origin.inputs[0].names):
        raise InputError(
            f"leave_empty must be {NEVER_OBSERVED!r}, a mask, or a variable of the data's file with its "
            f"value there, such as 'mask=0': there is no file {name!r}."
        )
    flags = load(scene.origin.inputs[0].names[0], variable=condition[1])
    if not (places := flags.values == int(condition[2])).any():
        raise InputError(
            f"The variable {condition[1]!r} is nowhere {condition[2]}, so nothing would stay empty."
        )
    return replace(flags, values=places.astype(np.float32))


def unobserved_region(values: Piecewise, axes: Axes) -> float:
    """The fraction of the pixels in regions that look like land or a border, or zero.

    Such a region is wide and never observed. A hole to repair is so too, so it must also be very large,
    reach the picture's edge, or lie among gaps that come and go.
    """
    layout = Layout(values.shape, axes)
    if any(axes.count(name) != 1 for name in PLANE):
        return 0.0
    steps = (-(-size // _SAMPLED[name]) for size, name in zip(values.shape, axes, strict=True))
    gaps = np.isnan(layout.to_video(np.asarray(values[tuple(slice(None, None, step) for step in steps)])))
    never = gaps.all(axis=(0, 3))
    if not _LARGE_WITH_A_SIGN <= never.mean() < 1:
        return 0.0
    by_chance = math.sqrt(math.log(never.size) / -math.log(never.mean()))  # the widest square of random gaps
    side = max(_NARROWEST, math.ceil(1.2 * by_chance))
    wide = ndimage.maximum_filter(ndimage.minimum_filter(never, side, mode="constant"), side, mode="constant")
    at_the_edge = wide.sum() - wide[1:-1, 1:-1].sum() > sum(wide.shape) / 4
    has_sign = at_the_edge or gaps[:, ~never].mean() > _LARGE_WITH_A_SIGN
    return float(wide.mean()) if wide.mean() >= (_LARGE_WITH_A_SIGN if has_sign else _LARGE) else 0.0


def _repeats(shape: Shape, axes: Axes) -> tuple[int, ...]:
    """The axes along which a place is observed again: the frames, or in one picture the bands."""
    for wanted in FRAMES, BANDS:
        if found := tuple(axis for axis, name in enumerate(axes) if name == wanted and shape[axis] > 1):
            return found
    return ()


def _never_observed(values: Piecewise, across: tuple[int, ...]) -> np.ndarray:
    never = np.ones([1 if axis in across else size for axis, size in enumerate(values.shape)], bool)
    for box in slabs(values.shape):
        part = tuple(slice(None) if axis in across else cut for axis, cut in enumerate(box))
        never[part] &= np.isnan(values.fetch(box)).all(axis=across, keepdims=True)
    return never


def _compact(flags: np.ndarray) -> np.ndarray:
    """A broadcast array without its repeats."""
    return np.array(flags[tuple(slice(0, 1) if step == 0 else slice(None) for step in flags.strides)])
