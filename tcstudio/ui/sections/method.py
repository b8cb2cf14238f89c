"""Choose the method. Every control derives from the catalogue, so only what applies is offered."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from tcstudio.base.options import Option
from tcstudio.display.plots import RUN_COLOURS
from tcstudio.display.spectra import penalty_plots
from tcstudio.display.svg import svg_url
from tcstudio.lab.workspace import Workspace
from tcstudio.methods.cost import rough_duration
from tcstudio.methods.registry import METHODS, PENALTIES
from tcstudio.solvers.core.penalties import Penalty
from tcstudio.ui.fields import Button, Chips, Field, Group, Note, Select, Sketch, Slider, Text, Toggle, row

_LABELS = {
    "max_iter": "Most iterations",
    "tol": "Tolerance",
    "exact_svd": "Exact SVD",
    "rank": "Starting rank",
}
_SEED = Option("seed", "int", "The seed of the method's random choices.", 0, default=0)
_DEFAULT = "default"
_REACH = 30  # a slider runs from this many times below the default to as many above


def method_section(space: Workspace) -> Group:
    method, shape = space.choice.method, space.case.scene.values.shape
    options = [option for option in method.options.values() if option.kind != "object"]
    fields: list[Field] = [
        Select(
            "Method",
            "What the recovery assumes about the data, with a rough guess at its time on this data.",
            lambda name: space.use(space.settings_for(name)),
            {name: f"{name} ({rough_duration(each, shape)})" for name, each in METHODS.items()},
            method.name,
        ),
        Note(method.purpose),
        *_penalty_fields(space),
        *(field for option in options if not option.advanced for field in _main_option(space, option)),
        *data_fields(space),
        Group("Advanced", "fold", [_option(space, o) for o in (*options, _SEED) if o.advanced]),
    ]
    return Group("Recovery", "section", fields)


def data_fields(space: Workspace) -> Iterator[Field]:
    """What the user knows about the data."""
    noise = space.settings.get("noise", "")
    yield Text(
        "Noise level",
        "The noise's standard deviation in the data's units, or auto; with none, observed entries stay as "
        "they are.",
        lambda text: space.change(noise=_parse(text)),
        _spell(noise or None),
        "none, or auto",
    )
    if space.choice.method.robust:
        help = "Look for grossly wrong entries at unknown places, and replace them."
        yield Toggle(
            "Find outliers",
            help,
            lambda on: space.change(outliers=on or None),
            bool(space.settings.get("outliers")),
        )


def number_slider(label: str, option: Option, value: float | None, action: Any) -> Slider:
    """Logarithmic around the default, or in whole steps for a count."""
    if option.kind == "int":
        return Slider(label, option.help, action, value or 0, option.low, min(option.high, 50), 1)
    low, high = max(option.low, option.default / _REACH), min(option.high, option.default * _REACH)
    return Slider(label, option.help, action, value or option.default, low, high)


def _penalty_fields(space: Workspace) -> Iterator[Field]:
    choice = space.choice
    if choice.penalty is None:
        return
    kind = PENALTIES[choice.penalty] if isinstance(choice.penalty, str) else None
    yield Select(
        "Penalty",
        kind.purpose if kind else "What a singular value costs.",
        lambda name: space.use({**space.settings, "penalty": name, "shape": None}),
        {name: name for name in choice.method.penalties},
        kind.name if kind else "",
        type(choice.penalty).__name__,
    )
    keywords = choice.solver_keywords()
    strength = keywords["strength"] if isinstance(keywords.get("strength"), float) else 1.0
    colour = space.job.colour if space.job else RUN_COLOURS[0]
    curves = _remembered_curves if kind else _curves  # a user's own penalty may change, or have no hash
    yield curves(keywords["penalty"], colour, strength)
    if kind and kind.shape and kind.shape.default is None:  # a slider cannot show "from the data"
        yield _option(space, kind.shape)
    elif kind and kind.shape:
        yield number_slider(
            "Shape", kind.shape, choice.options["shape"], lambda value: space.change(shape=value)
        )


def _curves(penalty: Penalty, colour: str, strength: float) -> Field:
    plots = penalty_plots({"": (penalty, colour)}, strength)
    sketches = (Sketch(f"{plot.title} curve", plot.help, svg_url(plot, 124, 74)) for plot in plots)
    return row(*sketches, label="Curves")


_remembered_curves: Callable[..., Field] = lru_cache(32)(_curves)


def _main_option(space: Workspace, option: Option) -> Iterator[Field]:
    if option.name != "strength":
        yield _option(space, option)
        return
    value = space.choice.options["strength"]
    slider = number_slider(
        "Strength", option, None if value == "auto" else value, lambda v: space.change(strength=v)
    )
    if "auto" not in option.choices:
        yield slider
        return
    help = "Try a path of strengths, and keep the one with the least error on held-out entries."
    yield row(
        slider,
        Button("Tune", help, lambda: space.run(strength="auto")),
        label="Strength",
    )


def _option(space: Workspace, option: Option) -> Field:
    label = _LABELS.get(option.name, option.name.replace("_", " ").capitalize())
    value = space.settings.get(option.name)

    def change(new: Any) -> None:
        space.change(**{option.name: new})

    if option.kind == "bool":
        return Toggle(label, option.help, change, option.default if value is None else value)
    if option.kind == "choice":
        names = {name: name for name in ([] if option.default else [_DEFAULT]) + list(option.choices)}
        chosen = value or option.default or _DEFAULT
        return Select(
            label, option.help, lambda name: change(None if name == _DEFAULT else name), names, chosen
        )
    if option.kind == "modes":
        ticked = [space.modes[axis] for axis in space.choice.options[option.name] or ()]
        return Chips(
            label, option.help, lambda names: change(names or None), {m: m for m in space.modes}, ticked
        )
    return Text(
        label,
        option.help,
        lambda text: change(_parse(text)),
        _spell(value),
        _spell(option.default) or "from the data",
    )


def _parse(text: str) -> float | str | None:
    try:
        return int(text) if text.strip().isdecimal() else float(text)
    except ValueError:
        return text.strip().lower() or None


def _spell(value: float | str | None) -> str:
    return f"{value:g}" if isinstance(value, float) else "" if value is None else str(value)
