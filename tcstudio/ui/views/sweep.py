"""Error and rank against the strength or the share observed, and the phase diagram."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.spreadsheet import write_csv
from tcstudio.display.plots import Plot, Series
from tcstudio.experiment.scenario import Case, percent
from tcstudio.io.layout import spell_shape
from tcstudio.lab import sweeps
from tcstudio.lab.job import Job
from tcstudio.lab.sweeps import Sweep
from tcstudio.methods.registry import METHODS
from tcstudio.ui import widgets
from tcstudio.ui.assets import styles
from tcstudio.ui.charts import Charts
from tcstudio.ui.file_buttons import download
from tcstudio.ui.sections.method import NoiseControls
from tcstudio.ui.sections.run_controls import Status, StatusLine, queued
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab
from tcstudio.ui.views.penalty import penalty_colour
from tcstudio.ui.widgets import Note, notes_html

_KINDS = {"strength": "Strength", "share": "Share observed", "phase": "Phase diagram"}
_ABOUT = {
    "strength": "Each point is a whole run on this data. Too strong loses detail; too weak keeps noise.",
    "share": "Each point is a whole run on this data, with only that share of its entries kept at random.",
    "phase": f"Each cell is a run on a random {spell_shape(sweeps.PHASE_SHAPE)} tensor of that rank, "
    "and shows the relative error. Recovery turns from failing to exact along a border.",
}
_EXACT = 0.01  # the relative error that gets a cell's full colour


class SweepTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action = session.action
        self._kind, self._method, self._penalties = "strength", "nort", ["lsp", "nuclear"]
        self._sweep: Sweep | None = None
        self._case: Case | None = None

        self._methods = widgets.select("Method", "The method to sweep.", [], action(self._choose_method))
        self._chips = widgets.chips(
            "Penalties", "Each gets a curve.", [], action(partial(self._set, "_penalties"))
        )
        choose = action(lambda name: self._set("_penalties", [name]))
        self._penalty = widgets.select("Penalty", "What a singular value costs.", [], choose)
        self._noise = self.add(NoiseControls(session))
        self.sidebar = widgets.section("Sweep", self._methods, self._chips, self._penalty, self._noise.layout)

        self._run = widgets.button("Run", "Start the sweep.", action(self.run), "play", "primary")
        self._stop = widgets.button("Stop", "End now, and keep the points so far.", action(self.stop), "stop")
        help = "The error and the rank of each run."
        self._export = download(session, "Points as CSV", help, lambda: partial(self._write, self._points))
        status = self.add(StatusLine(session, self._status))
        kinds = {label: kind for kind, label in _KINDS.items()}
        self._notes = widgets.html()
        self._charts = self.add(Charts(session, self._plots))
        self._grid = widgets.HTML(sizing_mode="stretch_both", margin=0, stylesheets=styles("phases"))
        self.layout = widgets.column(
            widgets.row(self._run, self._stop, status.layout, self._export, look="toolbar"),
            widgets.tabs(
                "Sweep over", "What changes from run to run.", kinds, action(partial(self._set, "_kind"))
            ),
            self._notes,
            self._charts.layout,
            self._grid,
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

    def refresh(self) -> None:
        is_phase, busy = self._kind == "phase", self.is_busy
        if self._case is not self.workspace.case and not is_phase:
            self._clear()
        names = [
            name for name, method in METHODS.items() if method.penalties and "strength" in method.options
        ]
        penalties = list(METHODS[self._method].penalties)
        if is_phase and not self._penalties:
            self._penalties = penalties[:1]
        self._methods.param.update(options=names, value=self._method)
        self._chips.param.update(options=penalties, value=self._penalties, visible=not is_phase)
        self._penalty.param.update(
            options=penalties, value=(self._penalties or penalties)[0], visible=is_phase
        )
        self._noise.layout.visible = self._charts.layout.visible = not is_phase
        self._grid.param.update(object=_phase_grid(self._points) if is_phase else "", visible=is_phase)
        self._run.disabled, self._stop.disabled = busy or not self._penalties, not busy
        self._export.enabled = bool(self._points)
        errors = [Note(self._sweep.error, "error")] if self._sweep and self._sweep.error else []
        self._notes.object = notes_html([Note(_ABOUT[self._kind], "plain"), *errors])
        super().refresh()

    @property
    def _points(self) -> list[sweeps.Point]:
        return list(self._sweep.points) if self._sweep else []

    def _set(self, name: str, value: Any) -> None:
        setattr(self, name, value)
        self._clear()

    def _choose_method(self, name: str) -> None:
        self._penalties = list(METHODS[name].penalties[:2])
        self._set("_method", name)

    def _clear(self) -> None:
        self.stop()
        self._sweep = self._case = None

    def run(self, paused: bool = False) -> None:
        space = self.workspace
        if self.is_busy or not self._penalties:
            return
        if self._kind == "phase":
            trials = sweeps.phase_trials({"method": self._method, "penalty": self._penalties[0]})
        else:
            space.ensure_work()
            plan = sweeps.strength_trials if self._kind == "strength" else sweeps.share_trials
            trials = plan(space.case, space.settings_for(self._method), self._penalties)
        self._sweep, self._case = Sweep(trials, space, space.executor), space.case

    def _status(self) -> Status:
        sweep, busy, done = self._sweep, self.is_busy, len(self._points)
        if sweep is None:
            return Status("Ready", 0)
        if busy and (place := sweep.turn.place):
            return queued(place)
        state = "" if busy else "Finished: " if done == sweep.total else "Stopped: "
        return Status(f"{state}{done} of {sweep.total} points", done / sweep.total)

    def _plots(self) -> list[Plot]:
        points = self._points

        def lines(measure: str) -> Iterator[Series]:
            for name in self._penalties:
                pairs = sorted((point.x, getattr(point, measure)) for point in points if point.line == name)
                x, y = np.reshape(pairs, (-1, 2)).T
                yield Series(name, penalty_colour(name), x, y, style="joined dots")

        across, log = _KINDS[self._kind].lower(), self._kind == "strength"
        title = "Relative error" if self.workspace.case.truth else "Relative held-out error"
        help = "The root mean square error over the data's standard deviation."
        return [
            Plot(title, help, list(lines("error")), across, log, log_y=True),
            Plot(
                "Rank",
                "The mean of the ranks per mode at the end of each run.",
                list(lines("rank")),
                across,
                log,
            ),
        ]

    def _write(self, points: list[sweeps.Point], folder: Path) -> None:
        line = "true rank" if self._kind == "phase" else "penalty"
        header = [
            line,
            "strength" if self._kind == "strength" else "share observed",
            "relative error",
            "mean rank",
        ]
        write_csv(
            folder / f"sweep-{self._kind}.csv", header, ((p.line, p.x, p.error, p.rank) for p in points)
        )


def _phase_grid(points: list[sweeps.Point]) -> str:
    cells = {(point.line, point.x): _cell(point.error) for point in points}
    shares = sweeps.PHASE_SHARES
    rows = "".join(
        f'<tr><th scope="row">{rank}' + "".join(cells.get((rank, share), "<td>") for share in shares)
        for rank in sweeps.PHASE_RANKS[::-1]
    )
    foot = "".join(f'<th scope="col">{percent(share)}' for share in shares)
    table = f'<table aria-label="Phase diagram">{rows}<tr><th>{foot}</table>'
    axes = '<span class="down">rank</span>', '<span class="across">share observed</span>'
    return f'<figure class="phases">{table.join(axes)}</figure>'


def _cell(error: float) -> str:
    success = math.log(min(max(error, _EXACT), 1.0)) / math.log(_EXACT)
    text = "&lt; 0.001" if error < 0.001 else f"{error:.2g}"
    return f'<td class="known" style="--share: {success:.3f}">{text}'
