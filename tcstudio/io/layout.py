"""Which of a file's axes are the frames, rows, columns and bands."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcstudio.base.errors import InputError

Axes = tuple[str, ...]
Shape = tuple[int, ...]

NAMES = FRAMES, ROWS, COLUMNS, BANDS = "frames", "rows", "columns", "bands"
PLANE: Axes = (ROWS, COLUMNS)
CUBE: Axes = (ROWS, COLUMNS, BANDS)
VIDEO: Axes = NAMES

_READINGS: dict[int, tuple[Axes, ...]] = {
    2: (PLANE, (COLUMNS, ROWS)),
    3: (CUBE, (BANDS, *PLANE), (FRAMES, *PLANE), (*PLANE, FRAMES), (ROWS, BANDS, COLUMNS)),
    4: (VIDEO, (*CUBE, FRAMES), (FRAMES, BANDS, *PLANE), (BANDS, FRAMES, *PLANE), (*PLANE, FRAMES, BANDS)),
}


@dataclass(frozen=True)
class Layout:
    """The shape of a stored array and a name for each axis. Axes that share a name are merged."""

    shape: Shape
    axes: Axes

    def size(self, name: str) -> int:
        return math.prod(size for size, axis in zip(self.shape, self.axes, strict=True) if axis == name)

    @property
    def scene_axes(self) -> Axes:
        return VIDEO if FRAMES in self.axes else CUBE if BANDS in self.axes else PLANE

    @property
    def scene_shape(self) -> Shape:
        return tuple(self.size(name) for name in self.scene_axes)

    def to_video(self, stored: np.ndarray) -> np.ndarray:
        """Arrange a stored array, or a part of one, as (frames, rows, columns, bands)."""
        part = Layout(stored.shape, self.axes)
        return stored.transpose(self._order).reshape([part.size(name) for name in NAMES])

    def to_scene(self, stored: np.ndarray) -> np.ndarray:
        """Arrange a whole stored array with only those of the four axes that a scene of it has."""
        return self.to_video(stored).reshape(self.scene_shape)

    def to_stored(self, values: np.ndarray) -> np.ndarray:
        """Arrange a scene's values, which may be a part of the file's, in the file's axis order."""
        sizes: list[int] = []
        for name, size in zip(NAMES, as_video(values).shape, strict=True):
            merged = [whole for whole, axis in zip(self.shape, self.axes, strict=True) if axis == name]
            sizes += merged if size == math.prod(merged) else [size] + [1] * (len(merged) - 1)
        return values.reshape(sizes).transpose(np.argsort(self._order))

    @property
    def _order(self) -> list[int]:
        return sorted(range(len(self.axes)), key=lambda axis: NAMES.index(self.axes[axis]))


def as_video(values: np.ndarray) -> np.ndarray:
    """View a scene's values as (frames, rows, columns, bands)."""
    return values.reshape({2: (1, *values.shape, 1), 3: (1, *values.shape)}.get(values.ndim, values.shape))


def channels_first(shape: Shape) -> Axes | None:
    """The axes of (channels, rows, cols) or (frames, channels, rows, cols), as PyTorch has them."""
    if len(shape) in (3, 4) and shape[-3] in (1, 3, 4) and min(shape[-2:]) >= 16:
        return (FRAMES, BANDS, *PLANE)[-len(shape) :]
    return None


def guess_axes(shape: Shape, *, frames_last: bool = False) -> Axes:
    """The likeliest reading of unlabelled axes. MATLAB's habit is `frames_last`."""
    if len(shape) == 2:
        return PLANE
    if len(shape) == 3:
        planar_picture = shape[0] in (1, 3) and min(shape[1:]) >= 16
        square_planes = shape[0] != shape[1] == shape[2] >= 32
        return (BANDS, *PLANE) if planar_picture or square_planes else CUBE
    if len(shape) == 4:
        for axes in _READINGS[4][:3]:
            if shape[axes.index(BANDS)] in (1, 3):
                return axes
    extra = len(shape) - 4
    return (*CUBE, *[FRAMES] * (extra + 1)) if frames_last else (*[FRAMES] * extra, *VIDEO)


def other_readings(axes: Axes) -> tuple[Axes, ...]:
    return tuple(reading for reading in _READINGS.get(len(axes), ()) if reading != axes)


def parse_axes(axes: str | Sequence[str], shape: Shape) -> Axes:
    """Check the user's names for the axes of a stored array."""
    words = re.findall(r"[^\s,]+", axes) if isinstance(axes, str) else np.ravel(axes).tolist()
    names = tuple(COLUMNS if word == "cols" else word for word in (str(word).lower() for word in words))
    if len(names) != len(shape) or not set(PLANE) <= set(names) <= set(NAMES):
        raise InputError(
            f"axes must name each axis of the stored {spell_shape(shape)} array as rows, columns, bands or "
            f"frames, with rows and columns among them, like {','.join(guess_axes(shape))!r}; not {axes!r}."
        )
    return names


def spell_shape(shape: Shape) -> str:
    return " x ".join(map(str, shape))
