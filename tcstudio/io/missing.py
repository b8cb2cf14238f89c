"""The values that mean missing: NaN, transparency, nodata, and a value or colour that the user names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.stored import Metadata

Value = float | str | Sequence[float]

_EXACT_INTEGERS = 2**53


@dataclass
class Marker:
    """Turns stored entries into floats with NaN for the missing ones, and counts those by cause."""

    meta: Metadata
    named: np.ndarray | None
    dtype: np.dtype
    counts: Counter[str] = field(default_factory=Counter)
    rounded: bool = False
    infinite: int = 0

    def to_floats(self, stored: np.ndarray) -> np.ndarray:
        """`stored` has the bands last."""
        raw = np.ma.getdata(stored)
        values = raw.astype(self.dtype)
        if self.meta.gain:
            values = values * self.meta.gain[0] + self.meta.gain[1]
        causes = {}
        if raw.dtype.kind == "f":
            causes["NaN"] = np.isnan(raw)
        elif raw.dtype.itemsize == 8:
            self.rounded |= bool((np.abs(values) >= _EXACT_INTEGERS).any())
        if np.ma.is_masked(stored):
            causes[self.meta.masked_as] = np.ma.getmaskarray(stored)
        if self.meta.nodata is not None:
            causes[f"the file's nodata value, {self.meta.nodata:g}"] = _equals(
                raw, np.array(self.meta.nodata)
            )
        if self.named is not None:
            matches = _equals(values if self.meta.gain else raw, self.named)
            if np.isinf(self.named).all():  # of either sign, as a division by zero leaves them
                matches = np.isinf(values)
            if self.named.ndim:
                matches = np.broadcast_to(matches.all(axis=-1, keepdims=True), raw.shape)
            causes[self._named_cause] = matches
        for cause, where in causes.items():
            values[where] = np.nan
            self.counts[cause] += int(np.count_nonzero(where))
        if raw.dtype.kind == "f":
            self.infinite += int(np.count_nonzero(np.isinf(values)))
        return values

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [
            f"Missing entries that are {cause}: {count:,}." for cause, count in self.counts.items() if count
        ]
        if self.named is not None and not self.counts[self._named_cause]:
            notes.append(
                f"No entry is exactly {self._named_cause}. If compression blurred it, use a mask file."
            )
        if self.infinite:
            notes.append(
                f"Infinite entries: {self.infinite:,}. To recover them, set the missing value to inf."
            )
        if self.rounded:
            notes.append("Whole numbers of more than 15 digits are rounded.")
        return tuple(notes)

    @property
    def _named_cause(self) -> str:
        return "the named value, " + ", ".join(f"{number:g}" for number in np.ravel(self.named))  # type: ignore[arg-type]


def _equals(array: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Compare at the array's own precision, since -3.4e38 in a header is not exactly a float32."""
    with np.errstate(over="ignore"):
        return array == (value.astype(array.dtype) if array.dtype.kind == "f" else value)


def parse_value(value: Value, bands: int, value_range: tuple[float, float] | None) -> np.ndarray:
    """A number as a 0-d array, which marks entries; or a colour as one number a band, which marks pixels."""
    try:
        numbers = np.squeeze(np.array(value.split(",") if isinstance(value, str) else value, float))
    except (TypeError, ValueError):
        numbers = _parse_colour(value, bands) * (value_range[1] if value_range else 255) / 255
    if numbers.shape not in ((), (bands,)):
        raise InputError(
            f"missing_value {value!r} has {numbers.size} numbers and the data has {bands} band(s): "
            "give one number, or one for each band."
        )
    return numbers


def _parse_colour(value: Value, bands: int) -> np.ndarray:
    from PIL import ImageColor

    try:
        colour = np.array(ImageColor.getrgb(str(value))[:3], float)
    except ValueError:
        raise InputError(
            f"missing_value must be a number or a colour such as '255,0,255' or 'magenta', not {value!r}."
        ) from None
    return colour[:1] if bands == 1 and np.ptp(colour) == 0 else colour
