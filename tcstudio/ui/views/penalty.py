"""The penalties on their own, side by side."""

from __future__ import annotations

from functools import partial
from itertools import cycle
from typing import Any

from tcstudio.display.plots import RUN_COLOURS, Plot
from tcstudio.display.spectra import penalty_plots
from tcstudio.methods.method import STRENGTH
from tcstudio.methods.registry import PENALTIES
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.sections.method import slider_range
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab, View


def penalty_colour(name: str) -> str:
    """One for each penalty, wherever penalties are what is compared."""
    return dict(zip(dict.fromkeys(["lsp", "nuclear", "mcp", *PENALTIES]), cycle(RUN_COLOURS)))[name]


def penalty_view(session: Session) -> View:
    """The curves of the penalty that the studio is set to."""

    def plots() -> list[Plot]:
        keywords = session.workspace.choice.solver_keywords()
        name, strength = session.workspace.choice.penalty, keywords.get("strength")
        label = name if isinstance(name, str) else type(name).__name__
        penalties = {} if name is None else {label: (keywords["penalty"], RUN_COLOURS[0])}
        return penalty_plots(penalties, strength if isinstance(strength, float) else 1.0)

    return Charts(session, plots, alone=True)


class PenaltyTab(Tab):
    shows_data = False
    height = 380

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        given = self.workspace.choice.penalty
        self._own = None if isinstance(given, str) else given
        self._chosen = (
            [given] if isinstance(given, str) else ["nuclear"] if given else ["nuclear", "lsp", "mcp"]
        )
        self._strength = 1.0
        self._shapes: dict[str, float] = {}
        self._chips = widgets.chips("Draw", "Which penalties to draw.", [], session.action(self._choose))
        self._slider = widgets.Slider(
            "Strength", "How much a singular value costs.", session.action(self._weigh)
        )
        self._sliders: dict[str, widgets.Slider] = {}
        self._shape_sliders = widgets.column()
        self.sidebar = widgets.section("Penalties", self._chips, self._slider.layout, self._shape_sliders)
        self.layout = widgets.column(self.add(Charts(session, self._plots)).layout, look="fill")

    def refresh(self) -> None:
        self._chips.param.update(options=list(PENALTIES), value=self._chosen)
        self._slider.show(self._strength, 0.1, 4)
        shaped = {name: option for name in self._chosen if (option := PENALTIES[name].shape)}
        for name, option in shaped.items():
            if name not in self._sliders:
                reshape = self.session.action(partial(self._reshape, name))
                step = 1 if option.kind == "int" else None
                self._sliders[name] = widgets.Slider(f"Shape of {name}", option.help, reshape, step=step)
            ends = (option.low, 50) if option.kind == "int" else slider_range(option)
            self._sliders[name].show(self._shapes.setdefault(name, option.default or 1), *ends)
        widgets.set_objects(self._shape_sliders, [self._sliders[name].layout for name in shaped])
        super().refresh()

    def _plots(self) -> list[Plot]:
        penalties = {} if self._own is None else {type(self._own).__name__: (self._own, RUN_COLOURS[-1])}
        for name in self._chosen:
            kind = PENALTIES[name]
            penalties[name] = (
                kind.build(self._shapes[name]) if kind.shape else kind.build(),
                penalty_colour(name),
            )
        return penalty_plots(penalties, self._strength)

    def _choose(self, names: list[str]) -> None:
        self._chosen = names

    def _weigh(self, value: Any) -> None:
        strength = STRENGTH.check(value)
        self._strength = strength if isinstance(strength, float) else 1.0

    def _reshape(self, name: str, value: Any) -> None:
        option = PENALTIES[name].shape
        assert option is not None
        self._shapes[name] = option.check(value) or 0
