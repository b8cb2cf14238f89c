"""Answer a table of labels from a result: with values, or with how well it ranks true facts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.data.indexing import flat_positions
from tcstudio.data.tables.labels import Labels
from tcstudio.data.tables.reading import Table
from tcstudio.data.tables.text import Column
from tcstudio.engine.piece import Piece
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.snapshot import Iterate
from tcstudio.solvers.ensemble.tables.scales import Scales, mixed_mode

_PRIOR_ROWS = 5  # a label's mean is pulled to the overall mean as if by this many rows
_SCORES_AT_ONCE = 1 << 20
_AMONG = Option("among", "modes", "")


def predict_table(last: Iterate, table: Table) -> pd.DataFrame:
    """See `Result.predict`."""
    labels = _labels_of(last)
    frame = labels.read(table)
    indices = labels.encode(frame)
    counts = _label_counts(last)
    known = np.stack(
        [(index >= 0) & (count[index] > 0) for index, count in zip(indices.T, counts, strict=True)]
    )
    for axis in _piece(last).tied_modes:
        known[axis] = indices[:, axis] >= 0
    seen = known.all(axis=0)
    predicted = np.empty(len(frame))
    predicted[seen] = last.at(flat_positions(indices[seen], last.plan.problem.shape))
    if not seen.all():
        predicted[~seen] = _from_means(last, indices[~seen], counts)
    answer = frame.astype({name: frame[name].cat.categories.dtype for name in labels.axes})
    return answer.assign(prediction=predicted, seen=seen)


def wide_table(last: Iterate, values: np.ndarray, part: str) -> Any:
    """See `Result.to_pandas`."""
    if (table := last.plan.problem.table) is None:
        raise InputError("This result was not made from a DataFrame: read its values, or use predict.")
    if not table.is_matrix:
        values = np.where(np.isnan(table.values).all(axis=0), np.nan, values)
    return table.restore(values) if part == "values" else table.like(values)


def _label_counts(last: Iterate) -> list[np.ndarray]:
    data = _piece(last).data
    return [np.bincount(data.coordinate(axis), minlength=length) for axis, length in enumerate(data.shape)]


def _from_means(last: Iterate, indices: np.ndarray, counts: list[np.ndarray]) -> np.ndarray:
    """The overall mean, plus how far the mean of each known label lies from it, on its variable's scale."""
    known = _piece(last).known
    scales = Scales.of(known, mode if (mode := mixed_mode(known)) not in _piece(last).tied_modes else None)
    values = scales.standardise(known.values, known.positions)
    mean = values.mean()
    predicted = np.full(len(indices), mean)
    for axis, (index, count) in enumerate(zip(indices.T, counts, strict=True)):
        effects = np.bincount(known.coordinate(axis), values - mean, len(count)) / (count + _PRIOR_ROWS)
        predicted += np.where(index >= 0, effects[index], 0)
    predicted = np.clip(predicted, values.min(), values.max())
    if scales.mode is not None:  # a variable that was never seen has no scale, and gets the median centre
        spread, centre = np.append(scales.spread, 0), np.append(scales.centre, np.median(scales.centre))
        predicted = predicted * spread[indices[:, scales.mode]] + centre[indices[:, scales.mode]]
    return np.clip(predicted, *last.plan.settings.bounds or (known.values.min(), known.values.max()))


def ranking(last: Iterate, facts: Table, among: Column, hits: Sequence[int]) -> dict[str, float]:
    """See `Result.ranking`."""
    labels, shape = _labels_of(last), last.plan.problem.shape
    axis = list(labels.axes).index(among) if among in labels.axes else _AMONG.check([among], labels.names)[0]
    indices = labels.encode(labels.read(facts))
    if not len(indices):
        raise InputError("The table of facts has no rows.")
    ranks = np.full(len(indices), float(shape[axis]))
    rows = np.flatnonzero((indices >= 0).all(axis=1))
    for chunk in np.array_split(rows, 1 + len(rows) * shape[axis] // _SCORES_AT_ONCE):
        rivals = np.repeat(indices[chunk, None], shape[axis], axis=1)
        rivals[..., axis] = np.arange(shape[axis])
        # The model's own scores: a prediction would return the training values, and round large logits to 1.
        scores = last.step.estimate.at(flat_positions(rivals.reshape(-1, len(shape)), shape))
        scores = scores.reshape(len(chunk), shape[axis])
        own = np.take_along_axis(scores, indices[chunk, axis, None], axis=1)
        ranks[chunk] = (np.sum(scores > own, axis=1) + np.sum(scores >= own, axis=1) + 1) / 2
    return {"mrr": float(np.mean(1 / ranks)), **{f"hits@{k}": float(np.mean(ranks <= k)) for k in hits}}


def _piece(last: Iterate) -> Piece:
    assert isinstance(last.plan, WholePlan)  # a table is never cut into tiles
    return last.plan.piece


def _labels_of(last: Iterate) -> Labels:
    if (labels := last.plan.problem.labels) is None:
        raise InputError("This result has no labels: make its data with Entries.from_table.")
    return labels
