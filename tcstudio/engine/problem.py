"""A recovery job, checked and ready to run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.base.memory import check_factor_memory, check_run_memory
from tcstudio.base.options import Option
from tcstudio.data.affinity import checked_affinity
from tcstudio.data.entries import Entries
from tcstudio.data.reference import Reference
from tcstudio.data.scaling import Scaling
from tcstudio.data.scene import Scene, mode_names
from tcstudio.data.validation import Data, Known, as_scene, known_entries
from tcstudio.methods.builtin import METHODS
from tcstudio.methods.config import Choice
from tcstudio.solvers.core.losses import LABEL_LOSSES, ROBUST_LOSSES
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import Penalty

if TYPE_CHECKING:
    from tcstudio.data.tables.labels import Labels

_NOISE = Option("noise", "float", "", low=0, choices=("auto",), default=0.0)
_OUTLIERS = Option("outliers", "bool", "", default=False)
_SEED = Option("seed", "int", "", low=0, default=0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that defines a run. `scene` is None for `Entries`; only `data` reaches the solver."""

    scene: Scene | None
    known: Known
    scaling: Scaling
    data: Observations
    choice: Choice
    seed: int
    reference: Reference | None
    labels: Labels | None = None

    @property
    def modes(self) -> tuple[str, ...]:
        return self.labels.names if self.labels else mode_names(len(self.data.shape))

    @property
    def tied_modes(self) -> set[int]:
        """Those along which a graph ties each slice to others."""
        options = self.choice.options
        return {*(options.get("graph_modes") or ()), *(options.get("affinity") or ())}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return _empty_slice_warnings(self)

    @property
    def keeps_observed(self) -> bool:
        """Whether observed entries, outliers aside, come back unchanged."""
        return self.data.noise == 0 and self.choice.options.get("loss") not in LABEL_LOSSES

    @property
    def settings(self) -> dict[str, Any]:
        """Keywords for `recover` that repeat this run."""
        return {
            "method": self.choice.method.name,
            "penalty": self.choice.penalty,
            "noise": self.data.noise * self.scaling.spread,
            "outliers": self.data.outliers,
            "seed": self.seed,
            **self.choice.options,
        }

    def with_options(self, **changes: Any) -> Problem:
        """The same job with some of the method's options changed."""
        old = self.choice
        choice = Choice.checked(old.method.name, old.penalty, {**old.options, **changes}, self.modes)
        return replace(self, choice=choice)


def prepare(
    data: Data,
    observed: ArrayLike | None = None,
    *,
    method: str = "auto",
    penalty: str | Penalty | None = None,
    noise: float | str = 0.0,
    outliers: bool = False,
    reference: Data | None = None,
    seed: int = 0,
    **options: Any,
) -> Problem:
    """Check the arguments of `recover`, and scale the data for the solvers. Raises InputError."""
    source = data if isinstance(data, Entries) else as_scene(data)
    scene = source if isinstance(source, Scene) else None
    shape = source.shape if isinstance(source, Entries) else np.shape(source.values)
    modes = source._modes if isinstance(source, Entries) else mode_names(len(shape))
    choice = Choice.checked(method, penalty, options, modes)
    noise, outliers, seed = _NOISE.check(noise), _OUTLIERS.check(outliers), _SEED.check(seed)
    outliers = outliers or choice.options.get("loss") in ROBUST_LOSSES
    if (affinity := choice.options.get("affinity")) is not None:
        affinity = checked_affinity(affinity, shape, modes)
        choice = replace(choice, options={**choice.options, "affinity": affinity})
    gridded = scene is not None and len(shape) <= 4
    _check_method_suits(choice, gridded, outliers)

    dense = scene is not None or choice.method.builds_tensor
    if dense:
        check_run_memory(choice.method, shape, 0)  # listing the observed entries is itself costly
    else:
        check_factor_memory(choice.method, shape)
    known = known_entries(source, observed)
    if dense:
        check_run_memory(choice.method, shape, len(known.values))
    loss = choice.options.get("loss")
    if loss in LABEL_LOSSES:
        scaling = Scaling.of_labels(known.values, loss)
    else:
        scaling = Scaling.of_values(known.values, outliers)
    scaled = Observations(shape, known.positions, scaling.to_solver(known.values), 0.0, outliers, gridded)
    if noise == "auto":
        from tcstudio.solvers.ensemble.noise_level import estimate_noise

        scaled = replace(scaled, noise=estimate_noise(scaled) if scaled.values.any() else 0.0)
    else:
        scaled = replace(scaled, noise=float(noise) / scaling.spread)
    labels = source._labels if isinstance(source, Entries) else None
    if isinstance(reference, Entries):
        reference = reference._relabelled(labels)
    truth = None if reference is None else Reference.checked(reference, shape, scene)
    return Problem(scene, known, scaling, scaled, choice, seed, truth, labels)


def check_settings(settings: Mapping[str, Any], modes: tuple[str, ...]) -> Choice:
    """Check keywords of `prepare` for a picture, cube or video, without the cost of reading its values."""
    options = dict(settings)
    _, outliers, _ = (option.check(options.pop(option.name, None)) for option in (_NOISE, _OUTLIERS, _SEED))
    choice = Choice.checked(options.pop("method", "auto"), options.pop("penalty", None), options, modes)
    _check_method_suits(choice, True, outliers)
    return choice


def _check_method_suits(choice: Choice, gridded: bool, outliers: bool) -> None:
    name = choice.method.name
    if not gridded and not choice.method.takes_entries:
        able = ", ".join(method.name for method in METHODS.values() if method.takes_entries)
        raise InputError(f"{name} needs a picture, cube or video as an array. For this data use: {able}.")
    if outliers and not choice.method.robust:
        able = ", ".join(method.name for method in METHODS.values() if method.robust)
        raise InputError(f"{name} cannot find outliers. With outliers use: {able}.")
    if outliers and (loss := choice.options.get("loss")) not in (None, *ROBUST_LOSSES):
        raise InputError(
            f"The {loss} loss cannot find outliers. With outliers use: {', '.join(ROBUST_LOSSES)}."
        )


def _empty_slice_warnings(problem: Problem) -> tuple[str, ...]:
    """Low rank says nothing about a slice with no observed entry, unless a graph ties it to others."""
    choice, data, names, tied = problem.choice, problem.data, problem.modes, problem.tied_modes
    if choice.method.fills_slices and data.gridded:
        return ()
    counts = [(data.empty_slices(mode), mode) for mode in range(len(names)) if mode not in tied]
    gaps = [f"{count} of the {data.shape[mode]} {_plural(names[mode])}" for count, mode in counts if count]
    if not gaps:
        return ()
    way_out = "Use method 'auto' or 'smooth'." if data.gridded else "Use 'nort' with an affinity matrix."
    return (
        f"Nothing is observed in {' and '.join(gaps)}, and {choice.method.name} cannot fill those. {way_out}",
    )


def _plural(mode: str) -> str:
    return mode if mode.endswith("s") else f"slices of {mode}"
