"""The settings of a run in words, and whether two sets of them are the same."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings

SYMBOLS = {"lam": "λ", "theta": "θ"}


def run_name(settings: Mapping[str, Any]) -> str:
    """The method and its penalty."""
    method = METHODS[settings.get("method", "auto")]
    penalty = settings.get("penalty") or next(iter(method.penalties), None)
    if penalty is None:
        return method.name
    return f"{method.name}, {penalty if isinstance(penalty, str) else type(penalty).__name__}"


def describe_settings(settings: Mapping[str, Any], modes: tuple[str, ...]) -> str:
    """Such as "nort, scad, strength 2": the method, its penalty, and whatever is not at its default."""
    plain = {name: settings[name] for name in ("method", "penalty") if name in settings}
    defaults, given = _complete(plain, modes), _complete(settings, modes)
    changed = {name: value for name, value in given.items() if not is_same(value, defaults.get(name))}
    return ", ".join(filter(None, (run_name(settings), describe_options(changed))))


def describe_options(options: Mapping[str, Any]) -> str:
    names = SYMBOLS | {"leave_empty": "empty:"}
    return ", ".join(f"{names.get(name, name)} {_spell(value)}".strip() for name, value in options.items())


def describe_model(lam: Any, theta: Any) -> str:
    """A run's lambda and theta. Several values are those of the penalised modes, in order."""
    weights = {"λ": lam} | ({} if theta is None else {"θ": theta})
    each = " (one for each mode)" if any(isinstance(value, tuple) for value in weights.values()) else ""
    return "; ".join(f"{name} = {_spell(value).replace(' ', ', ')}" for name, value in weights.items()) + each


def are_same(one: Mapping[str, Any], other: Mapping[str, Any], modes: tuple[str, ...]) -> bool:
    """Whether two sets of keywords make the same run."""
    one, other = _complete(one, modes), _complete(other, modes)
    return one.keys() == other.keys() and all(is_same(one[name], other[name]) for name in one)


def _complete(settings: Mapping[str, Any], modes: tuple[str, ...]) -> Mapping[str, Any]:
    try:
        return Settings.checked(settings, modes).keywords()
    except InputError:  # a plugin was registered again, with other options
        return settings


def is_same(one: Any, other: Any) -> bool:
    """Plain values and masks are compared, and other objects, which may have changed, are not."""
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return one is other or np.array_equal(one, other)
    return one is other or (isinstance(one, str | float | int | tuple) and one == other)


def _spell(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "on", False: "off", None: "default"}[value]
    if isinstance(value, np.ndarray):
        return "mask"
    if isinstance(value, list | tuple) and len(value) > 4:
        return "for each band"
    if isinstance(value, list | tuple):
        return " ".join(map(_spell, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value) if isinstance(value, str | int) else ""
