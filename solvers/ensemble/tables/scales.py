"""A centre and a spread for each label of one mode, such as the variables of a weather station."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.observations import Observations
from ...core.step import Estimate
from .estimates import along, label_of

_MIN_ENTRIES = 5  # for a label's spread to say anything
_UNEQUAL = 2.0  # the ratio of spreads from which labels have scales of their own
_MIXED_SPREADS, _MIXED_CENTRES = 30.0, 10.0  # the ratios from which they are taken to be in different units
_CONSTANT = 1e-11  # a spread below this fraction of the centre is rounding error
_FEW_LABELS = 200


@dataclass(frozen=True, eq=False)
class Scales:
    """value = centre[label] + spread[label] * standardised value. With no `mode`, nothing is changed."""

    shape: tuple[int, ...]
    mode: int | None
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, data: Observations, mode: int | None) -> Scales:
        if mode is None:
            return cls(data.shape, None, np.zeros(1), np.ones(1))
        counts, centre, spread = _moments(data, mode)
        for moment in centre, spread:
            moment[counts == 0] = np.median(moment[counts > 0])
        return cls(data.shape, mode, centre, spread)

    @property
    def typical_spread(self) -> float:
        return float(np.median(self.spread[self.spread > 0])) if self.spread.any() else 1.0

    def without_centres(self) -> Scales:
        return replace(self, centre=np.zeros_like(self.centre))

    def standardise(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """A constant label gives 0, and stays constant whatever is estimated for it."""
        labels = self._labels(positions)
        return (values - self.centre[labels]) / np.where(self.spread > 0, self.spread, np.inf)[labels]

    def spread_at(self, positions: np.ndarray) -> np.ndarray:
        return self.spread[self._labels(positions)]

    def standardised(self, data: Observations) -> Observations:
        """In single precision, which is enough once the labels are on one scale."""
        if self.mode is None:
            return replace(data, values=data.values.astype(np.float32, copy=False))
        values = self.standardise(data.values, data.positions)
        noise = min(data.noise / self.typical_spread, 1.0)
        return replace(data, values=values.astype(np.float32), noise=noise)

    def restore(self, estimate: Estimate) -> Estimate:
        return estimate if self.mode is None else _Restored(estimate, self, self.mode)

    def _labels(self, positions: np.ndarray) -> np.ndarray:
        if self.mode is None:
            return np.zeros(len(positions), int)
        return label_of(positions, self.shape, self.mode)


@dataclass(frozen=True, eq=False)
class _Restored:
    standardised: Estimate
    scales: Scales
    mode: int

    def dense(self) -> np.ndarray:
        scales, order = self.scales, len(self.scales.shape)
        spread, centre = along(scales.spread, order, self.mode), along(scales.centre, order, self.mode)
        return self.standardised.dense() * spread + centre

    def at(self, positions: np.ndarray) -> np.ndarray:
        labels = label_of(positions, self.scales.shape, self.mode)
        return self.standardised.at(positions) * self.scales.spread[labels] + self.scales.centre[labels]


def mixed_mode(data: Observations, variables: int | None = None) -> int | None:
    """The mode whose labels are so unlike in size that they must be in different units, if there is one.

    `variables` names the only mode that can be. Without it, unlike spreads around one centre need to be far
    more unlike, since a low-rank tensor has those too.
    """
    found = []
    for sizes in _sizes_by_mode(data, variables):
        is_apart = variables is not None or sizes.smallest_is_apart
        if (
            sizes.ratio > (_MIXED_SPREADS if is_apart else 10 * _MIXED_SPREADS)
            or sizes.apart > _MIXED_CENTRES
        ):
            found.append(sizes)
    return min(found, key=lambda sizes: sizes.typical).mode if found else None


def unequal_mode(data: Observations) -> int | None:
    """The mode whose labels differ most in their spreads, if any do by much."""
    found = [
        sizes for sizes in _sizes_by_mode(data) if sizes.ratio > _UNEQUAL or sizes.apart > _MIXED_CENTRES
    ]
    return min(found, key=lambda sizes: sizes.typical).mode if found else None


@dataclass(frozen=True)
class _Sizes:
    """How the labels of one mode compare."""

    mode: int
    ratio: float  # of a large spread to a small one
    apart: float  # the centres' spread, over the typical spread
    smallest_is_apart: bool  # whether the label with the least spread lies far from the overall mean
    typical: float  # the mean logarithm of the spreads


def _sizes_by_mode(data: Observations, only: int | None = None) -> Iterator[_Sizes]:
    least = _MIN_ENTRIES if only is None else 1
    for mode, length in enumerate(data.shape):
        if (
            only not in (None, mode)
            or data.count < least * length
            or (data.clock and data.clock.mode == mode)
        ):
            continue
        counts, centre, spread = _moments(data, mode)
        sure = counts >= least
        varying = sure & (spread > 0)
        if sure.sum() < 2 or not varying.any() or counts[sure].sum() < 0.9 * data.count:
            continue
        sizes = spread[varying]
        if only is None and _is_gradual(np.log(sizes)):
            continue
        # Among many labels, a few extreme ones are expected.
        low, high = np.quantile(sizes, [0, 1] if length <= _FEW_LABELS else [0.1, 0.9])
        distance = abs(centre[varying][sizes.argmin()] - counts @ centre / data.count)
        is_apart = distance > 0.15 * np.sqrt(np.mean(sizes**2))
        yield _Sizes(mode, high / low, centre[sure].std() / np.median(sizes), is_apart, np.log(sizes).mean())


def _is_gradual(sizes: np.ndarray) -> bool:
    """Whether sizes change little from label to label, as over the hours of a day but not among variables."""
    jumps = np.abs(np.diff(sizes))
    return len(sizes) >= 24 and jumps.max() < 0.5 * np.ptp(sizes) and jumps.mean() < 0.4 * sizes.std()


def _moments(data: Observations, mode: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each label's number of entries, their mean and their standard deviation."""
    labels, length = data.coordinate(mode), data.shape[mode]
    counts = np.bincount(labels, minlength=length)
    centre = np.bincount(labels, data.values, length) / np.maximum(counts, 1)
    squares = np.bincount(labels, (data.values - centre[labels]) ** 2, length)
    spread = np.sqrt(squares / np.maximum(counts, 1))
    return counts, centre, spread * (spread > _CONSTANT * np.abs(centre))
