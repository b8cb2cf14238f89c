"""How far off each prediction may be, learned from the errors on held-out entries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.observations import Observations
from ...core.step import Estimate
from .estimates import label_of
from .scales import Scales
from .series import as_series, from_series

_RIDGE = 10.0  # on the slopes, in held-out entries
_PRIOR_ENTRIES = 30  # a label's own variance is pulled to the common one as if by this many
_Z_95 = 1.96


@dataclass(frozen=True, eq=False)
class HeldOut:
    """One trial: the entries that it fitted, and the places, predictions and errors of the others."""

    train: Observations
    positions: np.ndarray
    predicted: np.ndarray
    residual: np.ndarray


class ErrorModel:
    """A gamma regression of the squared errors, scaled so that 95 % of them lie within 1.96 deviations.

    The variance follows the size of the prediction, how few entries its labels have, and the distance in time
    to a known entry. Each label of the shortest mode besides time has a factor of its own.
    """

    def __init__(self, trials: Sequence[HeldOut], scales: Scales) -> None:
        self._scales, first = scales, trials[0].train
        self._shape = shape = first.shape
        modes = [mode for mode in range(len(shape)) if not first.clock or mode != first.clock.mode]
        self._mode = min(modes, key=shape.__getitem__) if scales.mode is None else scales.mode
        features = np.vstack([_Features(t.train, scales).at(t.positions, t.predicted) for t in trials])
        positions = np.concatenate([trial.positions for trial in trials])
        errors = np.concatenate([trial.residual for trial in trials]).astype(np.float64)
        squares = (errors / np.maximum(scales.spread_at(positions), 1e-30)) ** 2
        squares = np.minimum(squares, np.quantile(squares, 0.995)) + 1e-14
        self._centre, self._unit = features.mean(axis=0), np.maximum(features.std(axis=0), 0.1)
        self._range = features.min(axis=0) - self._unit, features.max(axis=0) + self._unit

        design, labels = self._design(features), label_of(positions, shape, self._mode)
        counts, ridge = np.bincount(labels, minlength=shape[self._mode]), _RIDGE * np.eye(design.shape[1])
        self._slopes, self._factors = np.zeros(design.shape[1]), np.full(len(counts), squares.mean())
        for _ in range(25):
            ratios = squares / self._variance(design, labels)
            gradient = design.T @ (ratios - 1) - ridge @ self._slopes
            self._slopes += np.linalg.solve((design.T * np.maximum(ratios, 1)) @ design + ridge, gradient)
            ratios = squares / np.exp(design @ self._slopes)
            sums = np.bincount(labels, ratios, len(counts))
            self._factors = (
                sums + _PRIOR_ENTRIES * np.median((sums / np.maximum(counts, 1))[counts > 0])
            ) / (counts + _PRIOR_ENTRIES)
        self._factors *= np.quantile(squares / self._variance(design, labels), 0.95) / _Z_95**2

    def deviations(self, data: Observations, estimate: Estimate) -> Estimate:
        """The standard deviation of `estimate`, a fit to `data`."""
        return _Deviations(self, _Features(data, self._scales), estimate, data.shape)

    def deviation(self, positions: np.ndarray, features: np.ndarray) -> np.ndarray:
        variance = self._variance(self._design(features), label_of(positions, self._shape, self._mode))
        return np.sqrt(variance) * self._scales.spread_at(positions)

    def _design(self, features: np.ndarray) -> np.ndarray:
        return (np.clip(features, *self._range) - self._centre) / self._unit

    def _variance(self, design: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return np.exp(design @ self._slopes) * self._factors[labels]


class _Features:
    """What is known of an entry before its error is."""

    def __init__(self, data: Observations, scales: Scales) -> None:
        self._shape, self._scales = data.shape, scales
        self._counts = [np.bincount(data.coordinate(m), minlength=n) for m, n in enumerate(data.shape)]
        self._distances = _steps_to_known(data).reshape(-1) if data.clock else None

    def at(self, positions: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        level = np.arcsinh(self._scales.standardise(predicted, positions))
        columns = [level, level**2]
        for mode, counts in enumerate(self._counts):
            columns.append(1 / np.sqrt(1 + counts[label_of(positions, self._shape, mode)]))
        if self._distances is not None:
            distance = np.maximum(self._distances[positions], 0.5)
            columns += [np.log(distance), 1 / np.sqrt(distance)]
        return np.stack(columns, axis=1)


@dataclass(frozen=True, eq=False)
class _Deviations:
    model: ErrorModel
    features: _Features
    estimate: Estimate
    shape: tuple[int, ...]

    def dense(self) -> np.ndarray:
        predicted = self.estimate.dense().reshape(-1)
        parts = np.array_split(np.arange(len(predicted)), 1 + len(predicted) // 500_000)
        found = [self.model.deviation(part, self.features.at(part, predicted[part])) for part in parts]
        return np.concatenate(found).reshape(self.shape)

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self.model.deviation(positions, self.features.at(positions, self.estimate.at(positions)))


def _steps_to_known(data: Observations) -> np.ndarray:
    """For each entry, the typical steps of time to the nearest known one of its series."""
    assert data.clock is not None
    order = np.argsort(data.clock.times, kind="stable")
    times, known = data.clock.times[order], as_series(data.observed, data.clock.mode)[:, order]
    times = (times - times[0]) / (np.median(np.diff(times)) or 1.0)
    before = np.maximum.accumulate(np.where(known, times, -times[-1]), axis=1)
    after = np.minimum.accumulate(np.where(known, times, 2 * times[-1])[:, ::-1], axis=1)[:, ::-1]
    distances = np.minimum(times - before, after - times).astype(np.float32)
    return from_series(distances[:, np.argsort(order)], data.shape, data.clock.mode)
