"""The part of a file that is read: a crop, a scale, and ranges of frames and bands."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.layout import BANDS, COLUMNS, FRAMES, NAMES, ROWS, Layout, Shape

Span = slice | range | str | int | Sequence[int | None]
Crop = str | Sequence[Span]

_STRIP_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Window:
    """Ranges along the file's axes, and the factor by which the crop is scaled."""

    frames: range
    rows: range
    columns: range
    bands: range
    scale: float

    @classmethod
    def checked(
        cls,
        layout: Layout,
        crop: Crop | None = None,
        scale: float | None = None,
        frames: Span | None = None,
        bands: Span | None = None,
    ) -> Window:
        spans = crop.split(",") if isinstance(crop, str) else (None, None) if crop is None else crop
        if not isinstance(spans, Sequence) or len(spans) != 2 or any(map(_is_one_number, spans)):
            raise InputError(
                f"crop must be a row range and a column range, like '0:200,50:300', not {crop!r}."
            )
        rows, columns = _range(spans[0], ROWS, layout), _range(spans[1], COLUMNS, layout)
        if rows.step != 1 or columns.step != 1:
            raise InputError("crop takes no step: use scale to make the picture smaller.")
        if scale is not None and not (isinstance(scale, Real) and 0 < scale <= 1):
            raise InputError(f"scale must be a number above 0 and at most 1, not {scale!r}.")
        return cls(_range(frames, FRAMES, layout), rows, columns, _range(bands, BANDS, layout), scale or 1)

    @property
    def size(self) -> tuple[int, int]:
        """The rows and columns of the result."""
        return max(1, round(len(self.rows) * self.scale)), max(1, round(len(self.columns) * self.scale))

    @property
    def shape(self) -> Shape:
        """(frames, rows, columns, bands) of the result."""
        return len(self.frames), *self.size, len(self.bands)

    @property
    def is_scaled(self) -> bool:
        return self.size != (len(self.rows), len(self.columns))

    def slice_of(self, name: str) -> slice:
        span: range = getattr(self, name)
        return slice(span.start, span.stop, span.step)

    def placement(self, name: str) -> tuple[float, float]:
        """Where the result's first entry is centred along an axis of the file, and the step to the next."""
        span: range = getattr(self, name)
        if name in (FRAMES, BANDS):
            return span.start, span.step
        step = len(span) / self.size[name == COLUMNS]
        return span.start + (step - 1) / 2, step

    def describe(self, layout: Layout) -> tuple[str, ...]:
        """A note on what was left out, if anything was."""
        parts = []
        for name in NAMES:
            span: range = getattr(self, name)
            if len(span) < layout.size(name):
                steps = f" in steps of {span.step}" if span.step > 1 else ""
                parts.append(f"{name} {span[0]} to {span[-1]} of {layout.size(name)}{steps}")
        if self.is_scaled:
            parts.append(
                f"scaled from {len(self.rows)} x {len(self.columns)} to {self.size[0]} x {self.size[1]}"
            )
        return (f"This is a working copy: {'; '.join(parts)}.",) if parts else ()

    def strips(self) -> Iterator[tuple[slice, slice]]:
        """Pair strips of the result's rows with the rows of the crop that they cover, to bound memory."""
        height, source = self.size[0], len(self.rows)
        count = max(1, _STRIP_ENTRIES * height // (source * len(self.columns) * len(self.bands)))
        for start in range(0, height, count):
            stop = min(start + count, height)
            yield slice(start, stop), slice(start * source // height, -(-stop * source // height))

    def shrink(self, strip: np.ndarray, target: slice, source: slice) -> np.ndarray:
        """Scale one of the `strips` down, averaging the known entries over each new pixel's area.

        A new entry is missing if the one at its centre was, so that the share missing stays the same.
        """
        if not self.is_scaled:
            return strip
        row_edges = np.arange(target.start, target.stop + 1) * len(self.rows) / self.size[0] - source.start
        column_edges = np.linspace(0, len(self.columns), self.size[1] + 1)

        def area_sums(array: np.ndarray) -> np.ndarray:
            return _sum_between(_sum_between(array, row_edges).swapaxes(0, 1), column_edges).swapaxes(0, 1)

        missing = np.isnan(strip)
        hidden = missing[np.ix_(_centres(row_edges), _centres(column_edges))]
        return area_sums(np.where(missing, 0, strip)) / np.where(hidden, np.nan, area_sums(~missing))


def _is_one_number(span: Span | None) -> bool:
    """A crop of "200,300" is more likely meant as a size than as one pixel."""
    return isinstance(span, Real) or (isinstance(span, str) and ":" not in span)


def _centres(edges: np.ndarray) -> np.ndarray:
    return ((edges[:-1] + edges[1:]) / 2).astype(int)


def _sum_between(array: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sum along the first axis between consecutive `edges`, which may cut through entries."""
    from scipy import sparse

    cuts = np.union1d(edges, np.arange(np.ceil(edges[0]), edges[-1]))
    places = np.searchsorted(edges, cuts[:-1], side="right") - 1, cuts[:-1].astype(int)
    overlaps = sparse.csr_array((np.diff(cuts), places), shape=(len(edges) - 1, len(array)))
    return (overlaps @ array.reshape(len(array), -1)).reshape(-1, *array.shape[1:])


def _range(span: Span | None, name: str, layout: Layout) -> range:
    whole = range(layout.size(name))
    if span is None:
        return whole
    if name not in layout.scene_axes:
        raise InputError(
            f"This file is read as {', '.join(layout.axes)}, so it has no {name} to choose from."
        )
    try:
        chosen = whole[_slice(span)]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a range such as '10:40' or (10, 40), not {span!r}.") from None
    if not chosen or chosen.step < 0:
        raise InputError(
            f"{span!r} selects none of the {len(whole)} {name}: count upwards from 0:{len(whole)}."
        )
    return chosen


def _slice(span: Any) -> slice:
    if isinstance(span, slice | range):
        return slice(span.start, span.stop, span.step)
    if isinstance(span, str):
        span = [int(part) if part.strip() else None for part in span.split(":")]
    if np.size(span) > 1:
        return slice(*span)
    only = operator.index(np.ravel(span)[0] if np.size(span) else span)
    return slice(only, only + 1 or None)
