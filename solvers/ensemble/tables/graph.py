"""Predict labels that have no entries, such as stations with no records, by kriging over a graph."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.observations import Observations
from ...core.step import Estimate
from .estimates import fibre_of, label_of

_STIFFNESS = (0.0, 1.0, 4.0, 16.0, 256.0)
_NUGGETS = (1e-3, 0.1, 0.4, 1.5)
_PULLS = (1e-6, 0.03, 0.2)
_TOO_FEW = 0.02  # of the typical label's entries; a label with fewer counts as having no records
_MIN_LEFT_OUT, _MAX_FIBRES = 24, 3000
_MAX_BASIS = 2000  # labels
_NUMBERS_AT_ONCE = 1 << 21


class GraphField:
    r"""A Gaussian field on a graph, seen with noise of variance `nugget` at the labels that have records.

    Its precision is :math:`(L + s L^2 + p I) / (1 + s)`, where :math:`L` is the graph's Laplacian. The
    stiffness :math:`s` leads from harmonic interpolation to a spline, and :math:`p` pulls to the mean.

    Attributes
    ----------
    error : float
        The root mean square error on labels that were left out, once `validate` has measured it.
    """

    def __init__(self, precision: Any, nugget: float, recorded: np.ndarray) -> None:
        self.recorded, self._nugget, self.error = recorded, nugget, 1.0
        seen = np.bincount(recorded, minlength=precision.shape[0]) / nugget
        self._factor = splu(sparse.csc_array(precision + sparse.diags_array(seen)), "MMD_AT_PLUS_A")

    def predict(self, records: np.ndarray) -> np.ndarray:
        """From a row of values for each recorded label, a row for every label."""
        mean = records.mean(axis=0, dtype=np.float64)
        pull = np.zeros((self._factor.shape[0], records.shape[1]))
        pull[self.recorded] = (records - mean) / self._nugget
        return self._factor.solve(pull) + mean

    def validate(self, records: np.ndarray, rows: np.ndarray) -> GraphField:
        """Leave out each of some rows of `records` in turn, in closed form, and keep the error."""
        units, each = np.zeros((self._factor.shape[0], len(rows))), np.arange(len(rows))
        units[self.recorded[rows], each] = 1 / self._nugget
        weights = self._factor.solve(units)[self.recorded].T
        others = np.arange(len(self.recorded)) != rows[:, None]
        weights = weights * others / (1 - weights[each, rows])[:, None]
        weights += others * (1 - weights.sum(axis=1, keepdims=True)) / (len(self.recorded) - 1)
        self.error = math.sqrt(np.mean((weights @ records - records[rows]) ** 2))
        return self


@dataclass(frozen=True, eq=False)
class Kriged:
    """A tensor of `shape`, from `records`, which has the slices of the recorded labels alone.

    With `of_errors`, those hold standard deviations, and the other labels get the field's error.
    """

    records: Estimate
    field: GraphField
    shape: tuple[int, ...]
    mode: int
    of_errors: bool = False

    def dense(self) -> np.ndarray:
        slices = np.moveaxis(self.records.dense(), self.mode, 0)
        records = slices.reshape(len(slices), -1)
        filled = self._predict(records).astype(slices.dtype)
        filled[self.field.recorded] = records
        return np.ascontiguousarray(np.moveaxis(filled.reshape(-1, *slices.shape[1:]), 0, self.mode))

    def at(self, positions: np.ndarray) -> np.ndarray:
        recorded, mode = self.field.recorded, self.mode
        labels, values = label_of(positions, self.shape, mode), np.empty(len(positions), np.float32)
        has_records = np.isin(labels, recorded)
        values[has_records] = self.records.at(_renumbered(positions[has_records], self.shape, mode, recorded))
        asked = np.flatnonzero(~has_records)
        starts = _renumbered(fibre_of(positions[asked], self.shape, mode), self.shape, mode, recorded)
        fibres, columns = np.unique(starts, return_inverse=True)
        step = max(_NUMBERS_AT_ONCE // self.shape[mode], 1)
        for begin in range(0, len(fibres), step):
            records = _fibres(self.records, fibres[begin:][:step], len(recorded), self.shape[mode + 1 :])
            here = (begin <= columns) & (columns < begin + step)
            values[asked[here]] = self._predict(records)[labels[asked[here]], columns[here] - begin]
        return values

    def _predict(self, records: np.ndarray) -> np.ndarray:
        if self.of_errors:
            return np.full((self.shape[self.mode], records.shape[1]), self.field.error)
        return self.field.predict(records)


def recorded_labels(data: Observations, mode: int) -> np.ndarray:
    counts = np.bincount(data.coordinate(mode), minlength=data.shape[mode])
    return np.flatnonzero(counts > _TOO_FEW * np.median(counts[counts > 0]))


def restricted(data: Observations, affinity: Any, mode: int, labels: np.ndarray) -> tuple[Observations, Any]:
    """The entries and the graph of some labels alone."""
    kept = data.select(np.isin(data.coordinate(mode), labels))
    shape = (*data.shape[:mode], len(labels), *data.shape[mode + 1 :])
    clock = data.clock
    if clock and clock.mode == mode:
        clock = replace(clock, times=clock.times[labels])
    positions = _renumbered(kept.positions, data.shape, mode, labels)
    records = Observations(shape, positions, kept.values, data.noise, data.outliers, False, clock=clock)
    return records, sparse.csr_array(affinity)[labels][:, labels]


def tune_field(
    data: Observations,
    filled: Estimate,
    mode: int,
    labels: np.ndarray,
    affinity: Any,
    rng: np.random.Generator,
) -> GraphField:
    """The field that best predicts whole labels from the rest. `filled` completes `data`, their records."""
    laplacian = _laplacian(affinity)
    squared, identity = laplacian @ laplacian, sparse.eye_array(laplacian.shape[0])
    fields = (
        GraphField((laplacian + stiffness * squared + pull * identity) / (1 + stiffness), nugget, labels)
        for stiffness, nugget, pull in product(_STIFFNESS, _NUGGETS, _PULLS)
    )
    if len(labels) < 3:
        return next(fields)
    fibres = rng.permutation(np.unique(fibre_of(data.positions, data.shape, mode)))
    fibres = fibres[: min(_MAX_FIBRES, 1 + _NUMBERS_AT_ONCE // len(labels))]
    records = _fibres(filled, fibres, len(labels), data.shape[mode + 1 :])
    rows = rng.permutation(len(labels))[: max(_NUMBERS_AT_ONCE // 32 // laplacian.shape[0], _MIN_LEFT_OUT)]
    return min((field.validate(records, rows) for field in fields), key=lambda field: field.error)


def graph_bases(graphs: Mapping[int, Any]) -> dict[int, np.ndarray]:
    """By mode, the eigenvectors of each graph's Laplacian as rows, smoothest first."""
    return {
        mode: np.linalg.eigh(_laplacian(affinity).toarray())[1].T.astype(np.float32)
        for mode, affinity in graphs.items()
        if np.shape(affinity)[0] <= _MAX_BASIS
    }


def _laplacian(affinity: Any) -> Any:
    """Scaled to a mean degree of 1."""
    links = sparse.csr_array(affinity, dtype=np.float64)
    links = links - sparse.diags_array(links.diagonal())
    degrees = links.sum(axis=1)
    return (sparse.diags_array(degrees) - links) / (degrees.mean() or 1.0)


def _renumbered(positions: np.ndarray, shape: tuple[int, ...], mode: int, labels: np.ndarray) -> np.ndarray:
    """The same places in the tensor that has only `labels` along `mode`."""
    stride = math.prod(shape[mode + 1 :])
    rows = np.searchsorted(labels, label_of(positions, shape, mode))
    return (positions // (stride * shape[mode]) * len(labels) + rows) * stride + positions % stride


def _fibres(estimate: Estimate, starts: np.ndarray, length: int, later: tuple[int, ...]) -> np.ndarray:
    """A column for each fibre that begins at one of `starts`. `later` has the lengths of the later modes."""
    positions = starts + math.prod(later) * np.arange(length)[:, None]
    return estimate.at(positions.reshape(-1)).reshape(positions.shape).astype(np.float64)
