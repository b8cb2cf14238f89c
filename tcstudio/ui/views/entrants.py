"""The entrants of a race: their settings, their text in a link, and their controls."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.lab.labels import SYMBOLS, describe_options, run_name
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings
from tcstudio.ui import widgets
from tcstudio.ui.session import Session
from tcstudio.ui.widgets import parse_number, spell

MOST_ENTRANTS = 4
_WEIGHTS = {
    "strength": "A multiple of the λ that the run finds.",
    "lam": "λ itself, in the data's units, in place of a strength.",
}


@dataclass(frozen=True)
class Entrant:
    """`weight` is "strength" or "lam" if either is given, and `value` its value."""

    method: str
    penalty: str = ""
    weight: str = ""
    value: Any = None

    @classmethod
    def parse(cls, text: str) -> Entrant:
        """From METHOD, METHOD:PENALTY, or METHOD:PENALTY:WEIGHT=VALUE."""
        method, _, rest = text.partition(":")
        penalty, _, rest = rest.partition(":")
        weight, _, value = rest.partition("=")
        if weight and weight not in _WEIGHTS:
            raise InputError(f"An entrant takes strength or lam, not {weight!r}.")
        return cls(method, penalty, weight, parse_number(value))

    def __str__(self) -> str:
        weight = f"{self.weight}={self.value}" if self.weights else ""
        return f"{self.method}:{self.penalty}:{weight}".rstrip(":")

    @property
    def weights(self) -> dict[str, Any]:
        return {} if self.value is None else {self.weight: self.value}

    @property
    def settings(self) -> dict[str, Any]:
        return {"method": self.method, "penalty": self.penalty or None, **self.weights}

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (run_name(self.settings), describe_options(self.weights))))

    def checked(self, modes: tuple[str, ...]) -> Entrant:
        if isinstance(self.value, list):
            raise InputError("An entrant takes one number as its strength or λ.")
        Settings.checked(self.settings, modes)
        return self


class EntrantRow:
    """The controls of `entrants[index]`."""

    def __init__(self, session: Session, entrants: list[Entrant], index: int) -> None:
        def choose(entrant: Entrant) -> None:
            entrants[index] = entrant.checked(session.workspace.modes)

        def weight_box(name: str, help: str) -> widgets.TextInput:
            def weigh(text: str) -> None:
                choose(replace(entrants[index], weight=name, value=parse_number(text)))

            word = SYMBOLS.get(name, name.capitalize())
            return widgets.text_input(f"{word} {number}", help, action(weigh), word.lower(), "bare")

        action, number = session.action, index + 1
        on_method = action(lambda name: choose(Entrant(name)))
        self._method = widgets.select(f"Method {number}", "The method.", [], on_method, "bare")
        on_penalty = action(lambda name: choose(replace(entrants[index], penalty=name)))
        help = "What a singular value costs."
        self._penalty = widgets.select(f"Penalty {number}", help, [], on_penalty, "bare")
        self._boxes = {name: weight_box(name, help) for name, help in _WEIGHTS.items()}
        self._weights = widgets.row(*self._boxes.values(), styles={"padding": "0 32px 4px 14px"})
        remove = action(lambda: entrants.pop(index))
        self._remove = widgets.button(f"Remove entrant {number}", "Leave it out.", remove, "cross", "bare")
        first = widgets.row(self._method, self._penalty, self._remove)
        self.layout = widgets.column(first, self._weights)

    def show(self, entrant: Entrant, is_alone: bool) -> None:
        method = METHODS[entrant.method]
        penalties = list(method.penalties)
        self._method.param.update(options=list(METHODS), value=entrant.method)
        self._penalty.visible = bool(penalties)
        if penalties:
            self._penalty.param.update(options=penalties, value=entrant.penalty or penalties[0])
        for name, box in self._boxes.items():
            box.param.update(value=spell(entrant.weights.get(name)), visible=name in method.options)
        self._weights.visible = any(box.visible for box in self._boxes.values())
        self._remove.disabled = is_alone
