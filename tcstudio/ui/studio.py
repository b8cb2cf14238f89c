"""`Studio`: the studio as a Python object."""

from __future__ import annotations

import asyncio
import threading
import time
import weakref
from typing import Any

import panel as pn
from numpy.typing import ArrayLike
from param.parameterized import resolve_ref, resolve_value

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.data.scene import Scene
from tcstudio.engine.result import Result
from tcstudio.lab.compiling import compile_in_background
from tcstudio.lab.job import Job
from tcstudio.lab.workspace import Workspace
from tcstudio.tiling.executors import check_executor
from tcstudio.ui.notebook import load_scripts_if_in_notebook
from tcstudio.ui.page import Page, framed_page, tab_alone
from tcstudio.ui.parameters import INPUTS, Anything, Choice, Flag, Link, Number, Output, checked_damage
from tcstudio.ui.release_memory import tidy_after
from tcstudio.ui.session import is_served
from tcstudio.ui.shell import Framed
from tcstudio.ui.starting import from_address, from_arguments
from tcstudio.ui.view import Tab
from tcstudio.ui.views.registry import framed_view

_PUBLISHING_PERIOD = 0.1  # seconds


class Studio(pn.viewable.Viewer):
    """The studio. It shows in Jupyter, goes into any Panel layout, and runs in a plain script.

    Its state is `param` parameters, which the page, links, recipes and Python all share. Each can be given a
    reference, such as a widget of your own. A bad value raises InputError and changes nothing.

    Parameters
    ----------
    scene : Scene, array or xarray object, optional
        NaN marks what is missing. By default a sample, already damaged. Named dimensions are put in a
        scene's order, and `result.to_xarray()` restores them.
    observed : array of bool, optional
        True where an entry is known, as for `recover`.
    damage : Damage, optional
        Applied to `scene`, which then serves as the reference.
    reference : Scene or array, optional
        The clean data, for metrics only.
    part : str, optional
        Show only "viewer", "penalty", "compare" or "sweep".
    lesson : str or Lesson, optional
        Show only this one. The built-in ones are "low-rank", "bias", "strength", "ranks", "momentum",
        "outliers", "smoothness", "background" and "cube".
    executor : concurrent.futures.Executor or Dask client, optional
        What runs sweeps and the tiles of a large file. By default, threads of this process.
    **settings
        Keywords of `recover` to start from, such as `method`, `penalty` and `noise`.

    Attributes
    ----------
    scene, damage
        Changing either stops the run.
    method, penalty, strength, shape, lam, theta, noise, outliers, leave_empty, uncertainty
        As for `recover`. They read None where the method has no such setting, or finds the value itself.
        A run under way follows `strength`, `shape`, `lam` and `theta`.
    snapshot : Snapshot or None
        The latest iteration of the run in sight. Read-only, as are the next two.
    result : Result or None
        Its outcome, once it has ended or been stopped.
    running : bool

    Examples
    --------
    >>> import tcstudio
    >>> damage = tcstudio.Damage(missing_entries=0.5)
    >>> studio = tcstudio.Studio(tcstudio.sample("low-rank"), damage=damage, method="nort")
    >>> studio.penalty = "scad"
    >>> studio.run()
    >>> studio.wait().ranks
    (5, 5, 5)
    """

    scene = Anything(allow_refs=True, precedence=-1, doc="The data, before any damage.")
    damage = Anything(allow_refs=True, precedence=-1, doc="The damage that is added on purpose.")
    method = Choice(objects=["auto"], allow_refs=True, doc="What the recovery assumes about the data.")
    penalty = Choice(objects=[None], allow_refs=True, doc="What a singular value costs.")
    strength = Number(
        1.0,
        softbounds=(0.1, 10),
        allow_None=True,
        allow_refs=True,
        doc="A multiple of the lambda that is found.",
    )
    shape = Number(None, allow_refs=True, doc="How nonconvex the penalty is.")
    lam = Number(None, allow_refs=True, doc="Lambda, in the data's units. None has the run find it.")
    theta = Number(None, allow_refs=True, doc="The penalty's theta, which goes with lam.")
    noise = Number(0.0, allow_refs=True, doc="The noise's standard deviation, or 'auto'.")
    outliers = Flag(False, allow_refs=True, doc="Whether to look for grossly wrong entries.")
    leave_empty = Anything(allow_refs=True, doc="What must not be filled: 'never-observed', or a mask.")
    uncertainty = Flag(False, allow_refs=True, doc="Whether to estimate the error of each entry.")

    snapshot = Output(constant=True, precedence=-1, doc="The latest iteration of the run in sight.")
    result = Output(constant=True, precedence=-1, doc="Its outcome, once it has ended or been stopped.")
    running = Output(False, constant=True, precedence=-1, doc="Whether it is under way, and not paused.")

    def __init__(
        self,
        scene: Scene | ArrayLike | None = None,
        observed: ArrayLike | None = None,
        *,
        damage: Damage | None = None,
        reference: Scene | ArrayLike | None = None,
        part: str | None = None,
        lesson: Any = None,
        executor: Any = None,
        **settings: Any,
    ) -> None:
        check_executor(executor)
        given = {"scene": scene, "damage": damage, **settings}
        references = {name: given[name] for name in INPUTS if name in given and resolve_ref(given[name])}
        settings = given | {name: resolve_value(each) for name, each in references.items()}
        scene, damage = settings.pop("scene"), checked_damage(settings.pop("damage"))
        if scene is None and (observed is not None or reference is not None):
            raise InputError("observed and reference go with data: pass that as well.")
        super().__init__()

        self._tab: Tab | None = None
        self._page: Framed | None = None
        self._is_publishing_soon = False
        if all(each is None for each in (scene, damage, part, lesson)) and not settings:
            self._session, self._tab = from_address(executor)
        else:
            self._session = from_arguments(scene, observed, reference, damage, settings, executor)
            if part is not None or lesson is not None:
                self._tab = tab_alone(self._session, part, lesson)
            if part is not None:
                self._framed_page()

        self.link = Link(self, self._session, self._outputs)
        for name, each in references.items():
            self.link.follow(name, each)
        self._session.listeners.append(self.link.publish)
        self.link.publish()
        weakref.finalize(self, _stop, weakref.ref(self._session.workspace))
        if is_served():
            pn.state.on_session_destroyed(lambda context: self.close())

    def run(self) -> None:
        """Start a run with the present settings, or go on with a paused one. It returns at once.

        Examples
        --------
        >>> import tcstudio
        >>> studio = tcstudio.Studio(tcstudio.sample("low-rank"), method="nort", max_iter=4)
        >>> studio.run()
        >>> studio.wait().stop_reason
        'reached the iteration limit'
        """
        self._proceed(paused=False)

    def step(self) -> None:
        """Make one iteration, and then pause. It returns at once; `wait` returns when the iteration is made.

        Examples
        --------
        >>> import tcstudio
        >>> studio = tcstudio.Studio(tcstudio.sample("low-rank"), method="nort")
        >>> studio.step()
        >>> studio.wait().snapshot.iteration
        1
        >>> studio.close()
        """
        self._proceed(paused=True)

    def pause(self) -> None:
        """Wait after the iteration under way, until `run` or `step` is called.

        Examples
        --------
        >>> import tcstudio
        >>> studio = tcstudio.Studio(tcstudio.sample("low-rank"), method="nort", tol=0, max_iter=10**6)
        >>> studio.run(); studio.pause()
        >>> studio.running
        False
        >>> studio.close()
        """
        for job in self._jobs():
            job.pause()
        self._session.refresh()

    def stop(self) -> None:
        """End after the iteration under way, and keep the result so far.

        Examples
        --------
        >>> import tcstudio
        >>> studio = tcstudio.Studio(tcstudio.sample("low-rank"), method="nort")
        >>> studio.step(); _ = studio.wait(); studio.stop()
        >>> studio.wait().stop_reason
        'stopped'
        """
        with self._session.lock:
            self._session.stop()
            self._session.refresh()
        self._publish_while_busy()

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run has ended or come to a pause. Watchers are called meanwhile, on this thread.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait.

        Returns
        -------
        Result or None
            The outcome; of a paused run, the outcome so far. None if no iteration was made.

        Raises
        ------
        InputError
            If the run has failed. The message says why.
        TimeoutError
            If the time runs out. The run goes on.

        Examples
        --------
        >>> import tcstudio
        >>> studio = tcstudio.Studio(tcstudio.sample("low-rank"), method="nort", max_iter=4)
        >>> studio.run()
        >>> studio.wait(timeout=600) is studio.result
        True
        """
        deadline = None if timeout is None else time.monotonic() + timeout
        while self._is_computing():
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError(f"The run has not ended within {timeout:g} s.")
            time.sleep(_PUBLISHING_PERIOD / 5)
            self._publish()
        self._session.refresh()
        job = next(iter(self._jobs()), None)
        if job is not None and job.error:
            raise InputError(job.error)
        return None if job is None else job.result_so_far()

    def view(self, name: str) -> pn.viewable.Viewable:
        """One view of this studio, to show alone or in a layout of your own. It follows each run.

        Parameters
        ----------
        name : str
            "pictures", "ranks", "metrics", "singular-values", "factors", "penalty", "noise" or "controls".

        Returns
        -------
        Panel object
            A new one at each call. Its `height`, `width` and `sizing_mode` can be set.

        Examples
        --------
        >>> import panel as pn, tcstudio
        >>> studio = tcstudio.Studio(tcstudio.sample("brick"), method="nort")
        >>> layout = pn.Row(studio.view("controls"), studio.view("ranks"))
        """
        with self._session.lock:
            self._check_open()
            load_scripts_if_in_notebook()
            return framed_view(self._session, name).layout

    def close(self) -> None:
        """Stop all runs, delete the uploads and free the arrays. Closing its tab does the same.

        Examples
        --------
        >>> import tcstudio
        >>> studio = tcstudio.Studio()
        >>> studio.close()
        >>> studio.result is None
        True
        """
        with self._session.lock:
            jobs = self._session.workspace.jobs
            self._session.close()
            self.link.close()
        tidy_after(jobs)

    def __panel__(self) -> pn.viewable.Viewable:
        return self._framed_page().layout

    def __repr__(self) -> str:
        return f"Studio({self.scene.name!r}, method={self.method!r})" if self.scene else "Studio(closed)"

    def _framed_page(self) -> Framed:
        with self._session.lock:
            if self._page is None:
                self._check_open()
                self._tab = self._tab or Page(self._session)
                self._page = framed_page(self._tab)
                compile_in_background()
            return self._page

    def _check_open(self) -> None:
        if self._session.is_closed:
            raise InputError("This studio is closed.")

    def _jobs(self) -> list[Job]:
        if self._session.is_closed:
            return []
        return list(self._tab.jobs if self._tab else self._session.workspace.watched)

    def _outputs(self) -> dict[str, Any]:
        jobs = self._jobs()
        running = any(job.state == "running" for job in jobs)
        job = jobs[0] if jobs else None
        return {"snapshot": job and job.latest, "result": job and job.outcome, "running": running}

    def _is_computing(self) -> bool:
        if self._session.is_closed:
            return False
        jobs = self._jobs()
        has_other_work = not jobs and self._tab is not None and self._tab.is_busy
        return self._session.workspace.is_reading or has_other_work or any(job.is_computing for job in jobs)

    def _proceed(self, paused: bool) -> None:
        with self._session.lock:
            self._check_open()
            if self._tab:
                self._framed_page()
                self._tab.run(paused)
            else:
                self._session.workspace.proceed(paused)
            self._session.refresh()
        self._publish_while_busy()

    def _publish(self) -> None:
        with self._session.lock:
            if not self._session.is_closed:
                self._session.workspace.settle()
                self.link.publish()

    def _publish_while_busy(self) -> None:
        """Inform the watchers even if no view is on a screen: from the event loop, or else a thread."""
        if self._is_publishing_soon:
            return
        self._is_publishing_soon = True

        def publish() -> None:
            self._is_publishing_soon, is_computing = False, self._is_computing()
            try:
                self._publish()
            finally:
                if is_computing:
                    self._publish_while_busy()

        if is_served() and (document := pn.state.curdoc):
            document.add_timeout_callback(publish, round(1000 * _PUBLISHING_PERIOD))
            return
        try:
            asyncio.get_running_loop().call_later(_PUBLISHING_PERIOD, publish)
        except RuntimeError:
            timer = threading.Timer(_PUBLISHING_PERIOD, publish)
            timer.daemon = True
            timer.start()


def _stop(workspace: weakref.ref[Workspace]) -> None:
    if (alive := workspace()) is not None:
        alive.stop_everything()
