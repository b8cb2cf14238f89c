"""Race several methods on the same damage, and look back at finished runs."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import param

from tcstudio.base.errors import InputError
from tcstudio.base.spreadsheet import write_csv
from tcstudio.display.plots import INK, Plot
from tcstudio.display.progress import METRICS, latest, quality_metrics, race_plot, reading
from tcstudio.lab.job import Job
from tcstudio.lab.url_state import to_query
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings
from tcstudio.ui import widgets
from tcstudio.ui.assets import script, styles
from tcstudio.ui.charts import Charts
from tcstudio.ui.component import Answering
from tcstudio.ui.file_buttons import download
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.method import NoiseControls
from tcstudio.ui.sections.run_controls import StatusLine, Transport, status_of
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab
from tcstudio.ui.views.common import damaged_pane, job_notes, run_pane
from tcstudio.ui.widgets import Note, notes_html

MOST_ENTRANTS = 4
_BASELINE = "biharmonic"
_FIRST_RACE = "auto,nort:lsp,nort:nuclear"
_AGAINST = {"By iteration": "iteration", "By solver time": "elapsed"}


@dataclass(frozen=True)
class Entrant:
    method: str
    penalty: str = ""


class RunTable(Answering):
    """Rows that the user can sort, tick and open."""

    described = param.String()

    _esm = script("tables")
    _stylesheets = styles("native", "tables")


class _EntrantRow:
    def __init__(self, session: Session, entrants: list[Entrant], index: int) -> None:
        def choose(**changes: str) -> None:
            entrants[index] = replace(entrants[index], **changes)

        action, number = session.action, index + 1
        on_method = action(lambda name: choose(method=name, penalty=""))
        self._method = widgets.select(f"Method {number}", "The method.", [], on_method, "bare")
        on_penalty = action(lambda name: choose(penalty=name))
        self._penalty = widgets.select(
            f"Penalty {number}", "What a singular value costs.", [], on_penalty, "bare"
        )
        remove = action(lambda: entrants.pop(index))
        self._remove = widgets.button(f"Remove entrant {number}", "Leave it out.", remove, "cross", "bare")
        self.layout = widgets.row(self._method, self._penalty, self._remove)

    def show(self, entrant: Entrant, is_alone: bool) -> None:
        penalties = list(METHODS[entrant.method].penalties)
        self._method.param.update(options=list(METHODS), value=entrant.method)
        self._penalty.visible = bool(penalties)
        if penalties:
            self._penalty.param.update(options=penalties, value=entrant.penalty or penalties[0])
        self._remove.disabled = is_alone


class CompareTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action = session.action
        self._entrants: list[Entrant] = []
        self._racing: list[Job] = []
        self._ticked: list[Job] = []
        self.follow({"race": _FIRST_RACE})

        self._rows = [_EntrantRow(session, self._entrants, index) for index in range(MOST_ENTRANTS)]
        self._list = widgets.column()
        add = action(lambda: self._entrants.append(Entrant("lfnr")))
        self._add = widgets.button("Add entrant", "Race up to four at once.", add)
        about = Note(f"Each runs at its defaults, with {_BASELINE} interpolation as the baseline.")
        noise = self.add(NoiseControls(session))
        self.sidebar = widgets.section(
            "Entrants", self._list, self._add, noise.layout, widgets.html(notes_html([about]))
        )

        redraw = action(lambda value: None)
        self._swipe = widgets.toggle("Swipe", "Lay two pictures over each other, under a divider.", redraw)
        self._against = widgets.tabs("Curves", "Solver time counts only a run's own work.", _AGAINST, redraw)
        help = "The figures of all the runs in the list."
        self._export = download(session, "Table as CSV", help, lambda: self._write_table)
        on_row = action(self._on_row)
        self._table = RunTable(lambda row: on_row(row["name"], row["gesture"]), sizing_mode="stretch_width")
        self._notes = widgets.html(look="strip")
        self._chart_choice = widgets.row(self._against, self._export, look="toolbar")
        self._charts = self.add(Charts(session, self._plots))
        toolbar = widgets.row(
            self.add(Transport(session, lambda: self._racing, self.run)).layout,
            self.add(StatusLine(session, lambda: status_of(self._racing))).layout,
            self._swipe,
            look="toolbar",
        )
        pictures = self.add(Pictures(session, self._gallery))
        self.layout = widgets.column(
            toolbar,
            pictures.layout,
            self._notes,
            self._table,
            self._chart_choice,
            self._charts.layout,
            look="fill",
        )

    @property
    def jobs(self) -> Sequence[Job]:
        shown = self._shown
        return [*shown, *(job for job in self._racing if job not in shown and self._is_current(job))]

    def query(self) -> str:
        race = ",".join(f"{each.method}:{each.penalty}".rstrip(":") for each in self._entrants)
        return to_query(self.workspace.case, self.workspace.settings, race=race)

    def follow(self, query: Mapping[str, str]) -> None:
        if "race" not in query:
            return
        entrants = [Entrant(*entrant.split(":", 1)) for entrant in query["race"].split(",")]
        if len(entrants) > MOST_ENTRANTS:
            raise InputError(f"A race has at most {MOST_ENTRANTS} entrants.")
        for each in entrants:
            Settings.checked({"method": each.method, "penalty": each.penalty or None}, self.workspace.modes)
        self._entrants[:] = entrants

    def run(self, paused: bool = False) -> None:
        workspace = self.workspace
        if active := [job for job in self._racing if job.is_active]:
            for job in active:
                job.step() if paused else job.resume()
            return
        if workspace.is_reading:
            return
        workspace.ensure_work()
        self._ticked = [
            workspace.start(
                {**workspace.settings_for(each.method), "penalty": each.penalty or None}, paused=paused
            )
            for each in self._entrants
        ]
        self._racing = list(self._ticked)
        baselines = [job for job in workspace.jobs if job.settings.get("method") == _BASELINE]
        if not any(self._is_current(job) and (job.outcome or not job.is_over) for job in baselines):
            self._racing.append(workspace.start(workspace.settings_for(_BASELINE), paused=paused, colour=INK))

    def refresh(self) -> None:
        self._racing = [job for job in self._racing if self._is_current(job)]
        self._ticked, jobs = self._shown, self.workspace.jobs
        for row, entrant in zip(self._rows, self._entrants, strict=False):
            row.show(entrant, len(self._entrants) == 1)
        widgets.set_objects(self._list, [row.layout for row in self._rows[: len(self._entrants)]])
        self._add.visible = len(self._entrants) < MOST_ENTRANTS
        self._swipe.disabled = not self._ticked
        self._chart_choice.visible = self._charts.layout.visible = not self._is_swiping
        notes = [note for job in self._racing for note in job_notes(job, f"{job.name}: ")]
        notes += [] if jobs else [Note("Press Run to race the entrants on this damage.", "plain")]
        self._notes.param.update(object=notes_html(notes), visible=bool(notes))
        self._export.enabled = bool(jobs)
        self._table.param.update(described=json.dumps(self._described_table()), visible=bool(jobs))
        super().refresh()

    @property
    def _shown(self) -> list[Job]:
        return [job for job in self._ticked if self._is_current(job)]

    @property
    def _is_swiping(self) -> bool:
        return self._swipe.value and bool(self._shown)

    def _is_current(self, job: Job) -> bool:
        return job.case is self.workspace.case and job in self.workspace.jobs

    def _gallery(self) -> Gallery:
        case = self.workspace.case
        return Gallery(
            case.scene, [damaged_pane(case), *map(run_pane, self._shown)], {"swipe": self._is_swiping}
        )

    def _plots(self) -> list[Plot]:
        metrics = (*quality_metrics(self.workspace.case.truth is not None), "change")
        curves = [(job.name, job.colour, job.history.columns()) for job in self._shown]
        return [replace(race_plot(metric, curves, self._against.value), named=False) for metric in metrics]

    def _described_table(self) -> dict[str, Any]:
        def sortable(value: Any) -> Any:
            return None if value != value else min(value, 1e300) if isinstance(value, float) else value

        metrics = quality_metrics(self.workspace.case.truth is not None)
        rows = [
            {
                "name": job.name,
                "colour": job.colour,
                "ticked": job in self._ticked if self._is_current(job) else None,
                "opens": self.session.show_tab is not None,
                "cells": [(text, sortable(value)) for text, value in _cells(job, metrics)],
            }
            for job in reversed(self.workspace.jobs)
        ]
        return {"columns": _headings(metrics), "rows": rows}

    def _on_row(self, name: str, gesture: str) -> None:
        for job in (job for job in self.workspace.jobs if job.name == name):
            if gesture == "open" and self.session.show_tab:
                self.workspace.watch(job)
                self.session.show_tab("recover")
            else:
                others = [other for other in self._ticked if other is not job]
                self._ticked = [*others, job][-MOST_ENTRANTS:] if gesture == "show" else others

    def _write_table(self, folder: Path) -> None:
        metrics = ("psnr", "ssim", "held_out_error")
        rows = (
            [job.name, *(value for _, value in _cells(job, metrics))] for job in list(self.workspace.jobs)
        )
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
