"""Tensors that singular-value shrinkage can work on: dense ones, and sparse plus low-rank ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from ..core.observations import Observations
from .low_rank import Part, matrix_index
from .unfolding import contract, fold, matrix_size, mode_product, unfold

_INDEX_CHUNK = 1 << 15
_SPARSE_COST = 45  # time for one gathered multiply-add, in multiply-adds of a dense matrix product
_ALWAYS_FITS = 1 << 24


@dataclass(frozen=True, eq=False)
class Dense:
    tensor: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.tensor.shape

    def dense(self) -> np.ndarray:
        return self.tensor

    def project(self, basis: np.ndarray, mode: int) -> np.ndarray:
        """The tensor whose unfolding is `basis.T @ unfold(self, mode)`."""
        return mode_product(self.tensor, basis.conj().T, mode)

    def contract(self, other: np.ndarray, mode: int) -> np.ndarray:
        """`unfold(self, mode) @ unfold(other, mode).T`."""
        return contract(self.tensor, other, mode)


class Pattern:
    """Where the observed entries lie in an unfolding. Only the last one asked for is kept, to save memory."""

    def __init__(self, data: Observations) -> None:
        self.data = data
        self._mode: int | None = None
        self._indices = np.empty((2, 0), np.int32)

    def unfolding(self, values: np.ndarray, mode: int) -> coo_array:
        """The sparse matrix with `values` at the observed entries. The next call may overwrite it."""
        data = self.data
        if self._mode is None:
            self._indices = np.empty((2, data.count), np.int32 if data.size < 2**31 else np.int64)
        if mode != self._mode:
            for start in range(0, data.count, _INDEX_CHUNK):
                span = slice(start, start + _INDEX_CHUNK)
                self._indices[:, span] = matrix_index(data.positions[span], data.shape, mode)
            self._mode = mode
        return coo_array((values, tuple(self._indices)), shape=matrix_size(data.shape, mode))


@dataclass(frozen=True, eq=False)
class SparsePlusLowRank:
    """A sum of parts, plus `values` at the observed entries. Its products never build the tensor."""

    parts: tuple[Part, ...]
    pattern: Pattern
    values: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pattern.data.shape

    def dense(self) -> np.ndarray:
        return sum((part.dense() for part in self.parts), self.pattern.data.scatter(self.values))

    def project(self, basis: np.ndarray, mode: int) -> np.ndarray:
        total = fold((self.pattern.unfolding(self.values, mode).T @ basis).T, mode, self.shape)
        for part in self.parts:
            total += part.project(basis, mode)
        return total

    def contract(self, other: np.ndarray, mode: int) -> np.ndarray:
        total = self.pattern.unfolding(self.values, mode) @ unfold(other, mode).T
        for part in self.parts:
            total += part.contract(other, mode)
        return total


Operator = Dense | SparsePlusLowRank


def fits_densely(data: Observations) -> bool:
    """Whether the tensor may be built: for a long list of entries, if that takes little more memory."""
    return data.gridded or data.size <= max(_ALWAYS_FITS, 8 * data.count)


def prefers_dense(data: Observations, ranks: dict[int, int]) -> bool:
    """Whether an iteration at these ranks should build the tensor, by an estimate of either way's cost."""
    if not fits_densely(data):
        return False
    widths = {mode: rank + 4 for mode, rank in ranks.items()}
    per_column = sum(width / data.shape[mode] for mode, width in widths.items())
    total = sum(widths.values())
    dense = data.size * (4 * total + 100 * len(widths))  # the second term is passes through memory
    sparse = 4 * _SPARSE_COST * data.count * total + 40 * data.size * per_column * total
    return dense < sparse
