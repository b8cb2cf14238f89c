"""Plots that look closer: one pixel through the bands and frames, and the error of each band and frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcstudio.damage.strokes import clip_shape
from tcstudio.display.coordinates import coordinates
from tcstudio.display.panes import uncertainty_of
from tcstudio.display.plots import INK, MODE_COLOURS, Plot, Series
from tcstudio.engine.snapshot import Iterate
from tcstudio.experiment.scenario import Case
from tcstudio.io.layout import NAMES

_FRAMES, _COLUMNS, _BANDS = 0, 2, 3
_BAND = "#8f9bb0"
_OBSERVED = "#d98a00"
_LARGEST = 2e7  # entries; of more, only every few rows are measured


class Entry(NamedTuple):
    frame: int
    row: int
    column: int
    band: int


def pixel_plots(case: Case, snapshot: Iterate | None, entry: Entry, colour: str) -> list[Plot]:
    """The spectrum and the time course through an entry; for a grey picture, its row."""
    shape = clip_shape(case.scene.values.shape)
    axes = [axis for axis in (_BANDS, _FRAMES) if shape[axis] > 1] or [_COLUMNS]
    return [_profile(case, snapshot, entry, axis, colour) for axis in axes]


def _profile(case: Case, snapshot: Iterate | None, entry: Entry, axis: int, colour: str) -> Plot:
    shape = clip_shape(case.scene.values.shape)
    line = [np.arange(shape[axis]) if other == axis else at for other, at in enumerate(entry)]
    positions = np.ravel_multi_index(line, shape)  # type: ignore[arg-type]
    x, x_label = coordinates(case.scene, NAMES[axis])
    series, place = [], f"row {entry.row}" + ("" if axis == _COLUMNS else f", column {entry.column}")
    if case.truth is not None:
        series.append(Series("true", INK, x, case.truth.values.flat[positions]))
    if snapshot is not None:
        series.append(Series("recovered", colour, x, (ours := snapshot.at(positions))))
        if (deviations := uncertainty_of(snapshot)) is not None:
            reach = 1.96 * deviations.flat[positions]
            series.append(Series("95 % band", _BAND, x, ours + reach, style="faint"))
            series.append(Series("", _BAND, x, ours - reach, style="faint"))
    series.append(Series("observed", _OBSERVED, x, case.damaged.values.flat[positions], style="dots"))
    title = {_BANDS: "Spectrum", _FRAMES: "Time course", _COLUMNS: "Profile"}[axis]
    if axis == _FRAMES and shape[_BANDS] > 1:
        place += f", band {entry.band}"
    help = "The values at the marked pixel; click a picture to choose another."
    return Plot(title, help, series, x_label, footnote=f"{x_label}, at {place}", is_thinned=False)


def error_plots(case: Case, snapshot: Iterate | None) -> list[Plot]:
    """PSNR for each band and frame, and the spectral angle of a cube. They need a reference."""
    if case.truth is None:
        return []
    shape = clip_shape(case.scene.values.shape)
    slices = [(axis, name) for axis, name in ((_BANDS, "band"), (_FRAMES, "frame")) if shape[axis] > 1]
    lines: dict[int, list[Series]] = {axis: [] for axis, _ in slices}
    angles = []
    if snapshot is not None and (reference := snapshot.plan.reference) is not None:
        step = int(np.ceil(np.prod(shape) / _LARGEST))
        ours, true = (values.reshape(shape)[:, ::step] for values in (snapshot.values, reference.values))
        for axis, name in slices:
            psnr = psnr_along(ours, true, axis, reference.data_range)
            worst = f"worst {np.nanmin(psnr):.1f} dB" if np.isfinite(psnr).any() else ""
            style = "joined dots" if len(psnr) <= 40 else "line"
            x = coordinates(case.scene, NAMES[axis])[0]
            lines[axis] = [Series("", MODE_COLOURS[f"{name}s"], x, psnr, worst, style)]  # type: ignore[arg-type]
        if shape[_BANDS] > 3 and len(degrees := spectral_angles(ours, true)):
            shares = np.linspace(0, 100, 101)
            mean = f"mean {degrees.mean():.2f}°"
            angles = [Series("", MODE_COLOURS["bands"], shares, np.percentile(degrees, shares), mean)]
    plots = [
        Plot(
            f"PSNR per {name}",
            f"The PSNR of each {name} alone.",
            lines[axis],
            coordinates(case.scene, NAMES[axis])[1],
        )
        for axis, name in slices
    ]
    if shape[_BANDS] > 3:
        help = "The angle in degrees between each pixel's true and recovered spectrum, smallest first."
        plots.append(Plot("Spectral angle", help, angles, "% of the pixels"))
    return plots


def psnr_along(values: np.ndarray, reference: np.ndarray, axis: int, data_range: float) -> np.ndarray:
    """The PSNR of each slice along an axis, over the entries that the reference has."""
    others = tuple(other for other in range(values.ndim) if other != axis)
    squares = np.square((values - reference) / data_range)
    known = ~np.isnan(squares)
    with np.errstate(divide="ignore", invalid="ignore"):
        return -10 * np.log10(squares.sum(others, float, where=known) / known.sum(others))


def spectral_angles(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """In degrees, for each pixel whose two spectra are complete and not zero."""
    pairs = (values, reference), (values, values), (reference, reference)
    cross, ours, true = (np.einsum("...b,...b", a, b, dtype=float) for a, b in pairs)
    defined = ours * true > 0
    return np.degrees(np.arccos(np.clip(cross[defined] / np.sqrt((ours * true)[defined]), -1, 1)))
