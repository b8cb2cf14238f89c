"""The penalty explorer, and the view of the penalty that a run uses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from html import escape
from itertools import cycle
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.data import metrics
from tcstudio.data.scene import Scene
from tcstudio.display.formulas import THRESHOLDING, mathml, penalty_formula
from tcstudio.display.panes import Pane
from tcstudio.display.penalties import Shrinkage, before_and_after, run_plots, shrinkage_plots
from tcstudio.display.plots import RUN_COLOURS, Plot
from tcstudio.display.progress import reading
from tcstudio.display.spectra import penalty_plots
from tcstudio.lab.labels import describe_options
from tcstudio.lab.thresholding import Unfolding
from tcstudio.lab.url_state import to_query
from tcstudio.methods.registry import PENALTIES
from tcstudio.solvers.core.notation import Notation
from tcstudio.solvers.core.penalties import Penalty, Regulariser
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab, View
from tcstudio.ui.views.common import damaged_pane, prose, truth_panes
from tcstudio.ui.views.sharing import share_menu
from tcstudio.ui.widgets import Note, notes_html, parse_number

_NOTATION = Notation(relative=True)  # SCAD and MCP as in their own papers
_REACH = 30  # a slider runs from this many times below its first value to as many above
_LAM = Option("lambda", "float", "The penalty's weight, in the data's units.", 1e-30, 1e30)
_THETA = Option("theta", "float", "The penalty's own parameter.", 1e-30, 1e30)
_THETAS = {
    "tnn": replace(_THETA, kind="int", low=0, high=50),
    "scad": replace(_THETA, low=1.01),
    "schatten-p": replace(_THETA, low=0.05, high=1),
}
_ABOUT = (
    "The dots are the singular values of this unfolding, with missing entries set to the mean and the others "
    "scaled up to make up for them. A solver repeats this step, and fills the gaps in between."
)


def penalty_colour(name: str) -> str:
    """One for each penalty, wherever penalties are what is compared."""
    colours = dict(zip(dict.fromkeys(["lsp", "nuclear", "mcp", *PENALTIES]), cycle(RUN_COLOURS)))
    return colours.get(name, RUN_COLOURS[-1])


def formulas_html(formulas: Mapping[str, str]) -> str:
    """LaTeX formulas side by side, each under its caption."""
    figures = (
        f"<figure><figcaption>{escape(caption)}</figcaption>{mathml(latex)}</figure>"
        for caption, latex in formulas.items()
    )
    return f'<div class="formulas">{"".join(figures)}</div>'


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
            name, model = _name_of(choice.penalty), job.model if job else None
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
        name, keywords = _name_of(choice.penalty), choice.solver_keywords()
        if job and (plots := run_plots([(name, job.colour, job.latest)])):
            return plots
        strength = keywords["strength"] if isinstance(keywords.get("strength"), float) else 1.0
        return penalty_plots({name: (keywords["penalty"], RUN_COLOURS[0])}, strength)


@dataclass(frozen=True)
class _Weights:
    lam: float
    theta: float | None


@dataclass(frozen=True, eq=False)
class _Drawing:
    """What the explorer shows for the settings in `key`."""

    key: object
    plots: list[Plot]
    pane: Pane
    notes: list[Note]


class PenaltyTab(Tab):
    """One penalty at a given lambda and theta, applied once to the data's singular values."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action, given = session.action, self.workspace.choice.penalty
        self._own = {} if given is None or isinstance(given, str) else {_name_of(given): given}
        self._name, self._mode = _name_of(given or "lsp"), 0
        self._others = ["nuclear"] if given else ["nuclear", "mcp"]
        self._unfolding: Unfolding | None = None
        self._drawing: _Drawing | None = None

        help = "What a singular value costs."
        self._choice = widgets.select("Penalty", help, [], action(self._choose), "compact")
        self._lam = widgets.Slider("λ", _LAM.help, action(self._set_lam), look="inline")
        self._theta = widgets.Slider("θ", _THETA.help, action(self._set_theta), look="inline")
        help = "How many singular values are spared."
        self._count = widgets.Slider("θ", help, action(self._set_theta), step=1, look="inline")
        help = "Other penalties to draw, each scaled to the same threshold."
        self._chips = widgets.chips("Compare with", help, [], action(self._compare_with))
        help = "The matrix has one row for each index along this mode."
        self._modes = widgets.select("Unfolding", help, [], action(self._unfold))
        about = widgets.html(notes_html([Note(_ABOUT)]))
        self.sidebar = widgets.section("Penalties", self._chips, self._modes, about)
        self._formulas, self._notes = prose(), widgets.html()
        sliders = self._lam.layout, self._theta.layout, self._count.layout
        self.layout = widgets.column(
            widgets.row(self._choice, *sliders, share_menu(self, "penalty"), look="toolbar"),
            self._formulas,
            self._notes,
            self.add(Charts(session, lambda: self._drawn().plots)).layout,
            self.add(Pictures(session, self._gallery)).layout,
            look="fill",
        )

    def query(self) -> str:
        self._unfolded()
        state = {
            "penalty": self._name,
            "with": ",".join(self._others),
            "mode": self._mode,
            **vars(self._weights),
        }
        more = {f"explore.{key}": value for key, value in state.items()}
        return to_query(self.workspace.case, self.workspace.settings, **more)

    def follow(self, query: Mapping[str, str]) -> None:
        steps = {
            "mode": lambda text: self._unfold(parse_number(text)),
            "penalty": self._choose,
            "with": lambda text: self._compare_with(list(filter(None, text.split(",")))),
            "lam": lambda text: self._set_lam(parse_number(text)),
            "theta": lambda text: self._set_theta(parse_number(text)),
        }
        for key, step in steps.items():
            if f"explore.{key}" in query:
                step(query[f"explore.{key}"])

    def refresh(self) -> None:
        drawing, names = self._drawn(), [*self._own, *PENALTIES]
        weights, first, theta = self._weights, self._first, _THETAS.get(self._name, _THETA)
        self._choice.param.update(options=names, value=self._name)
        others = [name for name in names if name != self._name]
        self._chips.param.update(options=others, value=[name for name in self._others if name in others])
        modes = {name: mode for mode, name in enumerate(self.workspace.modes)}
        self._modes.param.update(options=modes, value=self._mode)
        self._lam.show(weights.lam, first.lam / _REACH, first.lam * _REACH)
        self._count.layout.visible = theta.kind == "int"
        self._theta.layout.visible = theta.kind != "int" and first.theta is not None
        if theta.kind == "int":
            self._count.show(weights.theta, theta.low, theta.high)
        elif first.theta is not None:
            ends = max(first.theta / _REACH, theta.low), min(first.theta * _REACH, theta.high)
            self._theta.show(weights.theta, *ends)
        purpose = "Your own penalty." if self._name in self._own else PENALTIES[self._name].purpose
        formulas = {purpose: penalty_formula(self._name, True), "Thresholding function": THRESHOLDING}
        self._formulas.object = formulas_html(formulas)
        self._notes.param.update(object=notes_html(drawing.notes), visible=bool(drawing.notes))
        super().refresh()

    def still(self) -> list[str | Plot]:
        weights = describe_options({k: v for k, v in vars(self._weights).items() if v is not None})
        return [f"<p>{escape(self._name)}, {weights}</p>", self._formulas.object, *super().still()]

    def _penalty(self, name: str) -> Penalty:
        if name in self._own:
            return self._own[name]
        if name not in PENALTIES:
            raise InputError(f"There is no penalty {name!r}. Choose from: {', '.join(PENALTIES)}.")
        kind = PENALTIES[name]
        return kind.build(kind.shape.default or 3) if name == "tnn" and kind.shape else kind.build()

    def _unfolded(self) -> Unfolding:
        """With other data or another mode, lambda and theta begin again at the edge of the noise."""
        scene = self.workspace.case.damaged
        self._mode = min(self._mode, scene.values.ndim - 1)
        if (
            self._unfolding is None
            or self._unfolding.scene is not scene
            or self._unfolding.mode != self._mode
        ):
            self._unfolding = Unfolding(scene, self._mode)
            self._begin_at(self._unfolding.noise_edge)
        return self._unfolding

    def _begin_at(self, threshold: float) -> None:
        penalty = self._penalty(self._name)
        regulariser = Regulariser(penalty, threshold, threshold)
        if self._name == "schatten-p":  # the one penalty whose slope at zero is not its threshold
            regulariser = Shrinkage("", "", regulariser).with_threshold(threshold).regulariser
        found = _NOTATION.parameters([regulariser], 1.0)
        lam, theta = (
            parse_number(f"{each:.3g}") if each is not None else None for each in (found.lam, found.theta)
        )
        self._weights = self._first = _Weights(float(lam or threshold), theta)

    def _step(self) -> Shrinkage:
        sigma, weights, penalty = self._unfolded().sigma, self._weights, self._penalty(self._name)
        penalty = PENALTIES["tnn"].build() if self._name == "tnn" else penalty
        (regulariser,) = _NOTATION.regularisers(penalty, weights.lam, weights.theta) or ()
        return Shrinkage(self._name, penalty_colour(self._name), regulariser, sigma)

    def _drawn(self) -> _Drawing:
        unfolding = self._unfolded()
        key = unfolding, self._name, self._weights, tuple(self._others)
        if self._drawing is None or self._drawing.key != key:
            try:
                self._drawing = self._draw(key, unfolding)
            except Exception as error:  # a fault in a user's own penalty must not take the page down
                note = Note(f"A penalty failed: {type(error).__name__}: {error}", "error")
                self._drawing = _Drawing(key, [], Pane("Thresholded once", None), [note])
        return self._drawing

    def _draw(self, key: object, unfolding: Unfolding) -> _Drawing:
        step, case = self._step(), self.workspace.case
        others = [
            Shrinkage(name, penalty_colour(name), Regulariser(self._penalty(name), 1.0))
            for name in self._others
            if name != self._name
        ]
        curves = shrinkage_plots([*(other.with_threshold(step.threshold) for other in others), step])
        values, caption = unfolding.rebuild(step.after), f"rank {np.count_nonzero(step.after)}"
        if isinstance(case.truth, Scene):
            error = metrics.rmse(values, case.truth.values)
            caption += f", {reading('psnr', metrics.psnr(error, case.span))}"
        pane = Pane("Thresholded once", values, caption, colour=step.colour)
        return _Drawing(key, [*curves, before_and_after(step)], pane, [])

    def _gallery(self) -> Gallery:
        case = self.workspace.case
        return Gallery(case.scene, [*truth_panes(case), damaged_pane(case), self._drawn().pane])

    def _choose(self, name: str) -> None:
        """The new penalty keeps the threshold, so that only the shape differs."""
        self._penalty(name)
        rules = [rule for plot in self._drawn().plots[:2] for rule in plot.rules]
        self._name = name
        self._begin_at(rules[-1].at if rules and rules[-1].at else self._unfolded().noise_edge)

    def _compare_with(self, names: list[str]) -> None:
        for name in names:
            self._penalty(name)
        self._others = names

    def _unfold(self, mode: Any) -> None:
        self._mode = Option("mode", "int", "", 0, len(self.workspace.modes) - 1, default=0).check(mode)

    def _set_lam(self, value: Any) -> None:
        self._unfolded()
        self._weights = replace(self._weights, lam=_LAM.check(value) or self._first.lam)

    def _set_theta(self, value: Any) -> None:
        self._unfolded()
        if self._first.theta is not None:
            theta = _THETAS.get(self._name, _THETA).check(value)
            self._weights = replace(self._weights, theta=self._first.theta if theta is None else theta)


def _name_of(penalty: str | Penalty) -> str:
    return penalty if isinstance(penalty, str) else type(penalty).__name__
