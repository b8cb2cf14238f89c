"""The plots of a run's history: quality, objective, ranks, and the tuner's curve."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np

from tcstudio.data.metrics import RANK_THRESHOLD
from tcstudio.display.plots import INK, MODE_COLOURS, Plot, Rule, Series, short
from tcstudio.engine.snapshot import Iterate
from tcstudio.solvers.selection.grid_search import lowest_point
from tcstudio.solvers.spatial import phases

Columns = Mapping[str, np.ndarray]

_STAGES = {name for key, name in vars(phases).items() if key.isupper() and isinstance(name, str)}
_OTHER_RANKS = (INK, "#5fa8d3", "#b5838d")
METRICS = {
    "psnr": ("PSNR", "Peak signal-to-noise ratio against the original; higher is better."),
    "ssim": ("SSIM", "Structural similarity to the original; 1 is identical."),
    "held_out_error": (
        "Held-out error",
        "The error, in the data's units, on observed entries that are kept from the solver until its last "
        "stage.",
    ),
    "objective": ("Objective", "What the solver minimises, at its current strength."),
    "change": ("Change", "How far an iteration moves the estimate, relative to the data's spread."),
    "rows rank": ("Rank", "How many singular values are left in the unfolding along the rows."),
}


def quality_metrics(has_reference: bool) -> tuple[str, ...]:
    return ("psnr", "ssim") if has_reference else ("held_out_error",)


def progress_plots(
    history: Columns, last: Iterate | None, has_reference: bool, colour: str, rules: Sequence[Rule] = ()
) -> list[Plot]:
    """The charts that the run can fill; before it starts, the same ones empty."""
    plots = []
    for metric in (*quality_metrics(has_reference), "objective"):
        series = [history_series(history, metric, "", colour)] if metric in history else []
        if metric == "objective" and series and np.isnan(series[0].y).all():
            continue  # an ensemble has no one objective
        log = metric == "objective" and not any(np.any(line.y <= 0) for line in series)
        none = "this method holds nothing out" if last and not series and metric == "held_out_error" else ""
        plots.append(Plot(*METRICS[metric], series, log_y=log, rules=rules, footnote=none))
    plots.append(rank_plot(history, last, rules))
    if last and last.step.validation:
        plots.append(_validation_plot(last, colour))
    return plots


def stage_rules(stages: Mapping[int, str]) -> list[Rule]:
    """A named line where each stage of an ensemble begins, given each phase by its first iteration."""
    named = {at: name for at, name in stages.items() if name in _STAGES}
    return [Rule(name, "x", at, labelled=True) for at, name in named.items()] if len(named) > 1 else []


def race_plot(metric: str, runs: Sequence[tuple[str, str, Columns]], against: str = "iteration") -> Plot:
    """One column of the history for several runs, each given as its name, its colour and its history."""
    series = [
        history_series(history, metric, name, colour, against)
        for name, colour, history in runs
        if metric in history
    ]
    across = "solver time in seconds" if against == "elapsed" else against
    return Plot(*METRICS[metric], series, across, log_y=metric == "change")


def rank_plot(history: Columns, last: Iterate | None, rules: Sequence[Rule] = ()) -> Plot:
    modes = last.plan.problem.modes if last else ()
    names = [column.removesuffix(" rank") for column in history if column.endswith(" rank")]
    names.sort(key=lambda name: modes.index(name) if name in modes else len(modes))
    others = [name for name in names if name not in MODE_COLOURS]
    colours = {**MODE_COLOURS, **dict(zip(others, cycle(_OTHER_RANKS)))}
    series = [history_series(history, f"{name} rank", name, colours[name]) for name in names]
    numerical = [name for mode, name in enumerate(modes) if last and mode not in last.step.ranks]
    which = "" if len(numerical) == len(modes) else f"{', '.join(numerical)}: "
    return Plot(
        "Rank per mode",
        "How many singular values of each unfolding are left.",
        series,
        rules=rules,
        wide=True,
        footnote=f"{which}singular values over {RANK_THRESHOLD:.0%} of the largest" if numerical else "",
    )


def _validation_plot(last: Iterate, colour: str) -> Plot:
    strengths, errors = np.array(sorted(last.step.validation)).T
    best = lowest_point(dict(last.step.validation))
    line = Series("", colour, strengths, errors * last.plan.scaling.spread, f"best {best:.3g}", "joined dots")
    help = "The held-out error of each strength tried; the lowest wins."
    return Plot("Validation", help, [line], "strength", log_x=True, rules=[Rule("best", "x", best)])


def history_series(history: Columns, column: str, name: str, colour: str, x: str = "iteration") -> Series:
    return Series(name, colour, history[x], history[column], reading(column, latest(history, column)))


def latest(history: Columns, column: str) -> float:
    """The last value measured, or NaN."""
    values = history.get(column, np.zeros(0))
    measured = values[~np.isnan(values)]
    return float(measured[-1]) if len(measured) else math.nan


def reading(metric: str, value: float | None) -> str:
    """A number of the history in its usual form."""
    if value is None or math.isnan(value):
        return ""
    if metric == "psnr":
        return "exact" if value == math.inf else f"{value:.2f} dB"
    if metric == "ssim" or metric.endswith(" rank"):
        return format(value, ".3f" if metric == "ssim" else ".0f")
    return short(value, 4) if abs(value) >= 1e4 else f"{value:.4g}"
