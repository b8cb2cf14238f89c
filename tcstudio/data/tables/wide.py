"""A wide table: a row for each time, and a column for each sensor or variable."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from tcstudio.base.errors import InputError
from tcstudio.data.tables.times import calendar_clock, names_time, numeric_clock
from tcstudio.solvers.core.observations import Clock

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean")


@dataclass(frozen=True, eq=False)
class WideTable:
    """A DataFrame as a matrix of its columns of numbers. The other columns pass through unchanged."""

    frame: pd.DataFrame
    numeric: tuple[int, ...]
    is_series: bool = False

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series, name: str = "the data") -> WideTable:
        frame = (table.to_frame() if isinstance(table, pd.Series) else table).copy()
        numeric = tuple(place for place in range(frame.shape[1]) if _holds_numbers(frame.iloc[:, place]))
        if frame.shape[1] and not numeric:
            raise InputError(f"{name} must hold real numbers, but none of its columns does.")
        return cls(frame, numeric, isinstance(table, pd.Series))

    @cached_property
    def values(self) -> np.ndarray:
        columns = [self.frame.iloc[:, place] for place in self.numeric]
        given = np.result_type(np.float32, *(_plain_type(column) for column in columns))
        dtype = np.float64 if given.kind == "O" else given
        values = np.empty((len(self.frame), len(columns)), dtype)
        for place, column in enumerate(columns):
            values[:, place] = column.to_numpy(dtype, na_value=np.nan) if column.hasnans else column
        return values

    @property
    def names(self) -> list[str]:
        return [str(self.frame.columns[place]) for place in self.numeric]

    @property
    def is_matrix(self) -> bool:
        """Whether it is only an array in a DataFrame: its columns are numbered, and its rows are no times."""
        return types.is_numeric_dtype(self.frame.columns) and not self.is_series and self.clock is None

    @cached_property
    def clock(self) -> Clock | None:
        """The rows' times: dates in the index or in a column, or else numbers under a name such as "time"."""
        frame = self.frame
        named = [(frame.index.name, frame.index)]
        named += [(name, pd.Index(column)) for name, column in frame.items()]
        for _, labels in named:
            if not types.is_numeric_dtype(labels) and (clock := calendar_clock(labels, 0)):
                return clock
        for name, labels in named:
            if names_time(name) and labels.is_unique and (clock := numeric_clock(labels, 0)):
                return clock
        if types.is_float_dtype(frame.index) and not types.is_numeric_dtype(frame.columns):
            return numeric_clock(frame.index, 0)
        return None

    @property
    def warnings(self) -> list[str]:
        """Of columns that look as if they should hold numbers, but have text among them."""
        found = []
        for place, (name, column) in enumerate(self.frame.items()):
            has_gaps = place not in self.numeric and types.is_string_dtype(column.dtype) and column.hasnans
            if has_gaps and pd.to_numeric(column.dropna(), errors="coerce").notna().mean() > 0.5:
                found.append(f"The column {name!r} holds text, so it is not filled: use pd.to_numeric.")
        return found

    def restore(self, values: np.ndarray) -> Any:
        """The table with `values` wherever they differ from its own, in each column's type."""
        frame = self.frame.copy()
        for place, new, old in zip(self.numeric, values.T, self.values.T, strict=True):
            if (changed := (new != old) & ~(np.isnan(new) & np.isnan(old))).any():
                frame.isetitem(place, _with_cells(frame.iloc[:, place], changed, new[changed]))
        return frame.iloc[:, 0].rename(self.frame.columns[0] or None) if self.is_series else frame

    def like(self, values: np.ndarray) -> Any:
        """The table with other quantities, such as standard deviations, in its columns of numbers."""
        frame = self.frame.copy()
        for place, column in zip(self.numeric, values.T, strict=True):
            frame.isetitem(place, column)
        return frame.iloc[:, 0] if self.is_series else frame


def _plain_type(column: pd.Series) -> np.dtype:
    return column.dtype if isinstance(column.dtype, np.dtype) else np.dtype(np.float64)


def _holds_numbers(column: pd.Series) -> bool:
    if types.is_object_dtype(column.dtype):
        return types.infer_dtype(column.dropna()) in _NUMBERS
    return types.is_numeric_dtype(column.dtype) and not types.is_complex_dtype(column.dtype)


def _with_cells(column: pd.Series, changed: np.ndarray, cells: np.ndarray) -> Any:
    """Columns of whole numbers or of truth values take the nearest that their type can hold."""
    if isinstance(column.dtype, pd.SparseDtype):
        return pd.array(_with_cells(column.sparse.to_dense(), changed, cells), column.dtype)
    plain, empty = np.dtype(getattr(column.dtype, "numpy_dtype", column.dtype)), np.isnan(cells)
    if plain.kind in "biu":
        if empty.any() and isinstance(column.dtype, np.dtype):
            return _with_cells(column.astype(np.float64), changed, cells)
        low, high = (0, 1) if plain.kind == "b" else (np.iinfo(plain).min, np.iinfo(plain).max)
        cells = np.clip(np.round(np.nan_to_num(cells)), low, high)
    array = column.array.copy()
    array[changed] = cells.astype(plain)
    if empty.any():
        array[np.flatnonzero(changed)[empty]] = None
    return pd.Series(array, column.index, column.dtype)
