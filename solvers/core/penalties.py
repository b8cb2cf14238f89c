"""Scalar penalties with exact proximal maps.

Each is a concave, non-decreasing function of x >= 0 that is zero at zero. They are the functions kappa of
Yao et al. (2022), Table 1, scaled to a slope of one at zero, so that one strength means the same for all.
`shape` is that table's theta, for singular values measured in the `unit` of a `Regulariser`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np


@runtime_checkable
class Penalty(Protocol):
    """A function of each singular value, whose sum stands in for the rank.

    Any object with these three methods is a penalty; it need not inherit from this class. It should be zero
    at zero, and concave and non-decreasing. With a slope of one at zero, `strength` means the same for it as
    for the built-in penalties. With `lam`, the regulariser is ``lam * theta * value(sigma / theta)``, where
    `theta` is 1 by default.

    Examples
    --------
    The nuclear norm, written by hand:

    >>> import numpy as np, tcstudio
    >>> class Absolute:
    ...     def value(self, x):
    ...         return x
    ...     def derivative(self, x):
    ...         return np.ones_like(x)
    ...     def prox(self, x, step):
    ...         return np.maximum(x - step, 0)
    >>> Absolute().prox(np.array([3.0, 0.5]), 1.0)
    array([2., 0.])
    >>> table = np.outer(np.arange(1.0, 9), np.arange(1.0, 7))
    >>> table[2, 3] = np.nan
    >>> round(float(tcstudio.recover(table, method="nort", penalty=Absolute()).values[2, 3]))
    12
    """

    def value(self, x: np.ndarray) -> np.ndarray:
        """Evaluate the penalty.

        Parameters
        ----------
        x : ndarray
            Singular values, largest first along the last axis.

        Returns
        -------
        ndarray
            The penalty on each, in the shape of `x`.
        """

    def derivative(self, x: np.ndarray) -> np.ndarray:
        """Differentiate the penalty.

        Parameters
        ----------
        x : ndarray
            Singular values, largest first along the last axis.

        Returns
        -------
        ndarray
            The derivative at each, from the right where there is a kink.
        """

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        """Apply the proximal operator, which is the penalty's thresholding function.

        Parameters
        ----------
        x : ndarray
            Singular values, largest first along the last axis.
        step : float
            The weight of the penalty.

        Returns
        -------
        ndarray
            For each x, the y >= 0 that minimises ``(y - x)**2 / 2 + step * value(y)``.
        """


def _argmin(penalty: Penalty, x: np.ndarray, step: float | np.ndarray, *candidates: np.ndarray) -> np.ndarray:
    """Pick the proximal point among the minimisers of a penalty's pieces; ties go to the earlier one."""
    stacked = np.stack(np.broadcast_arrays(*candidates))
    cost = 0.5 * (stacked - x) ** 2 + step * penalty.value(stacked)
    return np.take_along_axis(stacked, cost.argmin(axis=0)[None], axis=0)[0]


@dataclass(frozen=True)
class Nuclear:
    """The nuclear norm, kappa(x) = x. It is convex, and its proximal operator is soft thresholding.

    References
    ----------
    E. J. Candes and B. Recht, "Exact matrix completion via convex optimization", Foundations of
    Computational Mathematics 9(6), 717-772, 2009.
    """

    def value(self, x: np.ndarray) -> np.ndarray:
        return x

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.ones_like(x)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return np.maximum(x - step, 0)


@dataclass(frozen=True)
class CappedL1:
    """The capped-l1 penalty, kappa(x) = min(x, theta), with theta = `shape` > 0.

    References
    ----------
    T. Zhang, "Analysis of multi-stage convex relaxation for sparse regularization", Journal of Machine
    Learning Research 11, 1081-1107, 2010.
    """

    shape: float = 2.0

    def value(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(x, self.shape)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.where(x < self.shape, np.ones_like(x), 0)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return _argmin(self, x, step, np.clip(x - step, 0, self.shape), np.maximum(x, self.shape))


@dataclass(frozen=True)
class LogSum:
    """The log-sum penalty (LSP), kappa(x) = theta log(1 + x / theta), with theta = `shape` > 0.

    The papers leave out the leading theta, so their lambda is theta times the slope at zero.

    References
    ----------
    E. J. Candes, M. B. Wakin and S. P. Boyd, "Enhancing sparsity by reweighted l1 minimization", Journal of
    Fourier Analysis and Applications 14(5-6), 877-905, 2008.
    """

    shape: float = 1.0

    def value(self, x: np.ndarray) -> np.ndarray:
        return self.shape * np.log1p(x / self.shape)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return self.shape / (self.shape + x)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        # Without a real root the cost only rises, so zero wins whatever stands in for the root.
        discriminant = np.maximum((x + self.shape) ** 2 - 4 * step * self.shape, 0)
        root = np.maximum((x - self.shape + np.sqrt(discriminant)) / 2, 0)
        return _argmin(self, x, step, np.zeros_like(x), root)


@dataclass(frozen=True)
class TruncatedNuclear:
    """The truncated nuclear norm (TNN): kappa(x_i) = x_i for i > theta, and 0 for the theta largest.

    `shape` is theta, which Hu et al. call r. With None the solver counts the singular values that stand out.

    References
    ----------
    Y. Hu, D. Zhang, J. Ye, X. Li and X. He, "Fast and accurate matrix completion via truncated nuclear norm
    regularization", IEEE Transactions on Pattern Analysis and Machine Intelligence 35(9), 2117-2130, 2013.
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
    """The smoothly clipped absolute deviation (SCAD), with theta = `shape` > 1, which Fan and Li call a.

    kappa(x) is x up to 1, (2 theta x - x^2 - 1) / (2 (theta - 1)) up to theta, and (theta + 1) / 2 beyond.

    References
    ----------
    J. Fan and R. Li, "Variable selection via nonconcave penalized likelihood and its oracle properties",
    Journal of the American Statistical Association 96(456), 1348-1360, 2001.
    """

    shape: float = 3.7

    def value(self, x: np.ndarray) -> np.ndarray:
        bent = np.clip(x, 1, self.shape) - 1
        return np.minimum(x, self.shape) - bent**2 / (2 * (self.shape - 1))

    def derivative(self, x: np.ndarray) -> np.ndarray:
        return np.clip((self.shape - x) / (self.shape - 1), 0, 1)

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        candidates = [np.clip(x - step, 0, 1), np.maximum(x, self.shape)]
        if step < self.shape - 1:  # otherwise the middle piece is concave, and its ends are candidates
            bend = ((self.shape - 1) * x - step * self.shape) / (self.shape - 1 - step)
            candidates.append(np.clip(bend, 1, self.shape))
        return _argmin(self, x, step, *candidates)


@dataclass(frozen=True)
class Mcp:
    """The minimax concave penalty (MCP), with theta = `shape` > 0, which Zhang calls gamma.

    kappa(x) is x - x^2 / (2 theta) up to theta, and theta / 2 beyond.

    References
    ----------
    C.-H. Zhang, "Nearly unbiased variable selection under minimax concave penalty", Annals of Statistics
    38(2), 894-942, 2010.
    """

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
    """The Schatten-p quasi-norm to the power p, kappa(x) = x^p, with p = `shape` > 0.

    For p below 1 its slope at zero is infinite; above 1 it is convex.

    References
    ----------
    J. Fan, L. Ding, C. Yang and M. Udell, "Low-Rank Tensor Recovery with Euclidean-Norm-Induced Schatten-p
    Quasi-Norm Regularization", arXiv:2012.03436.
    """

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
        return _argmin(self, x, step, np.zeros_like(x), high)


@dataclass(frozen=True)
class Regulariser:
    """A penalty at a given size: sigma -> weight * unit * penalty(sigma / unit).

    `weight` is the slope at zero. The penalty is applied to singular values in multiples of `unit`, which
    therefore sets where a nonconvex penalty flattens.
    """

    penalty: Penalty
    weight: float
    unit: float = 1.0

    def scaled(self, factor: float) -> Regulariser:
        """The same regulariser for data that is `factor` times as large."""
        return Regulariser(self.penalty, factor * self.weight, factor * self.unit)

    def values(self, sigma: np.ndarray) -> np.ndarray:
        return self.weight * self.unit * self.penalty.value(sigma / self.unit)

    def total(self, sigma: np.ndarray) -> float:
        return self.weight * self.unit * float(np.sum(self.penalty.value(sigma / self.unit)))

    def slope(self, sigma: np.ndarray) -> np.ndarray:
        return self.weight * self.penalty.derivative(sigma / self.unit)

    def shrink(self, sigma: np.ndarray, step: float = 1.0) -> np.ndarray:
        return self.unit * self.penalty.prox(sigma / self.unit, step * self.weight / self.unit)
