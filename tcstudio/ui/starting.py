"""What a new studio opens on: the arguments that it was given, or else the page's address."""

from __future__ import annotations

from typing import Any

import panel as pn

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.experiment.scenario import Case
from tcstudio.lab.opening import case_of
from tcstudio.lab.url_state import DEMONSTRATION, from_query, is_bare
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.page import Page
from tcstudio.ui.session import Session, is_served


def from_arguments(
    scene: Any, observed: Any, reference: Any, damage: Damage | None, settings: dict[str, Any], executor: Any
) -> Session:
    if scene is None:
        case = from_query({})[0]
    else:
        case = scene if isinstance(scene, Case) else case_of(scene, observed, reference)
    workspace = Workspace(case, settings, executor)
    if damage is not None:
        workspace.damage(**vars(damage))
        workspace.use({**workspace.settings, **settings})
    return Session(workspace)


def from_address(executor: Any) -> tuple[Session, Page | None]:
    """With a bad address, the usual start and the reason."""

    def open_at(query: dict[str, str]) -> tuple[Session, Page | None]:
        workspace = Workspace(*from_query(DEMONSTRATION if is_bare(query) else query), executor)
        workspace.is_demonstration = is_bare(query)
        session = Session(workspace)
        return session, Page(session, query) if is_served() else None

    query = {name: values[-1].decode(errors="replace") for name, values in pn.state.session_args.items()}
    try:
        return open_at(query)
    except InputError as error:
        session, page = open_at({})
        session.workspace.error = f"The link could not be followed. {error}"
        return session, page
