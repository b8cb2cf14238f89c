"""The most likely fill under a `SpectralModel`, by preconditioned conjugate gradients."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ...core.penalties import Penalty
from ...core.step import ParallelMap
from ..planes import (
    BANDS,
    COLUMNS,
    FEW_BANDS,
    ROWS,
    Planes,
    band_products,
    edge_products,
    mix_bands,
    rough_fill,
)
from .spectrum import TINY, SpectralModel

_CG_STEPS = 4  # of conjugate gradients, between two fits of the model
_GAP_STEP_FACTOR = 2.0
_RIDGE = 0.02  # in the first fill's regression of each band on the others
_EXACT_RIDGE = 1e-4  # in the regression on complete pixels, whose covariance no fill has biased
_MAX_REGRESSIONS = 16  # for each band, in that regression
_RANK_THRESHOLD = 0.05


class Kriging:
    """Alternately learns the model and improves the fill.

    Attributes
    ----------
    planes : ndarray
        The estimate. It is replaced, never written to.
    rounds : int
        How many rounds such data needs to converge.
    objective : float
        The negative log-likelihood of the fill, for each entry and up to a constant.
    """

    def __init__(
        self,
        grid: Planes,
        penalty: Penalty,
        strength: float,
        parallel_map: ParallelMap,
        start: np.ndarray | None = None,
    ) -> None:
        self.planes = _from_other_bands(_first_fill(grid), grid) if start is None else start
        frames, bands = self.planes.shape[:2]
        self.rounds = (6 if frames == 1 and bands <= FEW_BANDS else 10) + 4 * grid.data.outliers
        self.objective = 0.0
        self._mean = self.planes.mean(axis=(0, 2, 3), keepdims=True)
        self._scale = np.ones_like(self._mean)
        if not grid.data.noise:  # scaling the bands would give each a different noise level
            detail = np.diag(edge_products(self.planes)).reshape(self._mean.shape) + TINY
            self._scale = np.sqrt(detail / detail.mean() + 1e-4)
        self._filled = self._gradient = (self.planes - self._mean) / self._scale
        self._model = SpectralModel(grid, strength * grid.data.noise**2, penalty, strength, parallel_map)
        self._gap_step = _GAP_STEP_FACTOR * _gap_volume(grid)

    @property
    def rank(self) -> int:
        """The numerical rank of the derivatives, unfolded along the bands."""
        sigma = self._model.singular_values
        return int(np.count_nonzero(sigma > _RANK_THRESHOLD * sigma[0]))

    def round(self, grid: Planes) -> Iterator[float]:
        """Refit the model and take a few steps, yielding the fraction done after each."""
        model, missing = self._model, ~grid.observed
        filled = self._filled = np.where(missing, self._filled, (grid.values - self._mean) / self._scale)
        gradient = self._gradient = model.learn(filled, self._gap_step)
        direction, last_inner = np.zeros((), np.float32), 1.0
        for done in range(1, _CG_STEPS + 1):
            residual = gradient * missing
            search = model.apply(model.preconditioner, residual) if missing.any() else residual
            search *= missing
            inner = float(np.vdot(search, residual))
            solved = inner <= TINY
            if not solved:
                direction *= inner / last_inner
                direction, last_inner = np.add(search, direction, out=search), inner
                product = model.apply(model.precision, direction)
                step_size = inner / float(np.vdot(direction, product))
                filled -= np.multiply(direction, step_size, out=residual)
                gradient -= np.multiply(product, step_size, out=product)
            self.objective = (float(np.vdot(filled, gradient)) / filled.size + model.log_variance) / 2
            denoised = filled - model.noise_variance * gradient if model.noise_variance else filled
            planes = denoised * self._scale
            self.planes = np.add(planes, self._mean, out=planes)
            yield 1.0 if solved else done / _CG_STEPS
            if solved:
                return

    def left_out_residual(self, grid: Planes) -> np.ndarray:
        """The leave-one-out residuals; approximate for those that `grid` observes."""
        predicted = self._gradient * (self._model.left_out_variance() * self._scale)
        return np.where(grid.observed, predicted, grid.values - self.planes)


def _first_fill(grid: Planes) -> np.ndarray:
    """What the other bands predict for each, plus local means of that prediction's errors."""
    rough = rough_fill(grid.values, grid.observed)
    bands = rough.shape[BANDS]
    if bands == 1:
        return rough
    products = edge_products(rough)
    precision = np.linalg.inv(products + np.diag(_RIDGE * np.diag(products) + TINY))
    regression = np.eye(bands, dtype=np.float32) - precision / np.diag(precision)[:, None]

    def regressed(planes: np.ndarray) -> np.ndarray:
        predicted = mix_bands(regression, planes)
        predicted += rough_fill(grid.values - predicted, grid.observed)
        return predicted

    planes = regressed(rough)
    if bands <= FEW_BANDS or grid.data.outliers:
        return planes
    # With many bands one regression recovers only part of the detail, so over-relax and repeat.
    planes *= 2
    planes -= rough
    return regressed(planes)


def _from_other_bands(planes: np.ndarray, grid: Planes) -> np.ndarray:
    """If most pixels are complete, refill those that lack some bands by regression on the bands they have.

    The errors of a cruder fill along a dead column would enter the learned band covariance, and so persist.
    """
    complete = np.asarray(grid.observed.all(axis=BANDS, keepdims=True))
    frames, _, rows, columns = np.nonzero(grid.observed.any(axis=BANDS, keepdims=True) & ~complete)
    if complete.mean() < 0.5 or not len(rows) or grid.data.outliers:
        return planes
    patterns, kinds = np.unique(grid.observed[frames, :, rows, columns], axis=0, return_inverse=True)
    if np.count_nonzero(~patterns) > _MAX_REGRESSIONS * planes.shape[BANDS]:
        return planes
    products = np.zeros((planes.shape[BANDS],) * 2)
    for axis in ROWS, COLUMNS:
        pairs = np.delete(complete, 0, axis) & np.delete(complete, -1, axis)
        products += band_products(np.diff(planes, axis=axis) * pairs)
    products += np.diag(_EXACT_RIDGE * np.diag(products) + TINY)
    for kind, known in enumerate(patterns):
        regression = np.zeros((np.count_nonzero(~known), len(known)), np.float32)
        regression[:, known] = np.linalg.solve(products[known][:, known], products[known][:, ~known]).T
        predicted = mix_bands(regression, planes)
        predicted += rough_fill(planes[:, ~known] - predicted, np.broadcast_to(complete, predicted.shape))
        frame, row, column = (index[kinds == kind, None] for index in (frames, rows, columns))
        planes[frame, np.flatnonzero(~known), row, column] = predicted[
            frame, np.arange(len(regression)), row, column
        ]
    return planes


def _gap_volume(grid: Planes) -> float:
    """The mean cubed distance from a lost entry to a known one: how much longer a step wide gaps need."""
    planes, gaps = (x.reshape(-1, *x.shape[2:]) for x in (grid.observed, grid.inside & ~grid.observed))
    partial = np.flatnonzero(planes.any(axis=(1, 2)) & gaps.any(axis=(1, 2)))
    sample = partial[:: len(partial) // 4 + 1]
    depths = [ndimage.distance_transform_cdt(~planes[index])[gaps[index]] for index in sample]
    if not depths:
        return 1.0
    counts = np.bincount(np.concatenate(depths))
    return float(np.average(np.arange(len(counts)) ** 3.0, weights=counts))
