"""ENR's objective: a loss on a CP tensor, plus powers of the Euclidean norms of its factors' columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.datafit import DataFit
from ...core.penalties import SchattenP
from ...core.step import UnsuitableError
from ...linalg.cp import Factors, column_norms, mttkrp, sample

FORMS = ("symmetric", "asymmetric", "asymmetric-l1")
_REWEIGHTINGS, _EPSILON = 10, 1e-6  # Algorithm 1's t_q and epsilon, which the paper leaves open


def column_powers(form: str, p: float, order: int) -> tuple[float, ...]:
    """The power q of each mode's column norms, with sum(1 / q) = 1 / p (Theorems 1 and 2).

    The asymmetric forms give every mode but the first the power 2, or 1.
    """
    if form == "symmetric":
        return (round(p * order, 12),) * order
    rest = 2.0 if form == "asymmetric" else 1.0
    if p * (order - 1) >= rest:
        raise UnsuitableError(
            f"The {form} regulariser needs p below {rest / (order - 1):.3g} for {order} axes, not {p:.3g}: "
            "lower shape, or use regulariser='symmetric'."
        )
    return (round(1 / (1 / p - (order - 1) / rest), 12), *(rest,) * (order - 1))


@dataclass(frozen=True)
class ColumnNorms:
    """`weight` times the sum of (p / q) |x|^q over all columns x, where q depends on the mode.

    Among all scalings of one term's columns its least value is `weight * size^p`, with `size` the product
    of their norms. So it stands for the Schatten-p quasi-norm.
    """

    p: float
    powers: tuple[float, ...]
    weight: float

    def value(self, factors: Factors) -> float:
        pairs = zip(factors, self.powers, strict=True)
        return self.weight * sum(self.p / q * float(np.sum(column_norms(f) ** q)) for f, q in pairs)

    def ridge(self, factor: np.ndarray, mode: int) -> np.ndarray:
        """The number by which each column is multiplied in the gradient."""
        return self.weight * self.p * np.maximum(column_norms(factor), 1e-12) ** (self.powers[mode] - 2)

    def prox(self, factor: np.ndarray, mode: int, steps: np.ndarray) -> np.ndarray:
        """The proximal point, with one step for each column."""
        q, norms = self.powers[mode], np.maximum(column_norms(factor), 1e-30)
        shrunk = SchattenP(q).prox(norms, steps * (self.weight * self.p / q))
        return factor * (shrunk / norms).astype(factor.dtype)

    def reweighted_prox(self, factor: np.ndarray, mode: int, step: float) -> np.ndarray:
        """The proximal point as published: by Algorithm 1 for a power below 1, and otherwise exactly."""
        q, norms = self.powers[mode], column_norms(factor)
        if q >= 1:
            return self.prox(factor, mode, np.full(len(norms), step))
        scales = np.ones_like(norms)
        for _ in range(_REWEIGHTINGS):
            scales = 1 / (1 + step * self.weight * self.p * (scales * norms + _EPSILON) ** (q - 2))
        return factor * scales.astype(factor.dtype)

    def balancing(self, factors: Factors) -> list[np.ndarray]:
        """For each mode, the column scales that keep the tensor and give the least value."""
        norms = [column_norms(factor) for factor in factors]
        sizes = np.prod(norms, axis=0)
        scales = (sizes ** (self.p / q) / norm for q, norm in zip(self.powers, norms, strict=True))
        return [scale.astype(factors[0].dtype) for scale in scales]


@dataclass(frozen=True, eq=False)
class Point:
    """CP factors, with their tensor at the observed entries."""

    factors: Factors
    predicted: np.ndarray


@dataclass(frozen=True, eq=False)
class Objective:
    fit: DataFit
    norms: ColumnNorms

    def __call__(self, point: Point) -> float:
        return self.fit.value(point.predicted) + self.norms.value(point.factors)

    def point(self, factors: Factors) -> Point:
        return Point(factors, sample(factors, self.fit.data))

    def loss_gradient(self, point: Point, modes: tuple[int, ...]) -> Factors:
        return mttkrp(point.factors, self.fit.data, self.fit.gradient(point.predicted), modes)
