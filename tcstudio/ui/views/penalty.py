"""The view of the penalty that a run uses."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from itertools import cycle

from tcstudio.display.formulas import mathml, penalty_formula
from tcstudio.display.penalties import run_plots
from tcstudio.display.plots import RUN_COLOURS, Plot
from tcstudio.display.spectra import penalty_plots
from tcstudio.lab.labels import describe_options
from tcstudio.methods.registry import PENALTIES
from tcstudio.solvers.core.penalties import Penalty
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.session import Session
from tcstudio.ui.view import View
from tcstudio.ui.views.common import prose


def penalty_colour(name: str) -> str:
    """One for each penalty, wherever penalties are what is compared."""
    colours = dict(zip(dict.fromkeys(["lsp", "nuclear", "mcp", *PENALTIES]), cycle(RUN_COLOURS)))
    return colours.get(name, RUN_COLOURS[-1])


def formulas_html(formulas: Mapping[str, str]) -> str:
    """LaTeX formulas side by side, each under its caption."""
    entries = (f"<dt>{escape(caption)}</dt><dd>{mathml(latex)}</dd>" for caption, latex in formulas.items())
    return f"<dl>{''.join(entries)}</dl>"


class PenaltyView(View):
    """The formula and the curves of the studio's penalty. With a run, its latest step and singular values."""

    height = 360

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._formula = prose()
        charts = self.add(Charts(session, self._plots, lambda: self.workspace.job, alone=True))
        self.layout = widgets.column(self._formula, charts.layout, look="fill")

    def refresh(self) -> None:
        job = self.workspace.job
        choice = job.plan.settings if job and job.latest else self.workspace.choice
        if choice.penalty is None:
            self._formula.object = f"<p>{escape(choice.method.name)} has no penalty on singular values.</p>"
        else:
            name, model = penalty_name(choice.penalty), job.model if job else None
            weights = {"lam": model.lam, "theta": model.theta} if model else {}
            caption = f"{name} {describe_options({k: v for k, v in weights.items() if v is not None})}"
            self._formula.object = formulas_html(
                {caption: penalty_formula(name, choice.method.name == "lfnr")}
            )
        super().refresh()

    def still(self) -> list[str | Plot]:
        return [self._formula.object, *super().still()]

    def _plots(self) -> list[Plot]:
        job = self.workspace.job
        choice = job.plan.settings if job and job.latest else self.workspace.choice
        if choice.penalty is None:
            return []
        name, keywords = penalty_name(choice.penalty), choice.solver_keywords()
        if job and (plots := run_plots([(name, job.colour, job.latest)])):
            return plots
        strength = keywords["strength"] if isinstance(keywords.get("strength"), float) else 1.0
        return penalty_plots({name: (keywords["penalty"], RUN_COLOURS[0])}, strength)


def penalty_name(penalty: str | Penalty) -> str:
    return penalty if isinstance(penalty, str) else type(penalty).__name__
