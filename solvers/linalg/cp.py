"""Tensors kept as CP factors: sums of outer products of columns, one from each mode's matrix."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.sparse import csc_array

from ..core.observations import Observations

Factors = tuple[np.ndarray, ...]

_CHUNK = 1 << 18  # numbers gathered at a time
_DENSE_ABOVE = 0.015  # the sampling ratio at which dense products overtake gathered ones
_COMPILED_ABOVE = 500_000  # entries; with fewer, compiling takes longer than it saves


@dataclass(frozen=True, eq=False)
class CP:
    """The tensor that `factors` make, plus a constant."""

    factors: Factors
    offset: float = 0.0

    def dense(self) -> np.ndarray:
        shape = tuple(len(factor) for factor in self.factors)
        split = _balanced_split(shape)
        tensor = khatri_rao(self.factors[:split]) @ khatri_rao(self.factors[split:]).T
        if self.offset:
            tensor += self.offset
        return tensor.reshape(shape)

    def at(self, positions: np.ndarray) -> np.ndarray:
        values = np.empty(len(positions), self.factors[0].dtype)
        for span, _, rows in _gathered(self.factors, positions):
            values[span] = np.einsum("ik,ik->i", reduce(np.multiply, rows[1:]), rows[0])
        return values + self.offset


def khatri_rao(factors: Sequence[np.ndarray]) -> np.ndarray:
    """The column-wise Kronecker product, with the last factor's index running fastest."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(len(a) * len(b), a.shape[1]), factors)


def column_norms(factor: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ik,ik->k", factor, factor, dtype=np.float64))


def others_gram(factors: Factors, mode: int) -> np.ndarray:
    """The Gram matrix of the Khatri-Rao product of all factors but one."""
    return reduce(np.multiply, ((f.T @ f).astype(np.float64) for j, f in enumerate(factors) if j != mode))


def sample(factors: Factors, data: Observations) -> np.ndarray:
    """The tensor at the observed entries."""
    tensor = CP(factors)
    if _uses_kernels(data):
        from . import cp_kernels

        values = np.empty(data.count, factors[0].dtype)
        cp_kernels.sample(*_stacked(factors), data.positions, values)
        return values
    return data.gather(tensor.dense()) if data.sampling_ratio > _DENSE_ABOVE else tensor.at(data.positions)


def mttkrp(factors: Factors, data: Observations, values: np.ndarray, modes: Sequence[int]) -> Factors:
    """The matricised-tensor times Khatri-Rao product (MTTKRP) of the sparse tensor that holds `values`.

    It is the gradient of `values @ sample(factors, data)` in the factors of `modes`.
    """
    if _uses_kernels(data):
        from . import cp_kernels

        stacked, starts = _stacked(factors)
        cp_kernels.mttkrp(stacked, starts, data.positions, values, total := np.zeros_like(stacked))
        return tuple(total[starts[mode] : starts[mode + 1]] for mode in modes)
    if data.sampling_ratio > _DENSE_ABOVE:
        return _mttkrp_dense(factors, data.scatter(values), modes)
    gradients = tuple(np.zeros_like(factors[mode]) for mode in modes)
    for span, indices, rows in _gathered(factors, data.positions):
        count = len(indices[0])
        for mode, gradient in zip(modes, gradients, strict=True):
            adder = csc_array((values[span], indices[mode], np.arange(count + 1)), (len(gradient), count))
            gradient += adder @ reduce(np.multiply, rows[:mode] + rows[mode + 1 :])
    return gradients


def _uses_kernels(data: Observations) -> bool:
    """Whether to use the compiled loops. Pictures never do, so that they start at once."""
    return not data.gridded and data.count > _COMPILED_ABOVE


def _stacked(factors: Factors) -> tuple[np.ndarray, np.ndarray]:
    return np.ascontiguousarray(np.vstack(factors)), np.cumsum([0, *map(len, factors)])


def _mttkrp_dense(factors: Factors, tensor: np.ndarray, modes: Sequence[int]) -> Factors:
    """One large product serves all the modes on one side of the split."""
    split = _balanced_split(tensor.shape)
    matrix = tensor.reshape(math.prod(tensor.shape[:split]), -1)
    order, gradients = tensor.ndim, {}
    for side, other, view in (
        (range(split), factors[split:], matrix),
        (range(split, order), factors[:split], matrix.T),
    ):
        if wanted := [mode for mode in modes if mode in side]:
            partial = (view @ khatri_rao(other)).reshape(
                *(tensor.shape[j] for j in side), factors[0].shape[1]
            )
            for mode in wanted:
                rest = [item for j in side if j != mode for item in (factors[j], [j, order])]
                gradients[mode] = np.einsum(partial, [*side, order], *rest, [mode, order])
    return tuple(gradients[mode] for mode in modes)


def _balanced_split(shape: tuple[int, ...]) -> int:
    return min(range(1, len(shape)), key=lambda split: math.prod(shape[:split]) + math.prod(shape[split:]))


def _gathered(
    factors: Factors, positions: np.ndarray
) -> Iterator[tuple[slice, tuple[np.ndarray, ...], list[np.ndarray]]]:
    """For a few entries at a time: their span, their indices, and their row of each factor."""
    chunk = max(_CHUNK // max(factors[0].shape[1], 1), 1)
    for start in range(0, len(positions), chunk):
        span = slice(start, start + chunk)
        indices = np.unravel_index(positions[span], [len(factor) for factor in factors])
        yield span, indices, [factor.take(index, 0) for factor, index in zip(factors, indices, strict=True)]
