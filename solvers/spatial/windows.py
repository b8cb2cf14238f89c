"""Boxes around sparse gaps, and estimates that differ from the data only in those gaps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage


@dataclass(frozen=True, eq=False)
class Window:
    """A box, and the indices of the gaps that it is there for. It may hold others near its edge."""

    box: tuple[slice, ...]
    members: np.ndarray

    @property
    def size(self) -> int:
        return math.prod(side.stop - side.start for side in self.box)


def windows_around(places: np.ndarray, shape: Sequence[int], margins: Sequence[int]) -> list[Window]:
    """Boxes that hold the gaps at `places` (axes, n) with these margins. Gaps that are near share a box."""
    blocks = places // np.array(margins)[:, None]
    touched = np.zeros(blocks.max(axis=1) + 1, bool)
    touched[*blocks] = True
    labels = ndimage.label(touched, np.ones((3,) * len(shape)))[0][*blocks]
    windows = []
    for members in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[1:-1]):
        own = places[:, members]
        starts, stops = (
            np.maximum(own.min(axis=1) - margins, 0),
            np.minimum(own.max(axis=1) + 1 + margins, shape),
        )
        windows.append(Window(tuple(map(slice, starts.tolist(), stops.tolist())), members))
    return windows


@dataclass(frozen=True, eq=False)
class FilledEstimate:
    """The C-contiguous array `data`, with `fill` put at the ascending flat `positions`."""

    data: np.ndarray
    positions: np.ndarray
    fill: np.ndarray

    def dense(self) -> np.ndarray:
        """A new array at each call."""
        tensor = self.data.copy()
        tensor.put(self.positions, self.fill)
        return tensor

    def at(self, positions: np.ndarray) -> np.ndarray:
        nearest = np.searchsorted(self.positions, positions).clip(max=len(self.positions) - 1)
        return np.where(self.positions[nearest] == positions, self.fill[nearest], self.data.take(positions))
