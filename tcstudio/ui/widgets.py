"""Panel's widgets and layouts in the studio's style, each with a sentence of help.

A callback gets the widget's new value. Give it through `Session.action`.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, Literal
from urllib.parse import quote

import panel as pn
import param

from tcstudio.ui.assets import icons, styles
from tcstudio.ui.component import OwnStyles

_LABEL = "label" if "label" in pn.widgets.Widget.param else "name"  # Panel 1.9 renamed it

Callback = Callable[[Any], None]
Options = Mapping[str, Any] | Iterable[str]
"""Values by their labels, or values that are their own labels."""


class _Attributed(OwnStyles):
    """Bokeh's models can set attributes such as `title` and `role`, but Panel does not pass them on."""

    html_attributes = param.Dict(default={})


class Button(_Attributed, pn.widgets.Button): ...


class Toggle(_Attributed, pn.widgets.Toggle): ...


class Select(_Attributed, pn.widgets.Select): ...


class TextInput(_Attributed, pn.widgets.TextInput): ...


class Switch(_Attributed, pn.widgets.Switch): ...


class FloatSlider(_Attributed, pn.widgets.FloatSlider): ...


class RadioButtonGroup(_Attributed, pn.widgets.RadioButtonGroup): ...


class CheckButtonGroup(_Attributed, pn.widgets.CheckButtonGroup): ...


class HTML(_Attributed, pn.pane.HTML): ...


class Row(OwnStyles, pn.Row): ...


class Column(OwnStyles, pn.Column): ...


def row(*objects: Any, look: str = "", **params: Any) -> pn.Row:
    """`look` names classes of layout.css, such as "toolbar"."""
    return Row(*objects, **_styled("layout", f"row {look}", sizing_mode="stretch_width") | params)


def column(*objects: Any, look: str = "", **params: Any) -> pn.Column:
    """With the look "fill" it takes the height that is left."""
    sizing = "stretch_both" if "fill" in look.split() else "stretch_width"
    return Column(*objects, **_styled("layout", f"column {look}", sizing_mode=sizing) | params)


def section(title: str, *objects: Any) -> pn.Column:
    """A part of the sidebar."""
    return column(html(f"<h2>{escape(title)}</h2>"), *objects, look="section")


def set_objects(layout: pn.Row | pn.Column, objects: Iterable[Any]) -> None:
    """Replace a layout's objects only if they differ, so that the browser keeps its focus."""
    if (wanted := list(objects)) != layout.objects:
        layout.objects = wanted


def button(label: str, help: str, on_click: Callable[[], None], icon: str = "", look: str = "") -> Button:
    """The looks are "primary", and "bare" for an icon alone."""
    widget = Button(**_labelled("button", label, help, look), styles=_icon(icon))
    widget.on_click(lambda event: on_click())
    return widget


def toggle(label: str, help: str, on_change: Callback, icon: str = "", look: str = "") -> Toggle:
    """A button that stays pressed."""
    return _watched(Toggle(**_labelled("button", label, help, look), styles=_icon(icon)), on_change)


def select(label: str, help: str, options: Options, on_change: Callback, look: str = "") -> Select:
    """With the look "bare" the label is for screen readers only."""
    params = _labelled("input", label, help, look) | {"sizing_mode": "stretch_width"}
    return _watched(Select(options=_options(options), **params), on_change)


def text_input(
    label: str, help: str, on_change: Callback, placeholder: str = "", look: str = ""
) -> TextInput:
    """With the look "stacked" the label is above a box of full width."""
    params = _labelled("input", label, help, look) | {"sizing_mode": "stretch_width"}
    return _watched(TextInput(placeholder=placeholder, **params), on_change)


def switch(label: str, help: str, on_change: Callback) -> Switch:
    params = _labelled("switch", label, help, "", role="switch") | {"sizing_mode": "stretch_width"}
    return _watched(Switch(**params), on_change)


def tabs(label: str, help: str, options: Options, on_change: Callback, look: str = "") -> RadioButtonGroup:
    """One of the options, all in sight. The looks are "header" and "upright"."""
    params = _labelled("tabs", label, help, look, role="group")
    return _watched(RadioButtonGroup(options=_options(options), **params), on_change)


def chips(label: str, help: str, options: Options, on_change: Callback) -> CheckButtonGroup:
    """Any number of the options."""
    params = _labelled("tabs", label, help, "chips", role="group") | {"sizing_mode": "stretch_width"}
    return _watched(
        CheckButtonGroup(options=_options(options), styles=_text("label", label), **params), on_change
    )


def html(markup: str = "", look: str = "", **attributes: str) -> HTML:
    """Escape whatever goes into `markup`."""
    params = _styled("text", look, sizing_mode="stretch_width")
    return HTML(markup, disable_math=True, html_attributes=attributes, **params)


def set_label(widget: Any, label: str) -> None:
    setattr(widget, _LABEL, label)


def set_help(widget: _Attributed, help: str) -> None:
    widget.html_attributes = {**widget.html_attributes, "title": help}


@dataclass(frozen=True)
class Note:
    """Plain text, which is never read as markup."""

    text: str
    tone: Literal["quiet", "plain", "title", "prose", "caution", "warning", "error"] = "quiet"


def notes_html(notes: Iterable[Note]) -> str:
    alert = {"warning": ' role="alert"', "error": ' role="alert"'}
    return "".join(f'<p class="{n.tone}"{alert.get(n.tone, "")}>{escape(n.text)}</p>' for n in notes)


class Slider:
    """A slider under a box that takes any number. Without `step` the track is logarithmic.

    `on_change` gets a number, or the text if what was typed is none. With `on_remove` it has a cross.
    """

    def __init__(
        self,
        label: str,
        help: str,
        on_change: Callback,
        *,
        step: float | None = None,
        unit: str = "",
        on_remove: Callable[[], None] | None = None,
        look: str = "",
    ) -> None:
        self._step = step
        self.box = text_input(label, help, lambda text: on_change(parse_number(text)), look="number")
        self.box.styles = _text("unit", unit)
        params = _labelled("slider", f"{label} slider", help, "track", role="group")
        self.track = FloatSlider(step=step or 0.05, show_value=False, sizing_mode="stretch_width", **params)
        _watched(self.track, lambda place: on_change(self._value_at(place)))
        cross = [button(f"Remove {label}", "Remove it.", on_remove, "cross", "bare")] if on_remove else []
        self.layout = row(self.box, *cross, self.track, look=f"slider {look}")

    def show(self, value: float | str | None, low: float, high: float) -> None:
        """A value that is no number is only written into the box."""
        start, end = (low, high) if self._step else (math.log10(low), math.log10(high))
        changes = {"start": start, "end": max(end, start + self.track.step)}
        if isinstance(value, int | float) and value != self._value_at(self.track.value or 0):
            within = min(max(value, low), high)
            changes["value"] = within if self._step else math.log10(within)
        self.track.param.update(**changes)
        self.box.value = spell(value)

    def _value_at(self, place: float) -> float:
        return parse_number(f"{place:.8g}" if self._step else f"{10**place:.2g}")


class Fold:
    """Widgets behind a toggle. `build` makes them when it is first opened, which keeps the page light."""

    def __init__(self, label: str, build: Callable[[], Iterable[Any]], opened: Callable[[], None]) -> None:
        self._build, self._opened = build, opened
        self.opener = toggle(label, "Show or hide these.", self._open, "fold", "fold")
        self.body = column(visible=False)
        self.layout = column(self.opener, self.body)

    @property
    def is_open(self) -> bool:
        return bool(self.opener.value)

    def _open(self, is_open: bool) -> None:
        if is_open and not self.body.objects:
            self.body.objects = list(self._build())
        self._opened()
        self.body.visible = is_open


def parse_number(text: str) -> Any:
    """A number, a list of numbers with commas between them, a word in lower case, or None for no text."""
    if "," in text:
        return [parse_number(item) for item in text.split(",")]
    try:
        return int(text) if text.strip().isdecimal() else float(text)
    except ValueError:
        return text.strip().lower() or None


def spell(value: Any) -> str:
    """The text that `parse_number` reads as `value`, to six digits."""
    if isinstance(value, list | tuple):
        return ", ".join(map(spell, value))
    return f"{value:g}" if isinstance(value, float) else "" if value is None else str(value)


def _styled(sheet: str, look: str, **params: Any) -> dict[str, Any]:
    return {"stylesheets": styles(sheet), "css_classes": look.split(), "margin": 0, **params}


def _labelled(sheet: str, label: str, help: str, look: str, role: str = "") -> dict[str, Any]:
    attributes = {"title": help} | ({"role": role, "aria-label": label} if role else {})
    return _styled(sheet, look, html_attributes=attributes) | {_LABEL: label}


def _watched(widget: Any, on_change: Callback) -> Any:
    widget.param.watch(lambda event: on_change(event.new), "value")
    return widget


def _options(options: Options) -> dict[str, Any]:
    return dict(options) if isinstance(options, Mapping) else {name: name for name in options}


def _text(name: str, text: str) -> dict[str, str]:
    return {f"--{name}": json.dumps(text, ensure_ascii=False)} if text else {}


def _icon(name: str) -> dict[str, str]:
    if not name:
        return {}
    pen = 'fill="none" stroke="black" stroke-width="1.5" stroke-linecap="round" stroke-linejoin="round"'
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path {pen} d="{icons()[name]}"/></svg>'
    )
    return {"--icon": f'url("data:image/svg+xml,{quote(svg)}")', "--has-icon": '""'}
