"""What counts as missing: transparency, nodata, a value or colour that the user names, and a mask."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tcstudio.errors import InputError
from tcstudio.io.layout import BANDS, VIDEO, Layout, as_video, spell_shape
from tcstudio.io.stored import Metadata
from tcstudio.io.window import Window
from tcstudio.scene import Scene

Value = float | str | Sequence[float]


@dataclass
class Marker:
    """Turns stored entries into floats with NaN for the missing ones, and counts those by cause."""

    meta: Metadata
    named: np.ndarray | None
    dtype: np.dtype
    counts: Counter[str] = field(default_factory=Counter)

    def to_floats(self, stored: np.ndarray) -> np.ndarray:
        """`stored` has the bands last."""
        raw = np.ma.getdata(stored)
        values = raw.astype(self.dtype)
        if self.meta.gain:
            values = values * self.meta.gain[0] + self.meta.gain[1]
        causes = {}
        if raw.dtype.kind == "f":
            causes["NaN"] = np.isnan(raw)
        if np.ma.is_masked(stored):
            causes["transparent"] = np.ma.getmaskarray(stored)
        if self.meta.nodata is not None:
            causes[f"the file's nodata value, {self.meta.nodata:g}"] = _equals(
                raw, np.array(self.meta.nodata)
            )
        if self.named is not None:
            matches = _equals(values if self.meta.gain else raw, self.named)
            if self.named.ndim:
                matches = np.broadcast_to(matches.all(axis=-1, keepdims=True), raw.shape)
            causes[self._named_cause] = matches
        for cause, where in causes.items():
            values[where] = np.nan
            self.counts[cause] += int(np.count_nonzero(where))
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


@dataclass(frozen=True)
class MaskFile:
    """The entries that a mask file marks as missing, as (frames, rows, columns, bands).

    `fits_result` means that it was drawn on the working copy, not on the whole file.
    """

    missing: np.ndarray
    fits_result: bool
    notes: tuple[str, ...]

    @classmethod
    def fitted(cls, mask: Scene, invert: bool, layout: Layout, window: Window) -> MaskFile:
        marked = _marked(mask) != invert
        notes = [f"{mask.name} marks {marked.mean():.1%} as missing ({'black' if invert else 'white'})."]
        whole = Window.checked(layout)
        source: Layout = mask._origin.layout
        if source.shape == layout.shape:  # stored like the data, so its axes mean the same
            marked = layout.to_video(source.to_stored(marked))
        else:
            marked = as_video(marked)
        if marked.shape[3] == 3 and mask.value_range:
            if layout.size(BANDS) != 3 or _is_one_colour(marked):
                marked = (marked.all if invert else marked.any)(axis=3, keepdims=True)
            else:
                notes.append(f"{mask.name} has several colours, so each channel marks its own band.")
        for fits_result, shape in (False, whole.shape), (True, window.shape):
            for candidate in marked, marked.swapaxes(0, 3):  # a stack of planes may be frames or bands
                if _covers(candidate.shape, shape):
                    missing = np.broadcast_to(candidate, shape)
                    part = () if fits_result else tuple(map(window.slice_of, VIDEO))
                    return cls(missing[part], fits_result, tuple(notes))
        raise InputError(
            f"The mask {mask.name} is {spell_shape(mask.values.shape)} and the data is "
            f"{spell_shape(layout.scene_shape)}: give a mask of {spell_shape(whole.size)}, or of the data's shape."
        )


def _marked(mask: Scene) -> np.ndarray:
    """White in a picture, with a threshold that forgives JPEG; anything but zero in an array."""
    drawn = ~np.isnan(mask.values)
    values = np.where(drawn, mask.values, mask._origin.meta.nodata or 0)
    if mask._origin.meta.has_alpha and not drawn.all() and not values.any():
        return drawn  # black strokes on a transparent layer
    return values > values.max() / 2 if mask.value_range else values != 0


def _is_one_colour(marked: np.ndarray) -> bool:
    """Whether the channels that mark anything all mark the same, as the strokes of one brush do."""
    used = [channel for channel in np.moveaxis(marked, 3, 0) if channel.any() and not channel.all()]
    return all(np.array_equal(channel, used[0]) for channel in used)


def _covers(mask: tuple[int, ...], data: tuple[int, ...]) -> bool:
    return mask[1:3] == data[1:3] and mask[0] in (1, data[0]) and mask[3] in (1, data[3])
