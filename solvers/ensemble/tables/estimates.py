"""Estimates made of other estimates. None builds the whole tensor unless it is asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.step import Estimate


@dataclass(frozen=True, eq=False)
class WeightedSum:
    parts: Sequence[Estimate]
    weights: Sequence[float]

    def dense(self) -> np.ndarray:
        terms = (weight * part.dense() for part, weight in zip(self.parts, self.weights, strict=True))
        return sum(terms, start=np.zeros((), np.float32))

    def at(self, positions: np.ndarray) -> np.ndarray:
        terms = (weight * part.at(positions) for part, weight in zip(self.parts, self.weights, strict=True))
        return sum(terms, start=np.zeros((), np.float32))


def label_of(positions: np.ndarray, shape: tuple[int, ...], mode: int) -> np.ndarray:
    """The index along `mode` of some places in the flattened tensor."""
    return positions // math.prod(shape[mode + 1 :]) % shape[mode]


def fibre_of(positions: np.ndarray, shape: tuple[int, ...], mode: int) -> np.ndarray:
    """For each place, the one that differs from it only in having the index 0 along `mode`."""
    return positions - label_of(positions, shape, mode) * math.prod(shape[mode + 1 :])


def along(vector: np.ndarray, order: int, mode: int) -> np.ndarray:
    """`vector`, shaped to broadcast along `mode`."""
    return vector.reshape([-1 if axis == mode else 1 for axis in range(order)])
