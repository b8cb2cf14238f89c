"""Tensors that singular-value shrinkage can work on: dense ones, and sparse plus low-rank ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.sparse import coo_array

from ..core.observations import Observations
from .low_rank import Part, matrix_index
from .unfolding import contract, fold, matrix_size, mode_product, transposed_unfolding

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
    """Where the observed entries lie in an unfolding.

    The indices of the last unfolding asked for are kept. Without `cache` only a piece of them is held at a
    time, which takes less memory and more time.
    """

    def __init__(self, data: Observations, cache: bool = True) -> None:
        self.data, self._cache = data, cache
        self._held: tuple[int, int] | None = None  # the mode and first entry of `_indices`
        self._indices = np.empty((2, 0), np.int32)

    def unfolding(self, values: np.ndarray, mode: int) -> Iterator[coo_array]:
        """Sparse matrices that add up to the one with `values` at the observed entries.

        Each may overwrite the one before.
        """
        data, size = self.data, matrix_size(self.data.shape, mode)
        # A product allocates a row for each column anyway, so shorter pieces would save nothing.
        length = data.count if self._cache else min(max(size[1], _INDEX_CHUNK), data.count)
        for start in range(0, data.count, length):
            span = slice(start, start + length)
            if self._held != (mode, start):
                self._index(data.positions[span], mode)
                self._held = mode, start
            yield coo_array((values[span], tuple(self._indices[:, : len(values[span])])), size)

    def _index(self, positions: np.ndarray, mode: int) -> None:
        index_type = np.int32 if self.data.size < 2**31 else np.int64
        if self._indices.shape[1] < len(positions):
            self._indices = np.empty((2, len(positions)), index_type)
        for start in range(0, len(positions), _INDEX_CHUNK):
            chunk = positions[start : start + _INDEX_CHUNK].astype(index_type)
            self._indices[:, start : start + len(chunk)] = matrix_index(chunk, self.data.shape, mode)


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
        pieces = self.pattern.unfolding(self.values, mode)
        total = next(pieces).T @ basis
        for piece in pieces:
            total += piece.T @ basis
        total = fold(total.T, mode, self.shape)
        for part in self.parts:
            total += part.project(basis, mode)
        return total

    def contract(self, other: np.ndarray, mode: int) -> np.ndarray:
        right = transposed_unfolding(other, mode)
        total = reduce(np.add, (piece @ right for piece in self.pattern.unfolding(self.values, mode)))
        del right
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
