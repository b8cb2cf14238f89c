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
from bokeh.models import HoverTool

from tcstudio.display.plots import Plot, Rule, Series

_ENDS = ["x0", "y0", "x1", "y1"]
_COLUMNS = [*_ENDS, "x", "y", "width", "colour", "name"]
_WIDTHS = {"line": 2.0, "faint": 1.0, "joined dots": 2.0}
_DOT, _SPECK = 5.0, 1e-3  # browsers draw no cap on a line of no length
_DASHES = np.linspace(0, 1, 26).reshape(-1, 2).T


class Chart:
    """Its plot is updated in place, so nothing flickers.

    A live figure can change neither its scales nor its number of layers. So one element of segments holds
    all the lines, placed from 0 to 1. The card around it draws the ticks, since Bokeh lays out the whole page
    again when a label changes. New lines go straight to the plot's data source: through a `Pipe` each chart
    costs 50 ms a frame, for which the solver has to wait.
    """

    def __init__(self) -> None:
        self._table = _table([])
        self._ticks: list[list[tuple[float, str]]] = [[], []]
        self._plots: WeakSet[Any] = WeakSet()
        chart = proxy(self)  # HoloViews keeps options in a global table, which would keep the chart alive
        ends = [hv.Dimension(name, range=(0, 1)) for name in _ENDS]
        lines = hv.Segments([], ends).opts(
            backend="bokeh",
            line_cap="round",
            responsive=True,
            border=0,
            toolbar=None,
            default_tools=[],
            hooks=[lambda drawn, element: chart._adopt(drawn)],
        )
        self.pane = pn.pane.HoloViews(
            lines, backend="bokeh", linked_axes=False, sizing_mode="stretch_both", margin=0
        )

    def show(self, plot: Plot) -> None:
        parts = [part for series in plot.series for part in _strokes(plot, series)]
        table = _table([*(_dashes(plot, rule) for rule in plot.rules), *parts] if parts else [])
        self._ticks = [list(axis.ticks.items()) if parts else [] for axis in plot.axes]
        if any(not np.array_equal(table[name], self._table[name]) for name in table):
            self._table = table
            for drawn in list(self._plots):
                if (document := drawn.state.document) and document.session_context:
                    document.add_next_tick_callback(partial(self._fill, drawn))
                else:
                    self._fill(drawn)

    def card(self, plot: Plot) -> dict[str, Any]:
        """The words around the lines, and the ticks that go with those last shown."""
        drawn = bool(self._table["name"])
        return {
            "title": plot.title,
            "help": plot.help,
            "footnote": plot.footnote or (plot.x_label if drawn else ""),
            "empty": not drawn,
            "legend": plot.legend,
            "ticks": self._ticks,
        }

    def _adopt(self, drawn: Any) -> None:
        """HoloViews calls this for each place in which the chart is shown."""
        self._plots.add(drawn)
        _style(drawn.state)
        self._fill(drawn)
        drawn.handles["glyph"].update(line_color="colour", line_width="width")

    def _fill(self, drawn: Any) -> None:
        drawn.handles["source"].data = self._table


def _style(figure: Any) -> None:
    formats: dict[str, Any] = {"@x": "printf", "@y": "printf"}
    figure.add_tools(HoverTool(tooltips="@name <b>@y{%.4g}</b> at @x{%.4g}", formatters=formats, limit=1))
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    figure.update(left=[], below=[], center=[])
    figure.output_backend = "canvas"  # for so few lines WebGL is slower, and far slower without a GPU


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
