"""Generalised singular value thresholding of an unfolding (Lu et al. 2016)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.penalties import Regulariser
from ..core.step import Spectrum
from .low_rank import Part
from .operators import Dense, Operator
from .unfolding import contract, contract_precisely, matrix_size, mode_product, norm, svd, unfold

_OVERSAMPLING = 3
_COLD_POWER_STEPS = 3
_GRAM_PRECISION = 1e-3  # a float32 Gram matrix blurs singular values below this fraction of the largest


@dataclass(frozen=True, eq=False)
class Shrunk:
    """The proximal point of a regulariser: `part`, whose basis holds the left singular vectors."""

    part: Part
    spectrum: Spectrum

    @classmethod
    def zero(cls, shape: tuple[int, ...], mode: int, dtype: np.dtype) -> Shrunk:
        core = np.zeros((*shape[:mode], 0, *shape[mode + 1 :]), dtype)
        return cls(Part(mode, np.zeros((shape[mode], 0), dtype), core), Spectrum(np.zeros(0), np.zeros(0)))

    @property
    def sigma(self) -> np.ndarray:
        return self.spectrum.after


class Shrinker:
    """Shrinks one unfolding of a tensor that changes little from call to call.

    At low rank it takes one power step from the last call's singular vectors, with a few spare ones so that
    the rank can grow. At high rank a dense tensor goes through its Gram matrix. `exact` takes a full SVD.
    With `warm` the first tensor is an earlier result, so the first call widens until it has all of its rank.
    """

    def __init__(self, mode: int, seed: int, *, exact: bool = False, warm: bool = False) -> None:
        self.mode, self.exact = mode, exact
        self._rng = np.random.default_rng([seed, mode])
        self._vectors: np.ndarray | None = None
        self._rank, self._warm = 0, warm

    def __call__(self, tensor: Operator, regulariser: Regulariser, step: float, dtype: np.dtype) -> Shrunk:
        shrunk = self._shrink(tensor, regulariser, step, dtype)
        while self._warm:
            width = len(shrunk.sigma)
            self._warm = shrunk.part.rank == width < min(matrix_size(tensor.shape, self.mode))
            self._rank *= 1 + self._warm
            shrunk = self._shrink(tensor, regulariser, step, dtype)
        return shrunk

    def _shrink(self, tensor: Operator, regulariser: Regulariser, step: float, dtype: np.dtype) -> Shrunk:
        rows, columns = matrix_size(tensor.shape, self.mode)
        width = min(self._rank + max(_OVERSAMPLING, self._rank // 4), rows, columns)
        projected = None
        if self.exact:
            vectors, sigma, _ = svd(unfold(tensor.dense(), self.mode))
        elif isinstance(tensor, Dense) and width > _max_subspace_width(rows, columns):
            vectors, sigma = _through_gram(tensor.tensor, self.mode, step * regulariser.weight)
        else:
            basis = self._power_steps(tensor, width, dtype)
            projected = tensor.project(basis, self.mode)
            rotation, sigma = _eigen(_gram(projected, self.mode, precise=True))
            vectors = basis @ rotation.astype(dtype)

        sigma = sigma.astype(np.float64)
        shrunk = regulariser.shrink(sigma, step)
        rank = int(np.count_nonzero((shrunk > 0) & (sigma > 0)))
        kept, factors = np.ascontiguousarray(vectors[:, :rank], dtype), shrunk[:rank] / sigma[:rank]
        if projected is None:
            core = Dense(tensor.dense()).project((kept * factors).astype(dtype), self.mode)
        else:
            core = Dense(projected).project((rotation[:, :rank] * factors).astype(dtype), self.mode)
        self._vectors, self._rank = vectors.astype(dtype), rank
        return Shrunk(Part(self.mode, kept, core), Spectrum(sigma, shrunk))

    def _power_steps(self, tensor: Operator, width: int, dtype: np.dtype) -> np.ndarray:
        """An orthonormal basis near the leading left singular vectors."""
        rows = tensor.shape[self.mode]
        if width == rows:
            return np.eye(rows, dtype=dtype)
        known = np.zeros((rows, 0), dtype) if self._vectors is None else self._vectors[:, :width]
        fresh = self._rng.standard_normal((rows, width - known.shape[1])).astype(dtype)
        basis = np.hstack([known, fresh - known @ (known.conj().T @ fresh)])
        for _ in range(_COLD_POWER_STEPS if self._vectors is None else 1):
            basis = np.linalg.qr(tensor.contract(tensor.project(basis, self.mode), self.mode))[0]
        return basis


def _max_subspace_width(rows: int, columns: int) -> float:
    """The width up to which three thin products and a QR cost less than a Gram matrix and its spectrum."""
    side, length = sorted((rows, columns))
    return side * (0.2 + 0.25 * side / length) if side > 24 else 0


def _gram(tensor: np.ndarray, mode: int, precise: bool) -> np.ndarray:
    return (contract_precisely if precise else contract)(tensor, tensor, mode)


def _eigen(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Singular vectors and values from a Gram matrix, largest first."""
    squares, vectors = np.linalg.eigh(gram)
    return vectors[:, ::-1], np.sqrt(np.maximum(squares[::-1], 0))


def _through_gram(tensor: np.ndarray, mode: int, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    precise = threshold < _GRAM_PRECISION * norm(tensor)
    if tensor.shape[mode] ** 2 <= tensor.size:
        return _eigen(_gram(tensor, mode, precise))
    tall = unfold(tensor, mode)
    right, sigma = _eigen(_gram(tall.conj().T, 0, precise))
    return np.linalg.qr(mode_product(tall, right.T, 1))[0], sigma
