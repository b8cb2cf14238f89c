"""What the gaps of a grid look like, and held-out gaps that look the same."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..core.holdout import hold_out
from ..core.observations import Observations
from .planes import BANDS, COLUMNS, FRAMES, ROWS, Planes

_PERSISTENT = 0.5  # gaps run on along an axis if neighbours' masks are at least this correlated
_WIDE_DEPTH, _WIDE_SHARE = 8, 0.05  # gaps are wide if this share of them lies deeper than this many pixels
_MERGED = 0.3  # with a larger fraction missing, gaps run into one another
_MIN_SIDE = 12  # of a map whose axes are not the rows and columns
_ALIKE = 0.4  # neighbours are alike if their squared difference is below this fraction of distant entries'
_SAMPLE = 20_000  # pairs of entries
_FRACTION, _FRACTION_LABELLED, _FRACTION_CLOUDY = 0.05, 0.1, 0.2  # of the observed entries, to hold out
_MAX_HELD, _MAX_HELD_CLOUDY, _MIN_HELD = 100_000, 400_000, 8
_AMPLE = 2000  # held-out entries; small data holds out a larger fraction to come nearer this
_MAX_SHIFTS = 16


class Gaps:
    """The geometry of a grid's gaps. Axes are those of its planes.

    Attributes
    ----------
    missing : ndarray of bool
        The gaps inside the domain.
    """

    def __init__(self, grid: Planes) -> None:
        self._grid = grid
        self.missing = grid.inside & ~grid.observed

    @cached_property
    def persistence(self) -> np.ndarray:
        """For each axis, the correlation between the masks of neighbours. It is one for a length of one."""
        return np.array([_persistence(self._typical, self._grid.observed, axis) for axis in range(4)])

    @cached_property
    def unlikeness(self) -> np.ndarray:
        """For each axis, the squared difference of neighbours over that of any two entries of a fibre."""
        return np.array([_unlikeness(self._grid, axis) for axis in range(4)])

    @cached_property
    def map_axes(self) -> tuple[int, int]:
        """The rows and columns, unless the gaps show that the map is in the last two axes of the array."""
        change = 1 - self.persistence
        if len(self.missing) == 1 and self.missing.shape[BANDS] >= _MIN_SIDE and change[BANDS] > 0:
            for axis, other in (ROWS, COLUMNS), (COLUMNS, ROWS):
                if change[axis] > 3 * max(change[BANDS], change[other]):
                    return other, BANDS
        return ROWS, COLUMNS

    @cached_property
    def labelled(self) -> bool:
        """Whether an axis of the map may hold labels, such as stations, rather than places.

        Its neighbours are unlike, or it is very short, or gaps run along the other axis and never across.
        """
        shape, (low, high) = self.missing.shape, sorted(self.persistence[list(self.map_axes)])
        return bool(low < 0.2 and _PERSISTENT < high < 1) or any(
            1 < shape[axis] < _MIN_SIDE or self.unlikeness[axis] > _ALIKE for axis in self.map_axes
        )

    @cached_property
    def near_axes(self) -> tuple[int, ...]:
        """The axes along which nearness counts: those of the map, or in a table that of time alone."""
        shape = self.missing.shape
        if self.cloudy or not (self.labelled or min(shape[axis] for axis in self.map_axes) == 1):
            return self.map_axes
        return (min(range(4), key=lambda axis: (shape[axis] < 3, self.unlikeness[axis], -shape[axis])),)

    @cached_property
    def floor(self) -> float:
        """The lowest observed value."""
        return float(self._grid.values[self._grid.observed].min())

    @cached_property
    def cloudy(self) -> bool:
        """Whether the gaps are blots on a map that are wide, cover much of it, or move between planes."""
        if any(self.persistence[a] < _PERSISTENT or self.missing.shape[a] == 1 for a in self.map_axes):
            return False
        alike, unlike = sorted(self.unlikeness[list(self.map_axes)])
        if unlike > max(_ALIKE, 3 * alike):  # a table, in which all sensors fail together
            return False
        gaps, observed = self.as_maps(self._typical), self.as_maps(self._grid.observed)
        partial = np.flatnonzero(gaps.any(axis=(1, 2)) & observed.any(axis=(1, 2)))
        if not len(partial) or all(self.persistence[axis] == 1 for axis in self.map_axes):
            return False
        sample = partial[:: len(partial) // 8 + 1]
        depths = np.concatenate([ndimage.distance_transform_cdt(~observed[i])[gaps[i]] for i in sample])
        is_wide = np.mean(depths > _WIDE_DEPTH) > _WIDE_SHARE
        are_blots = np.mean(depths > 2) > _WIDE_SHARE
        return bool(
            is_wide or (are_blots and (self._missing_ratio > _MERGED or self.persistence.min() < 0.9))
        )

    def as_maps(self, planes: np.ndarray) -> np.ndarray:
        """The planes as a stack of maps: (maps, down, across)."""
        moved = np.moveaxis(planes, self.map_axes, (2, 3))
        return moved.reshape(-1, *moved.shape[2:])

    def from_maps(self, maps: np.ndarray) -> np.ndarray:
        shape = np.moveaxis(self.missing, self.map_axes, (2, 3)).shape
        return np.ascontiguousarray(np.moveaxis(maps.reshape(shape), (2, 3), self.map_axes))

    def depth(self, observed: np.ndarray) -> np.ndarray:
        """The distance from each entry to the nearest observed one along `near_axes`, or else infinity."""
        if len(self.near_axes) == 1:
            places, before, after = _nearest(observed, self.near_axes[0])
            sides = (np.where(side < 0, np.inf, np.abs(side - places)) for side in (before, after))
            return np.minimum(*sides).astype(np.float32)
        maps = self.as_maps(observed)
        depths = np.full(maps.shape, np.inf, np.float32)
        for index, known in enumerate(maps):
            if index and np.array_equal(known, maps[index - 1]):
                depths[index] = depths[index - 1]
            elif known.any():
                depths[index] = ndimage.distance_transform_edt(~known)
        return self.from_maps(depths)

    def bridged(self, values: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Linear interpolation along the first of `near_axes`. An empty fibre takes the others' mean."""
        axis = self.near_axes[0]
        index, before, after = _nearest(observed, axis)
        before, after = np.where(before < 0, after, before), np.where(after < 0, before, after)
        places = self._grid.places(axis).astype(np.float32)
        share = (places[index] - places[before]) / np.maximum(places[after] - places[before], 1e-9)
        left, right = (np.take_along_axis(values, side, axis) for side in (before, after))
        others = tuple(other for other in range(4) if other != axis)
        total, count = ((x * observed).sum(others, keepdims=True) for x in (values, np.float32(1)))
        return np.where(before < 0, total / np.maximum(count, 1), left + share.clip(0, 1) * (right - left))

    def held_out(self, rng: np.random.Generator) -> np.ndarray:
        """Observed entries to validate on, in the shape of the gaps; none if there are too few."""
        grid = self._grid
        count = np.count_nonzero(grid.observed)
        held = None
        if self.cloudy:
            held = self._overlaid(min(_FRACTION_CLOUDY * count, _MAX_HELD_CLOUDY), rng)
        elif self.are_runs and (len(self.near_axes) == 1 or self._missing_ratio > _MERGED):
            held = self._overlaid(
                np.clip(_FRACTION_LABELLED * count, min(_FRACTION_CLOUDY * count, _AMPLE), _MAX_HELD), rng
            )
        if held is None or np.count_nonzero(held) < _MIN_HELD:
            known = Observations.from_array(grid.values, grid.observed)
            if not (counted := self._typical | grid.observed).all():
                known = replace(known, domain=counted)
            held = known.scatter(
                hold_out(
                    known, min(_FRACTION_LABELLED if self.labelled else _FRACTION, _MAX_HELD / count), rng
                )
            )
        return held & (np.count_nonzero(held) >= _MIN_HELD)

    @cached_property
    def _typical(self) -> np.ndarray:
        """The gaps, less any wide region that no plane ever saw: beside moving gaps, that is land."""
        typical = self.missing
        for axes in ((FRAMES, BANDS), (FRAMES, ROWS))[: 1 + (self.missing.shape[BANDS] >= _MIN_SIDE)]:
            never = ~self._grid.observed.any(axis=axes, keepdims=True)
            if never.size < self.missing.size and never.any():
                core = ndimage.minimum_filter(never, [1 if axis in axes else 5 for axis in range(4)])
                moving = self.missing & ~never
                if (
                    core.sum() > 0.5 * never.sum()
                    and 0.05 * self.missing.sum() < moving.sum() < typical.sum()
                ):
                    typical = moving
        return typical

    @cached_property
    def _missing_ratio(self) -> float:
        gaps = np.count_nonzero(self._typical)
        return gaps / (gaps + np.count_nonzero(self._grid.observed))

    @property
    def are_runs(self) -> bool:
        """Whether gaps run on along some axis, other than by being the same all along it."""
        return bool(((self.persistence > _PERSISTENT) & (self.persistence < 1)).any())

    def _overlaid(self, wanted: float, rng: np.random.Generator) -> np.ndarray:
        """Lay the gaps of other planes, or else of other places, over the data, and keep whole pieces."""
        observed, shape = self._grid.observed, self.missing.shape
        joined = [
            axis
            for axis in range(4)
            if self.persistence[axis] > (0.9 if self.cloudy else _PERSISTENT)
            or (self.cloudy and axis in self.map_axes)
        ]
        apart = [axis for axis in range(4) if axis not in joined]
        links = ndimage.generate_binary_structure(4, 1)
        for axis in apart:
            links.swapaxes(0, axis)[::2] = False
        in_map = observed.sum(axis=self.map_axes, keepdims=True)
        lost = in_map == 0
        held = np.zeros(shape, bool)
        sources = [gaps for gaps in (self._typical & ~lost, self._typical & lost) if gaps.any()]
        for number, gaps in enumerate(sources, 1):
            goal = wanted * number / len(sources)
            for attempt in range(_MAX_SHIFTS):
                # Gaps that keep their place on the map keep their relation to a coast, or to the hour.
                axes = apart if apart and attempt < _MAX_SHIFTS // 2 else list(range(4))
                moved = np.roll(gaps, [rng.integers(shape[axis]) for axis in axes], axes) & observed & ~held
                if number == 1 and (gaps & ~lost).any():  # a cloud must leave something of its map
                    moved &= (moved | held).sum(axis=self.map_axes, keepdims=True) <= 0.9 * in_map
                taken = np.count_nonzero(held)
                held |= _some_pieces(moved, links, goal - taken, 0.4 * in_map.sum() - taken, rng)
                if np.count_nonzero(held) >= goal:
                    break
        return held


def _nearest(observed: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry's index along `axis`, and that of the nearest observed one on either side, or else -1."""
    length = observed.shape[axis]
    index = np.arange(length, dtype=np.int32).reshape([-1 if each == axis else 1 for each in range(4)])
    before = np.maximum.accumulate(np.where(observed, index, -1), axis)
    after = np.flip(np.minimum.accumulate(np.flip(np.where(observed, index, length), axis), axis), axis)
    return index, before, np.where(after == length, -1, after)


def _some_pieces(
    marked: np.ndarray, links: np.ndarray, wanted: float, most: float, rng: np.random.Generator
) -> np.ndarray:
    """Connected pieces of `marked` that cover `wanted` entries: the largest, then others at random."""
    labels, count = ndimage.label(marked, links)
    sizes = np.bincount(labels.reshape(-1), minlength=count + 1)
    order = 1 + rng.permutation(count)
    order = order[sizes[order] <= most]
    keep = np.zeros(count + 1, bool)
    if len(order) and wanted > 0:
        order = np.roll(order, -sizes[order].argmax())
        covered = np.cumsum(sizes[order])
        keep[order[(covered - sizes[order] < wanted) & (covered <= most)]] = True
    return keep[labels]


def _persistence(gaps: np.ndarray, observed: np.ndarray, axis: int) -> float:
    gaps, observed = gaps.swapaxes(0, axis), observed.swapaxes(0, axis)
    changes = np.count_nonzero(gaps[1:] & observed[:-1]) + np.count_nonzero(observed[1:] & gaps[:-1])
    if not changes:
        return 1.0
    within_gaps, within_known = (np.count_nonzero(each[1:] & each[:-1]) for each in (gaps, observed))
    ratio = (within_gaps + changes / 2) / (within_gaps + within_known + changes)
    return float(1 - changes / (2 * ratio * (1 - ratio) * (within_gaps + within_known + changes)))


def _unlikeness(grid: Planes, axis: int) -> float:
    """Absolute differences are averaged, so that a few outliers or one busy station do not decide it."""
    shape, rng = grid.values.shape, np.random.default_rng(0)
    if shape[axis] < 3:
        return 0.0
    known = np.flatnonzero(grid.observed)
    first = np.unravel_index(known[rng.integers(len(known), size=_SAMPLE)], shape)
    differences = []
    for step in 1, rng.integers(1, shape[axis], _SAMPLE):
        second = (*first[:axis], (first[axis] + step) % shape[axis], *first[axis + 1 :])
        pairs = grid.observed[second] & ((second[axis] > 0) | (np.ndim(step) > 0))
        differences.append(np.abs(grid.values[first] - grid.values[second])[pairs])
    near, far = differences
    return float((near.mean() / far.mean()) ** 2) if len(near) and far.any() else 0.0
