"""The colours and texture features of a hole's surroundings, at halving resolutions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..planes import rough_fill

SIDE = 7  # of a patch
FEATURES = 2  # the last channels of a level: the mean absolute gradient down and across
_FEATURE_WEIGHT = 5.0
_COARSEST_DEPTH = 6  # halving ends once the hole is no deeper than this
_MIN_SOURCES = 50  # patches that a coarser level must offer


@dataclass(frozen=True, eq=False)
class Level:
    """One resolution.

    Attributes
    ----------
    image : ndarray of float32, (rows, columns, channels)
        Colours, then features. The solver rewrites it in the hole.
    hole : ndarray of bool
        The pixels to fill.
    unusable : ndarray of bool
        Those that must not be copied: this hole and any other.
    """

    image: np.ndarray
    hole: np.ndarray
    unusable: np.ndarray

    @cached_property
    def is_source(self) -> np.ndarray:
        """By top left corner, the patches that may be copied."""
        return _fitting(~_touching(self.unusable))

    @cached_property
    def is_target(self) -> np.ndarray:
        """By top left corner, the patches that overlap the hole."""
        return _fitting(_touching(self.hole))

    def halved(self) -> Level:
        return Level(_halve(self.image), _halve_mask(self.hole), _halve_mask(self.unusable))


def build_pyramid(colours: np.ndarray, hole: np.ndarray, unusable: np.ndarray, depth: int) -> list[Level]:
    """The levels from fine to coarse, or none if no whole patch can be copied.

    `colours` is (rows, columns, channels) and complete, with the first principal component first.
    """
    halvings = max(int(np.ceil(np.log2(depth / _COARSEST_DEPTH))), 0)
    features = _texture_features(colours[..., 0], unusable, min(2**halvings + 1, 9))
    levels = [Level(np.ascontiguousarray(np.dstack([colours, features])), hole, unusable)]
    if not levels[0].is_source.any():
        return []
    while len(levels) <= halvings and (coarser := levels[-1].halved()).is_source.sum() >= _MIN_SOURCES:
        levels.append(coarser)
    return levels


def _texture_features(grey: np.ndarray, unusable: np.ndarray, width: int) -> np.ndarray:
    """Local means of the absolute gradient. They tell apart textures that look alike once they are halved."""
    gradients = np.abs([np.diff(grey, axis=axis, append=grey.take([-1], axis)) for axis in (0, 1)])
    sound = np.broadcast_to(~ndimage.maximum_filter(unusable, 3), gradients.shape)
    filled = rough_fill(gradients[None], sound[None])[0]
    return _FEATURE_WEIGHT * ndimage.uniform_filter(filled, (1, width, width)).transpose(1, 2, 0)


def _touching(mask: np.ndarray) -> np.ndarray:
    return ndimage.maximum_filter(mask, SIDE, origin=-(SIDE // 2))


def _fitting(corners: np.ndarray) -> np.ndarray:
    corners[1 - SIDE :] = corners[:, 1 - SIDE :] = False
    return corners


def _halve(image: np.ndarray) -> np.ndarray:
    """Filter by (1, 3, 3, 1) / 8 along both axes, and keep every second pixel."""
    for _ in range(2):
        padded = np.pad(image, [(1, 1 + len(image) % 2), (0, 0), (0, 0)], "edge")
        image = ((padded[:-3:2] + padded[3::2] + 3 * (padded[1:-2:2] + padded[2:-1:2])) / 8).swapaxes(0, 1)
    return np.ascontiguousarray(image)


def _halve_mask(mask: np.ndarray) -> np.ndarray:
    even = np.pad(mask, [(0, length % 2) for length in mask.shape])
    return even[::2, ::2] | even[1::2, ::2] | even[::2, 1::2] | even[1::2, 1::2]
