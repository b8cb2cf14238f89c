"""Error and rank against the strength or the share observed, and the phase diagram."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tcstudio.base.spreadsheet import write_csv
from tcstudio.display.plots import Plot, Series
from tcstudio.experiment.scenario import Case, percent
from tcstudio.io.layout import spell_shape
from tcstudio.lab import sweeps
from tcstudio.lab.sweeps import Sweep
from tcstudio.lab.workspace import Workspace
from tcstudio.methods.registry import METHODS
from tcstudio.ui.fields import Button, Chips, Download, Field, Grid, Group, Note, Select, Status, Tabs, row
from tcstudio.ui.page import Screen
from tcstudio.ui.sections.damage import damage_section
from tcstudio.ui.sections.data import data_section
from tcstudio.ui.sections.method import data_fields
from tcstudio.ui.sections.run_controls import queued
from tcstudio.ui.views.common import workspace_notes
from tcstudio.ui.views.penalty import COLOURS

_KINDS = {"strength": "Strength", "share": "Share observed", "phase": "Phase diagram"}
_ABOUT = {
    "strength": "Each point is a whole run on this data. Too strong loses detail; too weak keeps noise.",
    "share": "Each point is a whole run on this data, with only that share of its entries kept at random.",
    "phase": f"Each cell is a run on a random {spell_shape(sweeps.PHASE_SHAPE)} tensor of that rank, "
    "and shows the relative error. Recovery turns from failing to exact along a border.",
}
_METHODS = {
    name: name for name, method in METHODS.items() if method.penalties and "strength" in method.options
}
_EXACT = 0.01  # the relative error that gets a cell's full colour


class SweepView:
    def __init__(self, space: Workspace) -> None:
        self._space = space
        self._kind, self._method, self._penalties = "strength", "nort", ["lsp", "nuclear"]
        self._sweep: Sweep | None = None
        self._case: Case | None = None

    def stop(self) -> None:
        if self._sweep:
            self._sweep.stop()

    def screen(self) -> Screen:
        space, is_phase = self._space, self._kind == "phase"
        if self._case is not space.case and not is_phase:
            self._clear()
        sweep = self._sweep
        busy = sweep is not None and not sweep.is_over
        points = list(sweep.points) if sweep else []
        toolbar = row(
            Button(
                "Run",
                "Start the sweep.",
                self._start,
                "play",
                primary=True,
                enabled=not busy and bool(self._penalties),
            ),
            Button("Stop", "End now, and keep the points so far.", self.stop, "stop", enabled=busy),
            self._status(len(points), busy),
            Download(
                "Points as CSV",
                "The error and the rank of each run.",
                partial(self._write, points),
                enabled=bool(points),
            ),
            label="Toolbar",
        )
        kinds = Tabs(
            "Sweep over", "What changes from run to run.", partial(self._set, "_kind"), _KINDS, self._kind
        )
        main: list[Field] = [
            toolbar,
            row(kinds, label="Kind"),
            Note(_ABOUT[self._kind], "plain"),
            *workspace_notes(space),
        ]
        if sweep and sweep.error:
            main.append(Note(sweep.error, "error"))
        settings = Group("Sweep", "section", list(self._fields()))
        if is_phase:
            return Screen([*main, _phase_grid(points)], [], [settings], busy=busy)
        return Screen(
            main, self._plots(points), [data_section(space), damage_section(space), settings], busy=busy
        )

    def _fields(self) -> Iterator[Field]:
        method = METHODS[self._method]
        names = {name: name for name in method.penalties}
        yield Select("Method", method.purpose, self._choose_method, _METHODS, self._method)
        if self._kind == "phase":
            choose = lambda name: self._set("_penalties", [name])  # noqa: E731
            yield Select(
                "Penalty",
                "What a singular value costs.",
                choose,
                names,
                next(iter(self._penalties), ""),
                "choose one",
            )
        else:
            yield Chips(
                "Penalties", "Each gets a curve.", partial(self._set, "_penalties"), names, self._penalties
            )
            yield from data_fields(self._space)

    def _set(self, name: str, value: object) -> None:
        setattr(self, name, value)
        self._clear()

    def _choose_method(self, name: str) -> None:
        self._penalties = list(METHODS[name].penalties[:2])
        self._set("_method", name)

    def _clear(self) -> None:
        self.stop()
        self._sweep = self._case = None

    def _start(self) -> None:
        space = self._space
        if self._kind == "phase":
            trials = sweeps.phase_trials({"method": self._method, "penalty": self._penalties[0]})
        else:
            space.ensure_work()
            plan = sweeps.strength_trials if self._kind == "strength" else sweeps.share_trials
            trials = plan(space.case, space.settings_for(self._method), self._penalties)
        self._sweep, self._case = Sweep(trials, space, space.executor), space.case

    def _status(self, done: int, busy: bool) -> Status:
        sweep = self._sweep
        if sweep is None:
            return Status("Ready", 0)
        if busy and (place := sweep.turn.place):
            return queued(place)
        state = "" if busy else "Finished: " if done == sweep.total else "Stopped: "
        return Status(f"{state}{done} of {sweep.total} points", done / sweep.total)

    def _plots(self, points: list[sweeps.Point]) -> list[Plot]:
        def lines(measure: str) -> Iterator[Series]:
            for name in self._penalties:
                pairs = sorted((point.x, getattr(point, measure)) for point in points if point.line == name)
                x, y = np.reshape(pairs, (-1, 2)).T
                yield Series(name, COLOURS[name], x, y, style="joined dots")

        across, log = _KINDS[self._kind].lower(), self._kind == "strength"
        title = "Relative error" if self._space.case.truth else "Relative held-out error"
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


def _phase_grid(points: list[sweeps.Point]) -> Grid:
    cells = {(point.line, point.x): _cell(point.error) for point in points}
    ranks, shares = sweeps.PHASE_RANKS[::-1], sweeps.PHASE_SHARES
    table = [[cells.get((rank, share)) for share in shares] for rank in ranks]
    return Grid(
        "Phase diagram", "share observed", "rank", list(map(percent, shares)), list(map(str, ranks)), table
    )


def _cell(error: float) -> tuple[str, float]:
    success = math.log(min(max(error, _EXACT), 1.0)) / math.log(_EXACT)
    return "< 0.001" if error < 0.001 else f"{error:.2g}", success
