"""The settings of a sample as the query of a URL, such as sample=brick&damage.blocks=8&method=nort."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any
from urllib.parse import urlencode

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.experiment.scenario import Case, Source, damage_settings
from tcstudio.experiment.stored_settings import from_stored, setting_names, to_stored
from tcstudio.lab.opening import SAMPLE_SETTINGS, TRIAL_DAMAGE
from tcstudio.methods.registry import METHODS

DEMONSTRATION = {
    "sample": "low-rank",
    "damage.missing_entries": "0.9",
    "damage.noise": "0.02",
    "method": "nort",
    "noise": "0.02",
}
"""What the bare page opens on: a paper's method, and data for which low rank is the right prior.

With a little noise, lambda settles at a value that means something, and the penalties differ visibly.
"""

_DEFAULT_SAMPLE = "astronaut"
_DAMAGE = "damage."


def to_query(case: Case, settings: Mapping[str, Any], **more: Any) -> str:
    """Empty for anything but a sample."""
    if case.source.sample is None:
        return ""
    damage = {_DAMAGE + name: value for name, value in damage_settings(case.damage).items()}
    if not damage and not case.is_own:
        damage = {_DAMAGE + "missing_entries": 0}  # a link that names no damage gets the trial's
    if case.source.sample in SAMPLE_SETTINGS:
        settings = settings or {"method": "auto"}  # a link that names none gets those that suit the sample
    values = {"sample": case.source.sample, **case.source.reading, **damage, **to_stored(settings), **more}
    plain = {
        name: value
        for name, value in values.items()
        if isinstance(value, str | int | float | list | tuple) or name == "leave_empty"
    }
    return urlencode({k: v if isinstance(v, str) else json.dumps(v) for k, v in plain.items()}, safe=",:")


def from_query(query: Mapping[str, str]) -> tuple[Case, dict[str, Any]]:
    """The case and the settings. Other keys, such as those that mail programs add, are left alone."""
    known = _setting_names()
    settings = from_stored({name: _parse(text) for name, text in query.items() if name in known})
    damage = {
        name.removeprefix(_DAMAGE): _parse(text) for name, text in query.items() if name.startswith(_DAMAGE)
    }
    if unknown := damage.keys() - {item.name for item in fields(Damage)}:
        raise InputError(f"There is no damage called {min(unknown)!r}.")
    source = Source(query.get("sample", _DEFAULT_SAMPLE)).reading_with(bad=query.get("bad") or None)
    case = Case(source.read(), source)
    if case.is_own and not damage:
        return case, settings if settings else dict(SAMPLE_SETTINGS.get(query["sample"], {}))
    return case.but(damage=Damage(**damage) if damage else TRIAL_DAMAGE), settings


def is_bare(query: Mapping[str, str]) -> bool:
    """Whether a query says nothing about the data, the settings or a race."""
    known = _setting_names() | {"sample", "bad", "race"}
    return not any(name in known or name.startswith(_DAMAGE) for name in query)


def _setting_names() -> set[str]:
    options = (option for method in METHODS.values() for option in method.options.values())
    return set(setting_names()) - {option.name for option in options if option.kind == "object"}


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
