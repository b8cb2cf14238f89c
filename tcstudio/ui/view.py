"""The base classes of everything that the studio shows.

To add a view, subclass `View`:

1. Build its widgets once in ``__init__``, with the helpers of `widgets`, and put them in `layout`. Wrap each
   callback in ``session.action``, which shows an InputError to the user and refreshes the page afterwards.
2. Copy the state into the widgets in `refresh`. It is called after every action, and a few times a second
   while something is computed. Callbacks do not fire during it. Worker threads never touch a widget.
3. `Pictures` and `Charts` are views that take a function, and call it when they are due to be redrawn.

A name in `views.registry.VIEWS` makes it available as ``studio.view(name)``. A `Tab` in `TABS` gets a place
in the page's header and address, and one in `PARTS` can be shown alone with ``Studio(part=name)``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from tcstudio.lab.url_state import to_query

if TYPE_CHECKING:
    from tcstudio.display.plots import Plot
    from tcstudio.lab.job import Job
    from tcstudio.ui.session import Session

_Child = TypeVar("_Child", bound="View")


class View:
    """A part of the page that follows the state of a session.

    Attributes
    ----------
    layout : Panel object
    height : int or None
        Its height in pixels when it is shown alone. With None it takes the height of its content.
    """

    layout: Any
    height: ClassVar[int | None] = 260

    def __init__(self, session: Session) -> None:
        self.session, self.workspace = session, session.workspace
        self.children: list[View] = []

    def add(self, child: _Child) -> _Child:
        """Refresh `child` together with this view, for as long as its layout is visible."""
        self.children.append(child)
        return child

    def refresh(self) -> None:
        """Bring the widgets up to date. An override also calls this."""
        for child in self.children:
            if child.layout.visible:
                child.refresh()

    @property
    def is_busy(self) -> bool:
        """Whether it waits for work of its own, apart from the workspace's runs."""
        return any(child.is_busy for child in self.children)

    def stop(self) -> None:
        """End that work."""
        for child in self.children:
            child.stop()

    def still(self) -> list[str | Plot]:
        """What a saved notebook shows in its place: pieces of HTML, and plots."""
        return [piece for child in self.children if child.layout.visible for piece in child.still()]


class Tab(View):
    """A view that fills the page.

    Attributes
    ----------
    sidebar : Panel object or None
        Its own settings. Add their views with `add`.
    shows_data : bool
        Whether the page puts the Data and Damage sections above those.
    """

    sidebar: Any = None
    shows_data = True
    height = 700

    @property
    def jobs(self) -> Sequence[Job]:
        """The runs in sight, on which Pause, Step and Stop act. `Studio.result` is that of the first."""
        return self.workspace.watched

    def run(self, paused: bool = False) -> None:
        """What Run, its key and `Studio.run` do. With `paused`, what Step does."""
        self.workspace.proceed(paused)

    def query(self) -> str:
        """The query of a link to what it shows, without the key `view`."""
        return to_query(self.workspace.case, self.workspace.settings)

    def follow(self, query: Mapping[str, str]) -> None:
        """Take in its own keys of a link. Raises InputError."""
