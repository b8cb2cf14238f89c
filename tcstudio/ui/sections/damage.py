"""Damage the data on purpose."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from tcstudio.damage.strokes import clip_shape
from tcstudio.experiment.scenario import Case
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.fields import Button, Field, Group, Select, Slider, row


@dataclass(frozen=True)
class _Kind:
    """A field of `Damage`. The slider shows `unit`s; it starts at `first` and ends at `high`."""

    label: str
    help: str
    first: float
    high: float
    unit: str = ""


_KINDS = {
    "missing_entries": _Kind("Random entries", "The share of entries lost, each on its own.", 60, 99, "%"),
    "missing_pixels": _Kind("Random pixels", "The share of pixels lost in all their bands.", 50, 99, "%"),
    "blocks": _Kind("Blocks", "How many squares are lost in each frame.", 10, 60),
    "text_lines": _Kind("Text", "How many lines of text are written across.", 8, 24),
    "scratches": _Kind("Scratches", "How many thin curves are lost in each frame.", 10, 60),
    "stripes": _Kind(
        "Stripes", "The share of columns lost, drawn afresh for each band and frame.", 20, 90, "%"
    ),
    "missing_columns": _Kind(
        "Dead columns", "The share of columns lost in every band and frame.", 10, 90, "%"
    ),
    "missing_rows": _Kind("Dead rows", "The share of rows lost in every band and frame.", 10, 90, "%"),
    "missing_bands": _Kind("Dropped bands", "How many bands are lost whole.", 1, 40),
    "missing_frames": _Kind("Dropped frames", "How many frames are lost whole.", 1, 40),
    "noise": _Kind(
        "Gaussian noise", "The noise's standard deviation, as a share of the data's range.", 4, 30, "%"
    ),
    "outliers": _Kind("Outliers", "The share of entries replaced by random values.", 10, 50, "%"),
    "salt_and_pepper": _Kind("Salt and pepper", "The share of entries set to black or white.", 10, 50, "%"),
}
_DETAILS = {
    "blocks": ("block_size", "Block size", "The side of each square, in pixels.", 64, "px"),
    "outliers": ("outlier_scale", "Outlier size", "Their span, as a multiple of the data's range.", 10, "x"),
}


def damage_section(space: Workspace) -> Group:
    case = space.case
    frames, _, _, bands = clip_shape(case.scene.values.shape)
    most = {"missing_bands": bands - 1, "missing_frames": frames - 1}
    fields: list[Field] = []
    absent = {}
    for name, kind in _KINDS.items():
        if getattr(case.damage, name):
            fields += _sliders(space, name, min(kind.high, most.get(name, kind.high)))
        elif most.get(name, 1):
            absent[name] = kind.label
    add = Select(
        "Add damage",
        "Spoil the data on purpose, so that the recovery can be measured against it.",
        lambda name: _set(space, name, _KINDS[name].first),
        absent,
        "",
        "Add damage…",
        bare=True,
    )
    shuffle = Button(
        "Shuffle",
        f"Draw the same kinds of damage at other places; the seed is now {case.damage.seed}.",
        lambda: space.damage(seed=space.case.damage.seed + 1),
        "shuffle",
        bare=True,
        enabled=case.is_damaged_on_purpose,
    )
    return Group("Damage", "section", [*fields, row(add, shuffle, label="More damage")])


def _sliders(space: Workspace, name: str, high: float) -> Iterator[Slider]:
    kind, damage = _KINDS[name], space.case.damage
    shown = getattr(damage, name) / _unit(space.case, name)
    yield Slider(
        kind.label, kind.help, lambda value: _set(space, name, value), shown, 1, high, 1, kind.unit, True
    )
    if name in _DETAILS:
        detail, label, help, top, unit = _DETAILS[name]
        yield Slider(
            label, help, lambda v: space.damage(**{detail: v}), getattr(damage, detail), 1, top, 1, unit
        )


def _set(space: Workspace, name: str, shown: float | None) -> None:
    space.damage(**{name: float(f"{(shown or 0) * _unit(space.case, name):.8g}")})


def _unit(case: Case, name: str) -> float:
    """What one step of the slider is in the terms of `Damage`."""
    return case.span / 100 if name == "noise" else 0.01 if _KINDS[name].unit else 1
