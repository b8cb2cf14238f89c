"""A plot as a still SVG picture."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from html import escape

import numpy as np

from tcstudio.display.plots import GRID, INK, Plot

_BOTTOM, _EDGE = 16, 4


def svg_url(plot: Plot, width: int, height: int) -> str:
    """A data URL of the axes and lines. The title and the legend are left to the page around it."""
    body = "".join(_shapes(plot, width, height))
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" fill="{INK}" '
        f'font-family="system-ui, sans-serif" font-size="10" stroke-linecap="round">{body}</svg>'
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def _shapes(plot: Plot, width: int, height: int) -> Iterator[str]:
    across, up = plot.axes
    left, right, bottom = 6 + 6 * max(map(len, up.ticks.values()), default=0), width - _EDGE, height - _BOTTOM

    def x_at(place: np.ndarray | float) -> np.ndarray:
        return np.round(left + np.asarray(place) * (right - left), 1)

    def y_at(place: np.ndarray | float) -> np.ndarray:
        return np.round(bottom - np.clip(place, 0, 1) * (bottom - _EDGE), 1)

    for place, label in up.ticks.items():
        yield f'<path d="M{left} {y_at(place)}H{right}" stroke="{GRID}"/>'
        yield f'<text x="{left - 4}" y="{y_at(place)}" dy="3" text-anchor="end">{escape(label)}</text>'
    for place, label in across.ticks.items():
        yield f'<text x="{x_at(place)}" y="{height - 3}" text-anchor="middle">{escape(label)}</text>'
    for rule in plot.rules:
        if rule.axis == "x":
            path = f"M{x_at(across.place(rule.at))} {_EDGE}V{bottom}"
        else:
            path = f"M{left} {y_at(up.place(rule.at))}H{right}"
        yield f'<path d="{path}" stroke="{rule.colour}" stroke-dasharray="3 4"/>'
    for series in plot.series:
        x, y = plot.points(series)
        points = [f"{a} {b}" for a, b in zip(x_at(across.place(x)), y_at(up.place(y)), strict=True)]
        pen = f'fill="none" stroke="{series.colour}" stroke-linejoin="round"'
        if points and series.style != "dots":
            weight = 'opacity="0.6"' if series.style == "faint" else 'stroke-width="2"'
            yield f'<path d="M{"L".join(points)}" {pen} {weight}/>'
        if "dots" in series.style or len(points) == 1:
            yield f'<path d="{"".join(f"M{point}h0" for point in points)}" {pen} stroke-width="5"/>'
