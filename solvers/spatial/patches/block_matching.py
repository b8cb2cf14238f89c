"""Where the patches of a clip lie, and which of them are alike.

A clip is (frames, rows, columns, channels). A patch is named by its corner: its first pixel's flat index.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from . import patch_kernels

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
        channels = pixels.shape[1]
        patches = np.empty((corners.size, len(self.offsets) * channels), pixels.dtype)
        starts, lines = corners.reshape(-1) * channels, self.offsets[:: self.size[2]] * channels
        patch_kernels.gather(pixels.reshape(-1), starts, lines, self.size[2] * channels, patches)
        return patches.reshape(*corners.shape, -1)

    def accumulate(
        self, total: np.ndarray, corners: np.ndarray, patches: np.ndarray, weights: np.ndarray
    ) -> None:
        """Add weighted flat patches to total[0], of (pixels, channels), and their weights to total[1]."""
        channels = total.shape[2]
        starts, lines = corners * channels, self.offsets[:: self.size[2]] * channels
        patch_kernels.accumulate(
            total.reshape(2, -1), starts, lines, self.size[2] * channels, patches, weights
        )

    def means(self, clip: np.ndarray) -> np.ndarray:
        """At each corner, the mean over its patch of an array of (frames, rows, columns)."""
        return np.maximum(
            ndimage.uniform_filter(clip, self.size, origin=[-(side // 2) for side in self.size]), 0
        )

    def cover(self, needed: np.ndarray, strides: list[int], rng: np.random.Generator) -> np.ndarray:
        """The corners, on a randomly shifted lattice, whose patches hold a pixel that is `needed`."""
        axes = []
        for length, side, stride in zip(self.shape, self.size, np.minimum(strides, self.size), strict=True):
            steps = np.arange(-rng.integers(stride), length + stride, stride)
            axes.append(np.unique(np.clip(steps, 0, length - side)))
        touched = ndimage.maximum_filter(needed, self.size, origin=[-(side // 2) for side in self.size])
        lattice = np.ix_(*axes)
        return np.ravel_multi_index(lattice, self.shape)[touched[lattice]]

    @cached_property
    def _lines(self) -> np.ndarray:
        """From the first corner of a search window to the first of each of its rows."""
        return np.ravel(np.ravel_multi_index(tuple(np.indices((*self.window[:2], 1))), self.shape))

    def guide(self, channels: np.ndarray) -> np.ndarray:
        """Lay out the (channels, pixels) array in which patches are compared, for `match`."""
        return np.concatenate([channels.reshape(-1), np.zeros(patch_kernels.PADDING, np.float32)])

    def match(self, guide: np.ndarray, corners: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The `count` patches nearest to each, itself first, and their squared distances."""
        window, pixels = np.array(self.window), math.prod(self.shape)
        places = np.transpose(np.unravel_index(corners, self.shape)) - window // 2
        places = np.minimum(np.maximum(places, 0), 1 - window + self.shape - self.size)
        lines = np.ravel_multi_index(tuple(places.T), self.shape)[:, None] + self._lines
        offsets = np.arange(0, len(guide) - patch_kernels.PADDING, pixels)[:, None] + self.offsets
        shape = len(corners), min(count, math.prod(self.window))
        members, distances = np.empty(shape, np.intp), np.empty(shape, np.float32)
        patch_kernels.nearest_patches(
            guide, offsets.reshape(-1), corners, lines, self.window[2], members, distances
        )
        return members, distances
