"""The flags that choose a method and its options, derived from the catalogue."""

from __future__ import annotations

import textwrap
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from contextlib import suppress
from typing import Any

from tcstudio.base.options import Option
from tcstudio.methods.builtin import METHODS, PENALTIES

_COMMON = ("method", "penalty", "noise", "outliers", "seed")


def add_arguments(parser: ArgumentParser, default_method: str = "auto") -> None:
    add = parser.add_argument_group("recovery").add_argument
    add("--method", default=default_method, metavar="M", help=f"listed below; by default {default_method}")
    add("--penalty", metavar="P", help="listed below; by default the method's own")
    add("--noise", type=_scalar, metavar="S", help="its standard deviation in the file's units, or auto")
    add("--outliers", action="store_true", help="some observed entries may be grossly wrong")
    add("--seed", type=int, metavar="N", help="of everything random; by default 0")

    add = parser.add_argument_group("options, and the methods that take them").add_argument
    for name, owners in _options().items():
        flag, text, kind = "--" + name.replace("_", "-"), _help(owners), next(iter(owners.values())).kind
        if kind == "bool":
            add(flag, action=BooleanOptionalAction, help=text)
        elif kind == "modes":
            add(flag, type=lambda text: [_scalar(item) for item in text.split(",")], metavar="A,B", help=text)
        else:
            add(flag, type=_scalar, metavar={"int": "N", "float": "X"}.get(kind, "NAME"), help=text)
    parser.epilog = "\n\n".join([_listing("methods", METHODS), _listing("penalties", PENALTIES)])


def keywords(arguments: Namespace) -> dict[str, Any]:
    """The keywords for `recover` that were given. The catalogue checks them, as it does in Python."""
    given = {name: getattr(arguments, name) for name in (*_COMMON, *_options())}
    return {name: value for name, value in given.items() if value is not None}


def _options() -> dict[str, dict[str, Option]]:
    """Each option that text can express, as each method or penalty that takes it declares it."""
    declared = [(method.name, option) for method in METHODS.values() for option in method.options.values()]
    declared += [(penalty.name, penalty.shape) for penalty in PENALTIES.values() if penalty.shape]
    options: dict[str, dict[str, Option]] = {}
    for owner, option in declared:
        if option.kind != "object":
            options.setdefault(option.name, {})[owner] = option
    return options


def _help(owners: dict[str, Option]) -> str:
    meanings: dict[str, list[str]] = {}
    for owner, option in owners.items():
        choices = f" One of {', '.join(option.choices)}." if option.kind == "choice" else ""
        meanings.setdefault(option.help + choices, []).append(owner)
    return " ".join(f"[{', '.join(names)}] {text}" for text, names in meanings.items()).replace("%", "%%")


def _listing(title: str, catalogue: dict[str, Any]) -> str:
    lines = (f"  {name:<12}{entry.purpose}" for name, entry in catalogue.items())
    return "\n".join([f"{title}:", *(textwrap.fill(line, 79, subsequent_indent=" " * 14) for line in lines)])


def _scalar(text: str) -> int | float | str:
    for kind in int, float:
        with suppress(ValueError):
            return kind(text)
    return text.strip()
