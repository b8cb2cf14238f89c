"""Live HoloViews charts, side by side in cards."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakSet, proxy

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
import param
from bokeh import models
from bokeh.core.properties import value
from bokeh.models.annotations.labels import LabelSet
from panel.custom import Children, JSComponent
from panel.io.notebook import push_on_root

from tcstudio.display.plots import INK, Plot
from tcstudio.lab.job import Job
from tcstudio.ui.assets import script, styles
from tcstudio.ui.component import OwnStyles
from tcstudio.ui.session import Session
from tcstudio.ui.throttle import Detail
from tcstudio.ui.view import View

_LINE_WIDTHS = {"line": 2.0, "faint": 1.0, "joined dots": 2.0}
_DOT, _HOVER_TARGET = 5.0, 9.0
_FONT = "system-ui, sans-serif"
_TICK_FORMAT = """
    const units = [[1e9, "G"], [1e6, "M"], [1e3, "k"]];
    const [size, letter] = units.find(([size]) => Math.abs(tick) >= Math.max(size, 1e4)) ?? [1, ""];
    const number = Number((tick / size).toPrecision(6));
    const isExtreme = number && (Math.abs(number) < 1e-3 || Math.abs(number) >= 1e4);
    return (isExtreme ? number.toExponential() : number) + letter;
"""

Table = dict[str, Any]


class ChartCards(OwnStyles, JSComponent):
    figures = Children()
    described = param.String(doc="The words around the figures, as JSON.")

    _esm = script("charts")
    _stylesheets = styles("native", "charts")


class Charts(View):
    """Shows what `plots` returns. If they are of one run, `job` returns it, and they are marked when stale.

    With `alone` they also say which settings made them.
    """

    def __init__(
        self,
        session: Session,
        plots: Callable[[], Sequence[Plot]],
        job: Callable[[], Job | None] = lambda: None,
        alone: bool = False,
    ) -> None:
        super().__init__(session)
        self._plots, self._job, self._alone = plots, job, alone
        self._figures: list[Figure] = []
        classes = ["charts", "single"] if alone else ["charts"]
        self.layout = ChartCards(sizing_mode="stretch_both", margin=0, css_classes=classes)

    def refresh(self) -> None:
        if self.session.detail < Detail.CHARTS:
            return
        plots, job = self._plots(), self._job()
        figures = [*self._figures]
        for index, plot in enumerate(plots):
            if index == len(figures) or not figures[index].can_show(plot):
                figures[index : index + 1] = [Figure(plot.log_x, plot.log_y)]
            figures[index].show(plot)
        described = {
            "cards": [_card(plot) for plot in plots],
            "label": job.label if job else "",
            "shows_label": self._alone,
            "stale": job is not None and self.workspace.is_stale(job),
        }
        self.layout.described = json.dumps(described)
        if figures != self._figures:
            self._figures, self.layout.figures = figures, [figure.pane for figure in figures]

    def still(self) -> list[str | Plot]:
        return list(self._plots())


class Figure:
    """A HoloViews plot that can show any `Plot` with these scales, and is updated in place.

    New values go straight to the plot's data sources. Through a `Pipe` each chart costs 50 ms an update, for
    which the solver has to wait, and the number of lines could not change.
    """

    def __init__(self, log_x: bool, log_y: bool) -> None:
        self._log_x, self._log_y = log_x, log_y
        self._tables = _tables(Plot("", ""))
        self._is_whole = {"x": False, "y": False}
        self._rendered: WeakSet[Any] = WeakSet()
        figure = proxy(self)  # HoloViews keeps options in a global table, which would keep this alive
        points = hv.Scatter([], hv.Dimension("x", range=(1, 10)), hv.Dimension("y", range=(1, 10))).opts(
            backend="bokeh",
            logx=log_x,
            logy=log_y,
            responsive=True,
            toolbar=None,
            default_tools=[],
            hooks=[lambda rendered, element: figure.adopt(rendered)],
        )
        self.pane = pn.pane.HoloViews(
            points, backend="bokeh", linked_axes=False, sizing_mode="stretch_both", margin=0
        )

    def can_show(self, plot: Plot) -> bool:
        return (plot.log_x, plot.log_y) == (self._log_x, self._log_y)

    def show(self, plot: Plot) -> None:
        tables = _tables(plot)
        changed = [name for name in tables if not _is_same(tables[name], self._tables[name])]
        self._tables = tables
        self._is_whole = {axis: bool(np.all(tables["points"][axis] % 1 == 0)) for axis in "xy"}
        for rendered in list(self._rendered) if changed else ():
            document = rendered.state.document
            if document and document.session_context and document is not pn.state.curdoc:
                document.add_next_tick_callback(partial(self._fill, rendered, changed))
            else:
                self._fill(rendered, changed)
                if rendered.root is not None and rendered.comm is not None:
                    push_on_root(rendered.root.ref["id"])

    def adopt(self, rendered: Any) -> None:
        """Finish the Bokeh figure that HoloViews has made for one place in which the chart is shown."""
        if rendered not in self._rendered:
            self._rendered.add(rendered)
            _add_layers(rendered.state, rendered.handles)
            _style(rendered.state)
        self._fill(rendered, list(self._tables))

    def _fill(self, rendered: Any, names: list[str]) -> None:
        for name in names:
            source = rendered.handles[name]
            source.data.update(self._tables[name])  # unlike an assignment, this has no models recounted
        for axis, log in ("x", self._log_x), ("y", self._log_y):
            if not log:
                rendered.handles[f"{axis}axis"].ticker.min_interval = float(self._is_whole[axis])


def _card(plot: Plot) -> dict[str, Any]:
    drawn = any(len(plot.points(series)[0]) for series in plot.series)
    return {
        "title": plot.title,
        "help": plot.help,
        "footnote": plot.footnote or (plot.x_label if drawn else ""),
        "empty": not drawn,
        "legend": plot.legend,
        "wide": plot.wide or len(plot.legend) > 2,
    }


def _tables(plot: Plot) -> dict[str, Table]:
    """The columns of each data source."""
    drawn = [(series, *plot.visible_points(series)) for series in plot.series]
    lines = [(series, x, y) for series, x, y in drawn if series.style != "dots"]
    each = [(series, "dots" in series.style or len(x) == 1) for series, x, _ in drawn for _ in x]
    tables: dict[str, Table] = {
        "points": {
            "x": np.concatenate([np.zeros(0), *(x for _, x, _ in drawn)]),
            "y": np.concatenate([np.zeros(0), *(y for _, _, y in drawn)]),
            "name": [series.name for series, _ in each],
            "colour": [series.colour for series, _ in each],
            "size": np.array([_DOT if is_dot else _HOVER_TARGET for _, is_dot in each], np.float32),
            "alpha": np.array([is_dot for _, is_dot in each], np.float32),
        },
        "lines": {
            "xs": [x for _, x, _ in lines],
            "ys": [y for _, _, y in lines],
            "colour": [series.colour for series, _, _ in lines],
            "width": [_LINE_WIDTHS[series.style] for series, _, _ in lines],
        },
    }
    if not each:  # Bokeh warns about ranges that have no data to follow
        tables["lines"] = {"xs": [np.ones(1)], "ys": [np.ones(1)], "colour": [INK], "width": [0.0]}
    for axis in "xy":
        rules = [rule for rule in plot.rules if rule.axis == axis and each]
        tables[f"{axis} rules"] = {
            "at": [float(rule.at) for rule in rules],
            "name": [rule.name for rule in rules],
            "text": [rule.name if rule.labelled else "" for rule in rules],
            "colour": [rule.colour for rule in rules],
        }
    return tables


def _is_same(one: Table, other: Table) -> bool:
    """A line's arrays repeat the points, so they are compared by their lengths and sums."""

    def digest(column: Any) -> Any:
        return [(len(item), item.sum()) if isinstance(item, np.ndarray) else item for item in column]

    return all(
        np.array_equal(column, other[name])
        if isinstance(column, np.ndarray)
        else digest(column) == digest(other[name])
        for name, column in one.items()
    )


def _add_layers(figure: Any, handles: dict[str, Any]) -> None:
    """HoloViews has drawn the points, which answer the pointer. Add the lines and the dashed rules."""
    points, empty = handles["glyph_renderer"], _tables(Plot("", ""))
    handles["points"] = handles["source"]
    handles["points"].data = empty["points"]
    handles.update({name: models.ColumnDataSource(empty[name]) for name in ("lines", "x rules", "y rules")})
    dot: Table = {"fill_color": "colour", "line_color": None}
    points.update(
        glyph=models.Scatter(size="size", fill_alpha="alpha", **dot),
        hover_glyph=models.Scatter(size=_DOT + 2, **dot),
        selection_glyph=None,
        nonselection_glyph=None,
        muted_glyph=None,
    )
    dashed: Table = {"line_color": "colour", "line_dash": [3, 4]}
    layers = {
        "lines": models.MultiLine(line_color="colour", line_width="width", line_join="round"),
        "x rules": models.VSpan(x="at", **dashed),
        "y rules": models.HSpan(y="at", **dashed),
    }
    for name, glyph in layers.items():
        figure.add_glyph(handles[name], glyph, name=name)
    words: Table = {
        "text_color": INK,
        "text_font": value(_FONT),
        "text_font_size": "10px",
        "text_baseline": "top",
    }
    figure.add_layout(
        LabelSet(
            x="at", y=3, y_units="screen", x_offset=2, angle=np.pi / 2, source=handles["x rules"], **words
        )
    )
    formats: dict[str, Any] = {"@x": "printf", "@y": "printf"}
    tooltip = "@name <b>@y{%.4g}</b> at @x{%.4g}"
    zoom = models.BoxZoomTool()
    figure.add_tools(
        zoom, models.HoverTool(tooltips=tooltip, formatters=formats, limit=1, renderers=[points])
    )
    figure.toolbar.active_drag = zoom


def _style(figure: Any) -> None:
    """The ranges follow the data until the user zooms."""
    figure.update(
        x_range=models.DataRange1d(range_padding=0.06),
        y_range=models.DataRange1d(range_padding=0.14),
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=None,
        title=None,
        min_border=4,
        min_border_left=40,
        min_border_right=12,
        output_backend="canvas",  # for so few lines WebGL is slower, and far slower without a GPU
    )
    formatter = models.CustomJSTickFormatter(code=_TICK_FORMAT)
    for axis in figure.axis:
        axis.update(
            axis_label=None,
            axis_line_color=None,
            major_tick_line_color=None,
            major_tick_out=0,
            minor_tick_line_color=None,
            minor_tick_out=0,
            major_label_text_color=INK,
            major_label_text_font=_FONT,
            major_label_text_font_size="11px",
            formatter=formatter,
            major_label_policy=models.NoOverlap(min_distance=4),
        )
        axis.ticker.update(desired_num_ticks=4, mantissas=[1, 2, 5])
    figure.xaxis[0].ticker.desired_num_ticks = 3
    figure.xgrid.visible = False
    figure.ygrid.update(visible=True, grid_line_color=INK, grid_line_alpha=0.2)
