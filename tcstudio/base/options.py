"""The description of one option of a method, from which widgets, flags and checks derive."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from tcstudio.base.errors import InputError


@dataclass(frozen=True)
class Option:
    """One keyword of `recover`.

    `kind` "modes" is a sequence of axis numbers or names. `kind` "object" has no widget or flag.
    A default of None means that the value is derived from the data. `choices` are the only values of a
    "choice", and words that a number may be replaced by.
    """

    name: str
    kind: Literal["float", "int", "bool", "choice", "modes", "object"]
    help: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    default: Any = None
    advanced: bool = True

    def check(self, value: Any, modes: tuple[str, ...] = ()) -> Any:
        """Return `value` in the form that the solver takes, for data with these mode names."""
        if value is None:
            return self.default
        if self.kind == "object" or (isinstance(value, str) and value in self.choices):
            return value
        if self.kind == "modes":
            return self._check_modes(value, modes)
        is_bool = isinstance(value, bool | np.bool_)
        if self.kind == "bool" and is_bool:
            return bool(value)
        if self.kind in ("int", "float") and isinstance(value, Real) and not is_bool:
            number = float(value)
            if math.isfinite(number) and self.low <= number <= self.high:
                if self.kind == "float":
                    return number
                if number.is_integer():
                    return int(number)
        raise InputError(f"{self.name} must be {self.accepts}, not {value!r}.")

    @property
    def accepts(self) -> str:
        """The allowed values, in words."""
        words = [repr(choice) for choice in self.choices]
        if self.kind in ("int", "float"):
            span = f"from {self.low:g} to {self.high:g}" if self.high < math.inf else f"from {self.low:g} up"
            words.insert(0, f"{'a whole number' if self.kind == 'int' else 'a number'} {span}")
        other = {"bool": "True or False", "modes": "axis numbers or names", "object": "an object"}
        return " or ".join(words) or other[self.kind]

    def _check_modes(self, value: Any, names: tuple[str, ...]) -> tuple[int, ...]:
        axes = set()
        for item in value if isinstance(value, list | tuple | set | range | np.ndarray) else [value]:
            if isinstance(item, str) and item in names:
                axes.add(names.index(item))
            elif isinstance(item, Integral) and -len(names) <= int(item) < len(names):
                axes.add(int(item) % len(names))
            else:
                raise InputError(
                    f"{self.name} has {item!r}, which is no axis of this data: "
                    f"use 0 to {len(names) - 1}, or {', '.join(names)}."
                )
        if not axes:
            raise InputError(f"{self.name} is empty: name at least one of {', '.join(names)}.")
        return tuple(sorted(axes))
