"""How likely a region is to be a flaw: from its own looks, and from the other flaws in the photo."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .candidates import Regions

# Flawed regions in a pixel and a unit of opacity, at which `log_odds` needs no correction.
_USUAL_DENSITY = 2.3e-3
LEAST_SHIFT, MOST_SHIFT = -3.5, 2.0
_OPACITY_BINS = 50
_ALIKE = 0.03  # the standard deviation of the opacities that count as one
_BLURRED_BINS, _BLURRED_SHARE = 5, 0.3  # blur makes this share of flaws, the thin ones, this much fainter
_ROUNDS = 6
_CAUTION = 1.5  # in log odds: keeps a texture of doubtful regions from vouching for itself


def log_odds(regions: Regions) -> np.ndarray:
    """The log odds that each region is a flaw, in a photo that is fairly dusty.

    A flaw lies on the scene and has nothing to do with it. So it is equally opaque all around, whatever it
    covers, it has a crisp outline, and no edges or similar details gather near it. A highlight sits on an
    edge, fades out on one side, or comes with others. The weights come from a logistic regression on
    outlines of real film dust and drawn hairs, laid over photos at many sizes and opacities.
    """
    return (
        2.3 * np.log(np.minimum(regions.area, 16))
        - 0.3 * np.maximum(regions.width - 4.5, 0)
        + 3.4 * regions.ground
        + 3.9 * np.log(regions.fullness)
        - 4.2 * regions.unevenness
        - 1.45 * np.log(regions.mottling + 0.03)
        - 1.35 * np.log(regions.fraying + 0.03)
        - 8.5 * np.maximum(0.8 - regions.sharpness, 0)
        - 2.8 * np.minimum(regions.glow, 1)
        - 0.55 * np.log(regions.roughness + 0.01)
        - 1.55 * np.log(regions.clutter + 0.02)
        - 15.6
    )


def stake(regions: Regions) -> np.ndarray:
    """The further log odds asked of a large region, since erasing one by mistake does most harm."""
    return 0.3 * np.log(regions.area.clip(30, 200) / 30) + 1.0


def outshone(levels: list[Regions], odds: list[np.ndarray], size: int) -> list[np.ndarray]:
    """A penalty for each region that holds a likelier one at a higher level, in a plane of `size` pixels.

    Such a region is probably that flaw together with a piece of the scene that touches it.
    """
    inner = np.full(size, -np.inf)
    penalties = []
    for regions, own in zip(levels[::-1], odds[::-1], strict=True):
        best = own.astype(float)
        np.maximum.at(best, regions.owner, inner[regions.pixels])
        inner[regions.pixels] = best[regions.owner]
        penalties.append(np.minimum(best - own, 4))
    return penalties[::-1]


def prior_shift(
    odds: np.ndarray, opacity: np.ndarray, weight: np.ndarray, certain: np.ndarray, area: float
) -> np.ndarray:
    """What to add to each region's log odds, given how common flaws of its opacity are in `area` pixels.

    The density of flaws is estimated by expectation-maximisation. Among many clear white specks a doubtful
    one is accepted, and the same spot in a clean photo is left as a highlight. `weight` is how many flaws a
    region counts for, and those that are `certain` count whatever their odds.
    """
    bins = np.minimum(opacity * _OPACITY_BINS, _OPACITY_BINS - 1).astype(int)
    width = _ALIKE * _OPACITY_BINS
    shift = np.full(len(odds), -1.0)
    for _ in range(_ROUNDS):
        chance = np.where(certain, 1, 0.5 + 0.5 * np.tanh((odds + np.minimum(shift, 0) - _CAUTION) / 2))
        counts = np.bincount(bins, weight * chance, _OPACITY_BINS).astype(float)
        alike = ndimage.gaussian_filter1d(counts, width, mode="constant") * _OPACITY_BINS
        alike[:-_BLURRED_BINS] = np.maximum(alike[:-_BLURRED_BINS], _BLURRED_SHARE * alike[_BLURRED_BINS:])
        shift = np.log(alike[bins] / area / _USUAL_DENSITY + 1e-9).clip(LEAST_SHIFT, MOST_SHIFT)
    return shift
