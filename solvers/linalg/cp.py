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
_DENSE_ABOVE = 0.015  # the share observed at which dense products overtake gathered ones
_COMPILED_ABOVE = 500_000  # entries; with fewer, a run is over before compiling has paid


@dataclass(frozen=True, eq=False)
class CP:
    """The tensor that `factors` make, plus a constant."""

    factors: Factors
    offset: float = 0.0

    def dense(self) -> np.ndarray:
        shape = tuple(len(factor) for factor in self.factors)
        cut = _balanced_cut(shape)
        tensor = khatri_rao(self.factors[:cut]) @ khatri_rao(self.factors[cut:]).T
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
    if _is_long(data):
        from . import cp_kernels

        values = np.empty(data.count, factors[0].dtype)
        cp_kernels.sample(*_stacked(factors), data.positions, values)
        return values
    return data.gather(tensor.dense()) if data.sampling_ratio > _DENSE_ABOVE else tensor.at(data.positions)


def pull_back(factors: Factors, data: Observations, slopes: np.ndarray, modes: Sequence[int]) -> Factors:
    """The gradient of `slopes @ sample(factors, data)` in the factors of `modes`."""
    if _is_long(data):
        from . import cp_kernels

        stacked, starts = _stacked(factors)
        cp_kernels.pull_back(stacked, starts, data.positions, slopes, total := np.zeros_like(stacked))
        return tuple(total[starts[mode] : starts[mode + 1]] for mode in modes)
    if data.sampling_ratio > _DENSE_ABOVE:
        return _pull_back_dense(factors, data.scatter(slopes), modes)
    gradients = tuple(np.zeros_like(factors[mode]) for mode in modes)
    for span, indices, rows in _gathered(factors, data.positions):
        count = len(indices[0])
        for mode, gradient in zip(modes, gradients, strict=True):
            adder = csc_array((slopes[span], indices[mode], np.arange(count + 1)), (len(gradient), count))
            gradient += adder @ reduce(np.multiply, rows[:mode] + rows[mode + 1 :])
    return gradients


def _is_long(data: Observations) -> bool:
    """Whether to use the compiled loops. A picture never waits for a compiler."""
    return not data.gridded and data.count > _COMPILED_ABOVE


def _stacked(factors: Factors) -> tuple[np.ndarray, np.ndarray]:
    return np.ascontiguousarray(np.vstack(factors)), np.cumsum([0, *map(len, factors)])


def _pull_back_dense(factors: Factors, tensor: np.ndarray, modes: Sequence[int]) -> Factors:
    """One large product serves all the modes on one side of the cut."""
    cut = _balanced_cut(tensor.shape)
    matrix = tensor.reshape(math.prod(tensor.shape[:cut]), -1)
    order, gradients = tensor.ndim, {}
    for side, other, view in (
        (range(cut), factors[cut:], matrix),
        (range(cut, order), factors[:cut], matrix.T),
    ):
        if wanted := [mode for mode in modes if mode in side]:
            partial = (view @ khatri_rao(other)).reshape(
                *(tensor.shape[j] for j in side), factors[0].shape[1]
            )
            for mode in wanted:
                rest = [item for j in side if j != mode for item in (factors[j], [j, order])]
                gradients[mode] = np.einsum(partial, [*side, order], *rest, [mode, order])
    return tuple(gradients[mode] for mode in modes)


def _balanced_cut(shape: tuple[int, ...]) -> int:
    return min(range(1, len(shape)), key=lambda cut: math.prod(shape[:cut]) + math.prod(shape[cut:]))


def _gathered(
    factors: Factors, positions: np.ndarray
) -> Iterator[tuple[slice, tuple[np.ndarray, ...], list[np.ndarray]]]:
    """For a few entries at a time: their span, their indices, and their row of each factor."""
    chunk = max(_CHUNK // max(factors[0].shape[1], 1), 1)
    for start in range(0, len(positions), chunk):
        span = slice(start, start + chunk)
        indices = np.unravel_index(positions[span], [len(factor) for factor in factors])
        yield span, indices, [factor.take(index, 0) for factor, index in zip(factors, indices, strict=True)]
