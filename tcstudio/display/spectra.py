"""Plots of what a regulariser does: the penalty, its shrinkage, and the singular values that it acts on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from tcstudio.data.scene import Scene, mode_names
from tcstudio.display.plots import INK, MODE_COLOURS, Plot, Rule, Series
from tcstudio.display.progress import Columns, history_series
from tcstudio.engine.snapshot import Iterate
from tcstudio.solvers.core.penalties import Nuclear, Penalty
from tcstudio.solvers.linalg.unfolding import singular_values

_SIGMA = np.linspace(0, 6, 121)
_LARGEST = 2e7  # entries; beyond this a full spectrum would hold up the page
_BEFORE, _THRESHOLD = "#4f7cf0", "#d9483b"
_known: WeakKeyDictionary[Scene | Iterate, dict[int, np.ndarray]] = WeakKeyDictionary()


def penalty_plots(penalties: Mapping[str, tuple[Penalty, str]], strength: float) -> list[Plot]:
    """The value and the proximal map of each (penalty, colour), with the nuclear norm's for comparison."""
    pair = np.stack([_SIGMA, _SIGMA], axis=-1)  # a penalty may treat the largest value differently
    values = [Series("", INK, _SIGMA, strength * Nuclear().value(_SIGMA), style="faint")]
    shrunk = [Series("", INK, _SIGMA, _SIGMA, style="faint")]
    for name, (penalty, colour) in penalties.items():
        try:
            cost, left = strength * penalty.value(pair), penalty.prox(pair, strength)
        except Exception:  # a fault in a user's own penalty must not take the page down; a run reports it
            continue
        for lines, curves in (values, cost), (shrunk, left):
            if not np.array_equal(*curves.T):
                lines.append(Series("", colour, _SIGMA, curves[:, 0], style="faint"))
            lines.append(Series(name, colour, _SIGMA, curves[:, 1]))
    return [
        Plot(
            "Penalty",
            "The cost of one singular value; the grey line is the nuclear norm.",
            values,
            "singular value",
        ),
        Plot(
            "Shrinkage",
            "What a singular value becomes; on the grey line it is unchanged.",
            shrunk,
            "singular value",
        ),
    ]


def spectrum_plots(scene: Scene, truth: Scene | None, snapshot: Iterate | None) -> list[Plot]:
    """One for each mode longer than one. A matrix has the same values along both, so it gets one."""
    shape = scene.values.shape
    modes = [mode for mode, length in enumerate(shape) if length > 1]
    if len(modes) == 2:
        shrunk = [mode for mode in modes if snapshot and mode in snapshot.step.spectra]
        modes = (shrunk or modes)[:1]
    return [spectrum_plot(mode_names(len(shape))[mode], mode, truth, snapshot) for mode in modes]


def spectrum_plot(name: str, mode: int, truth: Scene | None, snapshot: Iterate | None) -> Plot:
    colour, series, rules, footnote = MODE_COLOURS[name], [], [], ""
    help = "The singular values of this unfolding, less the mean, largest first."
    if truth is not None and (original := spectrum(truth, mode)) is not None:
        series.append(_ranked("original", INK, original))
    if snapshot is not None and (shrunk := snapshot.step.spectra.get(mode)) is not None:
        before, after = (values * snapshot.plan.scaling.spread for values in (shrunk.before, shrunk.after))
        series += [
            _ranked("before", _BEFORE, before),
            _ranked("after", colour, after, f"{np.count_nonzero(after)}"),
        ]
        help = "Singular values before and after shrinkage, and the threshold below which none survive."
        if (removed := before[after == 0]).any():
            rules.append(Rule("threshold", "y", float(removed.max()), _THRESHOLD))
            footnote = "position; dashed: the threshold"
    elif snapshot is not None and (recovered := spectrum(snapshot, mode)) is not None:
        series.append(_ranked("recovered", colour, recovered))
        footnote = "this method does not shrink this unfolding"
    return Plot(name.capitalize(), help, series, "position", True, True, rules, footnote)


def spectra_compared(
    title: str, mode: int, truth: Scene | None, runs: Sequence[tuple[str, str, Iterate | None]]
) -> Plot:
    """The singular values of the original, and of each run given as its name, colour and snapshot."""
    series = [
        _ranked(name, colour, values)
        for name, colour, data in [("original", INK, truth), *runs]
        if data is not None and (values := spectrum(data, mode)) is not None
    ]
    help = "The singular values of this unfolding, less the mean, largest first."
    return Plot(title, help, series, "position", True, True)


def ranks_compared(mode: str, runs: Sequence[tuple[str, str, Columns]], against: str = "iteration") -> Plot:
    """The rank of one unfolding in each run, given as its name, colour and history."""
    lines = [
        history_series(history, f"{mode} rank", name, colour, against)
        for name, colour, history in runs
        if f"{mode} rank" in history
    ]
    across = "solver time in seconds" if against == "elapsed" else against
    return Plot(f"Rank of {mode}", "How many singular values of this unfolding are left.", lines, across)


def spectrum(data: Scene | Iterate, mode: int) -> np.ndarray | None:
    """The singular values of complete, centred data; None if it has gaps or is too large."""
    known = _known.setdefault(data, {})
    if mode not in known:
        values = data.values
        if values.size > _LARGEST or np.isnan(values).any():
            return None
        known[mode] = singular_values(values - values.mean(dtype=float), mode)
    return known[mode]


def _ranked(name: str, colour: str, values: np.ndarray, reading: str = "") -> Series:
    style = "faint" if name == "original" else "joined dots" if len(values) < 16 else "line"
    return Series(name, colour, np.arange(1, len(values) + 1), values, reading, style)  # type: ignore[arg-type]
