"""Race several methods on the same damage, and look back at finished runs."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import param

from tcstudio.base.errors import InputError
from tcstudio.base.spreadsheet import write_csv
from tcstudio.display.plots import INK, Plot
from tcstudio.display.progress import (
    METRICS,
    latest,
    quality_metrics,
    race_plot,
    reading,
)
from tcstudio.display.spectra import ranks_compared, spectra_compared
from tcstudio.lab.job import Job
from tcstudio.lab.url_state import to_query
from tcstudio.methods.registry import METHODS
from tcstudio.ui import widgets
from tcstudio.ui.assets import script, styles
from tcstudio.ui.charts import Charts
from tcstudio.ui.component import Answering
from tcstudio.ui.file_buttons import download
from tcstudio.ui.pictures import Gallery, Pictures
from tcstudio.ui.sections.method import NoiseControls
from tcstudio.ui.sections.run_controls import Status, StatusLine, Transport, status_of
from tcstudio.ui.session import Session
from tcstudio.ui.view import Tab
from tcstudio.ui.views import phases
from tcstudio.ui.views.common import damaged_pane, job_notes, run_pane
from tcstudio.ui.views.entrants import MOST_ENTRANTS, Entrant, EntrantRow
from tcstudio.ui.views.sharing import share_menu
from tcstudio.ui.widgets import Note, notes_html

_BASELINE = "biharmonic"
_FIRST_RACE = "auto,nort:lsp,nort:nuclear"
_CHARTS = {"Quality": "quality", "Ranks": "ranks", "Singular values": "spectra", "Phase diagrams": "phases"}
_AGAINST = {"By iteration": "iteration", "By solver time": "elapsed"}


class RunTable(Answering):
    """Rows that the user can sort, tick and open."""

    described = param.String()

    _esm = script("tables")
    _stylesheets = styles("native", "tables")


class CompareTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        action = session.action
        self._entrants: list[Entrant] = []
        self._racing: list[Job] = []
        self._ticked: list[Job] = []
        self._raced: list[dict[str, Any]] = []  # the settings of the entrants in `_racing`
        self._kind = "quality"
        self.follow({"race": _FIRST_RACE})

        self._rows = [EntrantRow(session, self._entrants, index) for index in range(MOST_ENTRANTS)]
        self._list = widgets.column()
        add = action(lambda: self._entrants.append(Entrant("lfnr")))
        self._add = widgets.button("Add entrant", "Race up to four at once.", add)
        about = Note(
            f"Without a strength or λ, each finds its own. The baseline is {_BASELINE} interpolation."
        )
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
        self._kinds = widgets.tabs("Charts", "What the charts show.", _CHARTS, action(self._choose_charts))
        self._chart_choice = widgets.row(self._kinds, self._against, self._export, look="toolbar")
        self._phases = self.add(phases.PhaseDiagrams(session, self._phase_entrants))
        self._transport = self.add(
            Transport(session, lambda: self._racing, self.run, self._has_other_entrants)
        )
        run = widgets.button("Run", "Draw the entrants' phase diagrams.", action(self.run), "play", "primary")
        stop = widgets.button(
            "Stop", "End now, and keep the cells so far.", action(self._phases.stop), "stop"
        )
        self._phase_buttons = widgets.row(run, stop, look="compact")
        self._charts = self.add(Charts(session, self._plots))
        toolbar = widgets.row(
            self._transport.layout,
            self._phase_buttons,
            self.add(StatusLine(session, self._status)).layout,
            self._swipe,
            share_menu(self, "compare"),
            look="toolbar",
        )
        self._pictures = self.add(Pictures(session, self._gallery))
        self.layout = widgets.column(
            toolbar,
            self._pictures.layout,
            self._notes,
            self._table,
            self._chart_choice,
            self._charts.layout,
            self._phases.layout,
            look="fill",
        )

    @property
    def jobs(self) -> Sequence[Job]:
        if self._kind == "phases":
            return []
        shown = self._shown
        return [*shown, *(job for job in self._racing if job not in shown and self._is_current(job))]

    def query(self) -> str:
        race, charts = ",".join(map(str, self._entrants)), None if self._kind == "quality" else self._kind
        return to_query(self.workspace.case, self.workspace.settings, race=race, charts=charts)

    def follow(self, query: Mapping[str, str]) -> None:
        self._choose_charts(query.get("charts", self._kind))
        if "race" not in query:
            return
        entrants = [Entrant.parse(text).checked(self.workspace.modes) for text in query["race"].split(",")]
        if len(entrants) > MOST_ENTRANTS:
            raise InputError(f"A race has at most {MOST_ENTRANTS} entrants.")
        self._entrants[:] = entrants

    def run(self, paused: bool = False) -> None:
        """Go on with the race, or begin anew if its entrants have changed."""
        workspace, active = self.workspace, [job for job in self._racing if job.is_active]
        if self._kind == "phases":
            self._phases.run()
            return
        if active and not self._has_other_entrants():
            for job in active:
                job.step() if paused else job.resume()
            return
        if workspace.is_reading:
            return
        for job in active:
            job.stop()
        workspace.ensure_work()
        self._raced = self._settings()
        self._ticked = [workspace.start(settings, paused=paused) for settings in self._raced]
        for job, entrant in zip(self._ticked, self._entrants, strict=True):
            job.name = f"{job.name.partition(' ')[0]} {entrant.name}"
        self._racing = list(self._ticked)
        baselines = [job for job in workspace.jobs if job.settings.get("method") == _BASELINE]
        if not any(self._is_current(job) and (job.is_active or not job.was_stopped) for job in baselines):
            self._racing.append(workspace.start(workspace.settings_for(_BASELINE), paused=paused, colour=INK))

    def refresh(self) -> None:
        self._racing = [job for job in self._racing if self._is_current(job)]
        self._ticked, jobs = self._shown, self.workspace.jobs
        for row, entrant in zip(self._rows, self._entrants, strict=False):
            row.show(entrant, len(self._entrants) == 1)
        widgets.set_objects(self._list, [row.layout for row in self._rows[: len(self._entrants)]])
        self._add.visible = len(self._entrants) < MOST_ENTRANTS
        is_phases = self._kind == "phases"
        self._kinds.value = self._kind
        self._swipe.param.update(disabled=not self._ticked, visible=not is_phases)
        self._chart_choice.visible = is_phases or not self._is_swiping
        self._charts.layout.visible = not is_phases and not self._is_swiping
        self._against.visible = self._kind in ("quality", "ranks")
        self._phases.layout.visible = self._phase_buttons.visible = is_phases
        self._pictures.layout.visible = self._transport.layout.visible = self._export.visible = not is_phases
        notes = [note for job in self._racing for note in job_notes(job, f"{job.name}: ")]
        notes += [] if jobs else [Note("Press Run to race the entrants on this damage.", "plain")]
        if is_phases:
            self._phases.refresh()
            error = self._phases.sweep and self._phases.sweep.error
            about = f"{phases.ABOUT} Entrants with a penalty take part, without their λ."
            notes = [Note(about, "plain"), *([Note(error, "error")] if error else [])]
        self._notes.param.update(object=notes_html(notes), visible=bool(notes))
        self._export.enabled = bool(jobs)
        self._table.param.update(
            described=json.dumps(self._described_table()), visible=bool(jobs) and not is_phases
        )
        super().refresh()

    def still(self) -> list[str | Plot]:
        if not self._table.visible:
            return super().still()
        table = self._described_table()
        lines = [
            table["columns"],
            *([row["name"], *(text for text, _ in row["cells"])] for row in table["rows"]),
        ]
        rows = "".join("<tr>" + "".join(f"<td>{escape(text)}" for text in line) for line in lines)
        return [*super().still(), f"<table>{rows}</table>"]

    def _choose_charts(self, kind: str) -> None:
        if kind not in _CHARTS.values():
            raise InputError(f"There are no charts {kind!r}. Choose from: {', '.join(_CHARTS.values())}.")
        self._kind = kind

    def _status(self) -> Status:
        return phases.sweep_status(self._phases.sweep) if self._kind == "phases" else status_of(self._racing)

    def _settings(self) -> list[dict[str, Any]]:
        return [self.workspace.settings_for(each.method) | each.settings for each in self._entrants]

    def _has_other_entrants(self) -> bool:
        return self._raced != self._settings()

    def _phase_entrants(self) -> dict[str, dict[str, Any]]:
        """Lambda is in the units of the user's data, so it means nothing for the random tensors."""
        entrants = (replace(each, value=None) if each.weight == "lam" else each for each in self._entrants)
        return {each.name: each.settings for each in entrants if METHODS[each.method].penalties}

    @property
    def _shown(self) -> list[Job]:
        return [job for job in self._ticked if self._is_current(job)]

    @property
    def _is_swiping(self) -> bool:
        return self._swipe.value and bool(self._shown)

    def _is_current(self, job: Job) -> bool:
        return job.case is self.workspace.case and job in self.workspace.jobs

    def _gallery(self) -> Gallery:
        case, wanted = self.workspace.case, self._settings()
        stale = [job for job, made in zip(self._racing, self._raced, strict=False) if made not in wanted]
        panes = [replace(run_pane(job), label=job.label, stale=job in stale) for job in self._shown]
        extras = {"swipe": self._is_swiping, "labelled": bool(stale)}
        return Gallery(case.scene, [damaged_pane(case), *panes], extras)

    def _plots(self) -> list[Plot]:
        case, against, modes = self.workspace.case, self._against.value, self.workspace.modes
        modes = modes[:1] if len(modes) == 2 else modes  # a matrix has one set of singular values
        if self._kind == "spectra":
            runs = [(job.name, job.colour, job.latest) for job in self._shown]
            plots = [spectra_compared(name.capitalize(), n, case.truth, runs) for n, name in enumerate(modes)]
            return [
                replace(plot, named=False, footnote="position; grey: the original" if case.truth else "")
                for plot in plots
            ]
        curves = [(job.name, job.colour, job.history.columns()) for job in self._shown]
        if self._kind == "ranks":
            plots = [ranks_compared(mode, curves, against) for mode in modes]
        else:
            metrics = (*quality_metrics(case.truth is not None), "change")
            plots = [race_plot(metric, curves, against) for metric in metrics]
        return [replace(plot, named=False) for plot in plots]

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
