"""A wide table in a text file, which is written back with nothing changed but the cells that were filled."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tcstudio.base.errors import InputError
from tcstudio.data.tables import numerals
from tcstudio.data.tables.text import TextTable, tidy
from tcstudio.data.tables.times import names_time

_LEAST_DIGITS = 8  # significant ones, in a column that is written with exponents


@dataclass(frozen=True, eq=False)
class WideText:
    """`rows` has the line number and the cells of each row of `frame`, and `decimal` is the file's mark."""

    text: TextTable
    rows: Sequence[tuple[int, list[str]]]
    frame: pd.DataFrame
    decimal: str

    @classmethod
    def read(cls, path: Path, missing: numerals.Codes) -> WideText:
        """Titles above the header, and rows of units below it, are passed over."""
        text = TextTable(path, (), (), None)
        rows = list(text.rows())
        first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells, missing)), None)
        if first is None:
            raise InputError(
                f"{path.name} has no rows of numbers. A wide table has a time column, and then a column for "
                "each sensor. For a long one, with one value a row, use `tcstudio complete`."
            )
        while first and not any(map(_is_word, rows[first - 1][1][1:])) and _has_digit(rows[first - 1][1][0]):
            first -= 1  # the table begins with a gap in every column
        headers = (cells for _, cells in rows[:first] if all(map(str.strip, cells[1:2] + cells[-2:-1])))
        header = next(headers, None)
        if header is None and len(rows) > first + 1 and _is_heading(rows[first][1][0], rows[first + 1][1][0]):
            header, first = rows[first][1], first + 1  # the sensors are numbered
        rows = [(line, cells) for line, cells in rows[first:] if cells != header]
        columns = list(zip(*(cells for _, cells in rows), strict=False))
        names = [tidy(name) for name in header or (f"column {n}" for n in range(len(columns)))]
        decimal = numerals.decimal_mark(cell for column in columns[1:] for cell in column[:1000])
        decimal = decimal or ("," if text.delimiter == ";" else ".")
        lines = [line for line, _ in rows]
        read = [
            _column(cells, decimal, missing, name, lines) for name, cells in zip(names, columns, strict=False)
        ]
        if header and not names[0]:
            names[0] = "time"
        return cls(
            text, rows, pd.DataFrame(dict(enumerate(read))).set_axis(names[: len(read)], axis=1), decimal
        )

    def rewritten(self, filled: pd.DataFrame, delimiter: str | None = None, extra_digits: int = 0) -> bytes:
        """The file with the cells in which `filled` differs, each with as many decimals as its column has.

        Rows without such cells stay as they are, unless the delimiter changes.
        """
        changes: dict[int, dict[int, str]] = {}
        for place in range(filled.shape[1]):
            if (old := self.frame.iloc[:, place]).dtype.kind != "f":
                continue
            new, cells = filled.iloc[:, place].to_numpy(), [cells[place] for _, cells in self.rows]
            form = _format([cells[row] for row in np.flatnonzero(old.notna())], self.decimal, extra_digits)
            for row in np.flatnonzero((new != old.to_numpy()) & ~np.isnan(new)).tolist():
                spelt = format(new[row], form).replace(".", self.decimal)
                changes.setdefault(self.rows[row][0], {})[place] = spelt

        out, own = io.StringIO(newline=""), self.text.delimiter
        delimiter = delimiter or own
        for line, raw, cells in self.text.records():
            if line not in changes and delimiter == own:
                out.write(raw)
                continue
            for place, spelt in changes.get(line, {}).items():
                cells += [""] * (place + 1 - len(cells))
                cells[place] = spelt
            ending = raw[len(raw.rstrip("\r\n")) :]
            if delimiter == "::":
                out.write(delimiter.join(cells) + ending)
            else:
                csv.writer(out, delimiter=delimiter, lineterminator=ending).writerow(cells)
        return self.text.encode(out.getvalue())


def _has_digit(cell: str) -> bool:
    return any(map(str.isdecimal, cell))


def _is_word(cell: str) -> bool:
    return not any(numerals.is_number(cell, mark) for mark in ".,")


def _is_data(cells: list[str], missing: numerals.Codes) -> bool:
    """Whether, after the first cell, a row has numbers, and no more than two words for each."""
    kept = [cell for cell in cells[1:] or cells if cell.strip() not in missing.words]
    numbers = sum(_has_digit(cell) and not _is_word(cell) for cell in kept)
    return numbers > 0 and sum(map(_is_word, kept)) <= 2 * numbers and not names_time(tidy(cells[0]))


def _is_heading(cell: str, below: str) -> bool:
    """Whether the first cell of a row of numbers shows that it is the header."""
    return not _has_digit(cell) and _has_digit(below) and (_is_word(cell) or _is_word(below))


def _column(
    cells: Sequence[str], decimal: str, missing: numerals.Codes, name: str, lines: Sequence[int]
) -> np.ndarray:
    """Floats, unless most of the cells are text."""
    numbers, strays = np.full(len(cells), np.nan), []
    for row, cell in enumerate(cells):
        try:
            numbers[row] = missing.parse(cell, decimal)
        except ValueError:
            strays.append(row)
    if len(strays) > np.count_nonzero(~np.isnan(numbers)):
        return np.array([tidy(cell) for cell in cells], object)
    if strays or np.isinf(numbers).any():
        row = strays[0] if strays else int(np.isinf(numbers).argmax())
        cell = cells[row].strip()
        raise InputError(
            f"Line {lines[row]} has {cell!r} in column {name!r}, which is no number. If it means missing, "
            f"say so with --missing-value {cell!r}."
        )
    return numbers


def _format(cells: Sequence[str], decimal: str, extra_digits: int) -> str:
    if any("e" in cell or "E" in cell for cell in cells):
        return f"z.{_LEAST_DIGITS}g"
    decimals = max((len(cell.strip().partition(decimal)[2]) for cell in cells), default=0)
    return f"z.{decimals + extra_digits}f"
