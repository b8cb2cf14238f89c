"""The pictures and charts that a lesson can ask for by name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tcstudio.data.scene import mode_names
from tcstudio.display.panes import ErrorPane, Pane, SparsePane
from tcstudio.display.penalties import run_plots, shrinkage_plots
from tcstudio.display.plots import Plot, Rule, Series
from tcstudio.display.progress import quality_metrics, race_plot, rank_plot
from tcstudio.display.spectra import ranks_compared, spectra_compared, spectrum
from tcstudio.experiment.scenario import Case
from tcstudio.lab.job import Job
from tcstudio.ui.views.common import damaged_pane, run_pane, truth_panes

_LEADING = 20
_LARGE, _ROUNDING = 0.1, 1e-4  # of the largest singular value
_DWARFS = 5  # a first singular value this many times the second calls for a logarithmic axis


def _pictures(case: Case, jobs: Sequence[Job]) -> list[Pane]:
    if case.missing_share or case.is_damaged_on_purpose or case.reference:
        return [*truth_panes(case), damaged_pane(case), *map(run_pane, jobs)]
    return [Pane("Original", case.scene.values), *map(run_pane, jobs)]


def _errors(case: Case, jobs: Sequence[Job]) -> list[Pane]:
    if (truth := case.truth) is None:
        return []
    return [
        ErrorPane(f"{job.name}: error", job.latest, colour=job.colour, reference=truth.values) for job in jobs
    ]


def _sparse(case: Case, jobs: Sequence[Job]) -> list[Pane]:
    return [
        SparsePane("Sparse part", job.latest, colour=job.colour, damaged=case.damaged.values)
        for job in jobs[:1]
    ]


def _history(column: str, case: Case, jobs: Sequence[Job]) -> list[Plot]:
    return [race_plot(column, [(job.name, job.colour, job.history.columns()) for job in jobs])]


def _metrics(case: Case, jobs: Sequence[Job]) -> list[Plot]:
    return [plot for name in quality_metrics(case.truth is not None) for plot in _history(name, case, jobs)]


def _ranks(case: Case, jobs: Sequence[Job]) -> list[Plot]:
    """Every mode of one run; only the first of several runs, or of one that thresholds no other."""
    modes = mode_names(case.scene.values.ndim)
    if len(jobs) == 1 and (last := jobs[0].latest) and set(last.step.ranks) != {0}:
        return [rank_plot(jobs[0].history.columns(), last)]
    plot = ranks_compared(modes[0], [(job.name, job.colour, job.history.columns()) for job in jobs])
    return [replace(plot, title="Rank") if len(modes) == 2 else plot]


def _penalty(case: Case, jobs: Sequence[Job]) -> list[Plot]:
    return run_plots([(job.name, job.colour, job.latest) for job in jobs]) or shrinkage_plots([])


def _singular_values(case: Case, jobs: Sequence[Job]) -> list[Plot]:
    runs = [(job.name, job.colour, job.latest) for job in jobs]
    plot = spectra_compared("Singular values", 0, case.truth or case.scene, runs)
    lines = [replace(s, x=s.x[:_LEADING], y=s.y[:_LEADING], style="joined dots") for s in plot.series]
    help = f"The {_LEADING} largest of the unfolding along the {mode_names(case.scene.values.ndim)[0]}."
    if lines and len(first := lines[0].y) > 1 and first[0] > _DWARFS * first[1]:
        lines = [replace(s, y=np.where(s.y > _ROUNDING * first[0], s.y, np.nan)) for s in lines]
        return [replace(plot, help=help, series=lines, log_x=False)]
    return [replace(plot, help=help, series=lines, log_x=False, log_y=False)]


def _bias(case: Case, jobs: Sequence[Job]) -> list[Plot]:
    lines = []
    if case.truth is not None and (true := spectrum(case.truth, 0)) is not None:
        rank = min(_LEADING, int(np.sum(true > _LARGE * true[0])))
        for job in jobs:
            if job.latest and (ours := spectrum(job.latest, 0)) is not None:
                shares = 100 * ours[:rank] / true[:rank]
                lines.append(
                    Series(job.name, job.colour, np.arange(1, rank + 1), shares, style="joined dots")
                )
    help = "Each large singular value of the recovery as a percentage of the true one."
    return [Plot("% of true value", help, lines, "position", rules=[Rule("unbiased", "y", 100)])]


PANES: dict[str, Callable[[Case, Sequence[Job]], list[Pane]]] = {
    "pictures": _pictures,
    "errors": _errors,
    "sparse": _sparse,
}
CHARTS: dict[str, Callable[[Case, Sequence[Job]], list[Plot]]] = {
    "ranks": _ranks,
    "metrics": _metrics,
    "singular-values": _singular_values,
    "penalty": _penalty,
    "thresholding": lambda case, jobs: _penalty(case, jobs)[1:],
    "bias": _bias,
    **{column: partial(_history, column) for column in ("psnr", "ssim", "objective", "change")},
}
