"""Spoil the data on purpose, as a trial. The controls derive from the fields of `Damage`."""

from __future__ import annotations

from functools import partial
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import DAMAGE_FIELDS, DAMAGE_KINDS, Damage
from tcstudio.ui import widgets
from tcstudio.ui.session import Session
from tcstudio.ui.view import View
from tcstudio.ui.widgets import Note, notes_html

_UNITS = {"fraction": "%", "data": "%", "pixels": "px", "multiple": "x", "count": ""}
_CAUTION = "This spoils good data at random, to measure a method against it. It repairs nothing."


class DamageSection(View):
    """With one's own data it is folded away until it is used, lest it be taken for marking real damage."""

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
        help = "Remove all the trial damage, and go back to the data as it is."
        self._end = widgets.button("End the trial", help, session.action(self._end_trial))
        self._caution = widgets.html(notes_html([Note(_CAUTION, "caution")]))
        self._body = widgets.column(
            self._caution, self._amounts, widgets.row(self._add, self._shuffle), self._end
        )
        redraw = session.action(lambda is_open: None)
        self._opener = widgets.toggle("Trial damage", _CAUTION, redraw, "fold", "fold heading")
        self.layout = widgets.section("Trial damage", self._opener, self._body)

    def refresh(self) -> None:
        case = self.workspace.case
        shape, is_foldable = case.scene.values.shape, case.is_own and not case.is_damaged_on_purpose
        self.layout[0].visible, self._opener.visible = not is_foldable, is_foldable
        self._body.visible = not is_foldable or self._opener.value
        self._caution.visible, self._end.visible = case.is_own, case.is_own and not is_foldable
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

    def _end_trial(self) -> None:
        self.workspace.damage(**vars(Damage()))
        self._opener.value = False

    def _reseed(self) -> None:
        self.workspace.damage(seed=self.workspace.case.damage.seed + 1)

    def _step(self, name: str) -> float:
        """What one step of the slider is in the terms of `Damage`."""
        unit = DAMAGE_FIELDS[name].unit
        return self.workspace.case.span / 100 if unit == "data" else 0.01 if unit == "fraction" else 1
