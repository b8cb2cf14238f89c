"""`Studio`: the page as a Python object."""

from __future__ import annotations

import weakref
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import panel as pn
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.data.entries import Entries, real_array
from tcstudio.data.scene import Scene
from tcstudio.data.validation import as_scene, broadcast_observed
from tcstudio.engine.result import Result
from tcstudio.experiment.scenario import Case, Source
from tcstudio.io.samples import SAMPLES, sample
from tcstudio.lab.url_state import from_query
from tcstudio.lab.workspace import Workspace
from tcstudio.tiling.executors import check_executor
from tcstudio.ui.app import App
from tcstudio.ui.page import Page
from tcstudio.ui.release_memory import tidy_soon

_NOTEBOOK_HEIGHTS = {"viewer": 400, "penalty": 380}
_NOTEBOOK_HEIGHT = 700


class Studio(pn.viewable.Viewer):
    """The studio. It shows in Jupyter, and `.servable()` puts it in a script for `panel serve`.

    Parameters
    ----------
    scene : Scene or array, optional
        NaN marks what is missing. By default a sample, already damaged.
    observed : array of bool, optional
        True where an entry is known, as for `recover`.
    damage : Damage, optional
        Applied to `scene`, which then serves as the reference.
    reference : Scene or array, optional
        The clean data, for metrics only.
    part : str, optional
        Show only "viewer", "penalty", "compare" or "sweep".
    lesson : str, optional
        Show only one: "low-rank", "bias", "strength", "ranks", "momentum", "outliers" or "smoothness".
    executor : concurrent.futures.Executor or Dask client, optional
        What runs sweeps and "Apply to the full file". By default, threads of this process.
    **settings
        Keywords of `recover` to start from, such as `method`, `penalty` and `noise`.

    Examples
    --------
    >>> studio = Studio(tcstudio.sample("brick"), damage=tcstudio.Damage(blocks=12))  # doctest: +SKIP
    >>> studio.result  # after pressing Run  # doctest: +SKIP
    """

    _loading_cell: ClassVar[str | None] = None
    _app: App | None
    _page: Page

    def __init__(
        self,
        scene: Scene | ArrayLike | None = None,
        observed: ArrayLike | None = None,
        *,
        damage: Damage | None = None,
        reference: Scene | ArrayLike | None = None,
        part: str | None = None,
        lesson: str | None = None,
        executor: Any = None,
        **settings: Any,
    ) -> None:
        check_executor(executor)
        if damage is not None and not isinstance(damage, Damage):
            raise InputError(f"damage must be a tcstudio.Damage, not {damage!r}.")
        if scene is None and (observed is not None or reference is not None):
            raise InputError("observed and reference go with data: pass that as well.")
        if scene is None and damage is None and part is None and lesson is None and not settings:
            app = _linked_app()
            app.space.executor = executor
            self._open(app)
            return
        case = from_query({})[0] if scene is None else _case(scene, observed, reference)
        space = Workspace(case, settings, executor)
        if damage is not None:
            space.damage(**vars(damage))
            space.change(**settings)
        self._open(App(space, part=part, lesson=lesson))

    @property
    def result(self) -> Result | None:
        """The outcome of the run in sight, once it has ended or been stopped."""
        job = self._app.job if self._app else None
        return job.outcome if job else None

    def close(self) -> None:
        """Stop all runs, delete the uploads and free the arrays. Closing its tab does the same."""
        self._page.close()
        self._app = None
        tidy_soon()

    def __panel__(self) -> Page:
        return self._page

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        """Bring Panel's scripts into the notebook first, and again if the cell that held them is rerun."""
        from IPython import get_ipython

        cell = getattr(get_ipython(), "parent_header", {}).get("metadata", {}).get("cellId", "")
        if not pn.extension._loaded or cell == Studio._loading_cell:
            Studio._loading_cell = cell
            pn.extension(inline=True)
        height = _NOTEBOOK_HEIGHTS.get(self._app.part or "" if self._app else "", _NOTEBOOK_HEIGHT)
        self._page.param.update(sizing_mode="stretch_width", height=height, min_height=None)
        return self._page._repr_mimebundle_(include, exclude)

    @classmethod
    def _of(cls, case: Case) -> Studio:
        studio = cls.__new__(cls)
        studio._open(App(Workspace(case, {})))
        return studio

    def _open(self, app: App) -> None:
        super().__init__()
        self._app = app
        self._page = Page(app, app.most_charts, sizing_mode="stretch_both", min_height=380)
        weakref.finalize(self._page, app.stop)
        if _is_served():
            pn.state.on_session_destroyed(lambda context: self.close())


def _is_served() -> bool:
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


def _linked_app() -> App:
    """What the page's address asks for; with a bad address, the usual start and the reason."""
    query = {name: values[-1].decode(errors="replace") for name, values in pn.state.session_args.items()}
    try:
        app = App(Workspace(*from_query(query)), linked=_is_served())
        app.follow(query)
    except InputError as error:
        app = App(Workspace(*from_query({})), linked=True)
        app.space.error = f"The link could not be followed. {error}"
    return app


def _case(data: Scene | ArrayLike, observed: ArrayLike | None, reference: Scene | ArrayLike | None) -> Case:
    scene = _copied(data, "the data")
    if observed is not None:
        np.copyto(scene.values, np.nan, where=~broadcast_observed(observed, scene.values.shape))
    is_sample = scene.name in SAMPLES and np.array_equal(scene.values, sample(scene.name).values)
    truth = None if reference is None else _copied(reference, "the reference")
    return Case(scene, Source(scene.name if is_sample else None), reference=truth)


def _copied(data: Scene | ArrayLike, name: str) -> Scene:
    """The page outlives the call, so it must not see what the caller does to the array later."""
    if isinstance(data, Entries):
        raise InputError("The studio shows pictures, cubes and video: for Entries use tcstudio.recover.")
    scene = as_scene(data, name)
    return replace(scene, values=np.array(real_array(scene.values, name), order="C"))
