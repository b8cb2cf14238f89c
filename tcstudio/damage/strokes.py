"""Regions marked as missing by hand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError

TOOLS = ("brush", "rectangle", "eraser")
_FARTHEST = 10**6


def clip_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A picture's, cube's or video's shape as (frames, rows, columns, bands)."""
    return {2: (1, *shape, 1), 3: (1, *shape)}.get(len(shape), shape)


@dataclass(frozen=True)
class Stroke:
    """A path through the (row, column) `points`, or the rectangle with its two ends as corners.

    A path covers the pixels whose centres lie within `size` / 2 of it. `canvas` is the (rows, columns) of the
    picture that it was drawn on. With `frame` or `bands` None it applies to all of them.
    """

    tool: str
    points: tuple[tuple[int, int], ...]
    canvas: tuple[int, int]
    size: int = 1
    frame: int | None = None
    bands: tuple[int, ...] | None = None

    @classmethod
    def parse(cls, given: Any) -> Stroke:
        """From its JSON form."""
        try:
            stroke = cls(**given)
            rows, columns = map(int, stroke.canvas)
            stroke = replace(
                stroke,
                points=tuple((int(row), int(column)) for row, column in stroke.points),
                canvas=(rows, columns),
                size=int(stroke.size),
                frame=None if stroke.frame is None else int(stroke.frame),
                bands=None if stroke.bands is None else tuple(map(int, stroke.bands)),
            )
            sizes = (rows, columns, stroke.size)
            if (
                stroke.tool in TOOLS
                and min(sizes) > 0
                and np.abs(stroke.points).max() + max(sizes) < _FARTHEST
            ):
                return stroke
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError("A painted stroke cannot be read: paint it again.")

    def cover(self, rows: int, columns: int) -> tuple[tuple[slice, slice], np.ndarray]:
        """A box in a picture of this size, and which of its pixels are covered.

        On a scaled copy of the canvas, each pixel follows the canvas pixel under its centre.
        """
        corner, patch = self._patch
        box, picks = [], []
        for length, drawn, start, extent in zip(
            (rows, columns), self.canvas, corner, patch.shape, strict=True
        ):
            under = (2 * np.arange(length) + 1) * drawn // (2 * length) - start
            box.append(slice(*np.searchsorted(under, (0, extent))))
            picks.append(under[box[-1]])
        return (box[0], box[1]), patch[np.ix_(*picks)]

    @cached_property
    def _patch(self) -> tuple[np.ndarray, np.ndarray]:
        """The top left corner of the stroke on its canvas, and the pixels from there."""
        points = np.array(self.points)
        if self.tool == "rectangle":
            corner, end = self._bounds(points[[0, -1]], 0)
            return corner, np.broadcast_to(True, end - corner)
        corner, end = self._bounds(points, self.size // 2)
        patch = np.zeros(end - corner, bool)
        for ends in np.stack([np.vstack([points[:1], points[:-1]]), points], axis=1):
            low, high = self._bounds(ends, self.size // 2)
            rows, columns = np.ogrid[low[0] : high[0], low[1] : high[1]]
            start, stop = ends @ (1, 1j)
            offset, along = rows + 1j * columns - start, stop - start
            nearest = np.clip((offset / along).real, 0, 1) * along if along else 0
            patch[rows - corner[0], columns - corner[1]] |= np.abs(offset - nearest) <= self.size / 2 + 1e-9
        return corner, patch

    def _bounds(self, points: np.ndarray, margin: int) -> tuple[np.ndarray, np.ndarray]:
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin + 1
        return np.clip(low, 0, self.canvas), np.clip(high, 0, self.canvas)


def painted(strokes: tuple[Stroke, ...], shape: tuple[int, ...]) -> np.ndarray:
    """True where the strokes leave paint, as an array that broadcasts to `shape`."""
    frames, rows, columns, bands = clip_shape(shape)
    frames = frames if any(stroke.frame is not None for stroke in strokes) else 1
    bands = bands if any(stroke.bands is not None for stroke in strokes) else 1
    paint = np.zeros((frames, rows, columns, bands), bool)
    for stroke in strokes:
        if max(stroke.canvas) > 1000 * max(rows, columns) or np.prod(stroke.canvas) > 4e8:
            raise InputError("A stroke was painted on a much larger picture: paint it again.")
        (down, across), covered = stroke.cover(rows, columns)
        in_frame = np.isin(range(frames), range(frames) if stroke.frame is None else stroke.frame)
        in_band = np.isin(range(bands), range(bands) if stroke.bands is None else stroke.bands)
        where = in_frame[:, None, None, None] & covered[..., None] & in_band
        paint[:, down, across][where] = stroke.tool != "eraser"
    return paint[0, ..., 0] if len(shape) == 2 else paint[0] if len(shape) == 3 else paint
