"""The first stage of the pipeline: the data, the reference and the settings of a recovery, checked once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.data.affinity import checked_affinity
from tcstudio.data.entries import Entries, real_array, relabelled
from tcstudio.data.scene import Scene, mode_names
from tcstudio.data.validation import Data, as_scene, broadcast_observed, shape_of
from tcstudio.io.piecewise import Piecewise
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import Settings

if TYPE_CHECKING:
    from tcstudio.data.tables.labels import Labels


@dataclass(frozen=True, eq=False)
class Problem:
    """What to recover, and how. No value has been read yet, so a scene may still lie on disk.

    `observed` broadcasts to the data's shape; NaN is missing whatever it says. No solver sees `reference`.
    """

    source: Scene | Entries
    observed: np.ndarray | None
    settings: Settings
    reference: Scene | Entries | None

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.source)

    @property
    def scene(self) -> Scene | None:
        return self.source if isinstance(self.source, Scene) else None

    @property
    def labels(self) -> Labels | None:
        return self.source.labelling if isinstance(self.source, Entries) else None

    @property
    def modes(self) -> tuple[str, ...]:
        return _modes(self.source)

    @property
    def is_gridded(self) -> bool:
        """Whether the axes are those of a picture, cube or video."""
        return self.scene is not None and len(self.shape) <= 4

    @property
    def values(self) -> Piecewise:
        """A scene's values, a box at a time, with NaN where they are not observed."""
        assert self.scene is not None
        return piecewise(self.scene, self.observed)


def prepare(
    data: Data, observed: ArrayLike | None = None, *, reference: Data | None = None, **keywords: Any
) -> Problem:
    """Check the arguments of `recover`. Raises InputError."""
    source = data if isinstance(data, Entries) else as_scene(data)
    shape, modes = shape_of(source), _modes(source)
    settings = Settings.checked(keywords, modes)
    if settings.method.scaled and (affinity := settings.options.get("affinity")) is not None:
        options = {**settings.options, "affinity": checked_affinity(affinity, shape, modes)}
        settings = replace(settings, options=options)
    if isinstance(source, Entries) and observed is not None:
        raise InputError("observed does not apply to Entries: list only the entries that are known.")
    flags = None if observed is None else broadcast_observed(observed, shape)
    problem = Problem(source, flags, settings, None)
    if not problem.is_gridded and not settings.method.takes_entries:
        able = ", ".join(method.name for method in METHODS.values() if method.takes_entries)
        raise InputError(
            f"{settings.method.name} needs a picture, cube or video as an array. For this data use: {able}."
        )
    if reference is None:
        return problem
    is_listed = isinstance(reference, Entries)
    truth = relabelled(reference, problem.labels) if is_listed else as_scene(reference, "the reference")  # type: ignore[arg-type]
    if shape_of(truth) != shape:
        raise InputError(f"The reference has shape {shape_of(truth)}, but the data has shape {shape}.")
    return replace(problem, reference=truth)


def piecewise(scene: Scene, observed: np.ndarray | None = None) -> Piecewise:
    """A scene's values as floats that are fetched a box at a time, whether they are in memory or on disk."""
    values = scene.values if isinstance(scene.values, Piecewise) else real_array(scene.values, "the data")
    if observed is None:
        return Piecewise(values.shape, values.dtype, lambda box: np.asarray(values[box]))
    known = np.broadcast_to(observed, values.shape)
    return Piecewise(values.shape, values.dtype, lambda box: np.where(known[box], values[box], np.nan))


def _modes(source: Scene | Entries) -> tuple[str, ...]:
    return source.modes if isinstance(source, Entries) else mode_names(len(shape_of(source)))
