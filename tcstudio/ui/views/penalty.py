"""The penalties on their own, side by side."""

from __future__ import annotations

from functools import partial

from tcstudio.display.plots import RUN_COLOURS
from tcstudio.display.spectra import penalty_plots
from tcstudio.lab.workspace import Workspace
from tcstudio.methods.registry import PENALTIES
from tcstudio.ui.fields import Chips, Field, Group, Slider
from tcstudio.ui.page import Screen
from tcstudio.ui.sections.method import number_slider

COLOURS = dict(zip(dict.fromkeys(["lsp", "nuclear", "mcp", *PENALTIES]), RUN_COLOURS, strict=False))
"""One for each penalty, wherever penalties are what is compared."""


class PenaltyView:
    def __init__(self, space: Workspace) -> None:
        given = space.choice.penalty
        self._own = None if isinstance(given, str) else given
        self._chosen = (
            [given] if isinstance(given, str) else ["nuclear"] if given else ["nuclear", "lsp", "mcp"]
        )
        self._shapes = {name: kind.shape.default or 1 for name, kind in PENALTIES.items() if kind.shape}
        self._strength = 1.0

    def screen(self) -> Screen:
        names, help = {name: name for name in PENALTIES}, "How much a singular value costs."
        fields: list[Field] = [
            Chips(
                "Penalties",
                "Which to draw.",
                partial(setattr, self, "_chosen"),
                names,
                self._chosen,
                bare=True,
            ),
            Slider(
                "Strength",
                help,
                lambda value: setattr(self, "_strength", max(value, 0.0)),
                self._strength,
                0.1,
                4,
            ),
        ]
        penalties = {} if self._own is None else {type(self._own).__name__: (self._own, RUN_COLOURS[-1])}
        for name in self._chosen:
            kind = PENALTIES[name]
            penalties[name] = kind.build(self._shapes[name]) if kind.shape else kind.build(), COLOURS[name]
            if kind.shape:
                fields.append(
                    number_slider(
                        f"Shape of {name}", kind.shape, self._shapes[name], partial(self._reshape, name)
                    )
                )
        return Screen([], penalty_plots(penalties, self._strength), [Group("Penalties", "section", fields)])

    def _reshape(self, name: str, value: float | None) -> None:
        option = PENALTIES[name].shape
        assert option is not None
        self._shapes[name] = option.check(value) or 0
