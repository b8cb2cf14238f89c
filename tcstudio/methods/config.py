"""Check the choice of method, penalty and options against the catalogue."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.methods.builtin import METHODS, PENALTIES, Method
from tcstudio.solvers.core.penalties import Penalty


@dataclass(frozen=True, eq=False)
class Choice:
    """A method with its penalty and all its options, checked and with the defaults filled in."""

    method: Method
    penalty: str | Penalty | None
    options: Mapping[str, Any]

    @classmethod
    def checked(
        cls, name: str, penalty: str | Penalty | None, given: Mapping[str, Any], modes: tuple[str, ...]
    ) -> Choice:
        if not isinstance(name, str) or name not in METHODS:
            raise InputError(f"There is no method {name!r}. {_suggest(name, METHODS)}")
        method = METHODS[name]
        penalty = _check_penalty(method, penalty)
        known = dict(method.options)
        if isinstance(penalty, str) and (shape := PENALTIES[penalty].shape):
            known["shape"] = shape
        for key in given.keys() - known.keys():
            if key == "shape" and penalty:
                raise InputError(f"The penalty {penalty!r} has no shape option: leave it out.")
            raise InputError(f"{name} has no option {key!r}. {_suggest(key, known)}")
        return cls(method, penalty, {key: o.check(given.get(key), modes) for key, o in known.items()})

    def solver_keywords(self) -> dict[str, Any]:
        """The options, with the penalty's name and shape turned into a penalty object."""
        keywords = dict(self.options)
        if isinstance(self.penalty, str):
            kind = PENALTIES[self.penalty]
            keywords["penalty"] = kind.build(keywords.pop("shape")) if kind.shape else kind.build()
        elif self.penalty is not None:
            keywords["penalty"] = self.penalty
        return keywords


def _check_penalty(method: Method, penalty: object) -> str | Penalty | None:
    if penalty is None:
        return method.penalties[0] if method.penalties else None
    if not method.penalties:
        raise InputError(f"{method.name} takes no penalty: leave it out.")
    accepted = ", ".join(method.penalties)
    if isinstance(penalty, str):
        if penalty not in PENALTIES:
            raise InputError(f"There is no penalty {penalty!r}. {_suggest(penalty, method.penalties)}")
        if penalty not in method.penalties:
            raise InputError(f"{method.name} does not take the penalty {penalty!r}. It takes: {accepted}.")
        return penalty
    if isinstance(penalty, type) or not isinstance(penalty, Penalty):
        raise InputError("penalty must be a name, or an object with value, derivative and prox methods.")
    if not method.own_penalty:
        raise InputError(f"{method.name} does not take a penalty object. It takes: {accepted}.")
    return penalty


def _suggest(word: object, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(str(word), names, n=1)
    choices = f"Choose from: {', '.join(names)}." if names else "It has none."
    return f"Did you mean {close[0]!r}? {choices}" if close else choices
