"""Smooth losses on single entries. Each has a second derivative of at most `lipschitz`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit

from .penalties import CappedL1, LogSum, Nuclear, Penalty


class Loss(Protocol):
    @property
    def lipschitz(self) -> float: ...

    def value(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray: ...

    def derivative(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray: ...


class Square:
    """(predicted - target)^2 / 2."""

    lipschitz = 1.0

    def value(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        return (predicted - target) ** 2 / 2

    def derivative(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        return predicted - target


class Logistic:
    """log(1 + exp(-predicted * target)), for targets of -1 and +1."""

    lipschitz = 0.25

    def value(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, -predicted * target)

    def derivative(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        return -target * expit(-predicted * target)


class SquaredHinge:
    """max(0, 1 - predicted * target)^2, for targets of -1 and +1."""

    lipschitz = 2.0

    def value(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.maximum(1 - predicted * target, 0) ** 2

    def derivative(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        return -2 * target * np.maximum(1 - predicted * target, 0)


@dataclass(frozen=True)
class Smoothed:
    """A robust loss: a penalty of the absolute error, Huber-smoothed at zero (Yao et al. 2022, eq. 41).

    `width` is the paper's delta. The loss is multiplied by it, so that the Lipschitz constant stays 1 as
    delta falls. The penalty is applied to the error in multiples of `unit`.
    """

    penalty: Penalty
    width: float = 1.0
    unit: float = 1.0
    lipschitz = 1.0

    def value(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        size = np.abs(predicted - target)
        inside = np.minimum(size, self.width)
        return inside**2 / 2 + self.width * (self.unit * self.penalty.value(size / self.unit) - inside)

    def derivative(self, predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
        error = predicted - target
        size = np.abs(error)
        slope = np.minimum(size, self.width) + self.width * (self.penalty.derivative(size / self.unit) - 1)
        return np.sign(error) * slope


LOSSES: dict[str, Loss] = {
    "square": Square(),
    "logistic": Logistic(),
    "squared-hinge": SquaredHinge(),
    "l1": Smoothed(Nuclear()),
    "capped-l1": Smoothed(CappedL1(1.0)),
    "lsp": Smoothed(LogSum(1.0)),
}
LABEL_LOSSES = ("logistic", "squared-hinge")
ROBUST_LOSSES = ("l1", "capped-l1", "lsp")
