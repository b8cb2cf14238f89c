"""The label and value columns of a DataFrame or a file, checked and in one form."""

from __future__ import annotations

import os
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tcstudio.base.errors import InputError
from tcstudio.data.tables import numerals
from tcstudio.data.tables.text import Column, TextTable, appearance, tidy

Table: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def read_columns(
    table: Table,
    labels: Sequence[Column],
    numbers: Sequence[Column] = (),
    *,
    optional: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: numerals.Codes = numerals.NO_CODES,
) -> pd.DataFrame:
    """The `labels` columns as categories, and the `numbers` columns, which may be `optional`, as floats."""
    asked = [*labels, *numbers]
    if len(set(asked)) < len(asked):
        raise InputError(f"A column is named twice among {', '.join(map(repr, asked))}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    wanted, spare = (labels, numbers) if optional else (asked, ())
    if isinstance(table, pd.DataFrame):
        return _from_frame(table, labels, numbers, wanted, missing)
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"A table is a DataFrame or the path of a CSV file, not {type(table).__name__}.")
    text = TextTable(Path(table), wanted, spare, encoding)
    numbers = numbers[: len(text.places) - len(labels)]
    try:
        return _from_text(text, labels, numbers, decimal, missing)
    except _Comma as comma:
        places = text.places[len(labels) :]
        if decimal := numerals.decimal_mark(cells[place] for _, cells in text.rows() for place in places):
            return _from_text(text, labels, numbers, decimal, missing)
        raise InputError(
            f"{comma}, which may have a decimal comma or a thousands mark: set decimal to ',' or '.'."
        ) from None


class _Comma(Exception):
    """A number has a comma in it, and the file's decimal mark is not known yet."""


def _from_frame(
    table: pd.DataFrame,
    labels: Sequence[Column],
    numbers: Sequence[Column],
    wanted: Sequence[Column],
    missing: numerals.Codes,
) -> pd.DataFrame:
    if any(name in table.index.names and name not in table.columns for name in wanted):
        table = table.reset_index()
    for name in wanted:
        if (count := list(table.columns).count(name)) != 1:
            have = ", ".join(map(repr, table.columns[:20]))
            raise InputError(
                f"The table has {'two columns' if count else 'no column'} {name!r}. It has {have}."
            )
    columns: dict[Column, Any] = {name: table[name].astype("category") for name in labels}
    for name, column in columns.items():
        if column.isna().any():
            raise InputError(f"Row {column.isna().idxmax()!r} of the table has no {name}: drop or label it.")
    for name in (name for name in numbers if name in table.columns):
        try:
            columns[name] = _without_codes(table[name], missing)
        except (TypeError, ValueError) as error:
            raise InputError(f"The column {name!r} must hold numbers: {error}.") from error
    return pd.DataFrame(columns)


def _without_codes(column: pd.Series, missing: numerals.Codes) -> np.ndarray:
    """Codes are compared at the column's own precision, since -999.9 is not exactly a float32."""
    column = pd.to_numeric(column.mask(column.isin(missing.words)) if missing.words else column)
    codes = np.array(missing.numbers, np.float32 if str(column.dtype).lower() == "float32" else np.float64)
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isin(values, codes), np.nan, values) if len(codes) else values


def _from_text(
    text: TextTable,
    labels: Sequence[Column],
    numbers: Sequence[Column],
    decimal: str | None,
    missing: numerals.Codes,
) -> pd.DataFrame:
    label_columns = [_Labels(name, place) for name, place in zip(labels, text.places, strict=False)]
    pairs = zip(numbers, text.places[len(labels) :], strict=True)
    columns: list[_Numbers | _Labels] = [
        *(_Numbers(name, place, decimal, missing) for name, place in pairs),
        *label_columns,
    ]
    for count, (line, cells) in enumerate(text.rows()):
        try:
            for column in columns:
                column.add(cells[column.place])
        except ValueError:
            cell = cells[column.place].strip()
            where = f"Line {line} of {text.path.name} has"
            if isinstance(column, _Labels):
                raise InputError(f"{where} no label in column {column.name!r}: remove or label it.") from None
            if decimal is None and "," in cell and any(numerals.is_number(cell, mark) for mark in ".,"):
                raise _Comma(f"{where} {cell!r}") from None
            if count or not text.numbered or column is not columns[0]:  # else it is the header row
                raise InputError(f"{where} {cell!r} in column {column.name!r}, which is no number.") from None
    found = {column.name: column.finished() for column in columns}
    return pd.DataFrame({name: found[name] for name in (*labels, *numbers)})


class _Labels:
    """Collects a column of text as codes, so that a long table takes four bytes a cell.

    Spellings that look alike are one label, which takes the plainest of them.
    """

    def __init__(self, name: Column, place: int) -> None:
        self.name, self.place = name, place
        self._codes = array("i")
        self._by_cell: dict[str, int] = {}
        self._by_appearance: dict[str, int] = {}
        self._labels: list[str] = []

    def add(self, cell: str) -> None:
        if (code := self._by_cell.get(cell)) is None:
            label = tidy(cell)
            if not (plain := appearance(label)):
                raise ValueError(cell)
            code = self._by_cell[cell] = self._by_appearance.setdefault(plain, len(self._labels))
            if code == len(self._labels):
                self._labels.append(label)
            else:
                self._labels[code] = min(self._labels[code], label, key=lambda text: (len(text), text))
        self._codes.append(code)

    def finished(self) -> pd.Categorical:
        """With the labels sorted, by value if all are numbers, so that the rows' order does not matter."""
        labels = sorted(self._labels)
        if all(numerals.is_number(label, ".") for label in labels):
            labels.sort(key=lambda label: numerals.parse(label, "."))
        column = pd.Categorical.from_codes(np.asarray(self._codes), self._labels)
        return column.reorder_categories(labels)


class _Numbers:
    def __init__(self, name: Column, place: int, decimal: str | None, missing: numerals.Codes) -> None:
        self.name, self.place, self._decimal, self._missing = name, place, decimal, missing
        self._values = array("d")

    def add(self, cell: str) -> None:
        if self._decimal is None and "," in cell:
            raise ValueError(cell)
        self._values.append(self._missing.parse(cell, self._decimal or "."))

    def finished(self) -> np.ndarray:
        return np.asarray(self._values)
