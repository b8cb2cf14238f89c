"""Check the JSON of a recipe. A recipe comes from anyone, so no key, type or size in it is trusted."""

from __future__ import annotations

import difflib
import json
import reprlib
import sys
from collections.abc import Collection, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from tcstudio.base.errors import InputError

_MAX_BYTES = 20_000_000
_MAX_DEPTH = 12
_TYPE_NAMES = {
    dict: "an object",
    list: "a list",
    str: "text",
    int: "a whole number from 0 up",
    bool: "true or false",
}


def read_json(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            text = file.read(_MAX_BYTES + 1)
        if len(text) > _MAX_BYTES:
            raise ValueError(f"it is larger than {_MAX_BYTES // 10**6} MB")
        return json.loads(text, object_pairs_hook=_without_repeats)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): check the name.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not a recipe ({error}): save one from the studio.") from error


def check_values(value: Any, where: str = "recipe", depth: int = 0) -> None:
    """Refuse what no later check expects: deep nesting, keys that are not text, and huge integers."""
    if depth > _MAX_DEPTH:
        raise InputError(f"The recipe's {where!r} is nested too deeply: save the recipe again.")
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not isinstance(key, str) and where != "affinity":  # from Python, that maps axis numbers
                raise InputError(f"The keys of {where!r} must be text, not {reprlib.repr(key)}.")
            check_values(item, str(key), depth + 1)
    elif isinstance(value, list | tuple):
        for item in value:
            check_values(item, where, depth + 1)
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"The recipe's {where!r} has a number that is far too large: lower it.")


def check_keys(stored: Any, known: Collection[str], where: str) -> None:
    """`where` names the object as the subject of a sentence, such as "The recipe's source"."""
    if not isinstance(stored, Mapping):
        raise InputError(f"{where} must be an object, not {reprlib.repr(stored)}: save the recipe again.")
    for key in stored:
        if key not in known:
            close = difflib.get_close_matches(key[:100], known, n=1)
            way_out = f"Did you mean {close[0]!r}?" if close else f"It takes: {', '.join(known) or 'none'}."
            raise InputError(f"{where} has the unknown key {reprlib.repr(key)}. {way_out}")


def entry(stored: Mapping[str, Any], key: str, kind: type) -> Any:
    """The value of a key, which must be of this JSON type; an empty one if it is absent or null."""
    value = stored.get(key)
    if value is None:
        return kind()
    if not isinstance(value, kind) or (kind is int and not _is_count(value)):
        raise InputError(
            f"The recipe's {key!r} must be {_TYPE_NAMES[kind]}, not {reprlib.repr(value)}: correct it."
        )
    return value


def file_names(stored: Mapping[str, Any], key: str) -> list[Path]:
    """Plain names only, so that a recipe reaches no file outside the folders in which it is looked for."""
    names = entry(stored, key, list)
    for name in names:
        if not isinstance(name, str) or name in ("", "..") or PureWindowsPath(name).name != name:
            raise InputError(
                f"The recipe names the file {reprlib.repr(name)}: it may hold only plain names, not paths."
            )
    return [Path(name) for name in names]


def _is_count(value: Any) -> bool:
    return not isinstance(value, bool) and value >= 0


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON parsers keep the last value of a repeated key, and drop the others without a word."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"it has the key {reprlib.repr(key)} twice")
        found[key] = value
    return found
