r"""The narrow bright regions of a plane, and the measurements that tell a flaw from a part of the scene.

A plane runs from 0 to 1, and a flaw of opacity :math:`a` turns the scene :math:`x` into
:math:`x + a (1 - x)`. For dark flaws the caller turns the plane over.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .filters import box_mean, opening, slope

WIDEST = 13  # in pixels: a region that holds a square of this side is background
EIGHT_NEIGHBOURS = np.ones((3, 3), bool)
_OPACITY_LEVELS = (0.1, 0.2, 0.33, 0.48, 0.64, 0.78)
_LEAST_HEADROOM = 0.12  # keeps noise in the brightest parts from counting as opaque
_PROFILE = np.array([-2, -1, 0, 1, 2, 3, 4, 5], np.float32)  # pixels outwards from a region's outline
_CLUTTER_WINDOW = 41


@dataclass(frozen=True)
class Regions:
    """The connected regions above one level of opacity. All but the first two have one entry a region."""

    pixels: np.ndarray  # flat indices into the plane
    owner: np.ndarray  # the region of each of `pixels`
    area: np.ndarray
    width: np.ndarray
    opacity: np.ndarray  # the step across the outline, as a share of the way to white
    unevenness: np.ndarray  # how the opacity varies along the outline, over its mean
    ground: np.ndarray  # the brightness of the scene just outside
    fullness: np.ndarray  # the mean opacity inside, over the geometric mean of the level and `opacity`
    mottling: np.ndarray  # how the brightness inside varies along the outline, over the step
    glow: np.ndarray  # how much the scene still rises or falls outside, over the step
    fraying: np.ndarray  # how `sharpness` varies along the outline
    sharpness: np.ndarray  # the share of the step that is taken within two pixels
    roughness: np.ndarray  # the gradient of the scene just outside, over the step
    clutter: np.ndarray  # the opacity of other detail in the neighbourhood, over the region's own


def find_regions(plane: np.ndarray, focus: np.ndarray | None = None) -> Iterator[Regions]:
    """Threshold the plane's apparent opacity at several levels, and measure the regions at each.

    A flaw on a plain ground comes out whole at a low level, and one in texture comes free at a high one.
    With `focus`, only regions that reach into it are measured.
    """
    background = opening(plane, WIDEST)
    headroom = np.maximum(1 - background, _LEAST_HEADROOM)
    opacity = (plane - background) / headroom
    around = box_mean(opacity, _CLUTTER_WINDOW)
    slopes = np.gradient(box_mean(plane, 3))
    steepness = slope(plane)
    for level in _OPACITY_LEVELS:
        above = opacity > level
        labels, count = ndimage.label(above, EIGHT_NEIGHBOURS)
        if not count:
            return
        pixels = np.flatnonzero(above)
        owner = labels.ravel()[pixels] - 1
        area = np.bincount(owner)
        mass = np.bincount(owner, opacity.ravel()[pixels])
        nearby = np.bincount(owner, around.ravel()[pixels]) / area
        own_share = mass / _CLUTTER_WINDOW**2 / np.maximum(1, np.sqrt(area / 100))
        clutter = np.maximum(nearby - own_share, 0.3 * nearby) / (mass / area)
        keep = (clutter < 0.7) & (mass / area > 1.08 * level) & (mass / area < 3.5 * level)
        if focus is not None:
            keep &= np.bincount(owner, focus.ravel()[pixels]) > 0
        if not keep.any():
            continue
        kept = keep[owner]
        pixels, owner = pixels[kept], (np.cumsum(keep) - 1)[owner[kept]]
        outline = ~_interior(above).ravel()[pixels]
        outline[np.unique(owner, return_index=True)[1]] = True
        along = _Outline(pixels[outline], owner[outline], slopes)

        profile = along.sample(plane)
        inner, outer = profile[:3].max(0), (profile[4] + profile[5] + profile[6]) / 3
        step = inner - outer
        seen = step / np.maximum(1 - outer, _LEAST_HEADROOM)
        contrast, mean_opacity = np.maximum(along.mean(step), 1e-3), np.maximum(along.mean(seen), 1e-3)
        fall = (profile[:4] - profile[2:6]).max(0)
        glow = np.abs(along.mean(profile[4] - profile[6])) + np.abs(along.mean(profile[5] - profile[7]))
        yield Regions(
            pixels=pixels,
            owner=owner,
            area=area[keep],
            width=2 * area[keep] / along.length,
            opacity=mean_opacity,
            unevenness=along.deviation(seen) / mean_opacity,
            ground=along.mean(outer),
            fullness=(mass / area)[keep] / np.sqrt(level * mean_opacity),
            mottling=along.deviation(inner) / contrast,
            glow=glow / contrast,
            fraying=along.deviation(fall) / contrast,
            sharpness=along.mean(fall) / contrast,
            roughness=along.mean(along.sample(steepness, slice(5, None)).mean(0)) / contrast,
            clutter=clutter[keep],
        )


def _interior(region: np.ndarray) -> np.ndarray:
    """The pixels whose four neighbours are all in the region."""
    inside = region.copy()
    inside[1:] &= region[:-1]
    inside[:-1] &= region[1:]
    inside[:, 1:] &= region[:, :-1]
    inside[:, :-1] &= region[:, 1:]
    return inside


class _Outline:
    """Short rays that leave regions downhill, one from each pixel of their outlines."""

    def __init__(self, pixels: np.ndarray, owner: np.ndarray, slopes: tuple[np.ndarray, ...]) -> None:
        height, width = slopes[0].shape
        rows, cols = np.divmod(pixels, width)
        down, right = (part.ravel()[pixels] for part in slopes)
        angle = np.arctan2(-down, -right)
        rows = (rows + np.rint(_PROFILE[:, None] * np.sin(angle)).astype(np.intp)).clip(0, height - 1)
        cols = (cols + np.rint(_PROFILE[:, None] * np.cos(angle)).astype(np.intp)).clip(0, width - 1)
        self._rays = rows * width + cols
        self.owner, self.length = owner, np.bincount(owner)

    def sample(self, plane: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        """The plane's values as (place along the ray, ray)."""
        return plane.ravel()[self._rays[part]]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over each region's rays."""
        return np.bincount(self.owner, values) / self.length

    def deviation(self, values: np.ndarray) -> np.ndarray:
        """The standard deviation over each region's rays."""
        return np.sqrt(self.mean((values - self.mean(values)[self.owner]) ** 2))
