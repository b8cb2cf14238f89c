"""Error and ranks against the strength or the share observed, and phase diagrams."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.spreadsheet import write_csv
from tcstudio.display.plots import Plot, Series
from tcstudio.experiment.scenario import Case
from tcstudio.lab import sweeps
from tcstudio.lab.job import Job
from tcstudio.lab.sweeps import Point, Sweep
from tcstudio.lab.url_state import to_query
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.file_buttons import download
from tcstudio.ui.sections.method import NoiseControls
from tcstudio.ui.sections.run_controls import StatusLine
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab
from tcstudio.ui.views import phases
from tcstudio.ui.views.penalty import penalty_colour
from tcstudio.ui.views.sharing import share_menu
from tcstudio.ui.widgets import Note, notes_html

_KINDS = {"strength": "Strength", "share": "Share observed", "phase": "Phase diagram"}
_ABOUT = {
    "strength": "Each point is a whole run on this data. Too strong loses detail; too weak keeps noise.",
    "share": "Each point is a whole run on this data, with only that share of its entries kept at random.",
    "phase": phases.ABOUT,
}


class SweepTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action = session.action
        self._kind, self._method, self._penalties = "strength", "nort", ["lsp", "nuclear"]
        self._curves: Sweep | None = None
        self._case: Case | None = None
        self._settings: Mapping[str, Any] = {}

        self._methods = widgets.select("Method", "The method to sweep.", [], action(self._choose_method))
        help = "Each gets a curve, or a phase diagram."
        self._chips = widgets.chips("Penalties", help, [], action(self._choose_penalties))
        self._noise = self.add(NoiseControls(session))
        self.sidebar = widgets.section("Sweep", self._methods, self._chips, self._noise.layout)

        self._run = widgets.button("Run", "Start the sweep.", action(self.run), "play", "primary")
        self._stop = widgets.button("Stop", "End now, and keep the points so far.", action(self.stop), "stop")
        help = "The error and the ranks of each run."
        self._export = download(
            session, "Points as CSV", help, lambda: partial(_write, self._kind, self._points)
        )
        status = self.add(StatusLine(session, lambda: phases.sweep_status(self._sweep)))
        kinds = {label: kind for kind, label in _KINDS.items()}
        help = "What changes from run to run."
        self._kinds = widgets.tabs("Sweep over", help, kinds, action(self._choose_kind))
        self._notes = widgets.html()
        self._errors = self.add(Charts(session, self._error_plots))
        self._ranks = self.add(Charts(session, self._rank_plots))
        self._phases = self.add(phases.PhaseDiagrams(session, self._phase_entrants))
        buttons = self._run, self._stop, status.layout, self._export, share_menu(self, "sweep")
        self.layout = widgets.column(
            widgets.row(*buttons, look="toolbar"),
            self._kinds,
            self._notes,
            self._errors.layout,
            self._ranks.layout,
            self._phases.layout,
            look="fill",
        )

    @property
    def jobs(self) -> Sequence[Job]:
        return []

    @property
    def is_busy(self) -> bool:
        return self._sweep is not None and not self._sweep.is_over

    def stop(self) -> None:
        if self._sweep:
            self._sweep.stop()

    def query(self) -> str:
        entrants = ":".join([self._method, *self._penalties])
        return to_query(self.workspace.case, self.workspace.settings, sweep=self._kind, of=entrants)

    def follow(self, query: Mapping[str, str]) -> None:
        if (kind := query.get("sweep", self._kind)) not in _KINDS:
            raise InputError(f"There is no sweep {kind!r}. Choose from: {', '.join(_KINDS)}.")
        self._kind = kind
        if "of" in query:
            method, *penalties = query["of"].split(":")
            if method not in _methods():
                raise InputError(f"{method!r} cannot be swept. Choose from: {', '.join(_methods())}.")
            for penalty in penalties:
                Settings.checked({"method": method, "penalty": penalty}, self.workspace.modes)
            self._method, self._penalties = method, list(dict.fromkeys(penalties))

    def run(self, paused: bool = False) -> None:
        space = self.workspace
        if self._kind == "phase":
            self._phases.run()
        elif self._penalties and not self.is_busy:
            space.ensure_work()
            self._case, self._settings = space.case, space.settings_for(self._method)
            plan = sweeps.strength_trials if self._kind == "strength" else sweeps.share_trials
            self._curves = Sweep(plan(space.case, self._settings, self._penalties), space, space.executor)

    def refresh(self) -> None:
        is_phase, space = self._kind == "phase", self.workspace
        if is_phase:
            self._phases.refresh()
        elif self._case is not space.case or self._settings != space.settings_for(self._method):
            self._clear()
        busy = self.is_busy
        self._kinds.value = self._kind
        self._methods.param.update(options=_methods(), value=self._method)
        self._chips.param.update(options=list(METHODS[self._method].penalties), value=self._penalties)
        self._noise.layout.visible = self._errors.layout.visible = self._ranks.layout.visible = not is_phase
        self._phases.layout.visible = is_phase
        self._run.disabled, self._stop.disabled = busy or not self._penalties, not busy
        self._export.enabled = bool(self._points)
        errors = [Note(self._sweep.error, "error")] if self._sweep and self._sweep.error else []
        self._notes.object = notes_html([Note(f"{self._method}: {_ABOUT[self._kind]}", "plain"), *errors])
        super().refresh()

    def still(self) -> list[str | Plot]:
        return [self._notes.object, *super().still()]

    @property
    def _sweep(self) -> Sweep | None:
        return self._phases.sweep if self._kind == "phase" else self._curves

    @property
    def _points(self) -> list[Point]:
        return list(self._sweep.points) if self._sweep else []

    def _phase_entrants(self) -> dict[str, dict[str, Any]]:
        return {
            f"{self._method}, {name}": {"method": self._method, "penalty": name} for name in self._penalties
        }

    def _choose_kind(self, kind: str) -> None:
        self._clear()
        self._kind = kind

    def _choose_method(self, name: str) -> None:
        self._method = name
        self._choose_penalties(list(METHODS[name].penalties[:2]))

    def _choose_penalties(self, names: list[str]) -> None:
        self._clear()
        self._penalties = names

    def _clear(self) -> None:
        self.stop()
        self._curves = self._case = None

    def _plot(self, title: str, help: str, measure: Callable[[Point], float], log_y: bool = False) -> Plot:
        lines = []
        for name in self._penalties:
            pairs = sorted((point.x, measure(point)) for point in self._points if point.line == name)
            x, y = np.reshape(pairs, (-1, 2)).T
            lines.append(Series(name, penalty_colour(name), x, y, style="joined dots"))
        return Plot(title, help, lines, _KINDS[self._kind].lower(), self._kind == "strength", log_y)

    def _error_plots(self) -> list[Plot]:
        title = "Relative error" if self.workspace.case.truth else "Relative held-out error"
        help = "The root mean square error over the data's standard deviation."
        return [self._plot(title, help, lambda point: point.error, log_y=True)]

    def _rank_plots(self) -> list[Plot]:
        help = "The rank of this unfolding at the end of each run."
        return [self._plot(f"Rank of {mode}", help, partial(_rank, mode)) for mode in self.workspace.modes]


def _rank(mode: str, point: Point) -> float:
    return point.ranks[mode]


def _methods() -> list[str]:
    return [name for name, method in METHODS.items() if method.penalties and "strength" in method.options]


def _write(kind: str, points: list[Point], folder: Path) -> None:
    is_phase = kind == "phase"
    header = [
        "true rank" if is_phase else "penalty",
        "strength" if kind == "strength" else "share observed",
        "relative error",
        "mean rank",
        *(f"{mode} rank" for mode in points[0].ranks),
        *(["entrant"] if is_phase else []),
    ]
    rows = (
        [
            point.line.rank if is_phase else point.line,
            point.x,
            point.error,
            float(np.mean(list(point.ranks.values()))),
            *point.ranks.values(),
            *([point.line.name] if is_phase else []),
        ]
        for point in points
    )
    write_csv(folder / f"sweep-{kind}.csv", header, rows)
