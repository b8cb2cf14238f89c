"""Choose the method. Every control derives from the registries, so only what applies is offered."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from html import escape
from typing import Any

from tcstudio.base.options import Option
from tcstudio.display.plots import RUN_COLOURS
from tcstudio.display.spectra import penalty_plots
from tcstudio.display.svg import svg_url
from tcstudio.experiment.data_kinds import Kind, kind_of, methods_for
from tcstudio.lab.labels import SYMBOLS
from tcstudio.methods.method import STRENGTH
from tcstudio.methods.registry import METHODS, PENALTIES
from tcstudio.methods.settings import SEED
from tcstudio.solvers.core.penalties import Penalty
from tcstudio.ui import widgets
from tcstudio.ui.session import Session
from tcstudio.ui.view import View
from tcstudio.ui.widgets import Note, notes_html, parse_number, spell

_LABELS = {
    "max_iter": "Most iterations",
    "tol": "Tolerance",
    "exact_svd": "Exact SVD",
    "lam_sparse": "Sparse part's λ",
    "loss_theta": "Loss's θ",
}
_DEFAULT = "default"
_REACH = 30  # a slider runs from this many times below the default to as many above


class MethodSection(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action, workspace = session.action, self.workspace
        help = "What the recovery assumes about the data."
        self._method = widgets.select("Method", help, [], action(workspace.use_method))
        self._purpose = widgets.html()
        self._penalty = self.add(PenaltyControls(session))
        self._main = self.add(OptionControls(session, advanced=False))
        self._advanced = OptionControls(session, advanced=True)
        self._uncertainty = widgets.switch(
            "Uncertainty",
            "Estimate the standard deviation of each filled entry's error, to look at and to download.",
            action(lambda on: workspace.change(uncertainty=on or None)),
        )
        self._usual, self._unusual = widgets.column(), widgets.column()
        self._fold = widgets.Fold("Advanced", lambda: [self._unusual], session.refresh)
        self._noise = self.add(NoiseControls(session))
        self.layout = widgets.section("Recovery", self._method, self._purpose, self._usual, self._fold.layout)

    def refresh(self) -> None:
        choice, scene = self.workspace.choice, self.workspace.case.scene
        method, offered = choice.method, methods_for(scene.values.shape)
        self._method.param.update(options=list(dict.fromkeys([*offered, method.name])), value=method.name)
        self._purpose.object = notes_html([Note(method.purpose)])
        self._penalty.layout.visible = self._penalty.applies
        self._main.layout.visible = bool(self._main.options)
        self._uncertainty.param.update(value=choice.uncertainty, visible=method.takes("uncertainty"))
        super().refresh()
        if self._fold.is_open:
            self._advanced.refresh()
        # What this method on this kind of data seldom needs goes under Advanced.
        is_usual = {
            self._penalty.layout: choice.penalty is not None,
            self._main.layout: True,
            self._noise.layout: True,
            self._uncertainty: kind_of(scene) in (Kind.MAP, Kind.SERIES),
            self._advanced.layout: False,
        }
        for column, wanted in (self._usual, True), (self._unusual, False):
            widgets.set_objects(column, [each for each in column.objects if is_usual[each] == wanted])
        for column, wanted in (self._usual, True), (self._unusual, False):
            widgets.set_objects(column, [each for each, usual in is_usual.items() if usual == wanted])


class PenaltyControls(View):
    """The penalty and its curves; strength and shape; and the lambda and theta that they come to."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action, workspace = session.action, self.workspace

        def setter(name: str, parse: Callable[[Any], Any] = lambda value: value) -> widgets.Callback:
            return action(lambda value: workspace.change(**{name: parse(value)}))

        self._choice = widgets.select("Penalty", "What a singular value costs.", [], action(self._choose))
        self._curves = widgets.html()
        self._strength = widgets.Slider("Strength", STRENGTH.help, setter("strength"))
        help = "Try a path of strengths, and keep the one with the least error on held-out entries."
        self._tune = widgets.button("Tune", help, action(workspace.tune))
        self._strength_row = widgets.row(self._strength.layout, self._tune)
        self._shape = widgets.Slider("Shape", "How nonconvex the penalty is.", setter("shape"))
        helps = {
            "lam": "The penalty's weight in the data's units. Grey is what the run has found; type one to "
            "minimise the paper's objective as it stands.",
            "theta": "The penalty's own parameter, as in the papers. It goes with λ.",
        }
        self._weights = {
            name: widgets.text_input(SYMBOLS[name], help, setter(name, parse_number), look="short")
            for name, help in helps.items()
        }
        self._weights_row = widgets.row(*self._weights.values())
        self.layout = widgets.column(
            self._choice, self._curves, self._strength_row, self._shape.layout, self._weights_row
        )

    @property
    def applies(self) -> bool:
        choice = self.workspace.choice
        return choice.penalty is not None or _has_strength(choice.method.options)

    def refresh(self) -> None:
        workspace = self.workspace
        choice, job = workspace.choice, workspace.job
        options, kind = choice.method.options, choice.penalty_kind
        strength = choice.options.get("strength")

        self._choice.visible = self._curves.visible = choice.penalty is not None
        if choice.penalty is not None:
            own = {} if kind else {type(choice.penalty).__name__: ""}
            names = {name: name for name in METHODS[choice.method.name].penalties}
            self._choice.param.update(options=own | names, value=kind.name if kind else "")
            widgets.set_help(self._choice, kind.purpose if kind else "What a singular value costs.")
            draw = _remembered_curves if kind and kind.name in PENALTIES.built_in else _curves
            weight = strength if isinstance(strength, float) else 1.0
            self._curves.object = draw(choice.solver_keywords()["penalty"], RUN_COLOURS[0], weight)

        self._strength_row.visible = _has_strength(options)
        if self._strength_row.visible:
            self._strength.show(strength, *slider_range(options["strength"]))
            widgets.set_help(self._strength.box, options["strength"].help)
            self._tune.visible = "auto" in options["strength"].choices
        self._shape.layout.visible = bool(kind and kind.shape and kind.shape.default is not None)
        if kind and kind.shape and kind.shape.default is not None:
            self._shape.show(choice.options["shape"], *slider_range(kind.shape))
            widgets.set_help(self._shape.box, kind.shape.help)

        self._weights_row.visible = choice.method.scaled and "lam" in options
        model = job.model if job and not workspace.is_stale(job) else None
        for name, box in self._weights.items():
            found = getattr(model, name, None)
            box.param.update(
                value=spell(workspace.settings.get(name)),
                placeholder=_rounded(found) or "from the data",
                disabled=name == "theta" and choice.penalty == "nuclear",
            )

    def _choose(self, name: str) -> None:
        if name:
            self.workspace.change(penalty=name)


class NoiseControls(View):
    """What the user knows about the data's errors."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        change = self.workspace.change
        self._noise = widgets.text_input(
            "Noise level",
            "The noise's standard deviation in the data's units, one for each band, or auto; with none, "
            "observed entries stay as they are.",
            session.action(lambda text: change(noise=parse_number(text))),
            "none, or auto",
        )
        help = "Replace stray values and stripes at unknown places. It does not remove moving things."
        self._outliers = widgets.switch(
            "Find outliers", help, session.action(lambda on: change(outliers=on or None))
        )
        self.layout = widgets.column(self._noise, self._outliers)

    def refresh(self) -> None:
        settings = self.workspace.settings
        self._noise.value = spell(self.workspace.choice.noise or None)
        robust = self.workspace.choice.method.robust
        self._outliers.param.update(value=bool(settings.get("outliers")), visible=robust)


class OptionControls(View):
    """A widget for each of the method's options that has no place of its own."""

    def __init__(self, session: Session, advanced: bool) -> None:
        super().__init__(session)
        self._advanced = advanced
        self._widgets: dict[str, Any] = {}  # by the option's repr, since its default may have no hash
        self.layout = widgets.column()

    @property
    def options(self) -> list[Option]:
        choice = self.workspace.choice
        method, kind = choice.method, choice.penalty_kind
        placed = {"strength"} if _has_strength(method.options) else set()
        placed |= set(SYMBOLS) if method.scaled else set()
        options = [option for option in method.options.values() if option.name not in placed]
        if kind and kind.shape and kind.shape.default is None:  # a slider cannot show "from the data"
            options.insert(0, kind.shape)
        return [
            each for each in (*options, SEED) if each.kind != "object" and each.advanced == self._advanced
        ]

    def refresh(self) -> None:
        options = self.options
        self._widgets = {repr(each): self._widgets.get(repr(each)) or self._build(each) for each in options}
        for option, widget in zip(options, self._widgets.values(), strict=True):
            widget.param.update(**self._state(option))
        widgets.set_objects(self.layout, self._widgets.values())

    def _build(self, option: Option) -> Any:
        label = _LABELS.get(option.name, option.name.replace("_", " ").capitalize())
        on_change = self.session.action(partial(self._set, option))
        if option.kind == "modes":
            return widgets.chips(label, option.help, [], on_change)
        if option.kind == "bool" and option.default is not None:
            return widgets.switch(label, option.help, on_change)
        if option.kind in ("bool", "choice"):
            choices = option.choices if option.kind == "choice" else ("on", "off")
            return widgets.select(
                label, option.help, [*([] if option.default else [_DEFAULT]), *choices], on_change
            )
        return widgets.text_input(label, option.help, on_change, spell(option.default) or "from the data")

    def _state(self, option: Option) -> dict[str, Any]:
        workspace = self.workspace
        value = workspace.choice.keywords()[option.name]
        if option.kind == "modes":
            return {
                "options": list(workspace.modes),
                "value": [workspace.modes[axis] for axis in value or ()],
            }
        if option.kind == "bool" and option.default is None:
            return {"value": {None: _DEFAULT, True: "on", False: "off"}[value]}
        if option.kind in ("bool", "choice"):
            return {"value": _DEFAULT if value is None else value}
        return {"value": spell(workspace.settings.get(option.name))}

    def _set(self, option: Option, value: Any) -> None:
        if option.kind == "bool":
            value = {_DEFAULT: None, "on": True, "off": False}.get(value, value)
        elif option.kind == "choice":
            value = value if value in option.choices else None
        else:
            value = value or None if option.kind in ("modes", "text") else parse_number(value)
        self.workspace.change(**{option.name: value})


def slider_range(option: Option) -> tuple[float, float]:
    """The ends of a logarithmic slider around the option's default."""
    middle = option.default or 1
    return max(option.low, middle / _REACH), min(option.high, middle * _REACH)


def _has_strength(options: dict[str, Option]) -> bool:
    """A plugin may use the name for an option of another kind."""
    return "strength" in options and options["strength"].kind == "float" and options["strength"].low > 0


def _rounded(value: Any) -> str:
    return (
        ""
        if value is None
        else ", ".join(f"{each:.3g}" for each in (value if isinstance(value, tuple) else [value]))
    )


def _curves(penalty: Penalty, colour: str, strength: float) -> str:
    figures = (
        f'<figure title="{escape(plot.help)}"><img alt="{plot.title} curve" src="{svg_url(plot, 124, 64)}">'
        f"<figcaption>{plot.title} curve</figcaption></figure>"
        for plot in penalty_plots({"": (penalty, colour)}, strength)
    )
    return f'<div class="sketches">{"".join(figures)}</div>'


_remembered_curves = lru_cache(32)(_curves)  # not for a user's penalty, which may change, or have no hash
