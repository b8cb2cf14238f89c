"""Stacking: a convex combination of estimates, weighted by their validation residuals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.holdout import typical_error

_BOOTSTRAP_DRAWS = 32
_BLOCKS = 24
_MIN_WEIGHT = 0.04


class Stack:
    """A weighted mean of named estimates. `residual` gives an estimate's errors on the held-out entries.

    Attributes
    ----------
    weights : dict of str to float
        Positive and summing to one; an estimate that does not help has none.
    planes : ndarray
        It is replaced, never written to.
    """

    def __init__(self, residual: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> None:
        self._residual, self._rng = residual, rng
        self._estimates: dict[str, np.ndarray] = {}
        self.weights: dict[str, float] = {}
        self.planes = np.zeros(0, np.float32)

    def add(self, name: str, planes: np.ndarray) -> None:
        """Add or replace an estimate, and refit the weights."""
        if planes is not self._estimates.get(name):
            self._estimates[name] = planes
            residuals = np.array([self._residual(each) for each in self._estimates.values()], np.float64)
            weights = zip(self._estimates, blend_weights(residuals, self._rng).tolist(), strict=True)
            self.weights = {name: weight for name, weight in weights if weight}
            self._mix()

    def update(self, name: str, planes: np.ndarray) -> None:
        """Replace an estimate, and keep the weights."""
        if planes is not self._estimates[name]:
            self._estimates[name] = planes
            self._mix()

    def _mix(self) -> None:
        self.planes = np.zeros_like(next(iter(self._estimates.values())))
        for name, weight in self.weights.items():
            self.planes += weight * self._estimates[name]

    def explain(self, held: int) -> str:
        """The weights and the validation errors, in plain sentences."""
        chosen = sorted(self.weights, key=self.weights.__getitem__, reverse=True)
        parts = [f"{name} ({self.weights[name]:.0%})" for name in chosen]
        choice = f"Blended {_listed(parts)}" if len(chosen) > 1 else f"Used {chosen[0]}"
        summary = f"{choice}, which best predicted {held:,} entries held out in the shape of the gaps."
        best = typical_error(self._residual(self.planes), outliers=False)
        others = [
            f"{name} had {typical_error(self._residual(planes), outliers=False) / best:.2f}"
            for name, planes in self._estimates.items()
            if [name] != chosen and best
        ]
        return f"{summary} Alone, {_listed(others)} times that error." if others else summary


def _listed(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def blend_weights(residuals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Weights for the rows of `residuals`, not negative and summing to one, that give the least squares.

    A few gaps can hold most of the error, so the weights are averaged over a Bayesian bootstrap of blocks of
    entries. That keeps them moderate when the validation set is small.
    """
    if len(residuals) == 1:
        return np.ones(1)
    grams = np.array([block @ block.T for block in np.array_split(residuals, _BLOCKS, axis=1)])
    draws = np.tensordot(rng.exponential(size=(_BOOTSTRAP_DRAWS, _BLOCKS)), grams, 1)
    weights = np.mean([_least_squares(gram) for gram in draws], axis=0)
    weights[weights < _MIN_WEIGHT] = 0
    return weights / weights.sum()


def _least_squares(gram: np.ndarray) -> np.ndarray:
    """Minimise w' gram w over the simplex."""
    from scipy.optimize import nnls

    eigenvalues, vectors = np.linalg.eigh(gram / (np.diag(gram).min() + 1e-20))
    system = np.vstack([(vectors * np.sqrt(np.maximum(eigenvalues, 0))).T, np.ones(len(gram))])
    weights = nnls(system, np.eye(len(system))[-1])[0]
    return weights / weights.sum()
