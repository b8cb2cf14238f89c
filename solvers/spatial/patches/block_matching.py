"""Where the patches of a clip lie, and which of them are alike.

A clip is (frames, rows, columns, channels). A patch is named by its corner: its first pixel's flat index.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from . import kernels

Triple = tuple[int, int, int]


@dataclass(frozen=True)
class Patches:
    """Patches of `size` in a clip of `shape`, compared with those in a `window` of corners around them."""

    shape: Triple
    size: Triple
    window: Triple

    @classmethod
    def fitted(cls, shape: tuple[int, ...], size: Triple, window: Triple) -> Patches:
        """Shrink the patches and the window as far as a small clip requires."""
        frames, rows, columns = shape[:3]
        lengths = np.array([frames, rows, columns])
        sides = np.minimum(size, (lengths + 1) // 2)
        spans = np.minimum(window, lengths - sides + 1)
        return cls((frames, rows, columns), tuple(sides.tolist()), tuple(spans.tolist()))

    @cached_property
    def offsets(self) -> np.ndarray:
        """From a corner to each pixel of its patch."""
        return np.ravel(np.ravel_multi_index(tuple(np.indices(self.size)), self.shape))

    def gather(self, pixels: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """Cut flat patches from an array of (pixels, channels)."""
        return pixels.take(corners[..., None] + self.offsets, axis=0).reshape(*corners.shape, -1)

    def cover(self, needed: np.ndarray, strides: list[int], rng: np.random.Generator) -> np.ndarray:
        """The corners, on a randomly shifted lattice, whose patches hold a pixel that is `needed`."""
        axes = []
        for length, side, stride in zip(self.shape, self.size, np.minimum(strides, self.size), strict=True):
            steps = np.arange(-rng.integers(stride), length + stride, stride)
            axes.append(np.unique(np.clip(steps, 0, length - side)))
        touched = ndimage.maximum_filter(needed, self.size, origin=[-(side // 2) for side in self.size])
        lattice = np.ix_(*axes)
        return np.ravel_multi_index(lattice, self.shape)[touched[lattice]]

    def match(self, guide: np.ndarray, corners: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The `count` patches nearest to each, itself first, and their squared distances.

        `guide` is the (channels, pixels) array in which they are compared.
        """
        starts = [
            np.clip(index - span // 2, 0, length - side + 1 - span)
            for index, length, side, span in zip(
                np.unravel_index(corners, self.shape), self.shape, self.size, self.window, strict=True
            )
        ]
        steps = np.ravel_multi_index(tuple(np.indices(self.window)), self.shape).reshape(-1, self.window[2])
        first = np.ravel_multi_index(starts, self.shape)
        offsets = (np.arange(len(guide))[:, None] * math.prod(self.shape) + self.offsets).reshape(-1)
        found = np.zeros((len(corners), *steps.shape), np.float32)
        kernels.distances(guide.reshape(-1), offsets, corners, first[:, None] + steps[:, 0], found)

        found, steps, rows = (
            found.reshape(len(corners), -1),
            steps.reshape(-1),
            np.arange(len(corners))[:, None],
        )
        found[rows[:, 0], np.searchsorted(steps, corners - first)] = -1
        count = min(count, len(steps))
        nearest = np.argpartition(found, count - 1, axis=1)[:, :count]
        nearest = nearest[rows, np.argsort(found[rows, nearest], axis=1, kind="stable")]
        return first[:, None] + steps[nearest], np.maximum(found[rows, nearest], 0)
