"""What a run has found out about a cube's noise and flaws, band by band."""

from __future__ import annotations

from typing import Any

import numpy as np

from tcstudio.data.scene import Scene
from tcstudio.display.coordinates import coordinates
from tcstudio.display.plots import MODE_COLOURS, RUN_COLOURS, Plot, Series
from tcstudio.engine.snapshot import Iterate
from tcstudio.io.layout import BANDS

_STRIPED, _STRAY, _DEAD = RUN_COLOURS[0], RUN_COLOURS[3], RUN_COLOURS[6]


def has_band_noise(snapshot: Iterate | None) -> bool:
    return snapshot is not None and np.ndim(snapshot.plan.noise(snapshot.step)) == 1


def noise_plots(scene: Scene, snapshot: Iterate | None) -> list[Plot]:
    """Each band's noise level, and a plot for each kind of flaw of which some were found."""
    x, x_label = coordinates(scene, BANDS)
    help = "The standard deviation of each band's noise, in the data's units."
    if snapshot is None or not has_band_noise(snapshot):
        return [Plot("Noise per band", help, x_label=x_label)]
    levels, found = snapshot.plan.noise(snapshot.step), snapshot.step.findings
    lines = [Series("", MODE_COLOURS[BANDS], x, levels, f"median {np.median(levels):.3g}")]
    if found is not None and (hopeless := found.hopeless).any():
        lines.append(Series("hopeless", _DEAD, x[hopeless], levels[hopeless], str(hopeless.sum()), "dots"))
    is_spread_out = bool(0 < 30 * levels.min() < levels.max())
    plots = [Plot("Noise per band", help, lines, x_label, log_y=is_spread_out, is_thinned=False)]
    return plots if found is None else plots + _flaw_plots(found, x, x_label)


def _flaw_plots(found: Any, x: np.ndarray, x_label: str) -> list[Plot]:
    plots = []
    for line in "column", "row":
        kinds = {"striped": _STRIPED, "dead": _DEAD}
        marks = {kind: getattr(found, f"{kind}_{line}s") for kind in kinds}
        dots = [_dots(kind, colour, marks[kind], x) for kind, colour in kinds.items() if marks[kind].any()]
        if dots:
            help = f"A dot for each {line} of each band that was found dead or striped, and was mended."
            footnote = f"{line} against {x_label}"
            plots.append(Plot(f"Bad {line}s", help, dots, x_label, footnote=footnote, is_thinned=False))
    if found.stray.any():
        help = "The percentage of each band's entries that were grossly wrong, and were replaced."
        stray = Series("", _STRAY, x, 100 * found.stray, f"{100 * found.stray.mean():.2g} %")
        plots.append(Plot("Stray values", help, [stray], x_label, is_thinned=False))
    return plots


def _dots(name: str, colour: str, marks: np.ndarray, x: np.ndarray) -> Series:
    """`marks` has a row for each line of the picture, and a column for each band."""
    bands, lines = np.nonzero(marks.T)
    return Series(name, colour, x[bands], lines.astype(float), f"{len(lines):,}", "dots")
