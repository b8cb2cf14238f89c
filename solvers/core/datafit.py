"""The data term of the papers' models."""

from __future__ import annotations

import numpy as np

from .holdout import hold_out, typical_error
from .losses import Logistic, Loss, SquaredHinge
from .observations import Observations

_HELD_SHARE = 0.04
_MOST_HELD = 20_000
_GROSS = 4.0  # times the typical error


def prediction_error(ours: np.ndarray, theirs: np.ndarray, loss: Loss, outliers: bool) -> float:
    """The typical error of a prediction. For labels it is the size of the loss's slope."""
    if isinstance(loss, Logistic | SquaredHinge):
        return typical_error(loss.derivative(ours, theirs), outliers=False)
    return typical_error(ours - theirs, outliers)


class DataFit:
    """A loss summed over the observed entries, less a few that may be held out for a while.

    The model is a low-rank tensor plus an unpenalised constant, `offset`. Without it, centring the data
    would raise the rank by one. Every method takes `predicted`: the low-rank tensor at the observed entries.
    """

    def __init__(self, data: Observations, loss: Loss, offset: float = 0.0) -> None:
        self.data, self.loss, self.offset = data, loss, offset
        self.held = np.zeros(0, np.intp)

    def hold_out(self, rng: np.random.Generator) -> None:
        self.held = np.flatnonzero(hold_out(self.data, min(_HELD_SHARE, _MOST_HELD / self.data.count), rng))

    def release(self) -> None:
        self.held = self.held[:0]

    def value(self, predicted: np.ndarray) -> float:
        losses = self.loss.value(predicted + self.offset, self.data.values)
        losses[self.held] = 0
        return float(losses.sum(dtype=np.float64))

    def gradient(self, predicted: np.ndarray) -> np.ndarray:
        slopes = self.loss.derivative(predicted + self.offset, self.data.values)
        slopes[self.held] = 0
        return slopes

    def recentre(self, predicted: np.ndarray) -> None:
        """Move the offset downhill; for the square loss, to its best value."""
        total = float(self.gradient(predicted).sum(dtype=np.float64))
        self.offset -= total / (self.loss.lipschitz * (self.data.count - len(self.held)))

    def held_out_error(self, predicted: np.ndarray) -> float | None:
        if not len(self.held):
            return None
        ours, theirs = predicted[self.held] + self.offset, self.data.values[self.held]
        return prediction_error(ours, theirs, self.loss, self.data.outliers)

    def gross_errors(self, predicted: np.ndarray, error: float) -> np.ndarray | None:
        """The residuals far above the typical `error`, and zero for the rest; None without outliers."""
        if not self.data.outliers:
            return None
        residual = self.data.values - predicted - self.offset
        return np.where(np.abs(residual) > _GROSS * error, residual, 0)
