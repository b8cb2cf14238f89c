"""`Lesson`: some text, data, a few controls, and the pictures and charts that follow them."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn

from tcstudio.base.errors import InputError
from tcstudio.damage.spec import Damage
from tcstudio.data.scene import mode_names
from tcstudio.display.panes import Pane
from tcstudio.display.plots import RUN_COLOURS, Plot, Series
from tcstudio.experiment.scenario import Case
from tcstudio.lab.opening import case_of
from tcstudio.methods.settings import Settings
from tcstudio.ui.lessons.controls import Control
from tcstudio.ui.lessons.named_views import CHARTS, PANES
from tcstudio.ui.parameters import checked_damage

_VIEWS = (*PANES, "factors", *CHARTS)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A lesson at some values of its controls. Each of `views` is a name, a picture or a chart."""

    text: str
    case: Case
    runs: Mapping[str, Mapping[str, Any]]
    views: Sequence[str | Pane | Plot]


class Lesson(pn.viewable.Viewer):
    r"""A page for a class: text, data, controls to move, and the pictures and charts that follow them.

    It shows in a notebook, and ``panel serve`` serves a file that calls its `servable`. Students who choose
    the same values share one computation.

    Each of `text`, `scene`, `damage` and `runs` may also be a function, which is called with the controls
    that its parameters name. A control that no function names is a keyword of `recover`, for every run that
    does not set it.

    Parameters
    ----------
    title : str
    text : str
        Markdown, with LaTeX formulas between dollar signs. A definition list becomes a strip of formulas
        under their captions. The usual terms, such as PSNR and unfolding, are explained beside it.
    scene : Scene or array
        The data. NaN marks what is missing.
    damage : Damage, optional
        Applied to `scene`, which then serves as the reference.
    runs : dict, optional
        Up to eight runs by name, each as keywords of `recover`. By default one run, of `nort` unless a
        control chooses the method.
    controls : dict, optional
        By name: a list of choices, or for a slider a tuple (low, high) or (low, high, first). If all its
        numbers are ints, so are the slider's values.
    views : sequence, optional
        The pictures "pictures", "errors", "sparse" and "factors", and the charts "ranks", "metrics",
        "singular-values", "penalty", "thresholding", "bias", "psnr", "ssim", "objective" and "change". A
        function adds views of your own: it returns arrays by title, each a picture in the data's shape or a
        curve with one axis.

    Raises
    ------
    InputError
        If the lesson cannot be set up with the first values of its controls.

    Examples
    --------
    >>> import tcstudio
    >>> lesson = tcstudio.Lesson(
    ...     "Convex or not",
    ...     r"The nuclear norm charges $\lambda \sigma$, and log-sum $\lambda \log(1 + \sigma / \theta)$.",
    ...     tcstudio.sample("low-rank"),
    ...     damage=lambda missing: tcstudio.Damage(missing_entries=missing),
    ...     runs={name: {"method": "nort", "penalty": name} for name in ("lsp", "nuclear")},
    ...     controls={"missing": (0.5, 0.9, 0.5), "strength": (0.1, 10.0)},
    ...     views=["pictures", "penalty", "ranks"],
    ... )
    >>> studio = tcstudio.Studio(lesson=lesson)
    >>> studio.run()
    >>> studio.wait().ranks  # of the first run
    (5, 5, 5)
    """

    def __init__(
        self,
        title: str,
        text: str | Callable[..., str],
        scene: Any,
        *,
        damage: Damage | Callable[..., Damage] | None = None,
        runs: Mapping[str, Mapping[str, Any]] | Callable[..., Mapping[str, Any]] | None = None,
        controls: Mapping[str, Any] | None = None,
        views: Sequence[str | Callable[..., Any]] = ("pictures", "ranks", "metrics"),
    ) -> None:
        super().__init__()
        if not isinstance(title, str):
            raise InputError(f"A lesson's title must be text, not {title!r}.")
        if not isinstance(controls, Mapping | None):
            raise InputError("controls must be a dict, such as {'strength': (0.1, 10.0)}.")
        self.title, self._text, self._scene, self._damage = title, text, scene, damage
        self._runs = {"Recovered": {}} if runs is None else runs
        self._views: list[Any] = list(views) if isinstance(views, list | tuple) else [views]
        self.controls = {name: Control.of(name, given) for name, given in (controls or {}).items()}
        for view in self._views:
            if not callable(view) and not (isinstance(view, str) and view in _VIEWS):
                raise InputError(f"A lesson has no view {view!r}. Choose from: {', '.join(_VIEWS)}.")
        parts = text, scene, damage, runs, *self._views
        named = {name for part in parts if callable(part) for name in self._controls_of(part)}
        self._keywords = [name for name in self.controls if name not in named]
        self()

    def __panel__(self) -> pn.viewable.Viewable:
        from tcstudio.ui.studio import Studio

        return Studio(lesson=self).__panel__()

    def __repr__(self) -> str:
        return f"Lesson({self.title!r})"

    def __call__(self, /, **changed: Any) -> Experiment:
        """What the lesson shows with these values of its controls, and the first values of the others."""
        values = {name: control.first for name, control in self.controls.items()} | changed

        def resolve(part: Any) -> Any:
            return (
                part(**{name: values[name] for name in self._controls_of(part)}) if callable(part) else part
            )

        if not isinstance(text := resolve(self._text), str):
            raise InputError(f"A lesson's text must be a string, not {text!r}.")
        case = case_of(resolve(self._scene)).but(damage=checked_damage(resolve(self._damage)) or Damage())
        runs = _checked_runs(resolve(self._runs), {name: values[name] for name in self._keywords}, case)
        views: list[str | Pane | Plot] = []
        for view in self._views:
            views += _own_views(resolve(view), case) if callable(view) else [view]
        return Experiment(textwrap.dedent(text).strip(), case, runs, views)

    def _controls_of(self, function: Callable[..., Any]) -> list[str]:
        parameters = inspect.signature(function).parameters.values()
        if any(each.kind is each.VAR_KEYWORD for each in parameters):
            return list(self.controls)
        for each in parameters:
            if each.name not in self.controls and each.default is each.empty:
                raise InputError(f"A function of the lesson takes {each.name!r}: add that to controls.")
        return [each.name for each in parameters if each.name in self.controls]


def _checked_runs(runs: Any, keywords: Mapping[str, Any], case: Case) -> dict[str, dict[str, Any]]:
    if not isinstance(runs, Mapping) or not all(isinstance(each, Mapping) for each in runs.values()):
        raise InputError("runs must hold keywords of recover by name, as in {'convex': {'method': 'nort'}}.")
    if len(runs) > len(RUN_COLOURS):
        raise InputError(f"A lesson has at most {len(RUN_COLOURS)} runs, not {len(runs)}.")
    complete = {str(name): {"method": "nort", **keywords, **settings} for name, settings in runs.items()}
    for name, settings in complete.items():
        try:
            Settings.checked(settings, mode_names(case.scene.values.ndim))
        except InputError as error:
            raise InputError(f"The run {name!r} cannot be made. {error}") from error
    return complete


def _own_views(shown: Any, case: Case) -> list[Pane | Plot]:
    """The built-in lessons give finished panes and plots."""
    if isinstance(shown, list) and all(isinstance(each, Pane | Plot) for each in shown):
        return shown
    if not isinstance(shown, Mapping):
        raise InputError("A function among the views must return a dict of arrays by title.")
    views: list[Pane | Plot] = []
    for title, given in shown.items():
        values, shape = np.asarray(given), case.scene.values.shape
        if values.dtype.kind not in "biuf" or (values.shape != shape and values.ndim != 1):
            raise InputError(f"The view {title!r} must be numbers with one axis, or in the shape {shape}.")
        if values.ndim == 1:
            line = Series("", RUN_COLOURS[0], np.arange(1, len(values) + 1), values.astype(float))
            views.append(Plot(str(title), "", [line], "position"))
        else:
            views.append(Pane(str(title), values.astype(float)))
    return views
