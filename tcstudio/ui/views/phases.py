"""Phase diagrams side by side: where recovery succeeds, by rank and share observed."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

from tcstudio.display.plots import Plot
from tcstudio.experiment.scenario import percent
from tcstudio.io.layout import spell_shape
from tcstudio.lab import sweeps
from tcstudio.lab.sweeps import PhaseRow, Point, Sweep
from tcstudio.ui import widgets
from tcstudio.ui.assets import styles
from tcstudio.ui.sections.run_controls import Status, queued
from tcstudio.ui.session import Session
from tcstudio.ui.view import View

ABOUT = (
    f"Each cell is a run on a random {spell_shape(sweeps.PHASE_SHAPE)} tensor of that CP rank, and shows the "
    "relative error. Recovery turns from failing to exact along a border."
)
_EXACT = 0.01  # the relative error that counts as a recovery, and gets a cell's full colour


class PhaseDiagrams(View):
    """One for each of the named settings that `entrants` returns. They are cleared when those change."""

    layout: widgets.HTML

    def __init__(self, session: Session, entrants: Callable[[], Mapping[str, Mapping[str, Any]]]) -> None:
        super().__init__(session)
        self._entrants = entrants
        self._made_for: Mapping[str, Mapping[str, Any]] = {}
        self.sweep: Sweep | None = None
        self.layout = widgets.HTML(
            sizing_mode="stretch_both", margin=0, stylesheets=styles("phases"), css_classes=["charts"]
        )

    @property
    def is_busy(self) -> bool:
        return self.sweep is not None and not self.sweep.is_over

    def run(self) -> None:
        if not self.is_busy and (entrants := self._entrants()):
            self._made_for = entrants
            self.sweep = Sweep(sweeps.phase_trials(entrants), self.workspace, self.workspace.executor)

    def stop(self) -> None:
        if self.sweep:
            self.sweep.stop()

    def refresh(self) -> None:
        entrants = self._entrants()
        if entrants != self._made_for:
            self.stop()
            self.sweep = None
        points = list(self.sweep.points) if self.sweep else []
        self.layout.object = f'<div class="diagrams">{"".join(_diagram(n, points) for n in entrants)}</div>'

    def still(self) -> list[str | Plot]:
        return [self.layout.object]


def sweep_status(sweep: Sweep | None) -> Status:
    if sweep is None:
        return Status("Ready", 0)
    busy, done = not sweep.is_over, len(sweep.points)
    if busy and (place := sweep.turn.place):
        return queued(place)
    state = "" if busy else "Finished: " if done == sweep.total else "Stopped: "
    return Status(f"{state}{done} of {sweep.total} points", done / sweep.total)


def _diagram(name: str, points: list[Point]) -> str:
    errors = {(point.line, point.x): point.error for point in points if point.line.name == name}
    shares = sweeps.PHASE_SHARES
    rows = "".join(
        f'<tr><th scope="row">{rank}' + "".join(_cell(errors.get((PhaseRow(name, rank), x))) for x in shares)
        for rank in sweeps.PHASE_RANKS[::-1]
    )
    foot = "".join(f'<th scope="col">{percent(share)}' for share in shares)
    recovered = sum(error < _EXACT for error in errors.values())
    tally = f" <span>{recovered} of {len(errors)} within {percent(_EXACT)}</span>" if errors else ""
    return (
        f'<figure class="phases"><figcaption>{escape(name)}{tally}</figcaption><span class="down">rank</span>'
        f'<table aria-label="Phase diagram of {escape(name)}">{rows}<tr><th>{foot}</table>'
        '<span class="across">share observed</span></figure>'
    )


def _cell(error: float | None) -> str:
    if error is None:
        return "<td>"
    success = math.log(min(max(error, _EXACT), 1.0)) / math.log(_EXACT)
    text = "&lt; 0.001" if error < 0.001 else f"{error:.2g}"
    return f'<td class="known" style="--share: {success:.3f}">{text}'
