"""A Gaussian model of a whole picture, cube or video, learned from incomplete data.

The model is diagonal after a cosine transform in space and time and a rotation of the bands, so it is one
variance for each coefficient. Those start as a power law and are then fitted by maximum likelihood.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.fft

from ...core.penalties import Penalty
from ...core.step import ParallelMap
from ..planes import BANDS, COLUMNS, FRAMES, ROWS, Planes, band_products, mix_bands
from .bases import along, knots, uneven_cosines

TINY = 1e-10

_KNOTS_PER_OCTAVE = 2
_FLOOR = 0.01  # the least variance, as a fraction of the aliasing; it bounds the condition number
_PSEUDO_COUNT = 3.0  # a prior of this many coefficients at each knot shrinks the update towards one
_DAMPING = 0.7
_KNEE = 1e-3  # the singular value that the penalty sees as one, as a fraction of the largest
_FINEST = 0.1  # the roughness at which the derivative levels off, so that noise does not set the basis
_MAX_SAMPLING_RATIO = 0.8  # above this, gaps tend to be few and wide, and unlike white noise
_CHUNK_SIZE = 100_000  # entries


class SpectralModel:
    """The variances and the band basis, for the planes of `grid`.

    Gaps act on each coefficient much like white noise, of the variance `aliasing`. That tells what fraction
    of a coefficient's energy a fill can be expected to keep, so that the fit does not mistake a smooth fill
    for a smooth picture.
    """

    def __init__(
        self,
        grid: Planes,
        noise_variance: float,
        penalty: Penalty,
        strength: float,
        parallel_map: ParallelMap,
    ) -> None:
        self.noise_variance, self.penalty, self.floor = noise_variance, penalty, _FLOOR / strength
        self._parallel_map = parallel_map
        observed = grid.observed
        frames, bands, rows, columns = observed.shape
        found = {axis: uneven_cosines(grid.places(axis)) for axis in (FRAMES, ROWS, COLUMNS)}
        uneven = {axis: pair for axis, pair in found.items() if pair}
        self._uneven = {axis: basis for axis, (_, basis) in uneven.items()}
        self._axes = [axis for axis in found if observed.shape[axis] > 1 and axis not in uneven]
        down, across = (
            uneven[axis][0] if axis in uneven else 2 - 2 * np.cos(np.pi * np.arange(n) / n)
            for axis, n in ((ROWS, rows), (COLUMNS, columns))
        )
        laplacian = (down[:, None] + across + 2e-3).astype(np.float32)
        self._roughness = laplacian**1.5 + 0.3 * laplacian**2
        self._derivative = np.sqrt(self._roughness / (1 + self._roughness / _FINEST))
        self._knots = knots(rows, _KNOTS_PER_OCTAVE), knots(columns, _KNOTS_PER_OCTAVE)
        self._sampling_ratio = float(np.clip(observed.mean(), 1e-3, _MAX_SAMPLING_RATIO))
        self._mask_correlations = {axis: _mask_correlation(observed, axis) for axis in (FRAMES, BANDS)}
        self.basis = np.eye(bands, dtype=np.float32)
        self.singular_values, self.log_variance = np.ones(bands), 0.0
        self._signal: np.ndarray | None = None
        self._aliasing = np.ones((frames, bands, 1, 1), np.float32)
        self.precision = self.preconditioner = np.ones((), np.float32)

    def apply(self, weights: np.ndarray, planes: np.ndarray) -> np.ndarray:
        """Multiply each coefficient of `planes` by its weight."""
        rotated = mix_bands(self.basis.T, planes)

        def weigh(part: np.ndarray, bands: slice) -> np.ndarray:
            coefficients = self._forward(part)
            coefficients *= weights[:, bands]
            return self._inverse(coefficients)

        self._map_bands(rotated, weigh)
        return mix_bands(self.basis, rotated)

    def _forward(self, planes: np.ndarray) -> np.ndarray:
        for axis, basis in self._uneven.items():
            planes = along(basis, planes, axis)
        return scipy.fft.dctn(planes, axes=self._axes, norm="ortho", overwrite_x=True)

    def _inverse(self, coefficients: np.ndarray) -> np.ndarray:
        for axis, basis in self._uneven.items():
            coefficients = along(basis.T, coefficients, axis)
        return scipy.fft.idctn(coefficients, axes=self._axes, norm="ortho", overwrite_x=True)

    def _map_bands(self, planes: np.ndarray, change: Callable[[np.ndarray, slice], np.ndarray]) -> None:
        """Change `planes` in place, in pieces of a few bands that fit the cache and may run at once."""
        count = max(_CHUNK_SIZE // planes[:, 0].size, 1)

        def work(first: int) -> None:
            bands = slice(first, first + count)
            planes[:, bands] = change(planes[:, bands], bands)

        list(self._parallel_map(work, range(0, planes.shape[BANDS], count)))

    def learn(self, planes: np.ndarray, gap_step: float) -> np.ndarray:
        """Refit to the latest fill, and return the gradient there: the precision times `planes`.

        `gap_step` lengthens the preconditioner's steps at low frequencies, for wide gaps.
        """
        coefficients = planes.copy()
        self._map_bands(coefficients, lambda part, _: self._forward(part))
        eigenvalues, vectors = np.linalg.eigh(band_products(coefficients * self._derivative))
        self.basis = np.ascontiguousarray(vectors[:, ::-1])
        self.singular_values = np.sqrt(np.maximum(eigenvalues[::-1], 0))
        coefficients = mix_bands(self.basis.T, coefficients)
        if self._signal is None:
            level = _plane_mean((coefficients * self._derivative) ** 2) + TINY
            self._signal = level / (self._roughness * (self._derivative**2 / self._roughness).mean())
            self._aliasing *= level.mean()
        else:
            self._signal *= self._correction(self._signal, coefficients)
            self._signal *= self._reweighting(self._signal)
            self._signal += TINY
        self._fit_aliasing(self._signal)
        self.precision = 1 / (self._signal + (self.noise_variance + self.floor * self._aliasing))
        self.log_variance = -float(np.log(self.precision).mean())
        self.preconditioner = 1 / (self.precision + 1 / (gap_step * self._aliasing))
        coefficients *= self.precision
        self._map_bands(coefficients, lambda part, _: self._inverse(part))
        return mix_bands(self.basis, coefficients)

    def left_out_variance(self) -> np.ndarray:
        """For each band, the variance of an observed entry given all the others."""
        information = (
            _plane_mean(self.precision / (1 + self._aliasing * self.precision)) / self._sampling_ratio
        )
        return 1 / mix_bands(self.basis**2, information.mean(axis=FRAMES, keepdims=True))

    def _correction(self, signal: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The energy found over the energy expected, around each frequency (MacKay's update)."""
        down, across = self._knots
        weight = signal * self.precision
        found = down @ (weight * self.precision * coefficients**2) @ across.T
        expected = down @ (weight / (1 + self._aliasing * self.precision)) @ across.T
        overall = (_plane_mean(found) + TINY) / (_plane_mean(expected) + TINY)
        local = (found / overall + _PSEUDO_COUNT) / (expected + _PSEUDO_COUNT)
        return np.exp(down.T @ np.log(np.clip(overall * local**_DAMPING, 0.2, 5)) @ across)

    def _reweighting(self, signal: np.ndarray) -> np.ndarray:
        """The factors that replace the log-sum penalty, which maximum likelihood implies, by `penalty`."""
        sigma = np.sqrt(_plane_mean(signal * self._derivative**2).mean(axis=FRAMES, keepdims=True))
        sigma /= _KNEE * sigma.max()
        factor = 1 / (sigma * self.penalty.derivative(sigma))
        return np.minimum(factor / factor.min(), (sigma.max() / sigma) ** 2)

    def _fit_aliasing(self, signal: np.ndarray) -> None:
        """Find, by fixed-point iteration, the white noise that loses as much information as the gaps.

        Planes with different gaps alias into one another, and those with the same gaps only into themselves.
        """
        flat = signal.reshape(*signal.shape[:2], -1)
        picks = np.random.default_rng(0).integers(flat.shape[2], size=min(flat.shape[2], 1024))
        variance = flat[:, :, picks, None] + self.noise_variance
        for _ in range(12):
            lost = _plane_mean(self._aliasing / (variance + self._aliasing))
            left = _plane_mean(self._aliasing * variance / (variance + self._aliasing))
            for axis, correlation in self._mask_correlations.items():
                left, lost = (
                    correlation * x + (1 - correlation) * x.mean(axis=axis, keepdims=True)
                    for x in (left, lost)
                )
            self._aliasing = left / lost * ((1 - self._sampling_ratio) / self._sampling_ratio) + TINY


def _plane_mean(planes: np.ndarray) -> np.ndarray:
    return planes.mean(axis=(ROWS, COLUMNS), keepdims=True)


def _mask_correlation(observed: np.ndarray, axis: int) -> float:
    """One if all slices along `axis` have the same gaps, and zero if theirs are independent."""
    count, ratio = observed.shape[axis], float(observed.mean())
    if count == 1 or ratio in (0, 1):
        return 1.0
    spread = float(observed.mean(axis=axis, dtype=np.float32).var()) / (ratio * (1 - ratio))
    return float(np.clip((count * spread - 1) / (count - 1), 0, 1))
