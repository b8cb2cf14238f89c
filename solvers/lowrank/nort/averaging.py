"""The proximal average and NORT's objective, on dense tensors or on sparse plus low-rank ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...core.datafit import DataFit
from ...core.losses import Smoothed
from ...core.penalties import Regulariser
from ...core.step import DenseEstimate
from ...linalg.laplacian import Graphs
from ...linalg.low_rank import Part, PartSum, extrapolate, inner, singular_values, squared_norm
from ...linalg.operators import Dense, Operator, Pattern, SparsePlusLowRank, fits_densely, prefers_dense
from ...linalg.shrinkage import Shrunk
from ...linalg.unfolding import norm, precise_singular_values

_LONGEST_GRAM = 4000  # rows


@dataclass(frozen=True, eq=False)
class Point:
    """A tensor as a sum of `parts`, and also as `tensor` if the dense path has built it.

    `predicted` holds its observed entries, and `roughness` is the value of the graph term.
    """

    parts: tuple[Part, ...]
    tensor: np.ndarray | None
    predicted: np.ndarray
    roughness: float
    _sigma: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    def dense(self) -> np.ndarray:
        return PartSum(self.parts).dense() if self.tensor is None else self.tensor

    def estimate(self, offset: float) -> DenseEstimate | PartSum:
        return PartSum(self.parts, offset) if self.tensor is None else DenseEstimate(self.tensor, offset)

    def distance(self, other: Point) -> float:
        if self.tensor is not None:
            return norm(self.tensor - other.dense())
        return math.sqrt(squared_norm((*self.parts, *(part.scaled(-1) for part in other.parts))))

    def singular_values(self, mode: int) -> np.ndarray:
        if mode not in self._sigma:
            if self.tensor is None or all(part.mode == mode for part in self.parts):
                self._sigma[mode] = singular_values(self.parts, mode)
            else:
                self._sigma[mode] = precise_singular_values(self.tensor, mode)
        return self._sigma[mode]


@dataclass(frozen=True, eq=False)
class Iterate(Point):
    """The mean of one proximal point for each mode. `disagreement` is their mean squared distance from it."""

    shrunk: tuple[Shrunk, ...]
    disagreement: float


class Averaging:
    """The steps that differ between the dense path and the sparse-plus-low-rank one.

    A regulariser here is D times the paper's term for its mode, as the proximal average minimises their mean.
    """

    def __init__(self, fit: DataFit, graphs: Graphs, modes: tuple[int, ...], path: str) -> None:
        self.fit, self.graphs, self.modes, self.path = fit, graphs, modes, path
        self.saves_memory = len(modes) > 1 and not fits_densely(fit.data)
        self._data, self._pattern = fit.data, Pattern(fit.data, cache=not self.saves_memory)
        self._multipliers: dict[int, np.ndarray] = {}

    @property
    def may_be_dense(self) -> bool:
        return self.path == "dense" or (self.path == "auto" and fits_densely(self._data))

    @property
    def has_objective(self) -> bool:
        """Whether the singular values of an iterate's unfoldings, and so the objective, are affordable."""
        longest = max(self._data.shape[mode] for mode in self.modes)
        return len(self.modes) == 1 or self.may_be_dense or longest <= _LONGEST_GRAM

    @property
    def huber_constant(self) -> float:
        """What the paper's smoothed loss has at zero error, where ours has nothing."""
        fit = self.fit
        return (
            fit.weight * self._data.count * fit.loss.width**2 / 2 if isinstance(fit.loss, Smoothed) else 0.0
        )

    def average(self, shrunk: tuple[Shrunk, ...], scratch: np.ndarray | None = None) -> Iterate:
        """The mean of the modes' points. Its observed entries may be put into `scratch`."""
        count = len(shrunk)
        parts = tuple(each.part.scaled(1 / count) for each in shrunk)
        ranks = {part.mode: part.rank for part in parts}
        if self.path == "sparse" or (self.path == "auto" and not prefers_dense(self._data, ranks)):
            disagreement = sum(each.part.inner(each.part) for each in shrunk) / count - squared_norm(parts)
            predicted = PartSum(parts).at(self._data.positions, scratch)
            return Iterate(parts, None, predicted, self._roughness(parts, None), shrunk, disagreement)

        # A running mean and sum of squared deviations, so that one mode's tensor is held at a time.
        mean, deviations = shrunk[0].part.dense(), 0.0
        for seen, each in enumerate(shrunk[1:], start=2):
            difference = each.part.dense()
            difference -= mean
            deviations += norm(difference) ** 2 * (seen - 1) / seen
            difference /= seen
            mean += difference
        roughness = self._roughness(parts, mean)
        return Iterate(parts, mean, self._data.gather(mean), roughness, shrunk, deviations / count)

    def extrapolated(self, current: Point, previous: Point, weight: float) -> Point:
        """`current + weight * (current - previous)`."""
        if not weight:
            return current
        parts = extrapolate(current.parts, previous.parts, weight)
        tensor = None if current.tensor is None else _extrapolated(current.tensor, previous.dense(), weight)
        predicted = _extrapolated(current.predicted, previous.predicted, weight)
        return Point(parts, tensor, predicted, self._roughness(parts, tensor))

    def gradient_step(
        self, current: Point, previous: Point, weight: float, step: float, scratch: np.ndarray | None
    ) -> Operator:
        """The paper's Z: a gradient step on the smooth terms from the extrapolated point.

        Its sparse term is put into `scratch`, which may be `previous.predicted`.
        """
        sparse = _extrapolated(current.predicted, previous.predicted, weight, scratch)
        self.fit.gradient(sparse, out=sparse)
        sparse *= -step
        if current.tensor is None:
            point = extrapolate(current.parts, previous.parts, weight)
            smoothing = tuple(part.scaled(-step) for part in self.graphs.gradient_parts(point))
            return SparsePlusLowRank((*point, *smoothing), self._pattern, sparse)
        target = _extrapolated(current.tensor, previous.dense(), weight)
        if self.graphs:
            target -= step * self.graphs.gradient(target)
        target.reshape(-1)[self._data.positions] += sparse
        return Dense(target)

    def for_mode(self, target: Operator, mode: int, step: float) -> Operator:
        """What one mode shrinks: Z, shifted by the mode's Lagrange multiplier if there is one."""
        return Dense(target.dense() + step * self._multipliers[mode]) if self._multipliers else target

    def update_multipliers(self, iterate: Iterate, step: float) -> None:
        """Take a step of the method of multipliers on the constraint that the modes' points agree."""
        self.path, mean = "dense", iterate.dense()
        for each in iterate.shrunk:
            change = (mean - each.part.dense()) / step
            self._multipliers[each.part.mode] = self._multipliers.get(each.part.mode, 0) + change

    def surrogate(self, iterate: Iterate, regularisers: list[Regulariser], step: float) -> float:
        """What a proximal average lowers, the paper's F_tau: each mode's own point is penalised."""
        penalties = [r.total(each.sigma) for r, each in zip(regularisers, iterate.shrunk, strict=True)]
        coupling = iterate.disagreement / (2 * step)
        for each in iterate.shrunk if self._multipliers else ():
            projected = Dense(self._multipliers[each.part.mode]).project(each.part.basis, each.part.mode)
            coupling -= float(np.sum(projected * each.part.core, dtype=np.float64)) / len(penalties)
        loss = self.fit.value(iterate.predicted)
        return loss + sum(penalties) / len(penalties) + coupling + iterate.roughness

    def objective(self, point: Point, regularisers: list[Regulariser], smoothed: bool = False) -> float:
        """The paper's F (eq. 14, 40 and 43). With `smoothed`, a robust loss is that of eq. 42."""
        fit, pairs = self.fit, zip(regularisers, self.modes, strict=True)
        penalty = sum(each.total(point.singular_values(mode)) for each, mode in pairs) / len(self.modes)
        if smoothed or not isinstance(fit.loss, Smoothed):
            loss = fit.value(point.predicted) + self.huber_constant
        else:
            errors = np.abs(point.predicted - self._data.values, dtype=np.float64)
            loss = Regulariser(fit.loss.penalty, 1.0, fit.loss.unit).total(errors)
        return loss + penalty + point.roughness

    def _roughness(self, parts: tuple[Part, ...], tensor: np.ndarray | None) -> float:
        if tensor is None or not self.graphs:
            return inner(self.graphs.gradient_parts(parts), parts) / 2
        return float(np.vdot(tensor, self.graphs.gradient(tensor))) / 2


def _extrapolated(
    current: np.ndarray, previous: np.ndarray, weight: float, out: np.ndarray | None = None
) -> np.ndarray:
    point = np.subtract(current, previous, out=out)
    point *= weight
    point += current
    return point
