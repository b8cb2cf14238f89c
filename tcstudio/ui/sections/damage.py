"""Damage the data on purpose. The controls derive from the fields of `Damage`."""

from __future__ import annotations

from functools import partial
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import DAMAGE_FIELDS, DAMAGE_KINDS
from tcstudio.ui import widgets
from tcstudio.ui.session import Session
from tcstudio.ui.view import View

_UNITS = {"fraction": "%", "data": "%", "pixels": "px", "multiple": "x", "count": ""}


class DamageSection(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._sliders: dict[str, widgets.Slider] = {}
        self._amounts = widgets.column()
        help = "Spoil the data on purpose, so that the recovery can be measured against it."
        self._add = widgets.select(
            "Add damage", help, {"Add damage…": ""}, session.action(self._begin), "bare"
        )
        help = "Draw the same kinds of damage at other places."
        self._shuffle = widgets.button("Shuffle", help, session.action(self._reseed), "shuffle", "bare")
        self.layout = widgets.section("Damage", self._amounts, widgets.row(self._add, self._shuffle))

    def refresh(self) -> None:
        case = self.workspace.case
        shape = case.scene.values.shape
        present = [name for name in DAMAGE_KINDS if getattr(case.damage, name)]
        shown = list(dict.fromkeys(each for name in present for each in (name, *DAMAGE_KINDS[name].details)))
        for name in shown:
            field, slider = DAMAGE_FIELDS[name], self._slider(name)
            top = field.most(shape) * (100 if _UNITS[field.unit] == "%" else 1)
            slider.show(float(f"{getattr(case.damage, name) / self._step(name):.4g}"), 1, top)
        widgets.set_objects(self._amounts, [self._sliders[name].layout for name in shown])
        self._amounts.visible = bool(shown)
        absent = {
            kind.label: name
            for name, kind in DAMAGE_KINDS.items()
            if name not in present and kind.most(shape)
        }
        self._add.param.update(options={"Add damage…": "", **absent}, value="")
        self._shuffle.disabled = not case.is_damaged_on_purpose

    def _slider(self, name: str) -> widgets.Slider:
        if name not in self._sliders:
            field, action = DAMAGE_FIELDS[name], self.session.action
            self._sliders[name] = widgets.Slider(
                field.label,
                field.option.help,
                action(partial(self._set, name)),
                step=1,
                unit=_UNITS[field.unit],
                on_remove=action(partial(self._set, name, 0)) if name in DAMAGE_KINDS else None,
            )
        return self._sliders[name]

    def _begin(self, name: str) -> None:
        if name:
            field = DAMAGE_FIELDS[name]
            self._set(name, field.typical * (100 if _UNITS[field.unit] == "%" else 1))

    def _set(self, name: str, shown: Any) -> None:
        if not isinstance(shown, int | float | None):
            raise InputError(f"{DAMAGE_FIELDS[name].label} must be a number, not {shown!r}.")
        self.workspace.damage(**{name: float(f"{(shown or 0) * self._step(name):.8g}")})

    def _reseed(self) -> None:
        self.workspace.damage(seed=self.workspace.case.damage.seed + 1)

    def _step(self, name: str) -> float:
        """What one step of the slider is in the terms of `Damage`."""
        unit = DAMAGE_FIELDS[name].unit
        return self.workspace.case.span / 100 if unit == "data" else 0.01 if unit == "fraction" else 1
