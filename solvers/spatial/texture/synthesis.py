"""Fill one hole from coarse to fine, by turns matching its patches and letting the matches vote."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from . import kernels
from .pyramid import FEATURES, SIDE, Level

_OFFSET_SHARE = 0.8  # a match is forgiven this much of its squared difference in mean colour
_ANCHOR = 0.7  # on the two coarsest levels, the weight of the smooth fill against the vote
_FEATURE_ANCHOR = 0.5  # the same for the texture features, on all levels but the finest
_MIN_REACH = 32  # a match counts double at the depth of the hole from its patch, or at this distance
_ROUNDS = (3, 4, 7, 10)  # of search and vote, from the finest level; coarser levels take the last
_SWEEPS = 2  # of PatchMatch in each round: one forwards and one backwards
_FIRST_SWEEPS = 8  # from random matches
_RIM_PULL = 1.3  # a patch's vote falls by this factor for each pixel that it lies deeper in the hole
_DEEPEST = 12  # and no further beyond this depth
_BLEND = 2.0  # pixels: detail coarser than this Gaussian comes from the vote, and finer from one patch


@dataclass(frozen=True, eq=False)
class Copying:
    """For each pixel asked for, the row and column to copy, and the colour to add. `energy` is per entry."""

    rows: np.ndarray
    columns: np.ndarray
    corrections: np.ndarray
    energy: float


def synthesise(
    levels: list[Level], rows: np.ndarray, columns: np.ndarray, depth: int, rng: np.random.Generator
) -> Iterator[Copying]:
    """After each level, the coarsest first, how to fill these pixels of the finest level's hole."""
    field = None
    for halvings, level in reversed(list(enumerate(levels))):
        interpolated = level.image[level.hole]
        anchored = halvings >= max(len(levels) - 2, 2)  # finer levels would inherit the kriging's blur
        field = _Field(level, field, 2**halvings / max(depth, _MIN_REACH), rng)
        for _ in range(_ROUNDS[min(halvings, len(_ROUNDS) - 1)]):
            if halvings:
                level.image[level.hole] = _pulled(level.image[level.hole], interpolated, anchored)
            field.search(_SWEEPS)
            field.vote()
        yield field.copying(rows, columns, halvings, levels[0].hole.shape)


def _pulled(voted: np.ndarray, interpolated: np.ndarray, anchored: bool) -> np.ndarray:
    """Pixels moved towards what was interpolated from the rim: their colours only if `anchored`.

    Features are only raised. A blurred vote is nearest to flat patches, so texture would otherwise fade.
    """
    move = interpolated - voted
    move[:, :-FEATURES] *= _ANCHOR * anchored
    move[:, -FEATURES:] = _FEATURE_ANCHOR * move[:, -FEATURES:].clip(min=0)
    return voted + move


class _Field:
    """The nearest-neighbour field of one level: a source patch for each patch that overlaps the hole."""

    def __init__(
        self, level: Level, coarser: _Field | None, locality: float, rng: np.random.Generator
    ) -> None:
        self.level, self._locality, self._rng, self.width = level, locality, rng, level.hole.shape[1]
        self._pixels, self._targets = np.flatnonzero(level.hole), np.flatnonzero(level.is_target)
        count, colours = len(self._targets), level.image[..., :-FEATURES]
        self.slots = np.full(level.hole.size, -1, np.int32)
        self.slots[self._targets] = np.arange(count)
        means = ndimage.uniform_filter(colours, SIDE, origin=-(SIDE // 2), axes=(0, 1))
        self._means = means.reshape(-1, colours.shape[2])
        depths = ndimage.distance_transform_cdt(level.hole).take(self._targets + SIDE // 2 * (self.width + 1))
        self._confidence = _RIM_PULL ** -np.minimum(depths, _DEEPEST).astype(np.float32)

        self.matches = rng.choice(np.flatnonzero(level.is_source), count)
        self.distances = np.zeros(count, np.float32)
        self.offsets = np.zeros((count, colours.shape[2]), np.float32)
        self._origins = np.zeros(len(self._pixels), np.int64)
        self._corrections = np.zeros((len(self._pixels), colours.shape[2]), np.float32)
        if coarser is None:
            self.search(_FIRST_SWEEPS)
        else:
            self._inherit(coarser)
        self.vote()

    def _inherit(self, coarser: _Field) -> None:
        """Double the shifts of the coarser level. Where that leads to no source, the random match stays."""
        places, shape = np.array(np.divmod(self._targets, self.width)), self.level.hole.shape
        parents = (places + SIDE // 2) // 2 - SIDE // 2
        parents = parents.clip(0, np.array(coarser.level.hole.shape)[:, None] - SIDE)
        slots = coarser.slots[parents[0] * coarser.width + parents[1]]
        shifts = np.array(np.divmod(coarser.matches[slots], coarser.width)) - parents
        sources = np.ravel_multi_index(tuple(places + 2 * shifts), shape, mode="clip")
        usable = self.level.is_source.take(sources)
        self.matches[usable] = sources[usable]
        self.offsets[:] = coarser.offsets[slots]
        self.distances[:] = np.where(usable, coarser.distances[slots], 100 * coarser.distances.max())

    def search(self, sweeps: int) -> None:
        kernels.search(
            self.level.image,
            SIDE,
            self._means,
            self.level.is_source.reshape(-1),
            self._targets,
            self.slots,
            self.matches,
            self.distances,
            self.offsets,
            _OFFSET_SHARE,
            self._locality,
            sweeps,
            int(self._rng.integers(1, 2**31 - 1)),
        )

    def vote(self) -> None:
        scale = 2 * np.percentile(self.distances, 75) + 1e-12
        weights = self._confidence * np.exp(-np.minimum(self.distances / scale, 30))
        kernels.vote(
            self.level.image,
            SIDE,
            self._pixels,
            self.slots,
            self.matches,
            weights.astype(np.float32),
            self.offsets,
            self._origins,
            self._corrections,
        )

    def copying(
        self, rows: np.ndarray, columns: np.ndarray, halvings: int, shape: tuple[int, ...]
    ) -> Copying:
        """Each pixel at full size takes the shift of the heaviest patch that covers it at this level."""
        own = np.array([rows, columns]) >> halvings
        index = np.searchsorted(self._pixels, own[0] * self.width + own[1])
        shifts = (np.array(np.divmod(self._origins[index], self.width)) - own) * 2**halvings
        return Copying(
            np.minimum(rows + shifts[0], shape[0] - 1),
            np.minimum(columns + shifts[1], shape[1] - 1),
            self._blended_corrections()[index],
            float(self.distances.mean()) / (SIDE**2 * self.level.image.shape[2]),
        )

    def _blended_corrections(self) -> np.ndarray:
        """Each pixel's offset, plus the low frequencies of what the vote adds, which hide the seams."""
        colours = self.level.image.reshape(self.level.hole.size, -1)[:, :-FEATURES]
        rows, columns = (index - index.min() for index in np.divmod(self._pixels, self.width))
        rest = np.zeros((rows.max() + 1, columns.max() + 1, colours.shape[1]), np.float32)
        rest[rows, columns] = colours[self._pixels] - colours[self._origins] - self._corrections
        blurred = ndimage.gaussian_filter(rest, _BLEND, mode="constant", axes=(0, 1))
        return self._corrections + blurred[rows, columns]
