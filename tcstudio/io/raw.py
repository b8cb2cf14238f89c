"""Uncompressed values in a file, read and written a box at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from tcstudio.io.layout import Shape
from tcstudio.io.piecewise import Box, Piecewise, shape_of

_MAPPED_BYTES = 32_000_000  # a map of the whole file would count against a limit on memory


@dataclass(frozen=True)
class RawFile:
    """A C array that starts at `offset`."""

    file: Path | IO[bytes]
    shape: Shape
    dtype: np.dtype
    offset: int = 0

    @property
    def values(self) -> Piecewise:
        return Piecewise(self.shape, self.dtype, self.read)

    def read(self, box: Box) -> np.ndarray:
        values = np.empty(shape_of(box), self.dtype)
        for place, mapped in self.maps(box, "r"):
            values[place] = mapped
        return values

    def write(self, box: Box, values: np.ndarray) -> None:
        for place, mapped in self.maps(box, "r+"):
            mapped[...] = values[place]

    def maps(self, box: Box, mode: Literal["r", "r+"]) -> Iterator[tuple[Any, np.ndarray]]:
        """The parts of the box, one small map of the file at a time, each with its place in the box."""
        wanted, inner = range(self.shape[0])[box[0]], self.shape[1:]
        stride = math.prod(inner) * self.dtype.itemsize
        if stride > _MAPPED_BYTES:
            for number, at in enumerate(wanted):
                one = replace(self, shape=inner, offset=self.offset + at * stride)
                yield from (((number, *place), mapped) for place, mapped in one.maps(box[1:], mode))
            return
        count = max(1, _MAPPED_BYTES // (stride * wanted.step))
        for first in range(0, len(wanted), count):
            part = wanted[first : first + count]
            shape = (part[-1] - part[0] + 1, *inner)
            mapped = np.memmap(self.file, self.dtype, mode, self.offset + part[0] * stride, shape)
            yield (slice(first, first + count),), mapped[(slice(None, None, part.step), *box[1:])]
