"""Tensors kept as factors: sums of parts that each have low rank along one mode."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .unfolding import contract, contract_precisely, mode_product, roots_of_eigenvalues, transposed_unfolding

_CHUNK = 1 << 17  # numbers gathered at a time, few enough to stay in the cache


def matrix_index(positions: np.ndarray, shape: tuple[int, ...], mode: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and column, in one unfolding, of places in the flattened tensor."""
    after = math.prod(shape[mode + 1 :])
    outer = positions // after
    before = outer // shape[mode]
    return outer - before * shape[mode], positions + (before - outer) * after


@dataclass(frozen=True, eq=False)
class Part:
    """The tensor whose unfolding along `mode` is `weight * basis @ unfold(core, mode)`."""

    mode: int
    basis: np.ndarray
    core: np.ndarray
    weight: float = 1.0

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.core.shape[: self.mode], len(self.basis), *self.core.shape[self.mode + 1 :])

    def scaled(self, factor: float) -> Part:
        return replace(self, weight=self.weight * factor)

    def dense(self) -> np.ndarray:
        return mode_product(self.core, self.weight * self.basis, self.mode)

    def add_at(self, positions: np.ndarray, out: np.ndarray) -> None:
        """Add the entries at these places in the flattened tensor to `out`."""
        left, right = self.weight * self.basis, transposed_unfolding(self.core, self.mode)
        chunk = max(_CHUNK // max(self.rank, 4), 1)
        for start in range(0, len(positions), chunk):
            rows, columns = matrix_index(positions[start : start + chunk], self.shape, self.mode)
            out[start : start + chunk] += np.einsum("ik,ik->i", left.take(rows, 0), right.take(columns, 0))

    def project(self, basis: np.ndarray, mode: int) -> np.ndarray:
        """The tensor whose unfolding is `basis.T @ unfold(self, mode)` (Yao et al. 2022, eq. 26)."""
        if mode == self.mode:
            return mode_product(self.core, self.weight * (basis.T @ self.basis), mode)
        return mode_product(mode_product(self.core, basis.T, mode), self.weight * self.basis, self.mode)

    def contract(self, other: np.ndarray, mode: int) -> np.ndarray:
        """`unfold(self, mode) @ unfold(other, mode).T` (Yao et al. 2022, eq. 27)."""
        if mode == self.mode:
            return self.weight * self.basis @ contract(self.core, other, mode)
        return self.weight * contract(self.core, mode_product(other, self.basis.T, self.mode), mode)

    def inner(self, other: Part) -> float:
        """The inner product, in float64 because distances are taken as differences of these."""
        left_basis, right_basis = self.basis.astype(np.float64), other.basis.astype(np.float64)
        if self.mode == other.mode:
            first = left_basis.T @ right_basis
            second = contract_precisely(self.core, other.core, self.mode)
        else:
            first = mode_product(self.core, right_basis.T, other.mode)
            second = mode_product(other.core, left_basis.T, self.mode)
        return self.weight * other.weight * float(np.vdot(first, second))


@dataclass(frozen=True, eq=False)
class PartSum:
    """A sum of parts plus a constant."""

    parts: tuple[Part, ...]
    offset: float = 0.0

    def dense(self) -> np.ndarray:
        total = self.parts[0].dense()
        for part in self.parts[1:]:
            total += part.dense()
        total += self.offset
        return total

    def at(self, positions: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        values = np.empty(len(positions), self.parts[0].core.dtype) if out is None else out
        values.fill(self.offset)
        for part in self.parts:
            part.add_at(positions, values)
        return values


def inner(first: Iterable[Part], second: tuple[Part, ...]) -> float:
    """The inner product of two sums of parts."""
    return sum(a.inner(b) for a in first for b in second)


def squared_norm(parts: tuple[Part, ...]) -> float:
    """The squared Frobenius norm of a sum of parts."""
    pairs = ((i, j) for i in range(len(parts)) for j in range(i + 1))
    return max(sum((1 + (i != j)) * parts[i].inner(parts[j]) for i, j in pairs), 0.0)


def singular_values(parts: tuple[Part, ...], mode: int) -> np.ndarray:
    """The singular values of one unfolding of a sum of parts, from a Gram matrix built of their factors."""
    if all(part.mode == mode for part in parts):  # the Gram matrix then need only span their bases
        span = np.linalg.qr(np.hstack([part.basis for part in parts], dtype=np.float64))[0]
        parts = tuple(replace(part, basis=span.T @ part.basis) for part in parts)
    parts = tuple(replace(part, basis=part.basis.astype(np.float64)) for part in parts)
    gram = np.zeros((parts[0].shape[mode],) * 2)
    for index, part in enumerate(parts):
        core = part.weight * part.core.astype(np.float64)
        for other in parts[: index + 1] if part.rank else ():
            other = replace(
                other, core=other.core.astype(np.float64), weight=other.weight / (1 + (other is part))
            )
            if part.mode == mode:
                gram += other.contract(core, mode) @ part.basis.T
            else:
                gram += contract(other.project(part.basis, part.mode), core, mode)
    return roots_of_eigenvalues(gram + gram.T)


def extrapolate(current: tuple[Part, ...], previous: tuple[Part, ...], weight: float) -> tuple[Part, ...]:
    """`current + weight * (current - previous)`."""
    if not weight:
        return current
    return (*(part.scaled(1 + weight) for part in current), *(part.scaled(-weight) for part in previous))
