"""The views of one studio, and which of them is in sight."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from tcstudio.base.errors import InputError
from tcstudio.lab.job import Job
from tcstudio.lab.url_state import to_query
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.fields import Tabs
from tcstudio.ui.page import Screen
from tcstudio.ui.sections.share import share_menu
from tcstudio.ui.views.compare import CompareView
from tcstudio.ui.views.lessons import LessonsView
from tcstudio.ui.views.penalty import PenaltyView
from tcstudio.ui.views.recover import RecoverView, ViewerView
from tcstudio.ui.views.sweep import SweepView

_TABS = {"recover": "Recover", "compare": "Compare", "sweep": "Sweep", "lessons": "Lessons"}
_PARTS = {"viewer": 0, "penalty": 2, "compare": 3, "sweep": 2}  # with the most charts that each has
_MOST_CHARTS = 5


class View(Protocol):
    def screen(self) -> Screen: ...


class App:
    """All the views under a header, or one `part` or `lesson` alone. `linked` writes the address."""

    def __init__(
        self, space: Workspace, *, part: str | None = None, lesson: str | None = None, linked: bool = False
    ) -> None:
        if part is not None and part not in tuple(_PARTS):
            raise InputError(f"There is no part {part!r}. Choose from: {', '.join(_PARTS)}.")
        if part is not None and lesson is not None:
            raise InputError("A studio shows a part or a lesson: leave one out.")
        self.space, self._linked = space, linked
        self.part = part if lesson is None else "lessons"
        self.most_charts = _PARTS.get(self.part or "", _MOST_CHARTS)
        self._tab = self.part or "recover"
        self._watch = partial(self._choose, "recover")
        self._compare = CompareView(space, None if self.part else self._watch)
        self._sweep, self._lessons = SweepView(space), LessonsView(space, lesson)
        self._views: dict[str, View] = {
            "recover": RecoverView(space),
            "compare": self._compare,
            "sweep": self._sweep,
            "lessons": self._lessons,
            "viewer": ViewerView(space),
            "penalty": PenaltyView(space),
        }

    @property
    def job(self) -> Job | None:
        """The run in sight; of several, the first."""
        several = {"compare": self._compare.shown, "lessons": self._lessons.jobs}
        return next(iter(several[self._tab]), None) if self._tab in several else self.space.job

    def follow(self, query: Mapping[str, str]) -> None:
        """Go to the view that a link names."""
        if "race" in query:
            self._compare.follow(query["race"])
        if "lesson" in query:
            self._lessons.choose(query["lesson"])
        view = query.get("view", "lessons" if "lesson" in query else "recover")
        if view not in _TABS:
            raise InputError(f"There is no view {view!r}. Choose from: {', '.join(_TABS)}.")
        self._choose(view)

    def screen(self) -> Screen:
        space = self.space
        # Asked first: a run that ends while the screen is described must still get one more refresh.
        busy = any(not job.is_over for job in space.jobs)
        busy = busy or bool(space.full_file and not space.full_file.is_over)
        space.settle()
        busy = busy or space.is_reading or any(not job.is_over for job in space.jobs)
        screen = self._views[self._tab].screen()
        screen = replace(screen, busy=busy or screen.busy)
        if self.part:
            return screen
        query = self._query()
        tabs = Tabs(
            "View", "Recover one, compare several, sweep a setting, or learn.", self._choose, _TABS, self._tab
        )
        share = [share_menu(space, self._watch, bool(query))] if self._tab == "recover" else []
        return replace(screen, header=[tabs, *share], query=query)

    def files(self) -> Iterator[Path]:
        space = self.space
        runs = filter(None, (*space.jobs, space.full_file))
        for source in space.source, space.case.source, *(run.case.source for run in runs):
            yield from (*source.files, *source.mask, *source.reference)

    def stop(self) -> None:
        self.space.stop()
        if self.space.full_file:
            self.space.full_file.stop()
        self._sweep.stop()
        self._lessons.stop()

    def _choose(self, tab: str) -> None:
        self._tab = tab

    def _query(self) -> str | None:
        if not self._linked:
            return None
        if self._tab == "lessons":
            return f"lesson={self._lessons.lesson.name}"
        view = None if self._tab == "recover" else self._tab
        race = self._compare.race if self._tab == "compare" else None
        return to_query(self.space.case, self.space.settings, view=view, race=race)
