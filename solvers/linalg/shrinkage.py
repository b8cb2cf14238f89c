"""Generalised singular value thresholding of an unfolding (Lu et al. 2016)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.penalties import Regulariser
from ..core.step import Spectrum
from .low_rank import Part
from .operators import Dense, Operator
from .unfolding import contract, contract_precisely, fold, matrix_size, mode_product, norm, svd, unfold

OVERSAMPLING = 3
_WELL_ABOVE = 2.0  # times the threshold
_COLD_POWER_STEPS, _MAX_POWER_STEPS = 3, 20
_PUBLISHED_POWER_STEPS = 3  # Yao and Kwok's J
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
    With `converge` every call gives the proximal point to working precision, without a full SVD.
    While `grows_singly` is set, only one singular value that barely passes the threshold is kept.
    `spare` is the least number of spare vectors.
    """

    def __init__(
        self,
        mode: int,
        seed: int,
        *,
        exact: bool = False,
        warm: bool = False,
        converge: bool = False,
        spare: int = OVERSAMPLING,
    ) -> None:
        self.mode, self.exact, self._converge, self._spare = mode, exact, converge, spare
        self._rng = np.random.default_rng([seed, mode])
        self._vectors: np.ndarray | None = None
        self._rank, self._warm = 0, warm
        self.grows_singly = False

    def __call__(self, tensor: Operator, regulariser: Regulariser, step: float, dtype: np.dtype) -> Shrunk:
        shrunk = self._shrink(tensor, regulariser, step, dtype)
        if self.exact or (self._converge and isinstance(tensor, Dense)):
            return shrunk
        self._warm |= self._converge
        while self._warm:
            width = len(shrunk.sigma)
            self._warm = shrunk.part.rank == width < min(matrix_size(tensor.shape, self.mode))
            self._rank *= 1 + self._warm
            shrunk = self._shrink(tensor, regulariser, step, dtype)
        for _ in range(_MAX_POWER_STEPS if self._converge else 0):
            last, shrunk = shrunk.sigma, self._shrink(tensor, regulariser, step, dtype)
            if (
                len(last) == len(shrunk.sigma)
                and norm(last - shrunk.sigma) <= 10 * np.finfo(dtype).eps * last[0]
            ):
                break
        return shrunk

    def _shrink(self, tensor: Operator, regulariser: Regulariser, step: float, dtype: np.dtype) -> Shrunk:
        rows, columns = matrix_size(tensor.shape, self.mode)
        width = min(self._rank + max(self._spare, self._rank // 4), rows, columns)
        projected = None
        if self.exact:
            vectors, sigma, _ = svd(unfold(tensor.dense(), self.mode))
        elif isinstance(tensor, Dense) and self._converge:
            vectors, sigma = _through_gram(tensor.tensor, self.mode, 0.0)
        elif isinstance(tensor, Dense) and width > _max_subspace_width(rows, columns):
            vectors, sigma = _through_gram(tensor.tensor, self.mode, step * regulariser.weight)
        else:
            basis = self._power_steps(tensor, width, dtype)
            projected = tensor.project(basis, self.mode)
            rotation, sigma = _eigen(_gram(projected, self.mode, precise=True))
            vectors = basis @ rotation.astype(dtype)

        sigma = sigma.astype(np.float64)
        shrunk = regulariser.shrink(sigma, step)
        if self.grows_singly:
            shrunk[np.count_nonzero(sigma > _WELL_ABOVE * step * regulariser.weight) + 1 :] = 0
        rank = int(np.count_nonzero((shrunk > 0) & (sigma > 0)))
        kept, factors = np.ascontiguousarray(vectors[:, :rank], dtype), shrunk[:rank] / sigma[:rank]
        if projected is None:
            core = Dense(tensor.dense()).project((kept * factors).astype(dtype), self.mode)
        else:
            core = Dense(projected).project((rotation[:, :rank] * factors).astype(dtype), self.mode)
        self._vectors, self._rank = vectors.astype(dtype), rank
        return Shrunk(Part(self.mode, kept, core), Spectrum(sigma, shrunk, regulariser, step))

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


class ApproximateSVT:
    """Yao and Kwok's inexact thresholding: Algorithms 3 and 4, warm-started as in Algorithm 6, steps 8-9.

    The warm start has a few spare columns, without which the rank could never grow. They are the last call's
    leading right singular vectors below the threshold, and random ones where those are too few.
    """

    def __init__(self, start: Shrunk, seed: int) -> None:
        self.mode = mode = start.part.mode
        self._rng = np.random.default_rng([seed, mode])
        self._current = np.linalg.qr(unfold(start.part.core, mode).T)[0]
        self._previous = self._spare = self._current[:, :0]

    def __call__(self, tensor: Operator, regulariser: Regulariser, step: float, dtype: np.dtype) -> Shrunk:
        mode, shape = self.mode, tensor.shape
        basis = np.linalg.qr(tensor.contract(fold(self._warm_start(shape, dtype).T, mode, shape), mode))[0]
        for _ in range(_PUBLISHED_POWER_STEPS):
            basis = np.linalg.qr(tensor.contract(tensor.project(basis, mode), mode))[0]
        left, sigma, right = svd(unfold(tensor.project(basis, mode), mode))
        sigma = sigma.astype(np.float64)
        shrunk = regulariser.shrink(sigma, step)
        rank = int(np.count_nonzero(shrunk))
        self._previous, self._current = self._current, right[:rank].T
        self._spare = right[rank : rank + OVERSAMPLING].T
        core = fold((shrunk[:rank, None] * right[:rank]).astype(dtype), mode, shape)
        return Shrunk(Part(mode, basis @ left[:, :rank], core), Spectrum(sigma, shrunk, regulariser, step))

    def _warm_start(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """The paper's R_t."""
        rows, columns = matrix_size(shape, self.mode)
        rest = self._previous - self._current @ (self._current.T @ self._previous)
        rest = rest[:, np.linalg.norm(rest, axis=0) > np.sqrt(np.finfo(dtype).eps)]
        fresh = self._rng.standard_normal((columns, OVERSAMPLING - self._spare.shape[1])).astype(dtype)
        return np.linalg.qr(np.hstack([self._current, rest, self._spare, fresh])[:, :rows])[0]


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
