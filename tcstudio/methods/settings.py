"""The settings of a run: a method, its penalty and options, and what is known about the data's errors."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option
from tcstudio.methods.method import Method, PenaltyKind
from tcstudio.methods.registry import METHODS, PENALTIES
from tcstudio.solvers.core.losses import LABEL_LOSSES, ROBUST_LOSSES
from tcstudio.solvers.core.penalties import Penalty

NEVER_OBSERVED = "never-observed"
_ENDS = (-math.inf, math.inf)

NOISE = Option("noise", "floats", "The noise's standard deviation.", 0, choices=("auto",), default=0.0)
OUTLIERS = Option("outliers", "bool", "Some observed entries may be grossly wrong.", default=False)
SEED = Option("seed", "int", "The seed of the method's random choices.", 0, default=0)
UNCERTAINTY = Option("uncertainty", "bool", "Estimate the error of each entry.", default=False)


@dataclass(frozen=True, eq=False)
class Settings:
    """The keywords of `recover` that define a run, checked against the registries, with every default.

    `penalty` is a name or a user's object, and `penalty_kind` the registry's entry for a name.
    `noise` is a number, a tuple with one for each band, or "auto". `leave_empty` is checked with the data.
    """

    method: Method
    penalty: str | Penalty | None
    penalty_kind: PenaltyKind | None
    options: Mapping[str, Any]
    noise: Any
    outliers: bool
    seed: int
    leave_empty: Any = None
    uncertainty: bool = False
    bounds: tuple[float, float] | None = None

    @classmethod
    def checked(cls, keywords: Mapping[str, Any], modes: tuple[str, ...]) -> Settings:
        """Check keywords for data whose axes are called `modes`. None stands for the default."""
        given = dict(keywords)
        method = _find_method(given.pop("method", "auto"))
        penalty = _check_penalty(method, given.pop("penalty", None))
        noise, outliers, seed = (each.check(given.pop(each.name, None)) for each in (NOISE, OUTLIERS, SEED))
        noise = noise if noise == "auto" or np.any(noise) else 0.0
        leave_empty, bounds = given.pop("leave_empty", None), _check_bounds(given.pop("bounds", None))
        uncertainty = UNCERTAINTY.check(given.pop("uncertainty", None))
        kind = PENALTIES[penalty] if isinstance(penalty, str) else None
        accepted = method.options | ({"shape": kind.shape} if kind and kind.shape else {})
        for name in sorted(given.keys() - accepted.keys()):
            owners = [other.name for other in METHODS.values() if name in other.options]
            if name == "shape" and penalty:
                raise InputError(f"The penalty {penalty!r} has no shape option: leave it out.")
            if owners and given[name] is None:
                continue
            way_out = f"These have it: {', '.join(owners)}." if owners else _suggest(name, accepted)
            raise InputError(f"{method.name} has no option {name!r}. {way_out}")
        options = {name: option.check(given.get(name), modes) for name, option in accepted.items()}
        settings = cls(
            method, penalty, kind, options, noise, outliers, seed, leave_empty, uncertainty, bounds
        )
        return replace(settings, outliers=outliers or settings.loss in ROBUST_LOSSES).consistent()

    def consistent(self) -> Settings:
        """These settings, unless two of them contradict each other."""
        if self.outliers and not self.method.robust:
            able = ", ".join(method.name for method in METHODS.values() if method.robust)
            raise InputError(f"{self.method.name} cannot find outliers. With outliers use: {able}.")
        if self.outliers and self.loss not in (None, *ROBUST_LOSSES):
            able = ", ".join(ROBUST_LOSSES)
            raise InputError(f"The {self.loss} loss cannot find outliers. With outliers use: {able}.")
        if self.uncertainty and not self.method.takes("uncertainty"):
            able = ", ".join(method.name for method in METHODS.values() if method.takes("uncertainty"))
            raise InputError(f"{self.method.name} gives no uncertainty. For one use: {able}.")
        if self.is_exact and self.options.get("strength", 1) != 1:
            raise InputError("lam sets lambda itself, and strength scales the one that is found: give one.")
        return self

    @property
    def loss(self) -> str | None:
        return self.options.get("loss") if self.method.scaled else None

    @property
    def is_exact(self) -> bool:
        """Whether the run minimises a paper's objective at a given lambda, on the data as it is."""
        return self.method.scaled and self.options.get("lam") is not None

    @property
    def keeps_observed(self) -> bool:
        """Whether observed entries, outliers aside, come back unchanged."""
        is_modelled = self.loss in LABEL_LOSSES or self.is_exact or self.method.separates
        return self.noise == 0 and not is_modelled

    @property
    def changes_only_gaps(self) -> bool:
        return self.keeps_observed and not self.outliers

    def keywords(self) -> dict[str, Any]:
        """The keywords for `recover` that give these settings.

        The last three appear only when set, so that the records of the first release still match.
        """
        common = {"noise": self.noise, "outliers": self.outliers, "seed": self.seed}
        rare = {
            "leave_empty": self.leave_empty,
            "uncertainty": self.uncertainty or None,
            "bounds": self.bounds,
        }
        common |= {name: value for name, value in rare.items() if value is not None}
        return {"method": self.method.name, "penalty": self.penalty, **common, **self.options}

    def solver_keywords(self) -> dict[str, Any]:
        """The options, with the penalty's name and shape turned into a penalty object."""
        keywords, kind = dict(self.options), self.penalty_kind
        if kind is not None:
            keywords["penalty"] = kind.build(keywords.pop("shape")) if kind.shape else kind.build()
        elif self.penalty is not None:
            keywords["penalty"] = self.penalty
        return keywords


def _find_method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. {_suggest(name, METHODS)}")
    return METHODS[name]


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


def _check_bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = (float(end if given is None else given) for given, end in zip(bounds, _ENDS, strict=True))
        if low < high and not isinstance(bounds, str):
            return low, high
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"bounds must be a least and a greatest value, such as (1, 5) or (0, None), not {bounds!r}."
    )


def _suggest(word: object, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(str(word), names, n=1)
    choices = f"Choose from: {', '.join(names)}." if names else "It has none."
    return f"Did you mean {close[0]!r}? {choices}" if close else choices
