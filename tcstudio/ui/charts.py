"""A live HoloViews chart that can show any `Plot`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any
from weakref import WeakSet, proxy

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
from bokeh.models import FixedTicker, HoverTool

from tcstudio.display.plots import GRID, INK, Plot, Rule, Series

_ENDS = ["x0", "y0", "x1", "y1"]
_COLUMNS = [*_ENDS, "x", "y", "width", "colour", "name"]
_WIDTHS = {"line": 2.0, "faint": 1.0, "joined dots": 2.0}
_DOT, _SPECK = 5.0, 1e-3  # browsers draw no cap on a line of no length
_DASHES = np.linspace(0, 1, 26).reshape(-1, 2).T


class Chart:
    """Its plot is updated in place, so nothing flickers.

    A live figure can change neither its scales nor its number of layers. So one element of segments holds
    all the lines, placed from 0 to 1, and the ticks are labelled to suit. New lines go straight to the plot's
    data source: through a `Pipe` each chart costs 50 ms a frame, for which the solver has to wait.
    """

    def __init__(self) -> None:
        self._table = _table([])
        self._ticks: list[dict[float, str]] = [{}, {}]
        self._plots: WeakSet[Any] = WeakSet()
        chart = proxy(self)  # HoloViews keeps options in a global table, which would keep the chart alive
        ends = [hv.Dimension(name, range=(0, 1)) for name in _ENDS]
        lines = hv.Segments([], ends).opts(
            backend="bokeh",
            line_cap="round",
            responsive=True,
            show_grid=True,
            toolbar=None,
            default_tools=[],
            xlabel="",
            ylabel="",
            hooks=[lambda drawn, element: chart._adopt(drawn)],
        )
        self.pane = pn.pane.HoloViews(
            lines, backend="bokeh", linked_axes=False, sizing_mode="stretch_both", margin=0
        )

    def show(self, plot: Plot) -> dict[str, Any]:
        """Draw the lines, and return the words for the card around them."""
        parts = [part for series in plot.series for part in _strokes(plot, series)]
        table = _table([*(_dashes(plot, rule) for rule in plot.rules), *parts] if parts else [])
        ticks = [axis.ticks if parts else {} for axis in plot.axes]
        if ticks != self._ticks or any(not np.array_equal(table[name], self._table[name]) for name in table):
            self._table, self._ticks = table, ticks
            for drawn in list(self._plots):
                if (document := drawn.state.document) and document.session_context:
                    document.add_next_tick_callback(partial(self._fill, drawn))
                else:
                    self._fill(drawn)
        return {
            "title": plot.title,
            "help": plot.help,
            "footnote": plot.footnote or (plot.x_label if parts else ""),
            "empty": not parts,
            "legend": plot.legend,
        }

    def _adopt(self, drawn: Any) -> None:
        """HoloViews calls this for each place in which the chart is shown."""
        self._plots.add(drawn)
        _style(drawn.state)
        self._fill(drawn)
        drawn.handles["glyph"].update(line_color="colour", line_width="width")

    def _fill(self, drawn: Any) -> None:
        drawn.handles["source"].data = self._table
        for name, ticks in zip(("xaxis", "yaxis"), self._ticks, strict=True):
            drawn.handles[name].ticker.ticks = list(ticks)
            drawn.handles[name].major_label_overrides = ticks


def _style(figure: Any) -> None:
    formats: dict[str, Any] = {"@x": "printf", "@y": "printf"}
    figure.add_tools(HoverTool(tooltips="@name <b>@y{%.4g}</b> at @x{%.4g}", formatters=formats, limit=1))
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    figure.update(min_border=4, min_border_right=12, min_border_left=34)
    figure.xgrid.visible = False
    for axis in figure.axis:
        axis.update(axis_line_color=None, major_tick_line_color=None, major_tick_out=0, ticker=FixedTicker())
        axis.update(major_label_text_color=INK, major_label_text_font_size="11px")
    figure.ygrid.update(grid_line_color=GRID, ticker=figure.yaxis[0].ticker)


def _strokes(plot: Plot, series: Series) -> Iterator[dict[str, Any]]:
    """Each point joined to the one before it; a dot is a very short, thick line."""
    x, y = plot.points(series)
    if not len(x):
        return
    across, up = plot.axes[0].place(x), plot.axes[1].place(y)
    common = {"x1": across, "y1": up, "x": x, "y": y, "colour": series.colour, "name": series.name}
    if series.style != "dots":
        before = np.maximum(np.arange(len(x)) - 1, 0)
        yield {**common, "x0": across[before], "y0": up[before], "width": _WIDTHS[series.style]}
    if "dots" in series.style or len(x) == 1:
        yield {**common, "x0": across - _SPECK, "y0": up, "width": _DOT}


def _dashes(plot: Plot, rule: Rule) -> dict[str, Any]:
    fixed, along = ("x", "y") if rule.axis == "x" else ("y", "x")
    at = np.full(_DASHES.shape[1], plot.axes[fixed == "y"].place(rule.at))
    ends = {f"{fixed}0": at, f"{fixed}1": at, f"{along}0": _DASHES[0], f"{along}1": _DASHES[1]}
    return {**ends, "x": rule.at, "y": rule.at, "width": 1.0, "colour": rule.colour, "name": rule.name}


def _table(parts: list[dict[str, Any]]) -> dict[str, Any]:
    def column(name: str) -> Any:
        values = np.concatenate(
            [np.broadcast_to(part[name], len(part["x0"])) for part in parts] or [np.zeros(0)]
        )
        return values.tolist() if name in ("colour", "name") else values

    return {name: column(name) for name in _COLUMNS}
