"""Race several methods on the same damage, and look back at finished runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.base.spreadsheet import write_csv
from tcstudio.display.plots import INK
from tcstudio.display.progress import METRICS, latest, quality_metrics, race_plot, reading
from tcstudio.lab.job import Job
from tcstudio.lab.workspace import Workspace
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings
from tcstudio.ui.fields import Button, Download, Field, Group, Note, Select, Table, Tabs, Toggle, row
from tcstudio.ui.page import Screen
from tcstudio.ui.pictures import Gallery
from tcstudio.ui.sections.damage import damage_section
from tcstudio.ui.sections.data import data_section
from tcstudio.ui.sections.method import data_fields
from tcstudio.ui.sections.run_controls import status, transport
from tcstudio.ui.views.common import damaged_pane, job_notes, run_pane, workspace_notes

_METHODS = {name: name for name in METHODS}
MOST_ENTRANTS = 4
_BASELINE = "biharmonic"
_FIRST_RACE = "auto,nort:lsp,nort:nuclear"
_AGAINST = {"iteration": "By iteration", "elapsed": "By solver time"}


class CompareView:
    """`watch` brings the workspace's watched run into view, where there is a view for that."""

    def __init__(self, space: Workspace, watch: Callable[[], None] | None) -> None:
        self._space, self._watch = space, watch
        self._gallery = Gallery()
        self._racing: list[Job] = []
        self._ticked: list[Job] = []
        self._against, self._swipe = "iteration", False
        self.follow(_FIRST_RACE)

    @property
    def race(self) -> str:
        """The entrants, in the form that `follow` takes."""
        return ",".join(f"{method}:{penalty}" if penalty else method for method, penalty in self._entrants)

    @property
    def shown(self) -> list[Job]:
        return [job for job in self._ticked if self._is_current(job)]

    def follow(self, race: str) -> None:
        entrants = [entrant.partition(":")[::2] for entrant in race.split(",")]
        if len(entrants) > MOST_ENTRANTS:
            raise InputError(f"A race has at most {MOST_ENTRANTS} entrants.")
        for method, penalty in entrants:
            Settings.checked({"method": method, "penalty": penalty or None}, self._space.modes)
        self._entrants = entrants

    def screen(self) -> Screen:
        space, case = self._space, self._space.case
        self._racing = [job for job in self._racing if self._is_current(job)]
        self._ticked = shown = self.shown
        swipe = self._swipe and bool(shown)
        toolbar = row(
            *transport(self._racing, self._start, ready=not space.is_reading),
            status(self._racing),
            Toggle(
                "Swipe",
                "Lay two pictures over each other, under a divider.",
                partial(setattr, self, "_swipe"),
                self._swipe,
                enabled=bool(shown),
            ),
            label="Toolbar",
        )
        panes = [damaged_pane(case), *map(run_pane, shown)]
        notes = [
            *workspace_notes(space),
            *(note for job in self._racing for note in job_notes(job, f"{job.name}: ")),
        ]
        against = Tabs(
            "Curves",
            "Solver time counts only a run's own work.",
            partial(setattr, self, "_against"),
            _AGAINST,
            self._against,
        )
        export = Download(
            "Table as CSV",
            "The figures of all the runs in the list.",
            self._write_table,
            enabled=bool(space.jobs),
        )
        metrics = () if swipe else (*quality_metrics(case.truth is not None), "change")
        curves = [(job.name, job.colour, job.history.columns()) for job in shown]
        return Screen(
            [
                toolbar,
                self._gallery.show(case.scene, panes, swipe=swipe),
                *([Group("Notes", "strip", notes)] if notes else []),
                self._table()
                if space.jobs
                else Note("Press Run to race the entrants on this damage.", "plain"),
                *([] if swipe else [row(against, export, label="Chart choice")]),
            ],
            [replace(race_plot(metric, curves, self._against), named=False) for metric in metrics],
            [
                data_section(space),
                damage_section(space),
                Group("Entrants", "section", list(self._entrant_fields())),
            ],
        )

    def _is_current(self, job: Job) -> bool:
        return job.case is self._space.case and job in self._space.jobs

    def _entrant_fields(self) -> Iterator[Field]:
        for index, (method, penalty) in enumerate(self._entrants):
            number, penalties = index + 1, METHODS[method].penalties
            choose = partial(self._set_entrant, index)
            members: list[Field] = [
                Select(f"Method {number}", METHODS[method].purpose, choose, _METHODS, method, bare=True)
            ]
            if penalties:
                names, help = {name: name for name in penalties}, "What a singular value costs."
                members.append(
                    Select(
                        f"Penalty {number}",
                        help,
                        partial(choose, method),
                        names,
                        penalty or penalties[0],
                        bare=True,
                    )
                )
            remove = partial(self._entrants.pop, index)
            members.append(
                Button(
                    f"Remove entrant {number}",
                    "Leave it out.",
                    remove,
                    "cross",
                    bare=True,
                    enabled=len(self._entrants) > 1,
                )
            )
            yield row(*members, label=f"Entrant {number}")
        if len(self._entrants) < MOST_ENTRANTS:
            yield Button(
                "Add entrant", "Race up to four at once.", lambda: self._entrants.append(("lfnr", ""))
            )
        yield from data_fields(self._space)
        yield Note(f"Each runs at its defaults, with {_BASELINE} interpolation as the baseline.")

    def _set_entrant(self, index: int, method: str, penalty: str = "") -> None:
        self._entrants[index] = method, penalty

    def _start(self, paused: bool = False) -> None:
        space = self._space
        space.ensure_work()
        self._ticked = [
            space.start({**space.settings_for(method), "penalty": penalty or None}, paused=paused)
            for method, penalty in self._entrants
        ]
        self._racing = list(self._ticked)
        baselines = [
            job for job in space.jobs if job.settings.get("method") == _BASELINE and self._is_current(job)
        ]
        if not any(job.outcome or not job.is_over for job in baselines):
            self._racing.append(space.start(space.settings_for(_BASELINE), paused=paused, colour=INK))

    def _table(self) -> Table:
        metrics = quality_metrics(self._space.case.truth is not None)
        rows = [
            {
                "name": job.name,
                "colour": job.colour,
                "ticked": job in self._ticked if self._is_current(job) else None,
                "opens": self._watch is not None,
                "cells": [
                    (
                        text,
                        None if value != value else min(value, 1e300) if isinstance(value, float) else value,
                    )
                    for text, value in _cells(job, metrics)
                ],
            }
            for job in reversed(self._space.jobs)
        ]
        return Table(
            "Results",
            "Tick a run to show it; click a heading to sort.",
            self._on_row,
            _headings(metrics),
            rows,
        )

    def _on_row(self, name: str, deed: str) -> None:
        for job in (job for job in self._space.jobs if job.name == name):
            if deed == "open" and self._watch:
                self._space.watch(job)
                self._watch()
            else:
                others = [other for other in self._ticked if other is not job]
                self._ticked = [*others, job][-MOST_ENTRANTS:] if deed == "show" else others

    def _write_table(self, folder: Path) -> None:
        metrics = ("psnr", "ssim", "held_out_error")
        rows = ([job.name, *(value for _, value in _cells(job, metrics))] for job in list(self._space.jobs))
        write_csv(folder / "comparison.csv", _headings(metrics), rows)


def _headings(metrics: tuple[str, ...]) -> list[str]:
    return ["Name", *(METRICS[metric][0] for metric in metrics), "Ranks", "Iterations", "Seconds", "Data"]


def _cells(job: Job, metrics: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    """The text of each column after the name, and the value behind it."""
    history, last = job.history.columns(), job.latest
    for metric in metrics:
        yield reading(metric, latest(history, metric)), latest(history, metric)
    ranks = [latest(history, f"{mode} rank") for mode in last.plan.problem.modes] if last else []
    text = ", ".join(reading(" rank", rank) for rank in ranks if not math.isnan(rank))
    yield text, text
    stopped = job.is_over and job.was_stopped
    yield (f"{last.iteration}{' (cut short)' if stopped else ''}", last.iteration) if last else ("", math.nan)
    yield (f"{last.elapsed:.1f}", last.elapsed) if last else ("", math.nan)
    yield job.case.summary, job.case.summary
