"""A tensor as a stack of pictures, seen through a unitary transform across the stack."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.fft

from ..core.observations import Observations
from .unfolding import contract_precisely, mode_product


class Stacking:
    """Lays a tensor out as (slices, rows, cols). A video's frames and bands together make the stack."""

    def __init__(self, data: Observations) -> None:
        order = len(data.shape)
        self.picture_axes = picture = (1, 2) if order == 4 else (0, 1)
        self._axes = (*(axis for axis in range(order) if axis not in picture), *picture)
        self._moved = tuple(data.shape[axis] for axis in self._axes)
        self.tube = self._moved[:-2]
        self.shape = (math.prod(self.tube), *self._moved[-2:])
        self.positions = np.ravel_multi_index([data.coordinate(axis) for axis in self._axes], self._moved)

    def unstack(self, stack: np.ndarray) -> np.ndarray:
        """A view in the tensor's own shape."""
        return stack.reshape(self._moved).transpose(np.argsort(self._axes))


class Transform(Protocol):
    @property
    def multiplicity(self) -> np.ndarray:
        """How many slices of the full transform each slice returned by `forward` stands for."""

    @property
    def synthesis(self) -> np.ndarray:
        """The matrix S for which `inverse(slices)[j]` is the real part of the sum of S[i, j] * slices[i]."""

    def forward(self, stack: np.ndarray) -> np.ndarray: ...

    def inverse(self, slices: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Orthogonal:
    """A transform by a real orthogonal matrix."""

    matrix: np.ndarray

    @classmethod
    def cosine(cls, tube: tuple[int, ...], dtype: np.dtype) -> Orthogonal:
        """The DCT along each of the stacked axes."""
        matrices = (scipy.fft.dct(np.eye(length), axis=0, norm="ortho") for length in tube)
        product: np.ndarray = np.eye(1)
        for matrix in matrices:
            product = np.kron(product, matrix)
        return cls(product.astype(dtype))

    @classmethod
    def learned(cls, stack: np.ndarray) -> Orthogonal:
        """The left singular vectors of the stack's unfolding, strongest first."""
        return cls(np.linalg.eigh(contract_precisely(stack, stack, 0))[1].T[::-1].astype(stack.dtype))

    @property
    def multiplicity(self) -> np.ndarray:
        return np.ones(len(self.matrix))

    @property
    def synthesis(self) -> np.ndarray:
        return self.matrix

    def forward(self, stack: np.ndarray) -> np.ndarray:
        return mode_product(stack, self.matrix, 0)

    def inverse(self, slices: np.ndarray) -> np.ndarray:
        return mode_product(slices, self.matrix.T, 0)


@dataclass(frozen=True)
class Fourier:
    """The unitary FFT. Of each conjugate pair of slices only one is kept."""

    length: int

    @property
    def multiplicity(self) -> np.ndarray:
        return np.where(2 * np.arange(self.length // 2 + 1) % self.length == 0, 1.0, 2.0)

    @property
    def synthesis(self) -> np.ndarray:
        waves = scipy.fft.ifft(np.eye(self.length // 2 + 1, self.length), norm="ortho")
        return self.multiplicity[:, None] * waves

    def forward(self, stack: np.ndarray) -> np.ndarray:
        return scipy.fft.rfft(stack, axis=0, norm="ortho")

    def inverse(self, slices: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(slices, self.length, axis=0, norm="ortho")
