"""The registries of methods and penalties. Controls, flags, checks and the docs' tables derive from them."""

from __future__ import annotations

import inspect
import threading
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.methods import lowrank, penalties, spatial
from tcstudio.methods.background import BACKGROUND
from tcstudio.methods.method import Method, PenaltyKind
from tcstudio.methods.texture import TEXTURE

ENTRY_POINTS = "tcstudio.plugins"

_Entry = TypeVar("_Entry", Method, PenaltyKind)
_loading = threading.RLock()
_plugins_loaded = False


class Registry(Mapping[str, _Entry]):
    """Entries by name, in the order of the pickers. Installed plugins are loaded when it is first read."""

    def __init__(self, kind: str, built_in: tuple[_Entry, ...]) -> None:
        self.kind, self.built_in = kind, {entry.name for entry in built_in}
        self.entries: dict[str, _Entry] = {entry.name: entry for entry in built_in}

    def add(self, entry: _Entry) -> None:
        """A user's entry may replace an earlier one of theirs, as when a notebook's cell is run again."""
        if entry.name in self.built_in:
            raise InputError(f"{entry.name!r} is a built-in {self.kind}: choose another name.")
        self.entries = {**self.entries, entry.name: entry}  # another thread may be iterating

    def __getitem__(self, name: str) -> _Entry:
        _load_plugins()
        return self.entries[name]

    def __iter__(self) -> Iterator[str]:
        _load_plugins()
        return iter(self.entries)

    def __len__(self) -> int:
        _load_plugins()
        return len(self.entries)


METHODS = Registry("method", (*spatial.BUILT_IN, TEXTURE, BACKGROUND, *lowrank.BUILT_IN))
PENALTIES = Registry("penalty", penalties.BUILT_IN)


def add_penalty(kind: PenaltyKind) -> None:
    """Register a penalty, and offer it in every method that works with any penalty."""
    PENALTIES.add(kind)
    for method in list(METHODS.entries.values()):
        if method.penalties and method.own_penalty and kind.name not in method.penalties:
            METHODS.entries[method.name] = replace(method, penalties=(*method.penalties, kind.name))


def _load_plugins() -> None:
    """An entry point names a module that registers on import, or a function without arguments that does."""
    global _plugins_loaded
    with _loading:
        if _plugins_loaded:
            return
        _plugins_loaded = True
        from importlib.metadata import entry_points

        for entry in entry_points(group=ENTRY_POINTS):
            try:
                if inspect.isfunction(target := entry.load()) and not inspect.signature(target).parameters:
                    target()
            except Exception as error:
                message = f"The plugin {entry.name!r} could not be loaded: {type(error).__name__}: {error}"
                warnings.warn(message, RecoveryWarning, stacklevel=2)
