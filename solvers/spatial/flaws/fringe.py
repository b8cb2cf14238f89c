"""Growing flaws over their soft edges."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .candidates import EIGHT_NEIGHBOURS

MOST_RINGS = 8
_FAINTEST = 0.004  # of the way from black to white: one level of an 8-bit picture
_SIGNIFICANCE = 1.1
_FADING = 0.75  # spilt light fades faster than this from ring to ring, and the scene's own shading does not


def with_fringe(plane: np.ndarray, flaws: np.ndarray) -> np.ndarray:
    """Add rings of pixels around each flaw for as long as a ring is brighter than the next.

    A ring is worth giving up when the light that the flaw spills on it outweighs the detail that it holds,
    so a flaw grows further on a plain ground than in texture.
    """
    labels, count = ndimage.label(flaws, EIGHT_NEIGHBOURS)
    labels = np.pad(labels, 1, constant_values=-1)
    steps = np.array([-1, 1, -labels.shape[1], labels.shape[1]])[:, None]
    owner, values = labels.ravel(), np.pad(plane, 1).ravel()
    marked = owner > 0

    def next_ring(ring: np.ndarray) -> np.ndarray:
        beside = ring + steps
        free = owner[beside] == 0
        owner[beside[free]] = np.broadcast_to(owner[ring], beside.shape)[free]
        return np.unique(beside[free])

    ring = next_ring(np.flatnonzero(marked))
    marked[ring] = True
    ring = next_ring(ring)
    last = np.full(count + 1, np.inf)
    for _ in range(MOST_RINGS - 1):
        outward = owner[ring + steps] == 0
        ways = outward.sum(0)
        drop = ((values[ring] - values[ring + steps]) * outward).sum(0) / np.maximum(ways, 1)
        flaw = owner[ring]
        length = np.maximum(np.bincount(flaw, ways > 0, count + 1), 1)
        mean = np.bincount(flaw, drop, count + 1) / length
        variance = np.maximum(np.bincount(flaw, drop**2, count + 1) / length - mean**2, 0)
        spilt = (mean > np.maximum(_SIGNIFICANCE * np.sqrt(variance), _FAINTEST)) & (mean < _FADING * last)
        ring, last = ring[spilt[flaw]], mean
        if not len(ring):
            break
        marked[ring] = True
        ring = next_ring(ring)
    return marked.reshape(labels.shape)[1:-1, 1:-1]
