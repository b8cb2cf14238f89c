"""A Gaussian model of a dense table. Its covariance is diagonal in a product of bases, one for each mode."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from functools import reduce

import numpy as np
from scipy import fft

from ...core.observations import Observations
from ...core.step import DenseEstimate, Step
from .scales import Scales

_MAX_LEARNED = 600  # labels along a mode whose basis is learned
_MAX_MATRIX = 256  # up to this length, a matrix product is quicker than the fast cosine transform
_LEARNED_BANDS, _COSINE_BANDS = 1.8, 1.35  # the ratio between the edges of a band
# Each pair is for a table that is nearly empty, and for one that is nearly full.
_DECAY = 0.88, 0.78  # of the penalty, at each iteration
_SETTLING = 24, 8  # iterations at the last penalty
_LEAST_PENALTY = 1e-7
_BASIS_EVERY = 4  # iterations
_BASIS_INERTIA = 2.0
_TYPICAL_ITER, _MAX_ITER = 70, 180


def learnable_modes(data: Observations) -> list[int]:
    """The modes that have enough entries to learn how their labels vary together."""
    return [
        mode
        for mode, length in enumerate(data.shape)
        if 1 < length <= _MAX_LEARNED and data.count >= length**2
    ]


def spectral(
    data: Observations,
    ordered: Collection[int] = (),
    scaled: int | None = None,
    bases: Mapping[int, np.ndarray] | None = None,
) -> Iterator[Step]:
    r"""The mean of a Gaussian tensor given its known entries, with the covariance learned on the way.

    The tensor is :math:`C \times_1 U_1 \dots \times_D U_D`. The bases :math:`U_d` are orthogonal, and the
    entries of :math:`C` are independent, with one variance for each block of neighbouring ones. ADMM finds
    the mean. Its penalty falls from the largest variance to the smallest, so that strong components fill
    the gaps before weak ones can be fitted around them.

    Parameters
    ----------
    data : Observations
    ordered : collection of int
        The modes that keep the cosine basis. The others' bases are learned, where there are enough entries.
    scaled : int, optional
        A mode whose labels are standardised first.
    bases : mapping of int to ndarray, optional
        By mode, rows to start from in place of the cosines, such as the eigenvectors of a graph.

    Yields
    ------
    Step
        The estimate is that of the last step. Earlier ones only report progress.
    """
    scales = Scales.of(data, scaled)
    values, known = data.scatter(scales.standardised(data).values), data.observed.astype(np.float32)
    basis = _Bases(data.shape, [mode for mode in learnable_modes(data) if mode not in ordered], bases or {})
    power = basis.band_means(basis.analyse(values) ** 2) + _LEAST_PENALTY
    penalty = balance = max(float(power.max()) / data.sampling_ratio / 10, 1.0)
    fit, dual, settled = np.zeros_like(values), np.zeros_like(values), 0
    decay, settling = (float(np.interp(data.sampling_ratio, (0, 1), ends)) for ends in (_DECAY, _SETTLING))
    for iteration in range(1, _MAX_ITER + 1):
        misfit = known * (values - fit)
        if iteration > 1:
            dual += misfit
        filled = basis.analyse(fit + misfit)
        if iteration % _BASIS_EVERY == 0:
            filled = basis.learn(filled, basis.expand(power), penalty)
        # MacKay's update of the variances, in closed form for gaps that fall at random.
        energy = basis.band_means(filled**2) + _LEAST_PENALTY**2
        power = (energy + np.sqrt(energy * (energy + 4 * min(balance, penalty)))) / 2
        gain = basis.expand(power / (power + penalty))
        fit = basis.synthesise((filled + basis.analyse(dual)) * gain)

        balance = _balance(power, basis.sizes, data.count)
        lowered = max(decay * penalty, balance, _noise_floor(power, basis.sizes) / 2, _LEAST_PENALTY)
        settled += lowered > 0.95 * penalty
        dual *= lowered / penalty
        penalty = lowered
        if settled >= settling:
            break
        yield Step(scales.restore(DenseEstimate(fit)), math.nan, 0.0, min(iteration / _TYPICAL_ITER, 1))
    if data.noise:
        noise = (data.noise / scales.typical_spread) ** 2
        fit = basis.synthesise(basis.analyse(fit) * basis.expand(np.maximum(1 - noise / power, 0)))
    yield Step(scales.restore(DenseEstimate(fit)), math.nan, 0.0, 1.0)


def _balance(power: np.ndarray, sizes: np.ndarray, count: int) -> float:
    """The penalty at which the fit has as many degrees of freedom as there are known entries."""
    low, high = _LEAST_PENALTY, 1 / _LEAST_PENALTY
    for _ in range(12):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if np.vdot(sizes, power / (power + middle)) > count else (low, middle)
    return middle


def _noise_floor(power: np.ndarray, sizes: np.ndarray) -> float:
    """The variance that a tenth of the coefficients fall below."""
    return float(np.quantile(power, 0.1, weights=sizes, method="inverted_cdf"))


class _Bases:
    """An orthogonal basis for each mode, strongest vectors first, cut into bands that widen geometrically."""

    def __init__(self, shape: tuple[int, ...], learned: list[int], given: Mapping[int, np.ndarray]) -> None:
        self._learned = learned
        self._matrices = {
            mode: fft.dct(np.eye(length, dtype=np.float32), axis=0, norm="ortho")
            for mode, length in enumerate(shape)
            if mode in learned or length <= _MAX_MATRIX
        } | dict(given)
        self._edges = [
            _band_edges(length, _LEARNED_BANDS if mode in learned else _COSINE_BANDS)
            for mode, length in enumerate(shape)
        ]
        self.sizes = reduce(np.multiply.outer, [np.diff(edges).astype(np.float32) for edges in self._edges])

    def analyse(self, tensor: np.ndarray) -> np.ndarray:
        for mode in range(tensor.ndim):
            matrix = self._matrices.get(mode)
            tensor = (
                fft.dct(tensor, axis=mode, norm="ortho") if matrix is None else _along(matrix, tensor, mode)
            )
        return tensor

    def synthesise(self, core: np.ndarray) -> np.ndarray:
        for mode in range(core.ndim):
            matrix = self._matrices.get(mode)
            core = fft.idct(core, axis=mode, norm="ortho") if matrix is None else _along(matrix.T, core, mode)
        return core

    def band_means(self, core: np.ndarray) -> np.ndarray:
        for mode in reversed(range(core.ndim)):
            core = np.add.reduceat(core, self._edges[mode][:-1], axis=mode)
        return core / self.sizes

    def expand(self, bands: np.ndarray) -> np.ndarray:
        for mode in reversed(range(bands.ndim)):
            bands = np.repeat(bands, np.diff(self._edges[mode]), axis=mode)
        return bands

    def learn(self, core: np.ndarray, power: np.ndarray, penalty: float) -> np.ndarray:
        """Turn the learned bases to the principal axes of `core`, and return it in the new bases."""
        unresolved = power * (penalty / (power + penalty))
        for mode in self._learned:
            others = tuple(other for other in range(core.ndim) if other != mode)
            # Strong fibres are weighed down, or the few that hold the mean would decide alone.
            weights = (power.mean(axis=mode, keepdims=True) + penalty) ** -0.5
            gram = np.tensordot(core * weights, core, (others, others)).astype(np.float64)
            gram += _BASIS_INERTIA * np.diag((weights * unresolved).sum(others))
            turn = np.linalg.eigh(gram)[1][:, ::-1].T.astype(np.float32)
            self._matrices[mode] = turn @ self._matrices[mode]
            core = _along(turn, core, mode)
        return core


def _along(matrix: np.ndarray, tensor: np.ndarray, mode: int) -> np.ndarray:
    if mode == tensor.ndim - 1:
        return (tensor.reshape(-1, len(matrix)) @ matrix.T).reshape(tensor.shape)
    return (matrix @ tensor.reshape(math.prod(tensor.shape[:mode]), len(matrix), -1)).reshape(tensor.shape)


def _band_edges(length: int, ratio: float) -> np.ndarray:
    edges = [0]
    while edges[-1] < length:
        edges.append(min(max(edges[-1] + 1, int(edges[-1] * ratio)), length))
    return np.array(edges)
