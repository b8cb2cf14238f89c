"""Brush strokes and rectangles with which the user marks pixels as missing."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError

TOOLS = ("brush", "rectangle", "eraser")
_MAX_COORDINATE = 10**6
_MAX_CANVAS_PIXELS = 4 * 10**8
_MAX_SHRINKING = 1000  # the longer side of the canvas over that of the picture
_BLOCK_PIXELS = 2**16  # distances are computed for this many pixels at a time

# The work of painting is counted in distances from a pixel to a segment, before any is computed.
_MAX_WORK = 10**9  # a million short segments, or 15,000 that cross a picture of 256 x 256
_MAX_WORK_PER_PIXEL = 100  # allowed on top of that, for large pictures
_WORK_PER_SEGMENT = 1000
_WRITES_PER_DISTANCE = 16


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
        """Read a stroke from its JSON form, and raise an InputError that names any part at fault."""
        keys = [item.name for item in fields(cls)]
        if not isinstance(given, Mapping):
            raise InputError(f"A stroke must be an object with {', '.join(keys)}: paint it again.")
        if unknown := [key for key in given if key not in keys]:
            raise InputError(f"A stroke has no key {reprlib.repr(unknown[0])}. It takes: {', '.join(keys)}.")
        tool, points, canvas, frame, bands = map(given.get, ("tool", "points", "canvas", "frame", "bands"))
        if not isinstance(tool, str) or tool not in TOOLS:
            raise _malformed("tool", f"one of {', '.join(TOOLS)}", tool)
        if not isinstance(points, list | tuple) or not points:
            raise _malformed("points", "a list of [row, column]", points)
        if bands is not None and not isinstance(bands, list | tuple):
            raise _malformed("bands", "a list of band numbers", bands)
        return cls(
            tool,
            tuple(_pair("points", point, -_MAX_COORDINATE) for point in points),
            _pair("canvas", canvas, 1),
            _integer("size", given.get("size", 1), 1),
            None if frame is None else _integer("frame", frame, 0),
            None if bands is None else tuple(_integer("bands", band, 0) for band in bands),
        )

    @cached_property
    def _covers(self) -> dict[tuple[int, int], np.ndarray]:
        """The last result of `cover`, a bit a pixel. The studio repaints all strokes when one is added."""
        return {}

    def box(self, picture: tuple[int, int]) -> tuple[slice, slice]:
        """The part of a picture of this size that the stroke can reach."""
        boxes = self._segment_boxes(picture)
        (top, left), (bottom, right) = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        return slice(top, bottom), slice(left, right)

    def work(self, picture: tuple[int, int], planes: int) -> int:
        """What it costs to paint the stroke on that many planes of a picture."""
        boxes = self._segment_boxes(picture)
        area = int(np.prod(boxes[:, 1].max(axis=0) - boxes[:, 0].min(axis=0)))
        distances = 0 if self.tool == "rectangle" else int(np.prod(boxes[:, 1] - boxes[:, 0], axis=1).sum())
        return distances + _WORK_PER_SEGMENT * len(boxes) + area * math.ceil(planes / _WRITES_PER_DISTANCE)

    def cover(self, picture: tuple[int, int]) -> np.ndarray:
        """Which pixels of `box(picture)` the stroke covers."""
        down, across = self.box(picture)
        shape = down.stop - down.start, across.stop - across.start
        if self.tool == "rectangle":
            return np.broadcast_to(True, shape)
        if (bits := self._covers.get(picture)) is None:
            covered = np.zeros(shape, bool)
            rows, columns = map(_under, picture, self.canvas, (down, across))
            boxes = self._segment_boxes(picture) - (down.start, across.start)
            for ends, ((top, left), (bottom, right)) in zip(self._segments, boxes.tolist(), strict=True):
                height = _BLOCK_PIXELS // max(right - left, 1) + 1
                for start in range(top, bottom, height):
                    block = slice(start, min(start + height, bottom))
                    distances = _distances(rows[block], columns[left:right], ends)
                    covered[block, left:right] |= distances <= self.size / 2 + 1e-9
            self._covers.clear()
            self._covers[picture] = bits = np.packbits(covered)
        return np.unpackbits(bits, count=math.prod(shape)).view(bool).reshape(shape)

    @cached_property
    def _segments(self) -> np.ndarray:
        """The two ends of each segment, (n, 2, 2). A rectangle has only its diagonal."""
        points = np.array(self.points, np.int64)
        if self.tool == "rectangle":
            return points[None, [0, -1]]
        return np.stack([np.vstack([points[:1], points[:-1]]), points], axis=1)

    def _segment_boxes(self, picture: tuple[int, int]) -> np.ndarray:
        """For each segment, the top left pixel that it can reach and the end beyond the last, (n, 2, 2)."""
        margin = 0 if self.tool == "rectangle" else self.size // 2
        corners = np.sort(self._segments, axis=1) + np.array([[-margin], [margin + 1]])
        # The inverse of `_under`: the first pixel that lies over each corner or beyond it.
        length, drawn = np.array(picture), np.array(self.canvas)
        return np.clip(-((drawn - 2 * length * corners) // (2 * drawn)), 0, length)


def painted(strokes: Sequence[Stroke], shape: tuple[int, ...]) -> np.ndarray:
    """True where the strokes leave paint, as an array that broadcasts to `shape`.

    Where the picture is a scaled copy of a stroke's canvas, each pixel follows the canvas pixel under its
    centre. Only those are looked at, so time and memory go by the picture, whatever the canvas's size.
    """
    frames, rows, columns, bands = clip_shape(shape)
    frames = frames if any(stroke.frame is not None for stroke in strokes) else 1
    bands = bands if any(stroke.bands is not None for stroke in strokes) else 1
    _check_size(strokes, (rows, columns), frames * bands)
    paint = np.zeros((frames, rows, columns, bands), bool)
    for stroke in strokes:
        in_frames = slice(None) if stroke.frame is None else slice(stroke.frame, stroke.frame + 1)
        down, across = stroke.box((rows, columns))
        where = stroke.cover((rows, columns))[..., None]
        if stroke.bands is not None:
            where = where & np.isin(range(bands), stroke.bands)
        np.copyto(paint[in_frames, down, across], stroke.tool != "eraser", where=where)
    return paint[0, ..., 0] if len(shape) == 2 else paint[0] if len(shape) == 3 else paint


def _check_size(strokes: Sequence[Stroke], picture: tuple[int, int], planes: int) -> None:
    budget = _MAX_WORK + _MAX_WORK_PER_PIXEL * math.prod(picture)
    for stroke in strokes:
        rows, columns = stroke.canvas
        if max(rows, columns) > _MAX_SHRINKING * max(picture) or rows * columns > _MAX_CANVAS_PIXELS:
            raise InputError(
                f"A stroke was painted on a much larger picture, of {rows} x {columns}: paint it again."
            )
        budget -= stroke.work(picture, planes)
        if budget < 0:
            raise InputError("There are too many strokes to paint: mark the damage in a mask file instead.")


def _under(length: int, drawn: int, span: slice) -> np.ndarray:
    """Along an axis of the picture, the canvas pixel under the centre of each pixel in `span`."""
    return (2 * np.arange(span.start, span.stop) + 1) * drawn // (2 * length)


def _distances(rows: np.ndarray, columns: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From each point of a grid to a segment, with points as complex numbers."""
    start, stop = ends @ (1, 1j)
    offset, along = rows[:, None] + 1j * columns - start, stop - start
    nearest = np.clip((offset / along).real, 0, 1) * along if along else 0
    return np.abs(offset - nearest)


def _integer(key: str, value: Any, low: int) -> int:
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not is_number or not low <= value <= _MAX_COORDINATE:
        raise _malformed(key, f"numbers from {low} to {_MAX_COORDINATE}", value)
    return int(value)


def _pair(key: str, value: Any, low: int) -> tuple[int, int]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise _malformed(key, "two numbers, for the row and the column", value)
    return _integer(key, value[0], low), _integer(key, value[1], low)


def _malformed(key: str, expected: str, value: Any) -> InputError:
    return InputError(f"A stroke's {key!r} takes {expected}, not {reprlib.repr(value)}: paint it again.")
