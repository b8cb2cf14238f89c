"""The tabs of the page, the parts that can be shown alone, and the views of `Studio.view`."""

from __future__ import annotations

from collections.abc import Callable

import panel as pn

from tcstudio.base.errors import InputError
from tcstudio.display.plots import Plot
from tcstudio.ui import widgets
from tcstudio.ui.charts import Charts
from tcstudio.ui.pictures import Pictures
from tcstudio.ui.sections.data import DataSections
from tcstudio.ui.sections.method import MethodSection
from tcstudio.ui.session import Session
from tcstudio.ui.shell import Framed
from tcstudio.ui.view import Tab, View
from tcstudio.ui.views.compare import CompareTab
from tcstudio.ui.views.explorer import PenaltyTab
from tcstudio.ui.views.factors import FactorsTab, FactorsView
from tcstudio.ui.views.lessons import LessonsTab
from tcstudio.ui.views.penalty import PenaltyView
from tcstudio.ui.views.recover import RecoverTab, RunBar, RunNotes, ViewerTab
from tcstudio.ui.views.sweep import SweepTab
from tcstudio.ui.views.watching import Watching

_CONTROLS_WIDTH = 340


class Controls(View):
    """The run's buttons, and all the settings."""

    height = None

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        running = self.add(RunBar(session)).layout, self.add(RunNotes(session)).layout
        sections = (self.add(kind(session)).layout for kind in (DataSections, MethodSection))
        self.layout = widgets.column(widgets.column(*running, look="section"), *sections, look="sections")


def _pictures(session: Session) -> View:
    watching = Watching(session.workspace)
    return Pictures(session, watching.gallery, watching.on_gesture)


def _charts(plots: Callable[[Watching], list[Plot]]) -> Callable[[Session], View]:
    def build(session: Session) -> View:
        watching = Watching(session.workspace)
        return Charts(session, lambda: plots(watching), lambda: session.workspace.job, alone=True)

    return build


TABS: dict[str, Callable[[Session], Tab]] = {
    "recover": RecoverTab,
    "compare": CompareTab,
    "sweep": SweepTab,
    "penalty": PenaltyTab,
    "factors": FactorsTab,
    "lessons": LessonsTab,
}
PARTS: dict[str, Callable[[Session], Tab]] = {
    "viewer": ViewerTab,
    "penalty": PenaltyTab,
    "compare": CompareTab,
    "sweep": SweepTab,
}
VIEWS: dict[str, Callable[[Session], View]] = {
    "pictures": _pictures,
    "ranks": _charts(Watching.ranks),
    "metrics": _charts(Watching.metrics),
    "singular-values": _charts(Watching.spectra),
    "noise": _charts(Watching.noise),
    "factors": FactorsView,
    "penalty": PenaltyView,
    "controls": Controls,
}


def framed_view(session: Session, name: str) -> Framed:
    """A view that can stand alone in any layout. One that takes the height of its content is narrow."""
    if name not in tuple(VIEWS):
        raise InputError(f"There is no view {name!r}. Choose from: {', '.join(VIEWS)}.")
    view = VIEWS[name](session)
    size = (
        {"sizing_mode": "stretch_width", "height": view.height} if view.height else {"width": _CONTROLS_WIDTH}
    )
    theme = "dark" if pn.config.theme == "dark" else "light"
    return Framed(view, shows_errors=name in ("controls", "pictures"), theme=theme, margin=4, **size)
