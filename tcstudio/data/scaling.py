"""The map between the caller's units and the solvers', which makes results independent of units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from tcstudio.base.errors import InputError
from tcstudio.solvers.core.holdout import typical_error


@dataclass(frozen=True)
class Scaling:
    """solver value = (value - centre) / spread. With `log_odds` the solver's estimate is a logit.

    `dtype` is the solver's working type.
    """

    centre: float
    spread: float
    log_odds: bool = False
    dtype: DTypeLike = np.float32

    @classmethod
    def identity(cls, dtype: np.dtype) -> Scaling:
        """Leave values as they are, at their own precision."""
        return cls(0.0, 1.0, dtype=dtype)

    @classmethod
    def of_values(cls, values: np.ndarray, outliers: bool) -> Scaling:
        """Give `values` a centre of 0 and a spread of 1, measured without the outliers if there are any."""
        low, high = float(values.min()), float(values.max())
        if low == high:
            return cls(low, 1.0)
        size = max(-low, high)  # dividing by it first keeps the squares from overflowing
        scaled = values.astype(np.float64) / size
        centre, spread = float(scaled.mean()), float(scaled.std())
        if outliers:
            median = float(np.median(scaled))
            robust = typical_error(scaled - median, outliers=True)
            centre, spread = median, robust if robust > 1e-3 * spread else spread
        return cls(centre * size, spread * size)

    @classmethod
    def of_labels(cls, values: np.ndarray, loss: str) -> Scaling:
        """Map the two classes in `values` to -1 and +1."""
        labels = np.unique(values)
        if len(labels) != 2:
            raise InputError(
                f"The {loss} loss needs exactly two distinct values, such as 0 and 1, "
                f"but the data has {len(labels)}: use loss='square'."
            )
        low, high = float(labels[0]), float(labels[1])
        return cls((low + high) / 2, (high - low) / 2, log_odds=loss == "logistic")

    def to_solver(self, values: np.ndarray) -> np.ndarray:
        return ((values.astype(np.float64) - self.centre) / self.spread).astype(self.dtype)

    def from_solver(self, estimate: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """A new C-ordered array in the caller's units. Logits become the expected label."""
        values = estimate.astype(dtype, order="C")
        if self.log_odds:
            values = np.tanh(values / 2)
        values *= self.spread
        values += self.centre
        return values
