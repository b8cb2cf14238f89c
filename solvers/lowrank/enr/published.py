"""ENR's algorithms as the paper prints them, apart from its errata."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from ...linalg.cp import Factors, mttkrp, others_gram
from .objective import Objective, Point
from .optimisers import LimitedMemoryBFGS, Optimiser, with_factor

_DELTA = 0.95  # eq. 9
_MU = 10.0  # the paper's footnote 5
_TINY = 1e-30


class ExtrapolatedBlockDescent:
    """Algorithm 2 (BCDE), with a varrho of 1 in the Lipschitz estimate of eq. 8."""

    def __init__(self) -> None:
        self._previous: Factors = ()
        self._lipschitz: list[list[float]] = []  # for each mode, in the last two iterations

    def step(self, point: Point, objective: Objective) -> Point:
        factors, estimates = point.factors, []
        for mode, factor in enumerate(point.factors):
            if len(self._lipschitz) == 2:
                older, newer = self._lipschitz
                factor = factor + _DELTA * math.sqrt(older[mode] / newer[mode]) * (
                    factor - self._previous[mode]
                )
            largest = float(np.linalg.eigvalsh(others_gram(factors, mode)).max(initial=_TINY))
            estimates.append(lipschitz := math.sqrt(objective.fit.data.sampling_ratio) * largest)
            (gradient,) = objective.loss_gradient(
                objective.point(with_factor(factors, mode, factor)), (mode,)
            )
            moved = objective.norms.reweighted_prox(factor - gradient / lipschitz, mode, 1 / lipschitz)
            factors = with_factor(factors, mode, moved)
        self._previous, self._lipschitz = point.factors, [*self._lipschitz[-1:], estimates]
        return objective.point(factors)

    def prune(self, keep: np.ndarray, scales: list[np.ndarray]) -> None:
        self._previous = tuple(factor[:, keep] for factor in self._previous)


class AlternatingDirections:
    """Algorithms 4 and 5, and plain alternating minimisation where every norm is squared (section 4.2).

    Each factor is fitted to D - E. The paper observes all of D; where an entry is missing, the last estimate
    stands in for it. So D - E is the last estimate less the loss's gradient there, and is never built.
    """

    def __init__(self) -> None:
        self._copies: list[np.ndarray] = []  # the paper's Y
        self._multipliers: list[np.ndarray] = []  # its Z

    def step(self, point: Point, objective: Objective) -> Point:
        fit, norms, factors = objective.fit, objective.norms, point.factors
        gradient = fit.gradient(point.predicted)
        if not self._copies:
            self._copies, self._multipliers = list(factors), [np.zeros_like(factor) for factor in factors]
            if not fit.has_offset:  # E starts at zero
                gradient = point.predicted - fit.data.values
        for mode, old in enumerate(point.factors):
            pairs = enumerate(zip(point.factors, factors, strict=True))
            cross = reduce(np.multiply, (a.T @ b for other, (a, b) in pairs if other != mode))
            target = old @ cross - mttkrp(factors, fit.data, gradient, (mode,))[0]
            gram, identity = others_gram(factors, mode), np.eye(old.shape[1])
            if norms.powers[mode] == 2:
                new = target @ np.linalg.pinv(gram + norms.weight * norms.p * identity, hermitian=True)
            else:
                multiplier = self._multipliers[mode]
                new = (target + _MU * self._copies[mode] + multiplier) @ np.linalg.inv(gram + _MU * identity)
                self._copies[mode] = norms.reweighted_prox(new - multiplier / _MU, mode, 1 / _MU)
                self._multipliers[mode] = multiplier + _MU * (self._copies[mode] - new)
            factors = with_factor(factors, mode, new.astype(old.dtype))
        return objective.point(factors)

    def prune(self, keep: np.ndarray, scales: list[np.ndarray]) -> None:
        self._copies = [copy[:, keep] for copy in self._copies]
        self._multipliers = [multiplier[:, keep] for multiplier in self._multipliers]


PUBLISHED: dict[str, Callable[[], Optimiser]] = {
    "lbfgs": partial(LimitedMemoryBFGS, preconditioned=False),
    "bcd": ExtrapolatedBlockDescent,
    "alternating": AlternatingDirections,
}
