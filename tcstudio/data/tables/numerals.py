"""Numbers as tables spell them, with a point or a comma before the decimals."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
_CLEANING = str.maketrans({"\u2212": "-", **dict.fromkeys(" '\u2019\u00a0\u202f")})
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}

MissingValue = float | str | Sequence[float | str] | None


@dataclass(frozen=True)
class Codes:
    """The numbers and the words that the user says mean "missing", such as -9999."""

    numbers: tuple[float, ...] = ()
    words: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: MissingValue) -> Codes:
        """From one code, a sequence of them, or text with commas between them."""
        items = (
            given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
        )
        spelt = [str(item).strip() for item in items if item is not None]
        numbers = tuple(parse(item, ".") for item in spelt if is_number(item, "."))
        return cls(numbers, tuple(item for item in spelt if not is_number(item, ".")))

    def parse(self, text: str, decimal: str) -> float:
        if self.words and text.strip() in self.words:
            return math.nan
        plain = decimal == "." and text.replace(".", "", 1).isdecimal()
        number = float(text) if plain else parse(text, decimal)
        return math.nan if number in self.numbers else number


NO_CODES = Codes()


def parse(text: str, decimal: str) -> float:
    """NaN for an empty cell or a word for one. Raises ValueError for anything else that is no number."""
    text = text.strip().translate(_CLEANING)
    if text.lower() in _MISSING:
        return math.nan
    whole, mark, rest = text.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if _OTHER[decimal] in whole + rest or "_" in text:
        raise ValueError(text)
    return float(f"{whole}.{rest}" if mark else whole)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The only mark under which some cell is a number; None if all can be read both ways, like 1,234."""
    for cell in cells:
        marks = [mark for mark in ".," if is_number(cell, mark)]
        if len(marks) == 1:
            return marks[0]
    return None


def is_number(text: str, decimal: str) -> bool:
    try:
        parse(text, decimal)
    except ValueError:
        return False
    return True
