"""A stroke that is a mask, such as the flaws that a search has found."""

from __future__ import annotations

import base64
import binascii
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.damage.strokes import Stroke

BITMAP = "bitmap"
_MAX_PIXELS = 4 * 10**8


@dataclass(frozen=True)
class Bitmap(Stroke):
    """The pixels that `bits` marks within the rectangle of `points`: a bit each, deflated, in base 64."""

    bits: str = ""

    @classmethod
    def of(cls, mask: np.ndarray) -> Bitmap:
        """The stroke that paints the true pixels of a plane. There must be some."""
        rows, columns = (np.flatnonzero(mask.any(axis=axis)).tolist() for axis in (1, 0))
        bits = deflated(mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])
        corners = (rows[0], columns[0]), (rows[-1], columns[-1])
        return cls(BITMAP, corners, (mask.shape[0], mask.shape[1]), bits=bits)

    def box(self, picture: tuple[int, int]) -> tuple[slice, slice]:
        return self._frame.box(picture)

    def work(self, picture: tuple[int, int], planes: int) -> int:
        return self._frame.work(picture, planes)

    def cover(self, picture: tuple[int, int]) -> np.ndarray:
        marks = np.unpackbits(self.packed, count=math.prod(self._shape)).view(bool).reshape(self._shape)
        if picture == self.canvas:
            return marks
        under = (
            (2 * np.arange(span.start, span.stop) + 1) * drawn // (2 * length) - first
            for span, drawn, length, first in zip(
                self.box(picture), self.canvas, picture, self.points[0], strict=True
            )
        )
        return marks[np.ix_(*under)]

    @cached_property
    def packed(self) -> np.ndarray:
        """The bits, eight to a byte. Raises InputError unless they fill the rectangle."""
        (top, left), (bottom, right) = self.points[0], self.points[-1]
        is_inside = 0 <= top <= bottom < self.canvas[0] and 0 <= left <= right < self.canvas[1]
        if is_inside and (packed := inflated(self.bits, math.prod(self._shape))) is not None:
            return packed
        raise InputError("A stroke's 'bits' do not fit its 'points': find the flaws again.")

    @property
    def _shape(self) -> tuple[int, int]:
        (top, left), (bottom, right) = self.points[0], self.points[-1]
        return bottom - top + 1, right - left + 1

    @cached_property
    def _frame(self) -> Stroke:
        return Stroke("rectangle", self.points, self.canvas)


def deflated(mask: np.ndarray) -> str:
    """A bit for each entry, deflated, in base 64."""
    return base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()


def inflated(bits: Any, count: int) -> np.ndarray | None:
    """The bits of `deflated`, eight to a byte; None unless there are `count` of them."""
    if count > _MAX_PIXELS:
        return None
    length = -(-count // 8)
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(bits, validate=True), length + 1)
    except (binascii.Error, zlib.error, TypeError, ValueError):
        return None
    return np.frombuffer(packed, np.uint8) if len(packed) == length else None


def parse_stroke(given: Any) -> Stroke:
    """Read a stroke of any tool from its JSON form. Raises InputError."""
    if not isinstance(given, Mapping) or given.get("tool") != BITMAP:
        return Stroke.parse(given)
    frame = Stroke.parse({**{key: given[key] for key in given if key != "bits"}, "tool": "rectangle"})
    bitmap = Bitmap(BITMAP, frame.points, frame.canvas, frame=frame.frame, bands=frame.bands)
    bitmap = replace(bitmap, bits=given.get("bits", ""))
    _ = bitmap.packed
    return bitmap
