"""The known entries of a tensor: all that a solver ever sees."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Clock:
    """A table's time axis: when each label of `mode` lies, in any order, and likely periods by name."""

    mode: int
    times: np.ndarray
    periods: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Observations:
    """Entries of a tensor. Unless lambda is given, the caller has centred and scaled them.

    Attributes
    ----------
    shape : tuple of int
    positions : ndarray of int64, (n,)
        Where the entries lie in the flattened (C-order) tensor, ascending and distinct.
    values : ndarray of float, (n,)
        Their type is the solver's working type.
    noise : float
        Standard deviation of the noise on `values`.
    outliers : bool
        Whether some values may be grossly wrong.
    gridded : bool
        Whether the axes are those of a picture, cube or video, so that neighbours tend to be alike.
    places : mapping of int to ndarray
        For a mode that is unevenly spaced, such as dates, where each slice lies. They ascend, and their
        median step is 1.
    domain : ndarray of bool or None
        False where no value is wanted, such as land on a map of the sea. It has one axis for each mode and
        broadcasts to `shape`. No known entry lies outside it, and the estimate there is ignored.
    clock : Clock or None
        For a table that has a time axis.
    """

    shape: tuple[int, ...]
    positions: np.ndarray
    values: np.ndarray
    noise: float = 0.0
    outliers: bool = False
    gridded: bool = True
    places: Mapping[int, np.ndarray] = field(default_factory=dict)
    domain: np.ndarray | None = None
    clock: Clock | None = None

    @classmethod
    def from_array(
        cls, values: np.ndarray, observed: np.ndarray, *, noise: float = 0.0, outliers: bool = False
    ) -> Observations:
        """Take the entries of `values` where `observed` is true."""
        positions = np.flatnonzero(observed)
        return cls(values.shape, positions, values.take(positions), noise, outliers)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def count(self) -> int:
        return len(self.positions)

    @property
    def sampling_ratio(self) -> float:
        """The fraction of entries that are known."""
        return self.count / self.size

    @cached_property
    def observed(self) -> np.ndarray:
        """A dense boolean array, true where the entry is known."""
        return self.scatter(np.ones(self.count, bool))

    def coordinate(self, mode: int) -> np.ndarray:
        """The index of each entry along one axis."""
        index = self.positions // math.prod(self.shape[mode + 1 :])
        index %= self.shape[mode]
        return index

    def empty_slices(self, mode: int) -> int:
        """How many slices along `mode` hold no known entry."""
        return self.shape[mode] - int(np.count_nonzero(np.bincount(self.coordinate(mode))))

    def scatter(self, values: np.ndarray) -> np.ndarray:
        """A new dense tensor with `values` at the known entries and zero elsewhere."""
        tensor = np.zeros(self.size, values.dtype)
        tensor[self.positions] = values
        return tensor.reshape(self.shape)

    def gather(self, tensor: np.ndarray) -> np.ndarray:
        """The values of a dense tensor at the known entries."""
        return tensor.reshape(-1)[self.positions]

    def select(self, keep: np.ndarray) -> Observations:
        """Only the entries where the boolean (n,) array `keep` is true."""
        return replace(self, positions=self.positions[keep], values=self.values[keep])
