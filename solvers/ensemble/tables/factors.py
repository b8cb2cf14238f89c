"""Offsets plus a low-rank part, averaged over their posterior: the model for sparse, noisy tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.observations import Observations
from ...core.step import Step
from ...linalg.cp import CP
from .estimates import WeightedSum, fibre_of, label_of
from .offsets import Offsets

_MIN_RANK, _MAX_RANK = 3, 12
_COLD, _WARM = (25, 50), (5, 120)  # sweeps to discard and to average, from scratch and from an earlier fit
_WORK = 25_000_000  # entries times averaged sweeps, past which there are fewer sweeps
_MAX_STORED = 60_000_000  # numbers in all the draws that are kept
_MIN_DRAWS = 15
_NUMBERS_AT_ONCE = 1 << 22


def bayesian_factors(
    data: Observations, *, strength: float = 1.0, seed: int = 0, start: Step | None = None
) -> Iterator[Step]:
    r"""The posterior mean of a CP model with offsets, by Gibbs sampling.

    An entry is :math:`\sum_d b^{(d)}_{i_d} + \sum_k \prod_d u^{(d)}_{i_d k}` plus noise. The rows
    :math:`(u, b)` of each mode share a Gaussian prior that is sampled too, so no weight is left to tune. Its
    mean follows the logarithm of the label's number of entries, since films that are often rated are rated
    well. Each label also has its own factor on the variance of the noise.

    Parameters
    ----------
    data : Observations
    strength : float
        Multiplies the variance of the noise.
    seed : int
    start : Step, optional
        The last step of a run on some of the same entries.

    Yields
    ------
    Step

    References
    ----------
    R. Salakhutdinov and A. Mnih, "Bayesian Probabilistic Matrix Factorization using Markov Chain Monte
    Carlo", ICML 2008.
    """
    rng = np.random.default_rng(seed)
    rank = int(np.clip(data.count / sum(data.shape) / 2, _MIN_RANK, _MAX_RANK))
    rows = start.state if start else [0.2 * rng.standard_normal((length, rank + 1)) for length in data.shape]
    chain = _Chain(data, rows, max(strength, 1e-3), rng)
    discarded, kept = _WARM if start else _COLD
    kept = max(min(kept, _WORK // data.count, _MAX_STORED // sum(row.size for row in rows)), _MIN_DRAWS)
    rank = rows[0].shape[1] - 1
    ranks = {mode: min(rank, length, data.size // length) for mode, length in enumerate(data.shape)}
    terms: list[CP] = []
    totals = [np.zeros(length, np.float32) for length in data.shape]
    for sweep in range(1, discarded + kept + 1):
        draw = chain.sweep()
        if sweep <= discarded + 1:
            terms, totals = [], [np.zeros_like(total) for total in totals]
        terms.append(CP(tuple(np.ascontiguousarray(row[:, :-1], np.float32) for row in draw)))
        totals = [total + row[:, -1].astype(np.float32) for total, row in zip(totals, draw, strict=True)]
        mean = WeightedSum([*terms, Offsets(0.0, totals)], [1 / len(terms)] * (len(terms) + 1))
        yield Step(mean, math.nan, 0.0, sweep / (discarded + kept), ranks, state=list(chain.rows))


@dataclass(frozen=True, eq=False)
class _Unfolding:
    """The entries as a sparse matrix of one mode's labels by the fibres that hold any entry."""

    labels: np.ndarray
    fibres: np.ndarray
    others: dict[int, np.ndarray]  # each fibre's label in the other modes
    pattern: sparse.csc_array  # its values number the entries
    counts: np.ndarray
    covariates: np.ndarray

    @classmethod
    def of(cls, data: Observations, mode: int) -> _Unfolding:
        labels, shape = data.coordinate(mode), data.shape
        starts, fibres = np.unique(fibre_of(data.positions, shape, mode), return_inverse=True)
        others = {other: label_of(starts, shape, other) for other in range(len(shape)) if other != mode}
        pattern = sparse.csc_array((np.arange(data.count), (labels, fibres)), (shape[mode], len(starts)))
        counts = np.bincount(labels, minlength=shape[mode])
        popularity = np.log1p(counts)
        covariates = np.stack([np.ones(len(counts)), popularity - popularity.mean()], axis=1)
        return cls(labels, fibres, others, pattern, counts, covariates)

    def matrix(self, values: np.ndarray) -> sparse.csc_array:
        pattern = self.pattern
        return sparse.csc_array((values[pattern.data], pattern.indices, pattern.indptr), pattern.shape)


class _Chain:
    """The sampler. `rows` holds, for each mode, every label's factors and then its offset."""

    def __init__(
        self, data: Observations, rows: list[np.ndarray], strength: float, rng: np.random.Generator
    ) -> None:
        self.rows, self._strength, self._rng = list(rows), strength, rng
        self._values = data.values.astype(np.float64)
        self._unfoldings = [_Unfolding.of(data, mode) for mode in range(len(rows))]
        self._trust = [np.ones(length) for length in data.shape]  # each label's factor on the precision
        self._weights = np.full(data.count, 2 / (strength * (self._values.var() + 1e-12)))

    def sweep(self) -> list[np.ndarray]:
        """Draw every mode. Return the rows with the last mode's mean, which varies less than its draw."""
        for mode in np.argsort([len(rows) for rows in self.rows]):
            unfolding = self._unfoldings[mode]
            features, offsets = np.ones((unfolding.pattern.shape[1], self.rows[mode].shape[1])), 0.0
            for other, labels in unfolding.others.items():
                features[:, :-1] *= self.rows[other][labels, :-1]
                offsets += self.rows[other][labels, -1]
            targets = self._values - np.take(offsets, unfolding.fibres)
            mean, self.rows[mode] = self._draw_rows(mode, features, targets)
        fitted = np.einsum("ik,ik->i", features[unfolding.fibres], self.rows[mode][unfolding.labels])
        self._draw_noise((targets - fitted) ** 2)
        return [mean if other == mode else rows for other, rows in enumerate(self.rows)]

    def _draw_rows(self, mode: int, features: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, ...]:
        unfolding, width = self._unfoldings[mode], features.shape[1]
        prior_mean, prior_precision = self._draw_prior(self.rows[mode], unfolding.covariates)
        weights, (first, second) = unfolding.matrix(self._weights), np.triu_indices(width)
        packed, step = np.zeros((len(prior_mean), len(first))), _NUMBERS_AT_ONCE // len(first)
        for begin in range(0, len(features), step):
            some = features[begin : begin + step]
            packed += weights[:, begin : begin + step] @ (some.take(first, 1) * some.take(second, 1))
        place = np.empty((width, width), int)
        place[first, second] = place[second, first] = np.arange(len(first))
        precision = packed.take(place, 1) + prior_precision
        pull = unfolding.matrix(self._weights * targets) @ features + prior_mean @ prior_precision
        shake = np.linalg.cholesky(precision) @ self._rng.standard_normal((*pull.shape, 1))
        solved = np.linalg.solve(precision, np.concatenate([pull[..., None], shake], axis=2))
        return solved[..., 0], solved.sum(axis=2)

    def _draw_prior(self, rows: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the normal-Wishart posterior of a regression of the rows on the covariates."""
        rng, width = self._rng, rows.shape[1]
        covariance = np.linalg.inv(covariates.T @ covariates + 2 * np.eye(2))
        slopes = covariance @ covariates.T @ rows
        scatter = rows.T @ (rows - covariates @ slopes) + np.eye(width)
        bartlett = np.tril(rng.standard_normal((width, width)), -1)
        bartlett += np.diag(np.sqrt(rng.chisquare(len(rows) + width - np.arange(width))))
        root = np.linalg.solve(np.linalg.cholesky(scatter).T, bartlett)
        slopes += np.linalg.cholesky(covariance) @ np.linalg.solve(root.T, rng.standard_normal((width, 2))).T
        return covariates @ slopes, root @ root.T

    def _draw_noise(self, squares: np.ndarray) -> None:
        pairs = list(zip(self._unfoldings, self._trust, strict=True))
        weights = math.prod(trust[unfolding.labels] for unfolding, trust in pairs)
        weights = weights * (len(squares) / (weights @ squares + 1e-6 * len(squares)))
        for mode, (unfolding, trust) in enumerate(pairs):
            weights /= trust[unfolding.labels]
            counts, sums = unfolding.counts, np.bincount(unfolding.labels, weights * squares, len(trust))
            # The prior is as wide as the labels' errors differ by more than chance.
            excess = np.sum((sums - counts * sums.sum() / counts.sum()) ** 2 - 2 * counts) / (counts @ counts)
            shape = 2 + 1 / max(excess, 1e-3)
            self._trust[mode] = self._rng.gamma(shape + counts / 2) / (shape + sums / 2)
            weights *= self._trust[mode][unfolding.labels]
        self._weights = weights / self._strength
