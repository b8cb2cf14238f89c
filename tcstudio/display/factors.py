"""A model's leading components as pictures, spectra and time courses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.damage.strokes import clip_shape
from tcstudio.display.panes import Pane
from tcstudio.display.pictures import Cut, Tone
from tcstudio.display.plots import INK, RUN_COLOURS, Plot, Rule, Series, short
from tcstudio.engine.snapshot import Iterate
from tcstudio.solvers.core.factors import Component, Factors

SHOWN = 6
"""How many components get a picture and curves."""

_NEGATIVE, _ZERO, _POSITIVE = (33, 102, 172), (247, 247, 247), (178, 24, 43)
_POWER_STEPS = 4


@dataclass(frozen=True, eq=False)
class Layer:
    """A component as `picture` times `spectrum` times `time_course`, of which the last two have unit norm.

    That is exact for a CP term. Where a component is no such product, it is the closest one.
    """

    weight: float
    picture: np.ndarray
    spectrum: np.ndarray
    time_course: np.ndarray

    @classmethod
    def of(cls, component: Component) -> Layer:
        dense = component.dense()
        frames, rows, columns, bands = clip_shape(dense.shape)
        clip = dense.reshape(frames, rows * columns, bands)
        frame, pixel, _ = np.unravel_index(np.abs(clip).argmax(), clip.shape)
        spectrum = _unit(clip[frame, pixel])
        picture = clip[frame] @ spectrum
        for _ in range(_POWER_STEPS):
            mixed = picture @ clip
            time_course = _unit(mixed @ spectrum)
            spectrum = _unit(time_course @ mixed)
            picture = time_course @ (clip @ spectrum)
        return cls(component.weight, picture.reshape(rows, columns), spectrum, time_course)

    def pixels(self) -> np.ndarray:
        """RGBA: red where the picture is positive, blue where it is negative."""
        shares = self.picture / (np.percentile(np.abs(self.picture), 99.5) or 1.0)
        stops = zip(_NEGATIVE, _ZERO, _POSITIVE, strict=True)
        planes = [np.interp(shares, (-1, 0, 1), levels) for levels in stops]
        return np.stack([*planes, np.full(shares.shape, 255)], axis=-1).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class LayerPane(Pane):
    """Its subject is `Layer.pixels`, the same for every band and frame."""

    def pixels(self, cut: Cut, tone: Tone) -> np.ndarray:
        assert isinstance(self.subject, np.ndarray)
        return self.subject[np.ix_(cut.rows, cut.columns)]


def usual_unfolding(factors: Factors) -> int | None:
    """The mode whose components are easiest to read: frames or many bands give whole pictures."""
    modes = [mode for mode, svd in (factors.unfoldings or {}).items() if len(svd.sigma)]
    order = len(factors.shape)
    preferred = ([0] if order == 4 else []) + ([order - 1] if order > 2 and factors.shape[-1] > 4 else [])
    return next((mode for mode in (*preferred, *modes) if mode in modes), None)


def components_of(factors: Factors, mode: int | None) -> list[Component]:
    """Heaviest first. Of a model that is a sum over unfoldings, those of `mode`."""
    return [each for each in factors.components() if factors.unfoldings is None or each.axes[0] == (mode,)]


def layer_panes(layers: Sequence[Layer]) -> list[Pane]:
    return [
        LayerPane(f"Component {number}", layer.pixels(), f"weight {short(layer.weight, 3)}", colour=colour)
        for number, (layer, colour) in enumerate(zip(layers, RUN_COLOURS, strict=False), start=1)
    ]


def weight_plot(components: Sequence[Component], k: int | None = None) -> Plot:
    weights = np.array([component.weight for component in components])
    line = Series("", INK, np.arange(1, len(weights) + 1), weights, f"{len(weights)} in all", "joined dots")
    rules = [] if k is None else [Rule("k", "x", min(k, len(weights)))]
    return Plot("Weights", "The norm of each component.", [line], "component", log_y=True, rules=rules)


def layer_plots(layers: Sequence[Layer], wavelengths: Sequence[float] | None = None) -> list[Plot]:
    """Spectra and time courses where the data has them; for a grey picture, its profiles."""

    def plot(title: str, across: str, curves: list[np.ndarray], x: Sequence[float] | None = None) -> Plot:
        places = np.arange(len(curves[0])) if x is None else np.array(x)
        series = [
            Series(str(number), colour, places, curve, style="joined dots" if len(curve) < 16 else "line")
            for number, (curve, colour) in enumerate(zip(curves, RUN_COLOURS, strict=False), start=1)
        ]
        return Plot(title, f"How each component varies from {across} to {across}.", series, across)

    plots = []
    if layers and len(layers[0].spectrum) > 1:
        across = "wavelength" if wavelengths else "band"
        plots.append(plot("Spectra", across, [layer.spectrum for layer in layers], wavelengths or None))
    if layers and len(layers[0].time_course) > 1:
        plots.append(plot("Time courses", "frame", [layer.time_course for layer in layers]))
    if layers and not plots:
        downs = [_unit(each.picture[:, np.abs(each.picture).sum(axis=0).argmax()]) for each in layers]
        acrosses = [
            _unit(down @ each.picture, signed=False) for down, each in zip(downs, layers, strict=True)
        ]
        plots += [plot("Left vectors", "row", downs), plot("Right vectors", "column", acrosses)]
    return plots


def factor_figure(snapshot: Iterate) -> Any:
    """The leading components as a HoloViews layout: their pictures, weights, spectra and time courses."""
    import holoviews as hv

    from tcstudio.display.figures import curves

    problem, model = snapshot.plan.problem, snapshot.model
    if model is None:
        raise InputError(
            f"This run of {snapshot.plan.settings.method.name} has no factors to plot: "
            "use a low-rank method such as nort or enr, without tiles."
        )
    components = components_of(model.factors, usual_unfolding(model.factors))
    if not components:
        raise InputError("The model has rank 0, so there are no factors to plot: lower strength or lam.")
    layers = [Layer.of(each) for each in components[:SHOWN]] if problem.is_gridded else []
    wavelengths = problem.scene.wavelengths if problem.scene else None
    plots = [weight_plot(components), *layer_plots(layers, wavelengths)]
    charts, pictures = [curves(plot) for plot in plots], []
    for pane, layer in zip(layer_panes(layers), layers, strict=True):
        rows, columns = layer.picture.shape
        size = {"frame_width": 300, "frame_height": int(np.clip(300 * rows / columns, 60, 600))}
        picture = hv.RGB(pane.subject, bounds=(0, 0, columns, rows), label=pane.title)
        title = f"{pane.title}, {pane.caption}"
        pictures.append(picture.opts(title=title, xaxis=None, yaxis=None, backend="bokeh", **size))
    return hv.Layout([*pictures, *charts]).cols(3).opts(shared_axes=False, backend="bokeh")


def _unit(vector: np.ndarray, signed: bool = True) -> np.ndarray:
    """With unit norm. A factor's sign is free, so if `signed` its largest entry is made positive."""
    sign = -1 if signed and vector[np.abs(vector).argmax()] < 0 else 1
    return sign * vector / (np.linalg.norm(vector) or 1.0)
