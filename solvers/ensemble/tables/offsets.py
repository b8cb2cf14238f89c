"""The plain baseline for a table: an overall mean, plus an offset for each label."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.observations import Observations
from ...core.step import Step
from .estimates import along, label_of

_SWEEPS = 12


@dataclass(frozen=True, eq=False)
class Offsets:
    mean: float
    by_mode: Sequence[np.ndarray]

    def dense(self) -> np.ndarray:
        order = len(self.by_mode)
        terms = (along(offsets, order, mode) for mode, offsets in enumerate(self.by_mode))
        return sum(terms, start=np.float32(self.mean))  # type: ignore[arg-type, return-value]

    def at(self, positions: np.ndarray) -> np.ndarray:
        shape = tuple(map(len, self.by_mode))
        terms = (offsets[label_of(positions, shape, mode)] for mode, offsets in enumerate(self.by_mode))
        return sum(terms, start=np.full(len(positions), self.mean, np.float32))


def fit_offsets(data: Observations, sweeps: int = _SWEEPS) -> Offsets:
    """Crossed random effects, by backfitting. Each mode's shrinkage is estimated along with them."""
    labels = [data.coordinate(mode).astype(np.int32) for mode in range(len(data.shape))]
    counts = [np.bincount(index, minlength=length) for index, length in zip(labels, data.shape, strict=True)]
    mean = float(data.values.mean())
    residual = data.values.astype(np.float64) - mean
    found = [np.zeros(length) for length in data.shape]
    ridges, freedom = np.full(len(found), 3.0), np.zeros(len(found))
    for _ in range(sweeps):
        for mode, (index, count) in enumerate(zip(labels, counts, strict=True)):
            sums = np.bincount(index, residual, len(count)) + count * found[mode]
            offsets = sums / (count + ridges[mode])
            residual -= (offsets - found[mode])[index]
            found[mode], freedom[mode] = offsets, np.sum(count / (count + ridges[mode]))
            noise = residual @ residual / max(data.count - freedom.sum(), 1)
            ridges[mode] = np.clip(noise * freedom[mode] / (offsets @ offsets + 1e-30), 1e-3, 1e6)
        mean += (shift := float(residual.mean()))
        residual -= shift
    return Offsets(mean, [offsets.astype(np.float32) for offsets in found])


def offsets(data: Observations) -> Iterator[Step]:
    yield Step(fit_offsets(data), math.nan, 0.0, 1.0)
