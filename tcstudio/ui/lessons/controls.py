"""What a student may change in a lesson."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, cast

from tcstudio.base.errors import InputError
from tcstudio.lab.labels import SYMBOLS

_LOGARITHMIC_FROM = 50  # the ratio of a slider's ends


@dataclass(frozen=True)
class Control:
    """A number from `low` to `high`, on a logarithmic slider if there is no `step`; or one of `choices`."""

    label: str
    help: str
    first: Any
    low: float = 0
    high: float = 0
    step: float | None = 1
    unit: str = ""
    choices: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, given: Any) -> Control:
        """From a lecturer's list of choices, or tuple (low, high) or (low, high, first)."""
        if isinstance(given, Control):
            return given
        label, help = SYMBOLS.get(name, name.replace("_", " ").capitalize()), "The lesson follows it."
        if isinstance(given, list) and given:
            return cls(label, help, given[0], choices={str(choice): choice for choice in given})
        if isinstance(given, tuple) and len(given) in (2, 3) and all(map(_is_number, given)):
            low, high, *first = given
            step: float | None
            if low < high and all(low <= value <= high for value in first):
                if all(isinstance(value, Integral) for value in given):
                    step, middle = 1, (low + high) // 2
                elif low > 0 and high >= _LOGARITHMIC_FROM * low:
                    step, middle = None, float(f"{math.sqrt(low * high):.2g}")
                else:
                    step = 10.0 ** math.floor(math.log10((high - low) / 20))
                    middle = float(f"{(low + high) / 2:.6g}")
                return cls(label, help, first[0] if first else middle, low, high, step)
        raise InputError(
            f"The control {name!r} must be a list of choices, or a tuple (low, high) or (low, high, first) "
            f"with first between the two, not {given!r}."
        )

    def check(self, value: Any) -> Any:
        """The choice with that label, or the nearest number that the slider offers."""
        if self.choices:
            if value not in self.choices:
                raise InputError(f"{self.label} cannot be {value!r}. Choose from: {', '.join(self.choices)}.")
            return self.choices[value]
        if not _is_number(value):
            raise InputError(f"{self.label} must be a number.")
        value = min(max(value, self.low), self.high)
        return round(value) if isinstance(self.step, int) else float(value)

    def spell(self, value: Any) -> str:
        """A choice's label, or a number as text."""
        return next((label for label, choice in self.choices.items() if choice is value), str(value))


def _is_number(value: Any) -> bool:
    return not isinstance(value, bool) and isinstance(value, Real) and -1e300 < cast(float, value) < 1e300
