"""Cracks in a print: thin light lines whose brightness is ragged, since the paper shows through unevenly.

They fail the test that dust passes, that of even opacity, so they are judged by their own. The thin lines
of a scene (wires, stalks, the shine along a rim) are smooth, or lie among other detail.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .candidates import EIGHT_NEIGHBOURS

_WIDEST, _SHORTEST = 5, 12  # in pixels
_FAINTEST, _NOISE = 0.035, 0.004  # of the way from black to white
_LEAST_SALIENCE = 2.4
_CLEAR = 1.5  # in log odds


@dataclass(frozen=True)
class Lines:
    """Connected thin lines. All but the first two have one entry a line."""

    pixels: np.ndarray  # flat indices into the plane
    owner: np.ndarray  # the line of each of `pixels`
    area: np.ndarray
    width: np.ndarray
    length: np.ndarray
    height: np.ndarray
    odds: np.ndarray  # the log odds of being a crack, in a photo that has others


def find_lines(plane: np.ndarray) -> Lines | None:
    """The thin light lines that stand out from the texture and the edges around them."""
    ground = ndimage.grey_opening(plane, size=_WIDEST)
    height = plane - ground
    texture = ndimage.uniform_filter(height, 15)
    for _ in range(2):  # clipped, so that a line does not count as its own texture
        texture = ndimage.uniform_filter(np.minimum(height, 1.5 * texture), 15)
    edges = ndimage.uniform_filter(np.hypot(*np.gradient(ndimage.uniform_filter(ground, 3))), 3)
    salience = height / (texture + 1.5 * edges + _NOISE)
    ridge = (salience > _LEAST_SALIENCE) & (height > _FAINTEST)

    labels, _ = ndimage.label(ndimage.maximum_filter(ridge, 2), EIGHT_NEIGHBOURS)  # bridges one-pixel gaps
    pixels = np.flatnonzero(ridge)
    owner = np.unique(labels.ravel()[pixels], return_inverse=True)[1]
    area = np.bincount(owner)
    variance = sum(
        np.bincount(owner, place**2.0) / area - (np.bincount(owner, place) / area) ** 2
        for place in np.divmod(pixels, plane.shape[1])
    )
    length = np.sqrt(12 * np.maximum(variance, 0))
    keep = length >= _SHORTEST
    if not keep.any():
        return None
    pixels, owner = pixels[keep[owner]], (np.cumsum(keep) - 1)[owner[keep[owner]]]
    area, length = area[keep], length[keep]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(owner, values.ravel()[pixels]) / area

    # The structure tensor of a smooth line has one direction only.
    down, right = np.gradient(ndimage.gaussian_filter(height, 0.7))
    a, b, c = (
        ndimage.uniform_filter(entry, 5).ravel()[pixels] for entry in (down**2, right**2, down * right)
    )
    spread = 1 - np.hypot(a - b, 2 * c) / (a + b + 1e-12)
    ragged = np.bincount(owner, spread > 0.12) / area
    busy = mean(ndimage.uniform_filter(edges + ndimage.grey_closing(ground, size=7) - ground, 13)) / mean(
        height
    )
    odds = (
        1.5 * np.log(np.minimum(length, 100) / 25)
        + 6 * np.log(np.minimum(mean(salience), 5.5) / 3.8)
        - 12 * np.maximum(0.55 - ragged, 0)
        - 2.5 * np.log(np.maximum(busy, 0.03) / 0.1)
    )
    return Lines(
        pixels, owner, area, np.maximum(area / length, 1).clip(max=_WIDEST), length, mean(height), odds
    )


def crack_shift(odds: np.ndarray, length: np.ndarray, area: float, monochrome: bool) -> float:
    """What to add to the log odds of the lines in a photo of `area` pixels.

    A print seldom has one small crack: it counts as cracked once the clear ones would reach across it.
    More is asked of a colour photo, as most cracked prints are black and white or toned.
    """
    across = length[odds > _CLEAR].sum() / max(np.sqrt(area), area / 500)
    return float(np.clip(3 * np.log(across + 1e-9) + (0.5 if monochrome else -3), -7, 1.5))
