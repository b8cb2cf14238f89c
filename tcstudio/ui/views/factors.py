"""The components of the watched run's model, and the data rebuilt from the first few."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from tcstudio.base.options import Option
from tcstudio.data import metrics
from tcstudio.display import factors as drawn
from tcstudio.display.panes import Pane
from tcstudio.display.plots import Plot
from tcstudio.display.progress import reading
from tcstudio.engine.snapshot import Iterate
from tcstudio.lab.job import Job
from tcstudio.lab.url_state import to_query
from tcstudio.methods.registry import METHODS
from tcstudio.solvers.core.factors import Component, Factors
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.method import MethodSection
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab, View
from tcstudio.ui.views.common import damaged_pane, truth_panes
from tcstudio.ui.views.recover import RunBar
from tcstudio.ui.views.sharing import share_menu
from tcstudio.ui.widgets import Note, notes_html, parse_number

_K = Option("k", "int", "How many components to add up, heaviest first.", 0, 10**6, default=3)
_PAUSE, _DRAWING_SHARE = 1.0, 0.1  # during a run: the least seconds between updates, and their most time


@dataclass(frozen=True, eq=False)
class _Decomposed:
    job: Job
    snapshot: Iterate
    factors: Factors
    mode: int | None
    components: list[Component]
    panes: list[Pane]
    plots: list[Plot]
    due: float


class FactorsView(View):
    """`k` is how many components are added up, and `mode` the unfolding asked for, if any."""

    height = 620

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.k: int = _K.default
        self.mode: int | None = None
        self._shown: _Decomposed | None = None
        self._rebuilt: Pane | None = None
        self._slider = widgets.Slider(
            "Components", _K.help, session.action(self.set_k), step=1, look="inline"
        )
        help = "This model is a sum over unfoldings. Show the components of this one."
        self._modes = widgets.select("Unfolding", help, [], session.action(self.set_mode), "compact")
        self._toolbar = widgets.row(self._slider.layout, self._modes, look="toolbar")
        self._notes = widgets.html()
        self.layout = widgets.column(
            self._toolbar,
            self._notes,
            self.add(Pictures(session, self._gallery)).layout,
            self.add(Charts(session, self._plots, lambda: self.workspace.job)).layout,
            look="fill",
        )

    def set_k(self, k: Any) -> None:
        self.k, self._rebuilt = _K.check(k), None

    def set_mode(self, mode: Any) -> None:
        self.mode, self._shown = Option("mode", "int", "", 0, len(self.workspace.modes) - 1).check(mode), None

    def refresh(self) -> None:
        shown = self._decomposed()
        self._toolbar.visible = shown is not None
        if shown:
            self._slider.show(min(self.k, shown.factors.rank), 0, shown.factors.rank)
            modes = {self.workspace.modes[mode]: mode for mode in shown.factors.unfoldings or ()}
            self._modes.visible = len(modes) > 1 and shown.mode is not None
            if self._modes.visible:
                self._modes.param.update(options=modes, value=shown.mode)
        self._notes.object = notes_html([Note(self._about(shown))])
        super().refresh()

    def _about(self, shown: _Decomposed | None) -> str:
        if shown is None:
            if "lam" in self.workspace.choice.options:
                return "Press Run to see the components that the method finds."
            able = ", ".join(name for name, method in METHODS.items() if "lam" in method.options)
            return f"{self.workspace.choice.method.name} fits no factors. These do: {able}."
        each = " of each unfolding" if len(shown.factors.unfoldings or ()) > 1 else ""
        return (
            f"The sum takes the first components{each}. A component is about its picture times its curves; "
            "red is positive and blue negative."
        )

    def _decomposed(self) -> _Decomposed | None:
        job, shown = self.workspace.job, self._shown
        snapshot = job.latest if job else None
        is_early = shown and job and job.state == "running" and time.monotonic() < shown.due
        if shown and shown.job is job and (shown.snapshot is snapshot or is_early):
            return shown
        self._shown = self._rebuilt = None
        if job is None or snapshot is None or (model := snapshot.model) is None:
            return None
        began, factors = time.thread_time(), model.factors
        mode = self.mode if self.mode in (factors.unfoldings or ()) else drawn.usual_unfolding(factors)
        components = drawn.components_of(factors, mode)
        layers = [drawn.Layer.of(each) for each in components[: drawn.SHOWN]]
        panes, plots = drawn.layer_panes(layers), drawn.layer_plots(layers, job.case.scene.wavelengths)
        due = time.monotonic() + max(_PAUSE, (time.thread_time() - began) / _DRAWING_SHARE)
        self._shown = _Decomposed(job, snapshot, factors, mode, components, panes, plots, due)
        return self._shown

    def _gallery(self) -> Gallery:
        case, shown = self.workspace.case, self._decomposed()
        given = truth_panes(case) or [damaged_pane(case)]
        if shown is None:
            return Gallery(case.scene, [*given, Pane("Components", None, hint="No factors yet")])
        if self._rebuilt is None:
            k = min(self.k, shown.factors.rank)
            values, caption = shown.factors.rebuild(k), ""
            if (reference := shown.snapshot.plan.reference) is not None:
                error = metrics.rmse(values, reference.values)
                caption = reading("psnr", metrics.psnr(error, reference.data_range))
            self._rebuilt = Pane(f"Sum of {k}", values, caption)
        rebuilt = replace(self._rebuilt, label=shown.job.label, stale=self.workspace.is_stale(shown.job))
        return Gallery(case.scene, [*given, rebuilt, *shown.panes], {"labelled": True})

    def _plots(self) -> list[Plot]:
        shown = self._decomposed()
        return [drawn.weight_plot(shown.components, self.k), *shown.plots] if shown else []


class FactorsTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        bar = self.add(RunBar(session, share_menu(self, "factors")))
        self._view = self.add(FactorsView(session))
        self.layout = widgets.column(bar.layout, self._view.layout, look="fill")
        self.sidebar = self.add(MethodSection(session)).layout

    def query(self) -> str:
        more = {"factors.k": self._view.k, "factors.mode": self._view.mode}
        return to_query(self.workspace.case, self.workspace.settings, **more)

    def follow(self, query: Mapping[str, str]) -> None:
        self._view.set_k(parse_number(query.get("factors.k", "")))
        self._view.set_mode(parse_number(query.get("factors.mode", "")))
