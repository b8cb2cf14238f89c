"""A result as HoloViews figures, for a notebook or a slide."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.loaded import is_in_notebook
from tcstudio.data.scene import Scene
from tcstudio.display.noise import has_band_noise, noise_plots
from tcstudio.display.plots import RUN_COLOURS, Plot
from tcstudio.display.progress import progress_plots, rank_plot
from tcstudio.display.report import result_panes
from tcstudio.display.spectra import penalty_plots, spectrum_plots

if TYPE_CHECKING:
    from tcstudio.engine.result import Result

NAMES = ("pictures", "ranks", "metrics", "singular-values", "factors", "penalty", "noise")
_PICTURE_WIDTH, _MOST_PIXELS = 300, 1200
_FONT_SIZES = {"title": "13pt", "labels": "11pt", "ticks": "10pt", "legend": "10pt"}


def figure(result: Result, name: str) -> Any:
    """One of `NAMES`: an overlay of curves for "ranks", and otherwise a layout."""
    if name not in NAMES:
        raise InputError(f"There is no plot {name!r}. Choose from: {', '.join(NAMES)}.")
    hv = _holoviews()
    if name == "factors":
        from tcstudio.display.factors import factor_figure

        return factor_figure(result.snapshot)
    if name == "ranks":
        _ = result.ranks  # some plans leave them out of the history until they are read
        return curves(rank_plot(result.snapshot.history.columns(), result.snapshot))
    parts = _pictures(result) if name == "pictures" else [curves(plot) for plot in _plots(result, name)]
    return (
        hv.Layout(parts)
        .cols(4 if name == "pictures" else 3)
        .opts(shared_axes=name == "pictures", backend="bokeh")
    )


def curves(plot: Plot) -> Any:
    """A plot as an overlay with a title, a legend and labelled axes. Its curves hold every point."""
    hv = _holoviews()
    x, y = hv.Dimension("x", label=plot.x_label), hv.Dimension("y", label=plot.title)
    layers = []
    for series in plot.series:
        kept = np.isfinite(series.y) & ((series.y >= plot.axes[1].low) | (not plot.log_y))
        points, style = (series.x[kept], series.y[kept]), {"color": series.colour, "backend": "bokeh"}
        if series.style != "dots":
            curve = hv.Curve(points, x, y, label=series.name)
            layers.append(
                curve.opts(line_width=1 if series.style == "faint" else 2.5, tools=["hover"], **style)
            )
        if "dots" in series.style or kept.sum() == 1:
            layers.append(hv.Scatter(points, x, y, label=series.name).opts(size=6, **style))
    for rule in plot.rules:
        line = (hv.VLine if rule.axis == "x" else hv.HLine)(rule.at)
        layers.append(line.opts(color=rule.colour, line_dash="dashed", line_width=1, backend="bokeh"))
    return hv.Overlay(layers).opts(
        title=plot.title,
        logx=plot.log_x,
        logy=plot.log_y,
        frame_width=340,
        frame_height=250,
        show_grid=True,
        legend_position="bottom",
        fontsize=_FONT_SIZES,
        backend="bokeh",
    )


def _plots(result: Result, name: str) -> Sequence[Plot]:
    last = result.snapshot
    plan = last.plan
    if name == "metrics":
        plots = progress_plots(result.history, last, plan.reference is not None, RUN_COLOURS[0])
        return [plot for plot in plots if plot.series and plot.title != rank_plot({}, None).title]
    if name == "penalty":
        penalty, keywords = plan.settings.penalty, plan.settings.solver_keywords()
        if penalty is None:
            raise InputError(
                f"{plan.settings.method.name} has no penalty to plot: use a method such as nort."
            )
        label = penalty if isinstance(penalty, str) else type(penalty).__name__
        strength = keywords["strength"] if isinstance(keywords.get("strength"), float) else 1.0
        return penalty_plots({label: (keywords["penalty"], RUN_COLOURS[0])}, strength)
    scene, truth = _scene(result, name), plan.problem.reference
    if name == "noise":
        if not has_band_noise(last):
            raise InputError(
                "This result has no noise level for each band: recover a cube with noise='auto'."
            )
        return noise_plots(scene, last)
    return spectrum_plots(scene, truth if isinstance(truth, Scene) else None, last)


def _pictures(result: Result) -> list[Any]:
    _scene(result, "pictures")
    panes, tone = result_panes(result)
    cut = tone.overview(_MOST_PIXELS)
    rows, columns = cut.rows.stop, cut.columns.stop
    height = min(max(round(_PICTURE_WIDTH * rows / columns), 60), 3 * _PICTURE_WIDTH)
    pictures = []
    for pane in panes:
        scale = f", {bar.low} to {bar.high}" if (bar := pane.colour_bar(cut, tone)) else ""
        picture = _holoviews().RGB(
            tone.upright(pane.pixels(cut, tone)), bounds=(0, 0, columns, rows), label=pane.title
        )
        size = {"frame_width": _PICTURE_WIDTH, "frame_height": height, "fontsize": _FONT_SIZES}
        pictures.append(
            picture.opts(title=pane.title + scale, xaxis=None, yaxis=None, backend="bokeh", **size)
        )
    return pictures


def _scene(result: Result, name: str) -> Scene:
    problem = result.snapshot.plan.problem
    if problem.scene is None or not problem.is_gridded:
        raise InputError(f"The plot {name!r} needs a picture, cube or video: try 'ranks' or 'metrics'.")
    return problem.scene


@cache
def _holoviews() -> Any:
    """HoloViews with its Bokeh backend, ready to show figures if this is a notebook."""
    import holoviews as hv
    import holoviews.plotting.bokeh

    if is_in_notebook():
        hv.extension("bokeh", logo=False, inline=True)
    return hv
