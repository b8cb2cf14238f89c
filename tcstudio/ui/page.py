"""The whole page: the tabs under a header, beside their settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from tcstudio.base.errors import InputError
from tcstudio.lab.job import Job
from tcstudio.ui import widgets
from tcstudio.ui.sections.data import DataSections
from tcstudio.ui.sections.share import ShareMenu
from tcstudio.ui.session import Session
from tcstudio.ui.shell import Framed
from tcstudio.ui.view import Tab
from tcstudio.ui.views.lessons import LessonsTab
from tcstudio.ui.views.registry import PARTS, TABS

_FIRST_TAB = "recover"


class Page(Tab):
    """Every tab of `TABS`, each built when it is first shown. Given a link, it keeps the address."""

    def __init__(self, session: Session, link: Mapping[str, str] | None = None) -> None:
        super().__init__(session)
        self.is_linked = link is not None
        self._tabs: dict[str, Tab] = {}
        self.layout, self.sidebar = widgets.column(look="fill"), widgets.column(look="sections")
        self._data = DataSections(session)
        self._share = ShareMenu(session, lambda: self.choose(_FIRST_TAB), self.is_linked)
        self._choice = widgets.tabs(
            "View",
            "Recover one, compare several, sweep a setting, or learn.",
            {name.capitalize(): name for name in TABS},
            session.action(self.choose),
            "header",
        )
        self.header = widgets.row(self._choice, self._share.layout, look="header")
        session.show_tab = self.choose
        self.follow(link or {})

    @property
    def tab(self) -> Tab:
        return self._tabs[self._name]

    @property
    def jobs(self) -> Sequence[Job]:
        return self.tab.jobs

    @property
    def is_busy(self) -> bool:
        return self.tab.is_busy

    def choose(self, name: str) -> None:
        self._build(name)
        self._name = name

    def follow(self, query: Mapping[str, str]) -> None:
        name = query.get("view", "lessons" if "lesson" in query else _FIRST_TAB)
        if name not in TABS:
            raise InputError(f"There is no view {name!r}. Choose from: {', '.join(TABS)}.")
        for each in dict.fromkeys([name, *(["compare"] if "race" in query else [])]):
            self._build(each).follow(query)
        self.choose(name)

    def query(self) -> str:
        query = self.tab.query()
        is_implied = self._name == _FIRST_TAB or query.startswith("lesson=")
        return query if is_implied or not query else f"{query}&view={self._name}"

    def run(self, paused: bool = False) -> None:
        self.tab.run(paused)

    def stop(self) -> None:
        for tab in self._tabs.values():
            tab.stop()

    def refresh(self) -> None:
        shown, tabs = self.tab, self._tabs.values()
        self._choice.value = self._name
        self._share.layout.visible = self._name == _FIRST_TAB
        self._data.layout.visible = shown.shows_data
        self.children = [self._share, self._data, shown]
        for tab in tabs:
            for layout in filter(lambda each: each is not None, (tab.layout, tab.sidebar)):
                layout.visible = tab is shown
        super().refresh()
        has_data = any(tab.shows_data for tab in tabs)
        sidebars = [tab.sidebar for tab in tabs if tab.sidebar is not None]
        widgets.set_objects(self.sidebar, [*([self._data.layout] if has_data else []), *sidebars])
        widgets.set_objects(self.layout, [tab.layout for tab in tabs])

    def _build(self, name: str) -> Tab:
        if name not in self._tabs:
            self._tabs[name] = TABS[name](self.session)
        return self._tabs[name]


class _FramedPage(Framed):
    def refresh(self) -> None:
        super().refresh()
        if isinstance(self.content, Page) and self.content.is_linked:
            self.layout.query = self.content.query()


def tab_alone(session: Session, part: str | None, lesson: Any) -> Tab:
    """The tab for ``Studio(part=...)`` or ``Studio(lesson=...)``."""
    if part is not None and part not in tuple(PARTS):
        raise InputError(f"There is no part {part!r}. Choose from: {', '.join(PARTS)}.")
    if part is not None and lesson is not None:
        raise InputError("A studio shows a part or a lesson: leave one out.")
    tab = LessonsTab(session, lesson) if part is None else PARTS[part](session)
    if tab.shows_data:
        own = [] if tab.sidebar is None else [tab.sidebar]
        tab.sidebar = widgets.column(tab.add(DataSections(session)).layout, *own, look="sections")
    return tab


def framed_page(tab: Tab) -> Framed:
    header = tab.header if isinstance(tab, Page) else None
    return _FramedPage(tab, header=header, sidebar=tab.sidebar, sizing_mode="stretch_both", min_height=380)
