"""The values that mean missing: NaN, transparency, nodata, and a value or colour that the user names."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.io.paint import find_paint, is_grey
from tcstudio.io.stored import Metadata

Value = float | str | Sequence[float]

_EXACT_INTEGERS = 2**53


@dataclass
class Marker:
    """Turns stored entries into floats with NaN for the missing ones, and counts those by cause.

    `named` is the user's number or colour, and `tolerance` how far an entry may be from it. Without a
    tolerance it must match exactly, unless compression has blurred the file.
    """

    meta: Metadata
    named: np.ndarray | None
    dtype: np.dtype
    tolerance: float | None = None
    counts: Counter[str] = field(default_factory=Counter)
    rounded: bool = False
    infinite: int = 0

    @property
    def seeks_paint(self) -> bool:
        """Whether the named colour is blurred, so that finding it takes each pixel's surroundings."""
        meta = self.meta
        if self.named is None or self.tolerance is not None or not (meta.lossy and meta.value_range):
            return False
        return self.named.size in (1, 3) and bool(((self.named >= 0) & (self.named <= self._white)).all())

    def paint_in(self, frame: np.ndarray) -> np.ndarray | None:
        """The painted pixels of a whole (rows, columns, bands) frame, if `to_floats` cannot tell them."""
        if self.named is None or not self.seeks_paint or frame.shape[2] not in (1, 3):
            return None
        return find_paint(np.ma.getdata(frame), self.named, self._white)

    def to_floats(self, stored: np.ndarray, paint: np.ndarray | None = None) -> np.ndarray:
        """`stored` has the bands last. `paint` is its part of what `paint_in` found."""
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
        if paint is not None:
            causes[self._named_cause] = np.broadcast_to(paint[..., None], raw.shape)
        elif self.named is not None:
            matches = _equals(values if self.meta.gain else raw, self.named)
            if self.tolerance and np.isfinite(self.named).all():
                matches |= np.abs(values - self.named) <= self.tolerance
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
            notes.append(self._not_found)
        if self.infinite:
            notes.append(
                f"Infinite entries: {self.infinite:,}. To recover them, set the missing value to inf."
            )
        if self.rounded:
            notes.append("Whole numbers of more than 15 digits are rounded.")
        return tuple(notes)

    def warn(self) -> None:
        """Once all is decoded, say if a named colour was not found, or cannot be told from the picture."""
        if self.named is None or not (self.named.ndim or self.seeks_paint):
            return
        if not self.counts[self._named_cause]:
            warnings.warn(self._not_found, RecoveryWarning, stacklevel=2)
        elif self.seeks_paint and is_grey(self.named, self._white):
            warnings.warn(
                "In a compressed picture, white, black or grey paint cannot be told from highlights and "
                "shadows, and thin strokes may be overlooked: check what is missing, or use a mask file.",
                RecoveryWarning,
                stacklevel=2,
            )

    @property
    def _white(self) -> float:
        return self.meta.value_range[1] if self.meta.value_range else 255

    @property
    def _not_found(self) -> str:
        if self.seeks_paint or self.tolerance:
            return f"No entry is {self._named_cause}. Check the value, or use a mask file."
        return (
            f"No entry is exactly {self._named_cause}. If compression blurred it, set missing_tolerance "
            "or use a mask file."
        )

    @property
    def _named_cause(self) -> str:
        numbers = ", ".join(f"{number:g}" for number in np.ravel(self.named))  # type: ignore[arg-type]
        if self.seeks_paint:
            return f"paint near the named value, {numbers}, or its fringe"
        return (f"within {self.tolerance:g} of " if self.tolerance else "") + f"the named value, {numbers}"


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
            "give one number, or one for each band. For several values use bad, as in 'equal to -9999 or 0'."
        )
    return numbers


def check_tolerance(tolerance: float | None, value: Value | None) -> None:
    if tolerance is not None and value is None:
        raise InputError("missing_tolerance applies to a number or a colour: name one with missing_value.")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= tolerance < np.inf):
        raise InputError(f"missing_tolerance must be a number of at least 0, not {tolerance!r}.")


def _parse_colour(value: Value, bands: int) -> np.ndarray:
    from PIL import ImageColor

    try:
        colour = np.array(ImageColor.getrgb(str(value))[:3], float)
    except ValueError:
        raise InputError(
            f"missing_value must be a number or a colour such as '255,0,255' or 'magenta', not {value!r}."
        ) from None
    return colour[:1] if bands == 1 and np.ptp(colour) == 0 else colour
