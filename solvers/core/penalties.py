"""Scalar penalties with exact proximal maps.

Each is a concave, non-decreasing function of x >= 0 that is zero at zero. They are the functions kappa of
Yao et al. (2022), Table 1, scaled to a slope of one at zero, so that one strength means the same for all.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np


@runtime_checkable
class Penalty(Protocol):
    """A function applied to each singular value. Along the last axis of `x` they come largest first."""

    def value(self, x: np.ndarray) -> np.ndarray: ...

    def derivative(self, x: np.ndarray) -> np.ndarray: ...

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        """The y >= 0 that minimises (y - x)^2 / 2 + step * value(y)."""


def _best(penalty: Penalty, x: np.ndarray, step: float | np.ndarray, *candidates: np.ndarray) -> np.ndarray:
    """Pick the proximal point among the minimisers of a penalty's pieces; ties go to the earlier one."""
    stacked = np.stack(np.broadcast_arrays(*candidates))
    cost = 0.5 * (stacked - x) ** 2 + step * penalty.value(stacked)
    return np.take_along_axis(stacked, cost.argmin(axis=0)[None], axis=0)[0]


@dataclass(frozen=True)
class Nuclear:
    """x: convex, and shrinks large singular values as much as small ones."""

    def value(self, x: np.ndarray) -> np.ndarray:
        return x

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.ones_like(x)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return np.maximum(x - step, 0)


@dataclass(frozen=True)
class CappedL1:
    """min(x, shape), for shape > 0 (Zhang 2010)."""

    shape: float = 2.0

    def value(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(x, self.shape)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.where(x < self.shape, np.ones_like(x), 0)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return _best(self, x, step, np.clip(x - step, 0, self.shape), np.maximum(x, self.shape))


@dataclass(frozen=True)
class LogSum:
    """shape * log(1 + x / shape), for shape > 0 (Candes, Wakin and Boyd 2008)."""

    shape: float = 1.0

    def value(self, x: np.ndarray) -> np.ndarray:
        return self.shape * np.log1p(x / self.shape)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return self.shape / (self.shape + x)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        # Without a real root the cost only rises, so zero wins whatever stands in for the root.
        discriminant = np.maximum((x + self.shape) ** 2 - 4 * step * self.shape, 0)
        root = np.maximum((x - self.shape + np.sqrt(discriminant)) / 2, 0)
        return _best(self, x, step, np.zeros_like(x), root)


@dataclass(frozen=True)
class TruncatedNuclear:
    """x, except that the `shape` largest values are free (Hu et al. 2013).

    With `shape` None the solver counts the singular values that stand out in the data.
    """

    shape: int | None = None

    def value(self, x: np.ndarray) -> np.ndarray:
        return x * self.derivative(x)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        slope = np.ones_like(x)
        slope[..., : self.shape or 0] = 0
        return slope

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return np.maximum(x - step * self.derivative(x), 0)


@dataclass(frozen=True)
class Scad:
    """x up to 1, then bending to the constant (shape + 1) / 2 at x = shape > 1 (Fan and Li 2001)."""

    shape: float = 3.7

    def value(self, x: np.ndarray) -> np.ndarray:
        bent = np.clip(x, 1, self.shape) - 1
        return np.minimum(x, self.shape) - bent**2 / (2 * (self.shape - 1))

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.clip((self.shape - x) / (self.shape - 1), 0, 1)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        candidates = [np.clip(x - step, 0, 1), np.maximum(x, self.shape)]
        if step < self.shape - 1:  # otherwise the cost is concave on the bend, whose ends are covered
            bend = ((self.shape - 1) * x - step * self.shape) / (self.shape - 1 - step)
            candidates.append(np.clip(bend, 1, self.shape))
        return _best(self, x, step, *candidates)


@dataclass(frozen=True)
class Mcp:
    """x - x^2 / (2 shape) up to x = shape > 0, then the constant shape / 2 (Zhang 2010)."""

    shape: float = 2.7

    def value(self, x: np.ndarray) -> np.ndarray:
        capped = np.minimum(x, self.shape)
        return capped - capped**2 / (2 * self.shape)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(1 - x / self.shape, 0)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        if step < self.shape:
            return np.clip((x - step) / (1 - step / self.shape), 0, x)
        return np.where(x**2 > step * self.shape, x, 0)


@dataclass(frozen=True)
class SchattenP:
    """x^shape, for shape > 0. Below 1 its slope at zero is infinite; above 1 it is convex."""

    shape: float = 0.5

    def value(self, x: np.ndarray) -> np.ndarray:
        return x**self.shape

    def derivative(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self.shape * x ** (self.shape - 1)

    def prox(self, x: np.ndarray, step: float | np.ndarray) -> np.ndarray:
        power = self.shape
        if power == 2:
            return x / (1 + 2 * step)
        if power == 1 or not np.any(step):
            return np.maximum(x - step, 0)
        # y + step * derivative(y) increases from `lowest` on, so bisection finds where it equals x.
        lowest = (step * power * (1 - power)) ** (1 / (2 - power)) if power < 1 else 0.0
        low, high = np.minimum(x, lowest), x
        for _ in range(50):
            middle = (low + high) / 2
            above = middle + step * self.derivative(middle) > x
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return _best(self, x, step, np.zeros_like(x), high)


@dataclass(frozen=True)
class Regulariser:
    """A penalty at a given size: sigma -> weight * unit * penalty(sigma / unit).

    `weight` is the slope at zero, the papers' lambda. `unit` is the singular value that the penalty sees
    as 1, so it sets where a nonconvex penalty flattens.
    """

    penalty: Penalty
    weight: float
    unit: float = 1.0

    def total(self, sigma: np.ndarray) -> float:
        return self.weight * self.unit * float(np.sum(self.penalty.value(sigma / self.unit)))

    def slope(self, sigma: np.ndarray) -> np.ndarray:
        return self.weight * self.penalty.derivative(sigma / self.unit)

    def shrink(self, sigma: np.ndarray, step: float = 1.0) -> np.ndarray:
        return self.unit * self.penalty.prox(sigma / self.unit, step * self.weight / self.unit)
