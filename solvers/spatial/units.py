"""Variables in different units, such as pressure beside humidity, each on a scale of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.observations import Observations
from ..core.step import Estimate, Step, Steps, mapped

_DISPARITY = 10.0  # slices are in other units if their spreads differ this much, or their means by so many
_FEW = 12  # slices; more than these may be a spectrum or a map, where the mean and spread change gradually
_MIN_COUNT = 8  # entries in a typical slice


@dataclass(frozen=True, eq=False)
class Units:
    """A value is `offset + scale * its value in common units`, with an offset and a scale for each slice."""

    data: Observations
    mode: int
    offset: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, data: Observations) -> Units | None:
        """Those of the last mode or else the first, if its slices plainly share no unit."""
        for mode in (len(data.shape) - 1, 0) if len(data.shape) > 1 else ():
            if 1 < data.shape[mode] <= data.count / _MIN_COUNT and mode not in data.places:
                mean, spread = _moments(data, mode)
                if _are_unrelated(mean, spread):
                    usable, middle = spread > 0, np.median(spread[spread > 0])
                    # One noise level holds for all slices, so with noise they can only be shifted.
                    scale = np.where(usable & (not data.noise), spread, middle)
                    offset = np.where(np.isnan(mean), np.nanmedian(mean), mean)
                    return cls(data, mode, offset.astype(np.float32), scale.astype(np.float32))
        return None

    def common(self) -> Observations:
        index = self.data.coordinate(self.mode)
        values = (self.data.values - self.offset[index]) / self.scale[index]
        return replace(self.data, values=values, noise=self.data.noise / float(self.scale[0]))

    def to_common(self, step: Step) -> Step:
        inverse = replace(self, offset=-self.offset / self.scale, scale=1 / self.scale)
        return replace(step, estimate=_Converted(step.estimate, inverse))

    def from_common(self, step: Step) -> Step:
        spreads, typical = replace(self, offset=0 * self.offset), float(np.sqrt(np.mean(self.scale**2)))
        return replace(
            step,
            estimate=_Converted(step.estimate, self),
            uncertainty=step.uncertainty and _Converted(step.uncertainty, spreads),
            sparse=None if step.sparse is None else step.sparse * self.scale[self.data.coordinate(self.mode)],
            held_out_error=step.held_out_error and step.held_out_error * typical,
        )


def in_common_units(
    solve: Callable[[Observations, Step | None], Steps], data: Observations, start: Step | None = None
) -> Steps:
    """Run `solve(data, start)`, with each variable standardised if they are in different units."""
    units = Units.of(data)
    if units is None:
        return (yield from solve(data, start))
    return (yield from mapped(solve(units.common(), start and units.to_common(start)), units.from_common))


@dataclass(frozen=True, eq=False)
class _Converted:
    estimate: Estimate
    units: Units

    @cached_property
    def _tensor(self) -> np.ndarray:
        units = self.units
        shape = [-1 if mode == units.mode else 1 for mode in range(len(units.data.shape))]
        return self.estimate.dense() * units.scale.reshape(shape) + units.offset.reshape(shape)

    def dense(self) -> np.ndarray:
        return self._tensor

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self._tensor.reshape(-1)[positions]


def _moments(data: Observations, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """Each slice's mean and standard deviation: NaN and zero if it is empty."""
    index, length = data.coordinate(mode), data.shape[mode]
    counts = np.bincount(index, minlength=length)
    mean = np.bincount(index, data.values, length) / np.maximum(counts, 1)
    spread = np.sqrt(np.bincount(index, (data.values - mean[index]) ** 2, length) / np.maximum(counts, 1))
    return np.where(counts > 0, mean, np.nan), np.where(spread > 1e-9 * np.abs(mean), spread, 0)


def _are_unrelated(mean: np.ndarray, spread: np.ndarray) -> bool:
    mean, spread = mean[spread > 0], spread[spread > 0]
    if len(mean) < 2:
        return False
    ratios = np.abs(np.diff(np.log(spread)))
    jumps = np.abs(np.diff(mean)) / np.minimum(spread[1:], spread[:-1])
    share = np.mean((ratios > np.log(_DISPARITY)) | (jumps > _DISPARITY))
    return bool(share > (0 if len(mean) <= _FEW else 0.2))
