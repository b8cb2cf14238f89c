"""An array that is too large to hold, and is fetched a box at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from tcstudio.io.layout import Shape

Box = tuple[slice, ...]

_SLAB_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Slicing, transposing and reshaping give another such view; only `np.asarray` fetches values.

    `fetch` takes a slice for each axis, with its start and stop filled in. `has_gaps` warns a writer of NaN.
    """

    shape: Shape
    dtype: np.dtype
    fetch: Callable[[Box], np.ndarray]
    has_gaps: bool = False

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __getitem__(self, index: slice | Box) -> Piecewise:
        cuts = index if isinstance(index, tuple) else (index,)
        pairs = itertools.zip_longest(self.shape, cuts, fillvalue=slice(None))
        spans = [range(length)[cut] for length, cut in pairs]  # type: ignore[arg-type]

        def fetch(box: Box) -> np.ndarray:
            parts = (span[cut] for span, cut in zip(spans, box, strict=True))
            return self.fetch(tuple(slice(part.start, part[-1] + 1, part.step) for part in parts))

        return Piecewise(shape_of(spans), self.dtype, fetch)

    def transpose(self, order: Sequence[int] | np.ndarray) -> Piecewise:
        back = np.argsort(order)
        return Piecewise(
            tuple(self.shape[axis] for axis in order),
            self.dtype,
            lambda box: self.fetch(tuple(box[axis] for axis in back)).transpose(order),
        )

    def reshape(self, shape: Sequence[int]) -> Any:
        """A view if only axes of length one come or go. Any other change builds the array."""
        if [n for n in shape if n != 1] != [n for n in self.shape if n != 1]:
            return np.asarray(self).reshape(shape)

        def fetch(box: Box) -> np.ndarray:
            cuts = (cut for cut, length in zip(box, shape, strict=True) if length != 1)
            part = self.fetch(tuple(slice(0, 1) if length == 1 else next(cuts) for length in self.shape))
            return part.reshape(shape_of(box))

        return Piecewise(tuple(shape), self.dtype, fetch)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        values = np.empty(self.shape, dtype or self.dtype)
        for box in slabs(self.shape):
            values[box] = self.fetch(box)
        return values


def shape_of(box: Sequence[slice | range]) -> Shape:
    return tuple(len(range(cut.start, cut.stop, cut.step or 1)) for cut in box)


def slabs(shape: Shape, unit: Shape | None = None) -> Iterator[Box]:
    """Cut an array into boxes of a few million entries, in the order of a C array, and into whole `unit`s."""
    sides = list(unit or (1,) * len(shape))
    for axis in reversed(range(len(shape))):
        sides[axis] = min(shape[axis], sides[axis] * max(1, _SLAB_ENTRIES // math.prod(sides)))
        if sides[axis] < shape[axis]:
            break
    return boxes(shape, tuple(sides))


def boxes(shape: Shape, sides: Shape) -> Iterator[Box]:
    """Cut an array into boxes with these sides, or less at its far edges."""
    cuts = (
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, sides, strict=True)
    )
    return itertools.product(*cuts)


def write_raw(values: np.ndarray | Piecewise, dtype: np.dtype, file: IO[bytes]) -> None:
    """Append the values in C order."""
    for box in slabs(values.shape):
        file.write(np.ascontiguousarray(values[box], dtype).data)
