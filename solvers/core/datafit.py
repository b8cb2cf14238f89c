"""The data-fit term of the papers' models."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .holdout import hold_out, typical_error
from .losses import Logistic, Loss, Smoothed, SquaredHinge
from .observations import Observations

_HELD_OUT_FRACTION = 0.04
_MAX_HELD_OUT = 20_000
_CHUNK = 1 << 16  # entries at a time, so that the temporary arrays stay small
_OUTLIER_THRESHOLD = 4.0  # in multiples of the typical error

_Elementwise = Callable[[np.ndarray, np.ndarray], np.ndarray]


def prediction_error(predicted: np.ndarray, target: np.ndarray, loss: Loss, outliers: bool) -> float:
    """The typical error of a prediction. For labels it is the size of the loss's derivative."""
    if isinstance(loss, Logistic | SquaredHinge):
        return typical_error(loss.derivative(predicted, target), outliers=False)
    return typical_error(predicted - target, outliers)


class DataFit:
    """A loss summed over the observed entries, except those held out for validation.

    The model is a low-rank tensor plus an unpenalised constant, `offset`. Without it, centring the data
    would raise the rank by one. The papers' models have none, so `has_offset` is false when lambda is given.
    `weight` multiplies the loss. Every method takes `predicted`: the low-rank tensor at the observed entries.
    """

    def __init__(self, data: Observations, loss: Loss, offset: float = 0.0) -> None:
        self.data, self.loss, self.offset = data, loss, offset
        self.has_offset, self.weight = True, 1.0
        self.held = np.zeros(0, np.intp)

    @property
    def lipschitz(self) -> float:
        return self.weight * self.loss.lipschitz

    @property
    def scores_labels(self) -> bool:
        return isinstance(self.loss, Logistic | SquaredHinge)

    def smooth(self, width: float) -> None:
        """Set a robust loss's delta, and undo its factor delta so that it is the paper's loss."""
        if isinstance(self.loss, Smoothed):
            self.loss, self.weight = replace(self.loss, width=width), 1 / width

    def hold_out(self, rng: np.random.Generator) -> None:
        self.held = np.flatnonzero(
            hold_out(self.data, min(_HELD_OUT_FRACTION, _MAX_HELD_OUT / self.data.count), rng)
        )

    def release(self) -> None:
        self.held = self.held[:0]

    def value(self, predicted: np.ndarray) -> float:
        return self._total(self.loss.value, predicted)

    def gradient(self, predicted: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The gradient, in `out` if that is given. It may be `predicted` itself."""
        out = np.empty_like(predicted) if out is None else out
        for span, derivatives in self._chunks(self.loss.derivative, predicted):
            np.multiply(derivatives, self.weight, out=out[span])
        return out

    def recentre(self, predicted: np.ndarray) -> None:
        """Take a gradient step on the offset. For the square loss this gives its optimum."""
        if self.has_offset:
            total = self._total(self.loss.derivative, predicted)
            self.offset -= total / (self.lipschitz * (self.data.count - len(self.held)))

    def _total(self, function: _Elementwise, predicted: np.ndarray) -> float:
        chunks = self._chunks(function, predicted)
        return self.weight * sum(float(values.sum(dtype=np.float64)) for _, values in chunks)

    def _chunks(self, function: _Elementwise, predicted: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """`function(estimate, target)` along the observed entries, with zero at those held out."""
        for start in range(0, len(predicted), _CHUNK):
            span = slice(start, start + _CHUNK)
            values = function(predicted[span] + self.offset, self.data.values[span])
            first, last = self.held.searchsorted((span.start, span.stop))
            values[self.held[first:last] - start] = 0
            yield span, values

    def held_out_error(self, predicted: np.ndarray) -> float | None:
        if not len(self.held):
            return None
        estimate, target = predicted[self.held] + self.offset, self.data.values[self.held]
        return prediction_error(estimate, target, self.loss, self.data.outliers)

    def gross_errors(self, predicted: np.ndarray, error: float | None) -> np.ndarray | None:
        """The residuals far above the typical `error`, and zero for the rest; None without outliers.

        Without an `error` from held-out entries, the residuals' own typical size stands in for it.
        """
        if not self.data.outliers:
            return None
        residual = self.data.values - predicted - self.offset
        if error is None:
            error = max(typical_error(residual, True), 1e-3 * typical_error(self.data.values, True))
        return np.where(np.abs(residual) > _OUTLIER_THRESHOLD * error, residual, 0)
