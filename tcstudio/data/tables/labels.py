"""The labels along each axis of a table's tensor, and the way between labels and indices."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.data.tables.numerals import NO_CODES, Codes
from tcstudio.data.tables.reading import Table, read_columns
from tcstudio.data.tables.text import Column, appearance


@dataclass(frozen=True, eq=False)
class Labels:
    """`axes` maps each label column to its labels, in index order. `value` is None for a table of facts."""

    axes: Mapping[Column, pd.Index]
    value: Column | None
    encoding: str | None = None
    decimal: str | None = None
    missing: Codes = NO_CODES

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(column_name, self.axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def with_axis(self, column: Column, labels: pd.Index) -> Labels:
        return replace(self, axes={**self.axes, column: labels})

    def read(self, table: Table) -> pd.DataFrame:
        """Another table with the same label columns, and with the value column if it has one."""
        numbers = () if self.value is None else (self.value,)
        form = {"encoding": self.encoding, "decimal": self.decimal}
        return read_columns(table, list(self.axes), numbers, optional=True, missing=self.missing, **form)

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        """The (n, order) indices of rows that `read` gave, with -1 for a label that is not known."""
        columns = [(known, frame[name].cat) for name, known in self.axes.items()]
        return np.stack([locate(known, column.categories)[column.codes] for known, column in columns], axis=1)

    def renumber(self, indices: np.ndarray, theirs: Labels) -> np.ndarray:
        """Indices that go with the labels `theirs`, as ours; -1 for a label that we lack."""
        if theirs.names != self.names:
            raise InputError(f"The tables' label columns differ: {self.names} and {theirs.names}.")
        axes = zip(self.axes.values(), theirs.axes.values(), indices.T, strict=True)
        return np.stack([locate(known, labels)[index] for known, labels, index in axes], axis=1)


def column_name(column: Column) -> str:
    return f"column {column}" if isinstance(column, Integral) else str(column)


def locate(known: pd.Index, labels: pd.Index) -> np.ndarray:
    """Where each of `labels` is in `known`, or -1. A file's "7" matches a DataFrame's 7."""
    places = known.get_indexer(labels)
    if (places < 0).any() and (spelt := known.astype(str)).is_unique:
        places = np.where(places < 0, spelt.get_indexer(labels.astype(str)), places)
    if (places < 0).any() and (plain := known.astype(str).map(appearance)).is_unique:
        places = np.where(places < 0, plain.get_indexer(labels.astype(str).map(appearance)), places)
    return places


def _warn_of_lookalikes(column: Column, labels: pd.Index) -> None:
    """Only warn, since labels that differ in case, or a DataFrame's in spaces, may be distinct."""
    seen: dict[str, str] = {}
    for label in () if pd.api.types.is_numeric_dtype(labels) else labels:
        if (
            isinstance(label, str)
            and (other := seen.setdefault(appearance(label).casefold(), label)) != label
        ):
            message = (
                f"{other!r} and {label!r} in {column_name(column)} differ only in case or spacing, and count "
                "as two labels. If they are one, spell them alike."
            )
            warnings.warn(message, RecoveryWarning, stacklevel=4)
            return


def tabulate(
    table: Table,
    index: Sequence[Column],
    value: Column | None,
    encoding: str | None,
    decimal: str | None,
    missing: Codes = NO_CODES,
) -> tuple[np.ndarray, np.ndarray, Labels]:
    """The indices and values of a table's distinct entries, and its labels."""
    if isinstance(index, str) or not hasattr(index, "__len__") or len(index) < 2:
        raise InputError(f"index must list at least two label columns, such as user and item, not {index!r}.")
    numbers = () if value is None else (value,)
    frame = read_columns(table, index, numbers, encoding=encoding, decimal=decimal, missing=missing)
    if frame.empty:
        raise InputError("The table has no rows.")
    labels = Labels({name: frame[name].cat.categories for name in index}, value, encoding, decimal, missing)
    for column, known in labels.axes.items():
        _warn_of_lookalikes(column, known)
    indices = np.stack([frame[name].cat.codes.to_numpy(np.int32) for name in index], axis=1)
    values = np.ones(len(frame)) if value is None else frame[value].to_numpy()
    if (empty := np.isnan(values)).any():
        indices, values = indices[~empty], values[~empty]
    return indices, values, labels


def merge_repeats(positions: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows to keep, and for each the mean of the values at its position."""
    _, first, inverse, counts = np.unique(
        positions, return_index=True, return_inverse=True, return_counts=True
    )
    if (values != values[first][inverse]).any():
        message = f"{np.sum(counts > 1):,} entries are listed more than once; each takes its values' mean."
        warnings.warn(message, RecoveryWarning, stacklevel=3)
    return first, np.bincount(inverse, values) / counts
