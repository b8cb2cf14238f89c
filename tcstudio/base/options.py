"""The description of one option of a method, from which widgets, flags and checks derive."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from tcstudio.base.errors import InputError


@dataclass(frozen=True)
class Option:
    """One keyword of `recover`.

    `kind` "floats" is a number or a sequence of them, such as one for each mode. "modes" is a sequence of
    axis numbers or names. "object" has no widget or flag.
    A default of None means that the value is derived from the data. `choices` are the only values of a
    "choice", and words that a number may be replaced by.
    """

    name: str
    kind: Literal["float", "floats", "int", "bool", "choice", "text", "modes", "object"]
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
        if self.kind == "text" and isinstance(value, str):
            return value
        if self.kind == "floats" and isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
            each = replace(self, kind="float")
            if len(value) and not any(item is None for item in value):
                return tuple(each.check(item) for item in value)
        if self.kind == "modes":
            return self._check_modes(value, modes)
        is_bool = isinstance(value, bool | np.bool_)
        if self.kind == "bool" and is_bool:
            return bool(value)
        if self.kind in ("int", "float", "floats") and isinstance(value, Real) and not is_bool:
            number = math.inf if isinstance(value, int) and abs(value) > sys.float_info.max else float(value)
            if math.isfinite(number) and self.low <= number <= self.high:
                if self.kind != "int":
                    return number
                if number.is_integer():
                    return int(number)
        raise InputError(f"{self.name} must be {self.accepts}, not {value!r}.")

    @property
    def accepts(self) -> str:
        """The allowed values, in words."""
        words = [repr(choice) for choice in self.choices]
        if self.kind in ("int", "float", "floats"):
            span = f"from {self.low:g} to {self.high:g}" if self.high < math.inf else f"from {self.low:g} up"
            noun = {"int": "a whole number", "float": "a number", "floats": "one or more numbers"}[self.kind]
            words.insert(0, f"{noun} {span}" if self.low > -math.inf else noun)
        other = {"bool": "True or False", "modes": "axis numbers or names", "text": "text"}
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
