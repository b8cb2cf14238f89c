"""Descriptions of what is on the page. A view is a tree of these, built afresh after every change."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Any, Literal

from tcstudio.base.errors import InputError


@dataclass(frozen=True)
class Field:
    """Anything on the page. Its class's name picks the script that draws it."""

    def describe(self) -> dict[str, Any]:
        """What the browser needs to know."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"kind": type(self).__name__, **{k: v for k, v in values.items() if not callable(v)}}

    def controls(self) -> Iterator[Control]:
        yield from ()


@dataclass(frozen=True)
class Note(Field):
    """Plain text. It is never read as markup."""

    text: str
    tone: Literal["quiet", "plain", "title", "prose", "warning", "error"] = "quiet"


@dataclass(frozen=True)
class Status(Field):
    """A line of text over a progress bar; `progress` is from 0 to 1, or None when there is no telling."""

    text: str
    progress: float | None


@dataclass(frozen=True)
class Sketch(Field):
    """A small still picture, as a data URL."""

    label: str
    help: str
    url: str


@dataclass(frozen=True)
class Grid(Field):
    """A table of coloured cells. Each is its text and a share from 0 to 1, or None while it is unknown."""

    label: str
    across: str
    down: str
    columns: Sequence[str]
    rows: Sequence[str]
    cells: Sequence[Sequence[tuple[str, float] | None]]


@dataclass(frozen=True)
class Group(Field):
    """Fields under a heading, folded away, in a menu, side by side, or in a strip that scrolls if it must."""

    label: str
    layout: Literal["section", "fold", "menu", "row", "strip"]
    members: Sequence[Field]

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "members": [member.describe() for member in self.members]}

    def controls(self) -> Iterator[Control]:
        for member in self.members:
            yield from member.controls()


@dataclass(frozen=True)
class Control(Field):
    """A field that does something. `label` is unique on the page, and `help` is one sentence."""

    label: str
    help: str
    action: Callable[..., Any]
    _: KW_ONLY
    enabled: bool = True
    bare: bool = False  # the label is for screen readers only

    def controls(self) -> Iterator[Control]:
        yield self

    def act(self, value: Any) -> Any:
        """Pass on what the browser sent, if this control could have sent it. Returns the answer."""
        if not self._allows(value):
            raise InputError(f"{self.label} cannot be {value!r}.")
        self.action(value)

    def _allows(self, value: Any) -> bool:
        return False


@dataclass(frozen=True)
class Button(Control):
    icon: str = ""
    primary: bool = False

    def act(self, value: Any) -> None:
        self.action()


@dataclass(frozen=True)
class Copy(Control):
    """Puts the text that `action` returns on the clipboard, and shows it."""

    def act(self, value: Any) -> str:
        return self.action()


@dataclass(frozen=True)
class Toggle(Control):
    value: bool

    def _allows(self, value: Any) -> bool:
        return isinstance(value, bool)


@dataclass(frozen=True)
class Text(Control):
    value: str
    placeholder: str = ""

    def _allows(self, value: Any) -> bool:
        return isinstance(value, str)


@dataclass(frozen=True)
class Slider(Control):
    """A track from `low` to `high` beside a box for any number. With no `step` the track is logarithmic."""

    value: float
    low: float
    high: float
    step: float | None = None
    unit: str = ""
    removable: bool = False  # a cross sends None

    def _allows(self, value: Any) -> bool:
        return self.removable if value is None else isinstance(value, int | float) and math.isfinite(value)


@dataclass(frozen=True)
class _Choice(Control):
    options: Mapping[str, str]  # value to label

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "options": [list(pair) for pair in self.options.items()]}


@dataclass(frozen=True)
class Select(_Choice):
    """One of the options; `placeholder` shows while `value` is none of them."""

    value: str
    placeholder: str = ""

    def _allows(self, value: Any) -> bool:
        return isinstance(value, str) and value in self.options


@dataclass(frozen=True)
class Tabs(Select):
    """The same with all the options in sight: in a row, or with `upright` in a list."""

    upright: bool = False


@dataclass(frozen=True)
class Chips(_Choice):
    """Any number of the options."""

    value: list[str]

    def _allows(self, value: Any) -> bool:
        return isinstance(value, list) and all(item in tuple(self.options) for item in value)


@dataclass(frozen=True)
class Table(Control):
    """Rows that the user can sort, tick and open; `action` gets a row's name and "show", "hide" or "open".

    A row has a name, a colour, `ticked` (None if it cannot be), and cells of a text and a value to sort by.
    """

    columns: Sequence[str]
    rows: Sequence[Mapping[str, Any]]

    def act(self, value: Any) -> None:
        self.action(*value)


@dataclass(frozen=True)
class Upload(Control):
    """Takes files from the user, and hands `action` their paths once all have arrived."""

    action: Callable[[tuple[Path, ...]], Any]
    multiple: bool = True
    roomy: bool = False


@dataclass(frozen=True)
class Download(Control):
    """Has `action` write into an empty folder, on another thread, and sends the user what it wrote."""

    action: Callable[[Path], Any]


def row(*members: Field, label: str = "") -> Group:
    return Group(label, "row", members)
