"""Small live line charts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
import param
from bokeh.models import HoverTool, PrintfTickFormatter
from panel.custom import Child

from tcstudio.ui.component import Component, script, styles

# Middle tones, legible on the light and the dark theme, so that a change of theme redraws nothing.
_INK, _GRID = "#7d8796", "#7d879630"
_MOST_POINTS = 300


@dataclass(frozen=True, eq=False)
class Series:
    """One line. `reading` is the figure shown beside its name."""

    name: str
    colour: str
    x: np.ndarray
    y: np.ndarray
    reading: str


class Chart(Component):
    """A titled card with a HoloViews plot that `show` updates in place."""

    title = param.String()
    help = param.String()
    footnote = param.String()
    legend = param.List()
    plot = Child()

    _esm = script("chart")
    _stylesheets = styles("chart")

    def __init__(
        self, title: str, help: str, *, x: str = "iteration", log_x: bool = False, log_y: bool = False, **params: Any
    ) -> None:
        self._x, self._log_x, self._log_y = x, log_x, log_y
        self._segments = _segments((), log_y)
        self._pipe = hv.streams.Pipe(data=self._segments)
        lines = hv.DynamicMap(self._element, streams=[self._pipe])
        plot = pn.pane.HoloViews(lines, backend="bokeh", linked_axes=False, sizing_mode="stretch_both", margin=0)
        super().__init__(title=title, help=help, plot=plot, sizing_mode="stretch_both", **params)

    def show(self, series: Sequence[Series], footnote: str = "") -> None:
        legend = [{"name": line.name, "colour": line.colour, "reading": line.reading} for line in series]
        self.param.update(legend=legend, footnote=footnote or self._x)
        segments = _segments(series, self._log_y)
        if not all(np.array_equal(segments[key], self._segments[key]) for key in segments):
            self._segments = segments
            self._pipe.send(segments)

    def _element(self, data: dict[str, np.ndarray]) -> hv.Segments:
        """One element holds every line, since the members of a live overlay cannot come and go."""
        x, y = np.append(data["x0"], data["x1"]), np.append(data["y0"], data["y1"])
        across = hv.Dimension("x0", range=_limits(x, self._log_x, 0.03) if self._log_x else (0, x.max(initial=10) * 1.02))
        up = hv.Dimension("y0", range=_limits(y, self._log_y, 0.08))
        return hv.Segments(data, [across, up, "x1", "y1"], ["colour", "name"]).opts(
            backend="bokeh",
            color="colour",
            line_width=2,
            line_cap="round",
            logx=self._log_x,
            logy=self._log_y,
            framewise=True,
            responsive=True,
            show_grid=True,
            show_legend=False,
            toolbar=None,
            default_tools=[],
            xlabel="",
            ylabel="",
            hooks=[self._style],
        )

    def _style(self, plot: Any, element: hv.Segments) -> None:
        figure = plot.state
        if figure.tools:
            return
        figure.add_tools(HoverTool(tooltips=f"@name <b>@y1{{%.4g}}</b> at {self._x} @x1{{%.4g}}",
                                   formatters={"@x1": "printf", "@y1": "printf"}, line_policy="next"))
        figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None, min_border=6)
        figure.update(min_border_right=12, min_border_left=36)
        figure.xgrid.visible = False
        figure.ygrid.grid_line_color = _GRID
        for axis in figure.axis:
            axis.update(axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None)
            axis.update(major_label_text_color=_INK, major_label_text_font_size="11px", major_tick_out=0)
            axis.update(major_label_text_font="system-ui", formatter=PrintfTickFormatter(format="%.4g"))
            axis.ticker.desired_num_ticks = 4


def _segments(series: Sequence[Series], positive: bool) -> dict[str, np.ndarray]:
    """Each point joined to the one before it; the first, joined to itself, shows as a dot."""
    rows = []
    for line in series:
        kept = np.flatnonzero(np.isfinite(line.y) & (line.y > 0 if positive else True))
        if len(kept) > _MOST_POINTS:
            kept = kept[np.linspace(0, len(kept) - 1, _MOST_POINTS).astype(int)]
        for start, end in zip(np.append(kept[:1], kept[:-1]), kept, strict=True):
            rows.append((line.x[start], line.y[start], line.x[end], line.y[end], line.colour, line.name))
    kinds = {"x0": float, "y0": float, "x1": float, "y1": float, "colour": str, "name": str}
    return {key: np.array([row[i] for row in rows], kind) for i, (key, kind) in enumerate(kinds.items())}


def _limits(values: np.ndarray, log: bool, padding: float) -> tuple[float, float]:
    if not len(values):
        return 1.0, 10.0
    low, high = np.log10([values.min(), values.max()]) if log else (values.min(), values.max())
    room = padding * (high - low) or (0.5 if log else 0.05 * abs(high) or 1.0)
    return (10 ** (low - room), 10 ** (high + room)) if log else (low - room, high + room)
