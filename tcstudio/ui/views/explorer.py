"""The penalty explorer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.data import metrics
from tcstudio.data.scene import Scene
from tcstudio.display.formulas import THRESHOLDING, penalty_formula
from tcstudio.display.panes import Pane
from tcstudio.display.penalties import Shrinkage, before_and_after, shrinkage_plots
from tcstudio.display.plots import Plot
from tcstudio.display.progress import reading
from tcstudio.display.spectra import spectrum
from tcstudio.lab.labels import describe_options
from tcstudio.lab.thresholding import Unfolding, with_noise
from tcstudio.lab.url_state import to_query
from tcstudio.methods.registry import PENALTIES
from tcstudio.solvers.core.notation import Notation
from tcstudio.solvers.core.penalties import Penalty, Regulariser
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab
from tcstudio.ui.views.common import damaged_pane, prose, truth_panes
from tcstudio.ui.views.penalty import formulas_html, penalty_colour, penalty_name
from tcstudio.ui.views.sharing import share_menu
from tcstudio.ui.widgets import Note, notes_html, parse_number

_NOTATION = Notation(relative=True)  # SCAD and MCP as in their own papers
_REACH = 30  # a slider runs from this many times below its first value to as many above
_OTHER_PICTURES = 2
_LAM = Option("lambda", "float", "The penalty's weight, in the data's units.", 1e-30, 1e30)
_THETA = Option("theta", "float", "The penalty's own parameter.", 1e-30, 1e30)
_THETAS = {
    "tnn": replace(_THETA, kind="int", low=0, high=50),
    "scad": replace(_THETA, low=1.01),
    "schatten-p": replace(_THETA, low=0.05, high=1),
}
_NOISE = Option("noise", "float", "Its standard deviation, as a share of the signal's.", 0, 300, default=60)
_INPUTS = {"Original with noise": "noisy", "Damaged data": "damaged"}
_ABOUT = {
    "noisy": "The dots are the singular values of this unfolding. Noise adds many small ones, and "
    "thresholding removes them. A good penalty leaves the large ones as they are.",
    "damaged": "The dots are the singular values of this unfolding, with missing entries set to the mean and "
    "the others scaled up to make up for them. A solver repeats this step, and fills the gaps in between.",
}


@dataclass(frozen=True)
class _Weights:
    lam: float
    theta: float | None


@dataclass(frozen=True, eq=False)
class _Drawing:
    """What the explorer shows for the settings in `key`."""

    key: object
    plots: list[Plot]
    panes: list[Pane]
    notes: list[Note]


class PenaltyTab(Tab):
    """One penalty at a given lambda and theta, applied once to the data's singular values."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action, given = session.action, self.workspace.choice.penalty
        self._own = {} if given is None or isinstance(given, str) else {penalty_name(given): given}
        self._name, self._mode = penalty_name(given or "lsp"), 0
        self._others = ["nuclear"] if given else ["nuclear", "mcp"]
        self._input, self._noise, self._damage = "noisy", _NOISE.default, self.workspace.case.damage
        self._noisy: dict[object, Scene] = {}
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
        help = "Whose singular values are thresholded."
        self._inputs = widgets.select("Apply to", help, _INPUTS, action(self._apply_to))
        self._level = widgets.Slider("Added noise", _NOISE.help, action(self._set_noise), step=1, unit="%")
        self._about = widgets.html()
        controls = self._chips, self._inputs, self._level.layout, self._modes
        self.sidebar = widgets.section("Penalties", *controls, self._about)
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
            "input": self._input,
            "noise": self._noise,
            "mode": self._mode,
            **vars(self._weights),
        }
        more = {f"explore.{key}": value for key, value in state.items()}
        return to_query(self.workspace.case, self.workspace.settings, **more)

    def follow(self, query: Mapping[str, str]) -> None:
        steps = {
            "input": self._apply_to,
            "noise": lambda text: self._set_noise(parse_number(text)),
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
        is_noisy = self._unfolded().scene is not self.workspace.case.damaged
        self._inputs.param.update(value=self._input, visible=self.workspace.case.truth is not None)
        self._level.layout.visible = is_noisy
        self._level.show(self._noise, 0, 200)
        self._about.object = notes_html([Note(_ABOUT["noisy" if is_noisy else "damaged"])])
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

    def _scene(self) -> Scene:
        """What is thresholded. Whoever changes the damage wants to see it."""
        case = self.workspace.case
        if case.damage != self._damage:
            self._input, self._damage = "damaged", case.damage
        if self._input == "damaged" or case.truth is None:
            return case.damaged
        if (key := (case, self._noise)) not in self._noisy:
            self._noisy = {key: with_noise(case.truth, self._noise)}
        return self._noisy[key]

    def _unfolded(self) -> Unfolding:
        """With other data or another mode, lambda and theta begin again at the edge of the noise."""
        scene, last = self._scene(), self._unfolding
        self._mode = min(self._mode, scene.values.ndim - 1)
        if last is None or last.scene is not scene or last.mode != self._mode:
            last = self._unfolding = Unfolding(scene, self._mode)
            self._begin_at(last.noise_edge)
        return last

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
        regularisers = _NOTATION.regularisers(penalty, weights.lam, weights.theta)
        assert regularisers is not None
        return Shrinkage(self._name, penalty_colour(self._name), regularisers[0], sigma)

    def _drawn(self) -> _Drawing:
        unfolding = self._unfolded()
        key = unfolding, self._name, self._weights, tuple(self._others)
        if self._drawing is None or self._drawing.key != key:
            try:
                self._drawing = self._draw(key, unfolding)
            except Exception as error:  # a fault in a user's own penalty must not take the page down
                note = Note(f"A penalty failed: {type(error).__name__}: {error}", "error")
                self._drawing = _Drawing(key, [], [], [note])
        return self._drawing

    def _draw(self, key: object, unfolding: Unfolding) -> _Drawing:
        step, truth = self._step(), self.workspace.case.truth
        others = [
            replace(
                step,
                name=name,
                colour=penalty_colour(name),
                regulariser=Regulariser(self._penalty(name), 1.0),
            )
            for name in self._others
            if name != self._name
        ]
        others = [other.with_threshold(step.threshold) for other in others]
        curves = shrinkage_plots([*(replace(other, before=np.zeros(0)) for other in others), step])
        true = spectrum(truth, self._mode) if truth else None
        panes = [self._thresholded(unfolding, each) for each in (step, *others[:_OTHER_PICTURES])]
        return _Drawing(key, [*curves, before_and_after(step, true)], panes, [])

    def _thresholded(self, unfolding: Unfolding, step: Shrinkage) -> Pane:
        case, values = self.workspace.case, unfolding.rebuild(step.after)
        caption = f"rank {np.count_nonzero(step.after)}"
        if case.truth is not None:
            error = metrics.rmse(values, case.truth.values)
            caption += f", {reading('psnr', metrics.psnr(error, case.span))}"
        return Pane(step.name, values, caption, colour=step.colour)

    def _gallery(self) -> Gallery:
        case, scene = self.workspace.case, self._scene()
        given = damaged_pane(case) if scene is case.damaged else Pane("With noise", scene.values)
        return Gallery(case.scene, [*truth_panes(case), given, *self._drawn().panes])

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

    def _apply_to(self, name: str) -> None:
        if name not in _ABOUT:
            raise InputError(f"The explorer has no input {name!r}. Choose from: {', '.join(_ABOUT)}.")
        self._input = name

    def _set_noise(self, percent: Any) -> None:
        self._noise = _NOISE.check(percent)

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
