"""Finished tiles as one array, blended where they overlap."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping

import numpy as np

from tcstudio.io.piecewise import Box, Piecewise, shape_of
from tcstudio.tiling.grid import Grid, Place


class Tiles(Mapping[Place, np.ndarray]):
    """The finished tiles, in memory. `remarks` names the warning that each gives rise to, or is ""."""

    def __init__(self) -> None:
        self.remarks: dict[Place, str] = {}
        self._values: dict[Place, np.ndarray] = {}

    def keep(self, place: Place, values: np.ndarray, remark: str) -> None:
        self._values[place], self.remarks[place] = values, remark

    def __getitem__(self, place: Place) -> np.ndarray:
        return self._values[place]

    def __contains__(self, place: object) -> bool:
        return place in self.remarks

    def __iter__(self) -> Iterator[Place]:
        return iter(self.remarks)

    def __len__(self) -> int:
        return len(self.remarks)


def mosaic(
    grid: Grid, tiles: Mapping[Place, np.ndarray], dtype: np.dtype, among: Container[Place] | None = None
) -> Piecewise:
    """Blend the tiles, or those `among` them, with NaN where there is none.

    They are taken in the grid's order, so that the rounding does not depend on which was finished first.
    """
    used = tiles if among is None else among

    def fetch(box: Box) -> np.ndarray:
        shape = shape_of(box)
        values = np.zeros(shape, dtype)
        total = np.zeros([n if overlap else 1 for n, overlap in zip(shape, grid.overlaps, strict=True)], "f4")
        for place in filter(used.__contains__, grid.touching(box)):
            tile = grid.box(place)
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, tile, strict=True)
            )
            here, weights = _within(shared, box), grid.weights(place, shared)
            so_far = total[tuple(c if n > 1 else slice(None) for c, n in zip(here, total.shape, strict=True))]
            so_far += weights
            # As a running mean, entries on which all tiles agree keep their exact value.
            move = tiles[place][_within(shared, tile)] - values[here]
            move *= weights / so_far
            values[here] += move
        return values if total.all() else np.where(total > 0, values, np.nan)

    return Piecewise(grid.shape, dtype, fetch)


def _within(part: Box, whole: Box) -> Box:
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(part, whole, strict=True))
