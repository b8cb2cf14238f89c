"""The flags that choose a method and its options, derived from the registry."""

from __future__ import annotations

import textwrap
from argparse import ArgumentError, ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from tcstudio.base.options import Option
from tcstudio.methods.registry import METHODS, PENALTIES
from tcstudio.methods.settings import NEVER_OBSERVED

_COMMON = ("method", "penalty", "noise", "outliers", "seed", "bounds")


def add_arguments(parser: ArgumentParser, default_method: str = "auto", *, for_arrays: bool = True) -> None:
    add = parser.add_argument_group("recovery").add_argument
    add("--method", default=default_method, metavar="M", help=f"listed below; by default {default_method}")
    add("--penalty", metavar="P", help="listed below; by default the method's own")
    add(
        "--noise",
        type=_scalar_or_list,
        metavar="S",
        help="its standard deviation, one for each band, or auto",
    )
    add("--outliers", action="store_true", help="some observed entries may be grossly wrong")
    add("--bounds", type=_list, metavar="LOW,HIGH", help="the range of the estimates, such as 1,5 or 0,inf")
    if for_arrays:
        meaning = (
            f"what stays missing, such as land: {NEVER_OBSERVED}, a mask file that is white there, "
            "or a variable of IN with its value there, such as mask=0"
        )
        add("--leave-empty", metavar="WHERE", help=meaning)
    add("--seed", type=int, metavar="N", help="of everything random; by default 0")

    add = parser.add_argument_group("options, and the methods that take them").add_argument
    for name, owners in _options().items():
        try:
            _add_option(add, name.replace("_", "-"), name, owners)
        except ArgumentError:  # a plugin's option is called like one of the command's own flags
            _add_option(add, "method-" + name.replace("_", "-"), name, owners)
    parser.epilog = "\n\n".join([_listing("methods", METHODS), _listing("penalties", PENALTIES)])


def keywords(arguments: Namespace) -> dict[str, Any]:
    """The keywords for `recover` that were given. The registry checks them, as it does in Python."""
    given = {name: getattr(arguments, name) for name in _COMMON}
    given["leave_empty"] = getattr(arguments, "leave_empty", None)
    given |= {name: getattr(arguments, f"option {name}") for name in _options()}
    return {name: value for name, value in given.items() if value is not None}


def _add_option(add: Callable[..., object], flag: str, name: str, owners: dict[str, Option]) -> None:
    kinds, common = (
        {option.kind for option in owners.values()},
        {"dest": f"option {name}", "help": _help(owners)},
    )
    if kinds == {"bool"}:
        add(f"--{flag}", action=BooleanOptionalAction, **common)
    elif "bool" in kinds:  # one method's switch is another's number
        add(f"--{flag}", type=_scalar, nargs="?", const=True, metavar="X", **common)
        add(f"--no-{flag}", action="store_const", const=False, dest=common["dest"])
    elif kinds & {"modes", "floats"}:
        parse = _list if kinds == {"modes"} else _scalar_or_list
        add(f"--{flag}", type=parse, metavar="A,B" if "modes" in kinds else "X", **common)
    else:
        metavar = "N" if "int" in kinds else "X" if "float" in kinds else "NAME"
        add(f"--{flag}", type=str if kinds == {"text"} else _scalar, metavar=metavar, **common)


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


def _listing(title: str, registry: Mapping[str, Any]) -> str:
    lines = (f"  {name:<11} {entry.purpose}" for name, entry in registry.items())
    return "\n".join([f"{title}:", *(textwrap.fill(line, 79, subsequent_indent=" " * 14) for line in lines)])


def _list(text: str) -> list[int | float | str]:
    return [_scalar(item) for item in text.split(",")]


def _scalar_or_list(text: str) -> Any:
    return _list(text) if "," in text else _scalar(text)


def _scalar(text: str) -> int | float | str:
    for kind in int, float:
        with suppress(ValueError):
            return kind(text)
    return text.strip()
