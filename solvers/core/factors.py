"""A fitted low-rank model as factors, from which its estimate can be rebuilt in whole or in part."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, Self

import numpy as np


class SVD(NamedTuple):
    """The matrix `left * sigma @ right`, with its singular values `sigma` largest first."""

    left: np.ndarray
    sigma: np.ndarray
    right: np.ndarray

    def dense(self, k: int | None = None) -> np.ndarray:
        return self.left[:, :k] * self.sigma[:k] @ self.right[:k]


class CPTensor(NamedTuple):
    """TensorLy's form: `weights`, largest first, and for each mode a matrix with columns of unit norm."""

    weights: np.ndarray
    factors: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Component:
    """One term of a model: `weight` times the real part of the outer product of `arrays`.

    Attributes
    ----------
    weight : float
    arrays : tuple of ndarray
        Each has unit norm. They are complex only under a Fourier transform.
    axes : tuple of tuple of int
        For each array, the axes of the data that it spans: ((2,), (0, 1)) is a spectrum and a picture.
    """

    weight: float
    arrays: tuple[np.ndarray, ...]
    axes: tuple[tuple[int, ...], ...]

    def dense(self) -> np.ndarray:
        """The term as an array in the data's shape."""
        product = reduce(np.multiply.outer, self.arrays).real
        return self.weight * product.transpose(np.argsort(sum(self.axes, ())))


@dataclass(frozen=True, eq=False, repr=False)
class Factors:
    """The estimate of a low-rank model, as `offset` plus a sum of components.

    Attributes
    ----------
    shape : tuple of int
    offset : float
        The unpenalised constant, which is 0 when lambda is given.
    cp : (weights, factors) or None
        For `enr`. It goes straight into TensorLy, as in ``tensorly.cp_to_tensor(factors.cp)``.
    unfoldings : dict of int to (left, sigma, right), or None
        For `nort`, `admm` and `ais-impute`. The estimate is the sum over modes of these matrices, folded
        as TensorLy folds. Where the model averages D modes, `sigma` includes the factor 1 / D.
    slices : tuple of (left, sigma, right), or None
        For `lfnr`: the SVD of each transformed slice.
    transform : ndarray or None
        For `lfnr`. Band j of the estimate is the real part of the sum of ``transform[i, j] * slices[i]``.

    Examples
    --------
    >>> cp = CPTensor(np.array([2.0]), [np.array([[1.0], [0.0]]), np.array([[0.6], [0.8]])])
    >>> CPFactors((2, 2), 1.0, cp=cp).rebuild()
    array([[2.2, 2.6],
           [1. , 1. ]])
    """

    shape: tuple[int, ...]
    offset: float
    cp: CPTensor | None = None
    unfoldings: dict[int, SVD] | None = None
    slices: tuple[SVD, ...] | None = None
    transform: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, rank={self.rank}, offset={self.offset:.6g})"

    @property
    def rank(self) -> int:
        """The `k` from which `rebuild` gives the whole estimate."""
        raise NotImplementedError

    def rebuild(self, k: int | None = None) -> np.ndarray:
        """Compute the model's estimate from its leading components.

        Parameters
        ----------
        k : int, optional
            How many to keep: CP terms, singular values of each unfolding, or singular values of all slices
            together. By default, all.

        Returns
        -------
        ndarray
            In the data's shape and units. Observed entries are the model's too, not the data's.
        """
        return self._sum(_checked(k)) + self.offset

    def components(self, k: int | None = None) -> list[Component]:
        """List the terms that `rebuild` adds to the offset.

        Parameters
        ----------
        k : int, optional
            As for `rebuild`.

        Returns
        -------
        list of Component
            The heaviest first.
        """
        return sorted(self._components(_checked(k)), key=lambda component: -component.weight)

    def in_units(self, centre: float, spread: float) -> Self:
        """The factors of `centre + spread * estimate`."""

        def scaled(svd: SVD) -> SVD:
            return svd._replace(sigma=spread * svd.sigma)

        return replace(
            self,
            offset=centre + spread * self.offset,
            cp=self.cp and self.cp._replace(weights=spread * self.cp.weights),
            unfoldings=self.unfoldings and {mode: scaled(svd) for mode, svd in self.unfoldings.items()},
            slices=self.slices and tuple(map(scaled, self.slices)),
        )

    def _sum(self, k: int | None) -> np.ndarray:
        raise NotImplementedError

    def _components(self, k: int | None) -> list[Component]:
        raise NotImplementedError


def _checked(k: int | None) -> int | None:
    if k is not None and not (isinstance(k, int | np.integer) and k >= 0):
        raise ValueError(f"k must be a whole number from 0 up, or None for all components, not {k!r}.")
    return k


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CPFactors(Factors):
    """A sum of outer products of vectors."""

    cp: CPTensor

    @property
    def rank(self) -> int:
        return len(self.cp.weights)

    def _sum(self, k: int | None) -> np.ndarray:
        order = len(self.shape)
        operands = [x for mode, f in enumerate(self.cp.factors) for x in (f[:, :k], [mode, order])]
        return np.einsum(
            self.cp.weights[:k], [order], *operands, list(range(order)), optimize=("greedy", 1 << 40)
        )

    def _components(self, k: int | None) -> list[Component]:
        axes = tuple((mode,) for mode in range(len(self.shape)))
        return [
            Component(float(weight), tuple(factor[:, term] for factor in self.cp.factors), axes)
            for term, weight in enumerate(self.cp.weights[:k])
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UnfoldingFactors(Factors):
    """A sum of tensors that each have low rank along one mode."""

    unfoldings: dict[int, SVD]

    @property
    def rank(self) -> int:
        return max(len(svd.sigma) for svd in self.unfoldings.values())

    def _sum(self, k: int | None) -> np.ndarray:
        total = np.zeros(self.shape)
        for mode, svd in self.unfoldings.items():
            view = np.moveaxis(total, mode, 0)
            view += svd.dense(k).reshape(view.shape)
        return total

    def _components(self, k: int | None) -> list[Component]:
        components = []
        for mode, (left, sigma, right) in self.unfoldings.items():
            others = tuple(axis for axis in range(len(self.shape)) if axis != mode)
            for term, weight in enumerate(sigma[:k]):
                arrays = (left[:, term], right[term].reshape([self.shape[axis] for axis in others]))
                components.append(Component(float(weight), arrays, ((mode,), others)))
        return components


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SliceFactors(Factors):
    """Low-rank slices that span the two `picture_axes`, under a transform along the other axes."""

    slices: tuple[SVD, ...]
    transform: np.ndarray
    picture_axes: tuple[int, int]

    @property
    def rank(self) -> int:
        return sum(len(svd.sigma) for svd in self.slices)

    def _sum(self, k: int | None) -> np.ndarray:
        slices = [svd.dense(count) for svd, count in zip(self.slices, self._counts(k), strict=True)]
        stack = np.tensordot(self.transform.T, slices, 1).real
        axes = (*self._tube_axes, *self.picture_axes)
        return stack.reshape([self.shape[axis] for axis in axes]).transpose(np.argsort(axes))

    def _components(self, k: int | None) -> list[Component]:
        axes = (self.picture_axes[:1], self.picture_axes[1:], self._tube_axes)
        parts = 3 if self._tube_axes else 2
        components = []
        for (left, sigma, right), tube, count in zip(
            self.slices, self.transform, self._counts(k), strict=True
        ):
            length = float(np.linalg.norm(tube))
            tube = (tube / length).reshape([self.shape[axis] for axis in self._tube_axes])
            for term in range(count):
                left_vector = left[:, term] if self._tube_axes else left[:, term] * tube
                arrays = (left_vector, right[term], tube)[:parts]
                components.append(Component(length * float(sigma[term]), arrays, axes[:parts]))
        return components

    @property
    def _tube_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.picture_axes)

    def _counts(self, k: int | None) -> np.ndarray:
        """How many of the k heaviest components lie in each slice."""
        lengths = np.linalg.norm(self.transform, axis=1)
        weights = np.concatenate([svd.sigma * n for svd, n in zip(self.slices, lengths, strict=True)])
        owners = np.repeat(np.arange(len(self.slices)), [len(svd.sigma) for svd in self.slices])
        return np.bincount(owners[np.argsort(-weights, kind="stable")[:k]], minlength=len(self.slices))
