"""Damage that the user names in words, such as "bands 104-108, columns 20 and 55, above 60000"."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.data.entries import real_array
from tcstudio.data.scene import Scene, mode_names
from tcstudio.data.validation import as_scene
from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, NAMES, ROWS

_VALUES, _WAVELENGTHS = "values", "wavelengths"
_SUBJECTS = {
    word + plural: subject
    for subject, words in {
        FRAMES: ("frame",),
        ROWS: ("row", "line"),
        COLUMNS: ("column", "col"),
        BANDS: ("band", "channel"),
        _WAVELENGTHS: ("wavelength",),
        _VALUES: ("value",),
    }.items()
    for word in words
    for plural in ("", "s")
}
_COMPARISONS = {
    **dict.fromkeys((">", "above", "over", "greater than"), ">"),
    **dict.fromkeys(("<", "below", "under", "less than"), "<"),
    **dict.fromkeys((">=", "at least"), ">="),
    **dict.fromkeys(("<=", "at most"), "<="),
    **dict.fromkeys(("=", "==", "equal to", "equals"), "="),
}
_NANOMETRES = {"nm": 1.0, "um": 1000.0, "µm": 1000.0, "μm": 1000.0}
_SEPARATORS, _LINKS, _DASHES = (",", ";", "and", "or"), ("in", "of", "at"), ("-", "\N{EN DASH}")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf\b"
_PHRASES = "|".join(sorted(_COMPARISONS, key=len, reverse=True))
_TOKEN = re.compile(rf"{_NUMBER}|(?:{_PHRASES})(?![^\W\d_])|[<>=]=?|[^\W\d_]+|\S")
_EXAMPLES = "'bands 104-108', 'columns 20 and 55 in band 7', '1350-1450 nm', 'above 60000' or 'equal to 0'"


def mark_bad(data: Scene | ArrayLike, bad: str) -> Scene:
    """Mark entries as missing by naming them in words.

    Parameters
    ----------
    data : Scene or array
        Of shape (rows, cols), (rows, cols, bands) or (frames, rows, cols, bands). It is never modified.
    bad : str
        Rows, columns, bands or frames ("bands 104-108"), wavelengths ("1350-1450 nm") or values
        ("above 60000", "below 0", "equal to -9999 or 0"). Commas and "and" add to the list, and "in" narrows
        the item before it ("rows 3-5 in band 7"). Numbers count from 0, and a range includes both its ends.

    Returns
    -------
    Scene
        A copy with NaN at those entries, and a note of how many they are.

    Raises
    ------
    InputError
        If the text cannot be read, or names a place that the data does not have.

    Examples
    --------
    >>> import tcstudio
    >>> tcstudio.mark_bad([[1, 2, 3], [4, 5, 99]], "column 0, above 50").values
    array([[nan,  2.,  3.],
           [nan,  5., nan]])
    """
    scene = as_scene(data)
    values = np.array(real_array(scene.values, "the data"), order="C")
    if values.ndim > len(NAMES):
        raise InputError(f"mark_bad needs a picture, cube or video, not shape {values.shape}.")
    sizes = dict(zip(mode_names(values.ndim), values.shape, strict=True))
    entries = BadEntries.parse(bad, sizes, scene.wavelengths)
    places = [range(sizes.get(name, 1)) for name in NAMES]
    entries.remove(values.reshape([len(span) for span in places]), places)
    return replace(scene, values=values, notes=scene.notes + entries.notes)


@dataclass(frozen=True)
class _Interval:
    """Both ends are included, unless it is `strict`: then its finite end is not."""

    low: float
    high: float
    strict: bool = False

    def holds(self, numbers: np.ndarray) -> np.ndarray:
        # The ends are rounded as the numbers were, since -3.4e38 is not exactly a float32.
        with np.errstate(over="ignore"):
            low, high = np.array([self.low, self.high], np.result_type(numbers, np.float32))
        if self.strict:
            return numbers > low if self.high == math.inf else numbers < high
        if low == high and numbers.dtype == np.float64:  # a file's scale factor leaves rounding errors
            return np.isclose(numbers, low, rtol=1e-14, atol=0)
        return (numbers >= low) & (numbers <= high)


@dataclass(frozen=True)
class _Condition:
    """The entries whose `subject`, an axis or their value, lies in any of the intervals."""

    subject: str
    intervals: Sequence[_Interval]

    def holds(self, numbers: np.ndarray) -> np.ndarray:
        return reduce(np.logical_or, (interval.holds(numbers) for interval in self.intervals))


@dataclass
class BadEntries:
    """The entries that meet all the conditions of any one clause. `count` is how many it has removed."""

    text: str
    clauses: list[list[_Condition]]
    count: int = 0

    @classmethod
    def parse(cls, text: str, sizes: Mapping[str, int], wavelengths: Sequence[float] | None) -> BadEntries:
        """Read `text` for data whose axes have these names and lengths. Raises InputError."""
        if not isinstance(text, str):
            raise InputError(f"bad must be text, such as {_EXAMPLES}, not {text!r}.")
        spelt = " ".join(re.sub(r"\s*\n\s*", "; ", text.strip()).split())
        tokens = _TOKEN.findall(spelt.lower().replace("\N{MINUS SIGN}", "-"))
        return cls(spelt, _Parser(spelt, sizes, wavelengths, tokens).clauses())

    def remove(self, clip: np.ndarray, places: Sequence[range]) -> None:
        """Put NaN into a box of (frames, rows, columns, bands), which lies at `places` in the whole."""
        numbers = {**dict(zip(NAMES, np.ix_(*places), strict=True)), _VALUES: clip}
        for clause in self.clauses:
            named = reduce(np.logical_and, (each.holds(numbers[each.subject]) for each in clause))
            named = named & ~np.isnan(clip)
            self.count += int(np.count_nonzero(named))
            clip[named] = np.nan

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.clauses:
            return ()
        has_places = any(each.subject != _VALUES for clause in self.clauses for each in clause)
        return (f"Entries marked bad as {self.text!r}{', counting from 0' * has_places}: {self.count:,}.",)


@dataclass
class _Parser:
    """Recursive descent over the tokens, which checks each place against the data as it is read."""

    text: str
    sizes: Mapping[str, int]
    wavelengths: Sequence[float] | None
    tokens: list[str]
    at: int = field(default=0, init=False)

    def clauses(self) -> list[list[_Condition]]:
        clauses = []
        while self._peek():
            if not self._take(*_SEPARATORS):
                clause = [self._condition()]
                while self._peek() not in ("", *_SEPARATORS):
                    if not self._take(*_LINKS) and self._is_number():
                        raise self._error(f"a comma is missing before {self._peek()}")
                    clause.append(self._condition())
                clauses.append(clause)
        return clauses

    def _condition(self) -> _Condition:
        subject = _SUBJECTS.get(self._take(*_SUBJECTS))
        comparison = _COMPARISONS.get(self._take(*_COMPARISONS))
        items = self._list() if comparison in (None, "=") else [self._bound(str(comparison))]
        if any(unit for _, unit in items) or subject == _WAVELENGTHS:
            return self._bands(subject, items)
        intervals = [interval for interval, _ in items]
        if subject is None and comparison is None:
            first = f"{intervals[0].low:g}"
            raise self._error(f"say what {first} is, as in 'band {first}' or 'equal to {first}'")
        if subject is None or subject == _VALUES:
            return _Condition(_VALUES, intervals)
        return _Condition(subject, [self._checked(subject, interval) for interval in intervals])

    def _bound(self, comparison: str) -> tuple[_Interval, str]:
        number = self._number()
        low, high = (number, math.inf) if comparison[0] == ">" else (-math.inf, number)
        return _Interval(low, high, strict="=" not in comparison), self._take(*_NANOMETRES)

    def _list(self) -> list[tuple[_Interval, str]]:
        """Numbers and ranges, each with the unit of length that follows it, if one does."""
        items = []
        while True:
            low = high = self._number()
            unit = self._take(*_NANOMETRES)
            if self._take("to", *_DASHES):
                high, first_unit = self._number(), unit
                unit = self._take(*_NANOMETRES) or first_unit
                low *= _NANOMETRES[first_unit] / _NANOMETRES[unit] if first_unit else 1
            if high < low:
                raise self._error(f"the range from {low:g} to {high:g} runs backwards")
            items.append((_Interval(low, high), unit))
            end = self.at
            while self._take(",", "and", "or"):
                pass
            if self.at == end or not self._is_number():
                self.at = end
                return items

    def _bands(self, subject: str | None, items: list[tuple[_Interval, str]]) -> _Condition:
        """A list with wavelengths in it. A bare number takes the next unit, unless `subject` is the bands."""
        if subject not in (None, BANDS, _WAVELENGTHS):
            raise self._error(f"{subject} have no wavelength. Put a semicolon before the wavelengths")
        if not self.wavelengths or BANDS not in self.sizes:
            raise self._error("the data has no wavelengths. Name the bands by number, as in 'bands 104-108'")
        stored = np.array(self.wavelengths, float)
        unit = stored_unit = "µm" if stored.max() < 100 else "nm"
        intervals = []
        for interval, own_unit in reversed(items):
            if subject == BANDS and not own_unit:
                intervals.append(self._checked(BANDS, interval))
                continue
            unit = own_unit or unit
            lengths = np.round(stored * _NANOMETRES[stored_unit] / _NANOMETRES[unit], 9)
            intervals += [_Interval(band, band) for band in self._bands_at(lengths, interval, unit)]
        return _Condition(BANDS, intervals)

    def _bands_at(self, lengths: np.ndarray, interval: _Interval, unit: str) -> list[int]:
        """One wavelength stands for the nearest band, if that is within the usual step between bands."""
        found = interval.holds(lengths)
        if interval.low == interval.high and len(lengths) > 1:
            distances = np.abs(lengths - interval.low)
            found = distances == min(distances.min(), np.median(np.diff(np.sort(lengths))))
        if not found.any():
            span = f"{lengths.min():g} to {lengths.max():g} {unit}"
            raise self._error(f"no band lies at {_spell(interval)} {unit}. The bands run from {span}")
        return np.flatnonzero(found).tolist()

    def _checked(self, axis: str, interval: _Interval) -> _Interval:
        if axis not in self.sizes:
            raise self._error(f"the data has no {axis}, only {', '.join(self.sizes)}")
        last, ends = self.sizes[axis] - 1, (interval.low, interval.high)
        for end in ends[:1] if interval.low == interval.high else filter(math.isfinite, ends):
            if not (0 <= end <= last and end == int(end)):
                raise self._error(f"there is no {axis[:-1]} {end:g}. The {axis} are numbered 0 to {last}")
        return interval

    def _number(self) -> float:
        sign = -1 if self._take("+", *_DASHES) in _DASHES else 1
        token = self._peek()
        if re.fullmatch(r"0\d\d", token) and self.tokens[self.at - 1] == ",":
            raise self._error("write large numbers without a comma")
        if re.fullmatch(_NUMBER, token):
            return sign * float(self._take(token))
        if not token:
            raise self._error("a number is missing at the end")
        close = difflib.get_close_matches(token, [*_SUBJECTS, *_COMPARISONS], n=1, cutoff=0.7)
        hint = f"Did you mean {close[0]!r}?" if close and close != [token] else f"Write, say, {_EXAMPLES}"
        raise self._error(f"{token!r} is not understood there. {hint}")

    def _is_number(self) -> bool:
        return self._peek() in ("+", *_DASHES) or bool(re.fullmatch(_NUMBER, self._peek()))

    def _peek(self) -> str:
        return self.tokens[self.at] if self.at < len(self.tokens) else ""

    def _take(self, *expected: str) -> str:
        """The next token if it is one of these, and else nothing."""
        token = self._peek() if self._peek() in expected else ""
        self.at += bool(token)
        return token

    def _error(self, cause: str) -> InputError:
        return InputError(f"Cannot mark {self.text!r} as bad: {cause}{'.' * (cause[-1] != '?')}")


def _spell(interval: _Interval) -> str:
    if interval.low == interval.high:
        return f"{interval.low:g}"
    if math.isinf(interval.high - interval.low):
        return f"over {interval.low:g}" if interval.high == math.inf else f"under {interval.high:g}"
    return f"{interval.low:g} to {interval.high:g}"
