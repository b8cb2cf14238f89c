"""Tell wide holes from narrow gaps, and cut them into parts that are solved one at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..windows import windows_around

MIN_WIDTH = 7  # a gap that holds no square of this side is interpolated better than it is copied
_TIPS = 4  # a hole takes in the missing pixels this near to its squares
_GROUP = 16  # squares within about this distance belong to one hole
_MIN_PART, _PART_DEPTHS = 384, 8  # the longest side of a part, in pixels and in depths of the hole


@dataclass(frozen=True, eq=False)
class Hole:
    """Pixels that are filled together. `depth` is the farthest that the hole reaches from its rim."""

    rows: np.ndarray
    columns: np.ndarray
    depth: int

    def box(self, margin: int) -> tuple[slice, slice]:
        """Its bounding box with a margin, which may reach past the picture's last row and column."""
        rows, columns = (
            slice(max(int(index.min()) - margin, 0), int(index.max()) + 1 + margin)
            for index in (self.rows, self.columns)
        )
        return rows, columns

    def within(self, box: tuple[slice, slice]) -> tuple[np.ndarray, np.ndarray]:
        """The indices of its pixels in a box."""
        return self.rows - box[0].start, self.columns - box[1].start


def square_corners(missing: np.ndarray, side: int) -> np.ndarray:
    """The top left corners, (2, n), of the squares that are wholly missing.

    This is an erosion on the list of missing pixels, so that its cost follows their number.
    """
    height, width = missing.shape
    rows, columns = np.divmod(_run_starts(np.flatnonzero(missing), width, side), width)
    columns, rows = np.divmod(_run_starts(np.sort(columns * height + rows), height, side), height)
    return np.array([rows, columns])


def _run_starts(positions: np.ndarray, line: int, length: int) -> np.ndarray:
    """Those of the ascending `positions` that begin `length` consecutive ones within a line."""
    ends = positions[length - 1 :]
    starts = positions[: len(ends)]
    starts = starts[ends - starts == length - 1]
    return starts[starts % line <= line - length]


def find_holes(missing: np.ndarray) -> list[Hole]:
    """The wide holes in a mask of pixels. They do not overlap, and leave out specks and thin scratches."""
    centres = square_corners(missing, MIN_WIDTH) + MIN_WIDTH // 2
    if not centres.size or missing.all():
        return []
    holes: list[Hole] = []
    for window in windows_around(centres, missing.shape, (_GROUP, _GROUP)):
        corner = np.array([[side.start] for side in window.box])
        near = np.zeros_like(missing[window.box])
        near[*(centres[:, window.members] - corner)] = True
        inside = ndimage.maximum_filter(near, MIN_WIDTH + 2 * _TIPS) & missing[window.box]
        depth = int(ndimage.distance_transform_cdt(inside, "taxicab").max())
        holes.extend(_parts(np.array(np.nonzero(inside)) + corner, depth))
    return holes


def _parts(places: np.ndarray, depth: int) -> Iterator[Hole]:
    """Halve a long hole, such as a stroke across the picture, until the parts have small boxes."""
    lengths = np.ptp(places, axis=1)
    if lengths.max() <= max(_MIN_PART, _PART_DEPTHS * depth):
        yield Hole(places[0], places[1], depth)
        return
    along = places[lengths.argmax()]
    first = along <= along.min() + lengths.max() // 2
    yield from _parts(places[:, first], depth)
    yield from _parts(places[:, ~first], depth)
