"""Predict each series from the others at the same time, which suits a sensor that is lost for long."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...core.observations import Observations
from ...core.step import DenseEstimate, Step
from .series import as_series, from_series

_SWEEPS = 4
_RIDGES = 10.0 ** np.arange(-6, 4)  # for each entry, on standardised series


def chained_regression(data: Observations) -> Iterator[Step]:
    """Ridge regressions of each series in turn on the others' current values, with the residuals kriged."""
    assert data.clock is not None
    mode, order = data.clock.mode, np.argsort(data.clock.times, kind="stable")
    times, known = data.clock.times[order], as_series(data.observed, mode)[:, order]
    series = as_series(data.scatter(data.values), mode)[:, order].astype(np.float64)
    present = np.flatnonzero(known.any(axis=1))
    for row in present:
        mean = series[row, known[row]].mean()
        series[row] = mean + _bridged(times, series[row] - mean, known[row])
    spreads = series.std(axis=1, keepdims=True)
    spreads[spreads < 1e-12] = 1
    series /= spreads
    gappy = [row for row in present[np.argsort(-known[present].sum(axis=1))] if not known[row].all()]
    for sweep in range(1, _SWEEPS + 1):
        for row in gappy if len(present) > 1 else ():
            fitted = _ridge_fit(series[present[present != row]], series[row], known[row])
            series[row] = fitted + _bridged(times, series[row] - fitted, known[row])
        filled = from_series((series * spreads)[:, np.argsort(order)], data.shape, mode)
        yield Step(DenseEstimate(filled), math.nan, 0.0, sweep / _SWEEPS)


def _ridge_fit(others: np.ndarray, target: np.ndarray, known: np.ndarray) -> np.ndarray:
    """At every time, with the ridge chosen by generalised cross-validation."""
    design, mean = others[:, known], target[known].mean()
    centres, centred = design.mean(axis=1), target[known] - mean
    design -= centres[:, None]
    variances, axes = np.linalg.eigh(design @ design.T)
    along = axes.T @ (design @ centred)
    slopes = along / (variances + len(centred) * _RIDGES[:, None])
    squares = centred @ centred - 2 * slopes @ along + slopes**2 @ variances
    freedom = np.sum(variances / (variances + len(centred) * _RIDGES[:, None]), axis=1)
    best = axes @ slopes[np.argmin(squares / np.maximum(len(centred) - 1 - 1.4 * freedom, 1e-6) ** 2)]
    return mean + best @ others - best @ centres


def _bridged(times: np.ndarray, values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The mean of an Ornstein-Uhlenbeck process given its known values: straight lines that sag to zero."""
    at, seen = times[known], values[known]
    if len(seen) < 3:
        return values * known
    correlation = np.clip(1 - np.mean(np.diff(seen) ** 2) / (2 * np.mean(seen**2) + 1e-300), 1e-9, 1 - 1e-9)
    rate = -math.log(correlation) / (np.median(np.diff(at)) or 1.0)
    gaps = times[~known]
    following = np.searchsorted(at, gaps)
    edges, ends = np.concatenate([[-np.inf], at, [np.inf]]), np.pad(seen, 1)
    before, after = np.exp(-rate * (gaps - edges[following])), np.exp(-rate * (edges[following + 1] - gaps))
    filled = values.copy()
    pulls = before * (1 - after**2) * ends[following] + after * (1 - before**2) * ends[following + 1]
    filled[~known] = pulls / np.maximum(1 - (before * after) ** 2, 1e-300)
    return filled
