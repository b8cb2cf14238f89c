"""A regulariser's cost and thresholding function, with real singular values on the curves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tcstudio.display.plots import INK, Plot, Rule, Series, short
from tcstudio.engine.snapshot import Iterate
from tcstudio.solvers.core.penalties import Regulariser

_GRID = np.linspace(1, 0, 241)
_REACH = 6  # the axis ends at this many thresholds, where the usual penalties have taken their shape
_STRETCH = 1.5  # or up to this much further, if all the singular values then fit
_STEEP = 30  # a spectrum whose top is this many times its median gets a logarithmic axis
_TRUE = "#d98a00"
_ACROSS = "singular value"


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """A proximal step on `regulariser`, and the singular values `before` it, largest first."""

    name: str
    colour: str
    regulariser: Regulariser
    before: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def after(self) -> np.ndarray:
        return self.regulariser.shrink(self.before)

    @cached_property
    def threshold(self) -> float:
        """The largest singular value that becomes zero."""
        scale = max(self.regulariser.weight, self.regulariser.unit)
        sigma = scale * np.geomspace(1e3, 1e-9, 241)
        for _ in range(3):
            is_removed = self.curve(self.regulariser.shrink, sigma) <= 0
            if not is_removed.any():
                return 0.0
            first = int(is_removed.argmax())
            sigma = np.linspace(sigma[max(first - 1, 0)], sigma[first], 101)
        return float(sigma[-1])

    def curve(self, function: Callable[[np.ndarray], np.ndarray], sigma: np.ndarray) -> np.ndarray:
        """`function` at falling `sigma` that are not among the largest, which a penalty may spare."""
        shape = getattr(self.regulariser.penalty, "shape", None)
        spared = max(len(self.before), shape if isinstance(shape, int) else 0)
        return function(np.concatenate([np.full(spared, sigma[0]), sigma]))[spared:]

    def with_threshold(self, threshold: float) -> Shrinkage:
        """The same penalty, scaled so that it removes the values up to `threshold`."""
        factor = threshold / (self.threshold or self.regulariser.unit) or 1.0
        return replace(self, regulariser=self.regulariser.scaled(factor))


def shrinkage_plots(steps: Sequence[Shrinkage]) -> list[Plot]:
    """The penalties and their thresholding functions, over a few times the largest threshold."""
    largest = max((step.before[0] for step in steps if len(step.before)), default=0.0)
    reach = _REACH * max((step.threshold for step in steps), default=0.0)
    end = reach or largest or 1.0
    if 0 < largest < _STRETCH * reach:
        end = max(1.05 * largest, reach / 3)
    sigma = end * _GRID
    costs: list[Series] = []
    shrunk = [Series("", INK, sigma, sigma, style="faint")]
    for step in steps:
        regulariser, shown = step.regulariser, step.before <= end
        for lines, function in (costs, regulariser.values), (shrunk, regulariser.shrink):
            lines.append(Series(step.name, step.colour, sigma, step.curve(function, sigma)))
            if shown.any():
                dots = step.before[shown], function(step.before)[shown]
                lines.append(Series("", step.colour, *dots, style="dots"))
    beyond = max((int(np.sum(step.before > end)) for step in steps), default=0)
    footnote = f"{_ACROSS} ({beyond} larger)" if beyond else _ACROSS
    rules = [Rule("threshold", "x", step.threshold, step.colour) for step in steps if len(step.before)]
    about = " The dots are the data's singular values." if largest else ""
    cost = f"The cost of one singular value in the proximal step.{about}"
    help = "What a singular value becomes. On the grey line it is unchanged, and left of the dashes it is 0."
    return [
        Plot("Penalty", cost, costs, _ACROSS, footnote=footnote),
        Plot("Thresholding function", help + about, shrunk, _ACROSS, rules=rules, footnote=footnote),
    ]


def before_and_after(step: Shrinkage, true: np.ndarray | None = None) -> Plot:
    positions, rank = np.arange(1, len(step.before) + 1), np.count_nonzero(step.after)
    series = [
        Series("before", INK, positions, step.before, style="joined dots"),
        Series("after", step.colour, positions, step.after, f"rank {rank}", "joined dots"),
    ]
    if true is not None:
        shown = true[true > step.before[0] / 100]
        series.insert(0, Series("true", _TRUE, positions[: len(shown)], shown, style="dots"))
    rules = [Rule("threshold", "y", step.threshold, step.colour)] if step.threshold else []
    footnote = f"position; dashed: the threshold, {short(step.threshold, 3)}"
    help = "The singular values before and after thresholding, largest first."
    is_steep = bool(step.before[0] > _STEEP * np.median(step.before))
    return Plot("Singular values", help, series, "position", True, is_steep, rules, footnote)


def latest_shrinkage(name: str, colour: str, snapshot: Iterate | None) -> Shrinkage | None:
    """A run's latest proximal step on its first unfolding, in the data's units, if it takes such steps."""
    if snapshot is None:
        return None
    spectra = [*snapshot.step.spectra.values(), *snapshot.step.named_spectra.values()]
    if not spectra or not spectra[0].regulariser.weight:
        return None
    spectrum, spread = spectra[0], snapshot.plan.scaling.spread
    regulariser = replace(spectrum.regulariser, weight=spectrum.step * spectrum.regulariser.weight)
    return Shrinkage(name, colour, regulariser.scaled(spread), spread * spectrum.before.astype(float))


def run_plots(runs: Sequence[tuple[str, str, Iterate | None]]) -> list[Plot]:
    """`shrinkage_plots` for runs given as name, colour and snapshot; empty if none of them thresholds."""
    steps = [step for run in runs if (step := latest_shrinkage(*run))]
    return shrinkage_plots(steps) if steps else []
