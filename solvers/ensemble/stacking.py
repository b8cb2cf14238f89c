"""Stacking: a convex combination of estimates, weighted by their validation residuals."""

from __future__ import annotations

import numpy as np

from ..core.holdout import typical_error
from ..spatial.driver import Recovery

_BOOTSTRAP_DRAWS = 32
_BLOCKS = 24
_MIN_WEIGHT = 0.04
_DEEP = 16.0  # pixels; the weights are fitted at depths of 1, 4 and 16, and for gaps that have no edge
_ZONES = 4
_MIN_ZONE = 100  # held-out entries; a depth with fewer takes the weights that suit them all


class Stack:
    """A weighted mean of named estimates, with the weights that best predict a recovery's held-out entries.

    Attributes
    ----------
    estimates : dict of str to ndarray
    weights : dict of str to float
        Positive and summing to one; an estimate that does not help has none. Where they vary with the depth
        of a gap, these are their means.
    planes : ndarray
        It is replaced, never written to.
    """

    def __init__(self, recovery: Recovery, rng: np.random.Generator) -> None:
        self._recovery, self._rng = recovery, rng
        self.estimates: dict[str, np.ndarray] = {}
        self.weights: dict[str, float] = {}
        self.planes = np.zeros(0, np.float32)
        self._zone: np.ndarray | None = None
        self._by_zone: dict[str, np.ndarray] = {}

    def follow(self, depth: np.ndarray) -> None:
        """Let the weights vary with each entry's depth, since one model may suit a gap's edge alone."""
        finite = np.log(depth.clip(1, _DEEP)) * np.float32((_ZONES - 2) / np.log(_DEEP))
        self._zone = np.where(np.isinf(depth), _ZONES - 1, finite)

    def add(self, name: str, planes: np.ndarray) -> None:
        """Add or replace an estimate, and refit the weights."""
        if planes is self.estimates.get(name):
            return
        self.estimates[name] = planes
        residuals = np.array([self._recovery.residual(each) for each in self.estimates.values()], np.float64)
        if self._zone is None:
            weights = blend_weights(residuals, self._rng)
        else:
            shares = np.maximum(
                1 - np.abs(self._zone.take(self._recovery.held) - np.arange(_ZONES)[:, None]), 0
            )
            table = np.transpose([self._weights_in(share, residuals) for share in shares])
            table[(table @ shares).mean(axis=1) < _MIN_WEIGHT / 4] = 0
            table[:, ~table.any(axis=0)] = table.mean(axis=1, keepdims=True)
            table /= table.sum(axis=0)
            self._by_zone, weights = (
                dict(zip(self.estimates, table, strict=True)),
                (table @ shares).mean(axis=1),
            )
        self.weights = {
            name: each for name, each in zip(self.estimates, weights.tolist(), strict=True) if each
        }
        self._mix()

    def update(self, name: str, planes: np.ndarray) -> None:
        """Replace an estimate, and keep the weights."""
        if planes is not self.estimates[name]:
            self.estimates[name] = planes
            self._mix()

    def error(self, planes: np.ndarray) -> float:
        return typical_error(self._recovery.residual(planes), outliers=False)

    def _weights_in(self, share: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        if share.sum() < _MIN_ZONE:
            return blend_weights(residuals, self._rng)
        return blend_weights(residuals[:, share > 0] * np.sqrt(share[share > 0]), self._rng)

    def _mix(self) -> None:
        self.planes = np.zeros_like(next(iter(self.estimates.values())))
        for name, weight in self.weights.items():
            local = (
                weight if self._zone is None else np.interp(self._zone, range(_ZONES), self._by_zone[name])
            )
            self.planes += local * self.estimates[name]

    def explain(self) -> str:
        """The weights and the validation errors, in plain sentences."""
        chosen = sorted(self.weights, key=self.weights.__getitem__, reverse=True)
        parts = [f"{name} ({self.weights[name]:.0%})" for name in chosen]
        choice = f"Blended {_listed(parts)}" if len(chosen) > 1 else f"Used {chosen[0]}"
        held, best = len(self._recovery.held), self.error(self.planes)
        summary = f"{choice}, which best predicted {held:,} entries held out in the shape of the gaps."
        others = [
            f"{name} had {self.error(planes) / best:.2f}"
            for name, planes in self.estimates.items()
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
