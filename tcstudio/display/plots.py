"""What a line chart shows, and where its lines and ticks fall, whoever draws it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

# Middle tones, legible on the light and the dark theme, so that a change of theme redraws nothing.
INK, GRID = "#7d8796", "#7d879630"
RUN_COLOURS = ("#4f7cf0", "#e0558f", "#4ca83d", "#d98a00", "#22a7d6", "#8f6bd9", "#d9483b", "#a07d5a")
MODE_COLOURS = {"rows": "#e8703a", "columns": "#17a398", "bands": "#a368e0", "frames": "#c79a12"}

_MOST_POINTS, _MOST_SINGLE_POINTS = 250, 5000
_DECADES = 7  # a spectrum leaves out what lies further below its top, which is rounding error


@dataclass(frozen=True, eq=False)
class Series:
    """One line. `reading` is the figure shown beside its name."""

    name: str
    colour: str
    x: np.ndarray
    y: np.ndarray
    reading: str = ""
    style: Literal["line", "faint", "dots", "joined dots"] = "line"


@dataclass(frozen=True)
class Rule:
    """A dashed line across the chart at a value of x or y. A `labelled` one at x has its name beside it."""

    name: str
    axis: Literal["x", "y"]
    at: float
    colour: str = INK
    labelled: bool = False


@dataclass(frozen=True)
class Axis:
    """A span of values. It places them from 0 to 1."""

    low: float
    high: float
    log: bool
    whole: bool = False

    @classmethod
    def around(cls, values: np.ndarray, log: bool, padding: float, decades: float = math.inf) -> Axis:
        values = values[np.isfinite(values) & (values > 0 if log else True)]
        if not len(values):
            return cls(1, 10, log)
        low, high = np.log10([values.min(), values.max()]) if log else (values.min(), values.max())
        low = max(low, high - decades) if log else low
        whole = not log and bool(np.all(values == np.round(values)))
        room = padding * (high - low) or (0.5 if log else 1 if whole else 0.05 * abs(high))
        room = max(room, 1e-4 * abs(high))
        return (
            cls(10 ** (low - room), 10 ** (high + room), log)
            if log
            else cls(low - room, high + room, log, whole)
        )

    def place(self, values: np.ndarray | float) -> np.ndarray:
        if not self.log:
            return (np.asarray(values) - self.low) / (self.high - self.low)
        return np.log(np.maximum(values, self.low / 10) / self.low) / math.log(self.high / self.low)

    @property
    def ticks(self) -> dict[float, str]:
        """The labels of two to five round values, by place."""
        return {float(self.place(value)): short(value) for value in self._round_values()}

    def _round_values(self) -> list[float]:
        if self.log and self.high > 8 * self.low:
            decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            factors = (1, 3) if self.high < 200 * self.low else (1,)
            values = [f * 10.0**d for d in decades for f in factors if self.low <= f * 10.0**d <= self.high]
            return values[:: math.ceil(len(values) / 5)]
        rough = (self.high - self.low) / 4.5
        unit = 10 ** math.floor(math.log10(rough))
        step = max(next(f * unit for f in (1, 2, 5, 10) if f * unit >= rough), self.whole)
        return [n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def short(value: float, digits: int = 5) -> str:
    for size, letter in (1e9, "G"), (1e6, "M"), (1e3, "k"):
        if size <= abs(value) < 1e12:
            return f"{value / size:.{digits}g}{letter}"
    return f"{value:.2g}".replace("e-0", "e-") if 0 < abs(value) < 1e-3 else f"{value:.{digits}g}"


@dataclass(frozen=True, eq=False)
class Plot:
    """`help` is one sentence on what it shows. A series without a name has its reading as the headline."""

    title: str
    help: str
    series: Sequence[Series] = ()
    x_label: str = "iteration"
    log_x: bool = False
    log_y: bool = False
    rules: Sequence[Rule] = ()
    footnote: str = ""
    named: bool = True  # whether the lines need a legend
    wide: bool = False  # whether it asks for more room than its neighbours
    is_thinned: bool = True  # false where one point may matter, as in a spectrum

    @property
    def legend(self) -> list[dict[str, str]]:
        lines = [line for line in self.series if self.named and (line.name or line.reading)]
        return [{"name": line.name, "colour": line.colour, "reading": line.reading} for line in lines]

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        x, y = (
            np.concatenate([[r.at for r in self.rules if r.axis == n], *(getattr(s, n) for s in self.series)])
            for n in "xy"
        )
        return Axis.around(x, self.log_x, 0.04), Axis.around(
            y, self.log_y, 0.08, _DECADES * (1 if self.log_x else 3)
        )

    def points(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """Those that can be drawn, thinned to what a small chart can show."""
        kept = np.flatnonzero(np.isfinite(series.x) & np.isfinite(series.y))
        if len(kept) > (most := _MOST_POINTS if self.is_thinned else _MOST_SINGLE_POINTS):
            spacing = np.geomspace if self.log_x else np.linspace
            kept = kept[np.unique(np.rint(spacing(1, len(kept), most)).astype(int)) - 1]
        return series.x[kept].astype(float), series.y[kept].astype(float)

    def visible_points(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """The same without those that a logarithmic axis leaves out."""
        x, y = self.points(series)
        kept = (x >= self.axes[0].low) & (y >= self.axes[1].low)
        return x[kept], y[kept]
