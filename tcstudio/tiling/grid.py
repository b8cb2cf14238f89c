"""Where the tiles lie, and how much each one counts where they overlap."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from tcstudio.data.scene import mode_names
from tcstudio.io.layout import Shape
from tcstudio.io.piecewise import Box

Place = tuple[int, ...]
"""A tile's number along each axis."""

_WIDEST_OVERLAP = {"frames": 6, "rows": 32, "columns": 32, "bands": 0}
_OVERLAP_FRACTION = 0.2


@dataclass(frozen=True)
class _Axis:
    """Tiles of nearly equal length, at most `side`, of which neighbours share `overlap` entries."""

    length: int
    side: int
    overlap: int

    @cached_property
    def spans(self) -> list[slice]:
        reach = self.length - self.overlap
        count = 1 if self.length <= self.side else math.ceil(reach / (self.side - self.overlap))
        starts = [number * reach // count for number in range(count + 1)]
        return [slice(start, end + self.overlap) for start, end in itertools.pairwise(starts)]

    def core(self, number: int) -> slice:
        """The part of a tile that the next one does not cover."""
        span = self.spans[number]
        return span if span.stop == self.length else slice(span.start, span.stop - self.overlap)

    def weights(self, number: int, part: slice) -> np.ndarray:
        """Smooth ramps across the overlaps, so that a tile has the least weight at its edges."""
        span, places = self.spans[number], np.arange(part.start, part.stop) + 0.5
        depth = np.full(len(places), np.inf)
        if span.start > 0:
            depth = places - span.start
        if span.stop < self.length:
            depth = np.minimum(depth, span.stop - places)
        return (np.sin(np.pi / 2 * np.minimum(depth / max(self.overlap, 1), 1)) ** 2).astype(np.float32)


@dataclass(frozen=True)
class Grid:
    """Tiles over the frames, rows and columns of an array, no larger than `sides`. Bands stay together."""

    shape: Shape
    sides: Shape

    @cached_property
    def _axes(self) -> list[_Axis]:
        return [
            _Axis(
                length,
                side,
                min(math.ceil(_OVERLAP_FRACTION * side), _WIDEST_OVERLAP[name]) * (side < length),
            )
            for length, side, name in zip(self.shape, self.sides, mode_names(len(self.shape)), strict=True)
        ]

    @cached_property
    def places(self) -> list[Place]:
        return list(itertools.product(*(range(len(axis.spans)) for axis in self._axes)))

    @property
    def tile_shape(self) -> Shape:
        """The shape of the largest tile."""
        return tuple(max(span.stop - span.start for span in axis.spans) for axis in self._axes)

    @property
    def tile(self) -> Shape:
        """The `tile` of `recover` that gives this grid."""
        return self.sides[: 3 if len(self.sides) == 4 else 2]

    @property
    def overlaps(self) -> Shape:
        return tuple(axis.overlap for axis in self._axes)

    def box(self, place: Place) -> Box:
        return tuple(axis.spans[number] for axis, number in zip(self._axes, place, strict=True))

    def core(self, place: Place) -> Box:
        """A tile without its overlap with the next ones. The cores cover the array exactly once."""
        return tuple(axis.core(number) for axis, number in zip(self._axes, place, strict=True))

    def touching(self, box: Box) -> Iterator[Place]:
        """The tiles that cover any of a box, in order."""
        numbers = (
            [n for n, span in enumerate(axis.spans) if span.start < cut.stop and cut.start < span.stop]
            for axis, cut in zip(self._axes, box, strict=True)
        )
        return itertools.product(*numbers)

    def weights(self, place: Place, part: Box) -> np.ndarray:
        """How much a tile counts in a part of its box, as an array that broadcasts to that part."""
        ramps = [
            axis.weights(number, cut) if axis.overlap else np.ones(1, np.float32)
            for axis, number, cut in zip(self._axes, place, part, strict=True)
        ]
        return reduce(np.multiply.outer, ramps)

    def describe(self, place: Place) -> str:
        """Where a tile lies, such as "rows 0:128, columns 96:224"."""
        cuts = zip(mode_names(len(self.shape)), self.box(place), self.overlaps, strict=True)
        return ", ".join(f"{name} {cut.start}:{cut.stop}" for name, cut, overlap in cuts if overlap)
