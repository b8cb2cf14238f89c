"""What the strokes of a brush say about where the flaws are."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .candidates import EIGHT_NEIGHBOURS, Regions
from .cracks import Lines
from .windows import Box, reduced

_RIM = 6.0  # pixels: a hand keeps a flaw about this far inside a wide stroke
_FOLLOWED, _AT_THE_RIM, _RUNNING_OUT = 1.5, 5.0, 2.5  # in log odds


class Strokes:
    """The connected parts of a painted area, numbered from 1. `extent` is a box that holds them all."""

    def __init__(self, painted: np.ndarray, extent: Box) -> None:
        self.painted = painted
        self.area = int(np.count_nonzero(painted[extent]))
        self._corner = extent[0].start, extent[1].start
        self._labels, self.count = ndimage.label(painted[extent], EIGHT_NEIGHBOURS)

    def depth(self, box: Box, reduction: int) -> np.ndarray:
        """How far each pixel of the reduced box is inside a stroke. The border of the photo is no rim."""
        painted = reduced(self.painted[box], reduction) == 1
        if painted.all():
            return np.full(painted.shape, 2 * _RIM)
        return ndimage.distance_transform_cdt(painted, "taxicab")

    def under(self, regions: Regions | Lines, depth: np.ndarray, box: Box, reduction: int) -> np.ndarray:
        """The stroke that each region lies under, or 0 if none."""
        inside = depth.ravel()[regions.pixels] > 0
        rows, cols = np.divmod(regions.pixels[inside], depth.shape[1])
        rows = rows * reduction + box[0].start - self._corner[0]
        cols = cols * reduction + box[1].start - self._corner[1]
        stroke = np.zeros(len(regions.area), int)
        stroke[regions.owner[inside]] = self._labels[rows, cols]
        return stroke


def aim(regions: Regions | Lines, depth: np.ndarray, deepest: np.ndarray) -> np.ndarray:
    """What each region's place adds to its log odds: more if a stroke follows it, less at a stroke's rim.

    `deepest` is the greatest `depth` near each pixel, which tells a narrow stroke from a wide one's rim.
    """
    depths = depth.ravel()[regions.pixels]
    inside = np.maximum(np.bincount(regions.owner, depths > 0), 1)
    middle = 0.6 * deepest.ravel()[regions.pixels]
    enough = np.minimum(_RIM, middle)
    centred = np.bincount(regions.owner, np.minimum(depths / np.maximum(enough, 1), 1)) / inside
    covered = inside / regions.area
    across = 2 * np.maximum(np.bincount(regions.owner, middle) / regions.area, _RIM)
    followed = np.log(np.maximum(inside / regions.width / across, 1)) * (centred * covered) ** 4
    return _FOLLOWED * followed - _AT_THE_RIM * (1 - centred) - _RUNNING_OUT * (1 - covered)
