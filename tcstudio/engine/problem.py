"""The first stage of the pipeline: the data, the reference and the settings of a recovery, checked once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError
from tcstudio.base.loaded import is_instance
from tcstudio.data.affinity import checked_affinity
from tcstudio.data.entries import Entries, real_array, relabelled
from tcstudio.data.scene import Scene, mode_names
from tcstudio.data.validation import Data, as_scene, broadcast_observed, shape_of
from tcstudio.engine.geometry import Geometry, empty_places, uneven_places, unobserved_region
from tcstudio.io.labelled import Labelled, chunked_values, is_chunked, is_labelled
from tcstudio.io.layout import BANDS, CUBE, FRAMES, PLANE, VIDEO, Axes, Layout, channels_first
from tcstudio.io.piecewise import Piecewise
from tcstudio.methods.background import check_is_clip
from tcstudio.methods.registry import METHODS
from tcstudio.methods.settings import NEVER_OBSERVED, Settings

if TYPE_CHECKING:
    from tcstudio.data.tables.labels import Labels
    from tcstudio.data.tables.wide import WideTable


@dataclass(frozen=True, eq=False)
class Problem:
    """What to recover, and how. No value has been read yet, so a scene may still lie on disk.

    `observed` broadcasts to the data's shape; NaN is missing whatever it says. No solver sees `reference`.
    `axes` says what each axis is, if they are not in a scene's order. `table` is a DataFrame, if given.
    """

    source: Scene | Entries
    observed: np.ndarray | None
    settings: Settings
    reference: Scene | Entries | None
    axes: Axes | None = None
    table: WideTable | None = None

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
    def layout(self) -> Layout:
        order = len(self.shape)
        usual = {2: PLANE, 3: CUBE}.get(order, (FRAMES,) * (order - 4) + VIDEO)
        return Layout(self.shape, self.axes or usual)

    @property
    def is_gridded(self) -> bool:
        """Whether the axes are those of a picture, cube or video."""
        can_merge = self.axes is not None and self.settings.method.needs_scene_axes
        return self.scene is not None and (len(self.shape) <= 4 or can_merge)

    @property
    def values(self) -> Piecewise:
        """A scene's values, a box at a time, with NaN where they are not observed."""
        assert self.scene is not None
        return self.geometry.emptied_piecewise(piecewise(self.scene, self.observed))

    def detached(self) -> Problem:
        """The same problem without its files, so that it can be sent to another machine."""
        assert self.scene is not None
        domain = self.geometry.domain
        settings = replace(self.settings, leave_empty=None if domain is None else ~domain)
        return replace(self, source=replace(self.scene, origin=None, labelled=None), settings=settings)

    @cached_property
    def geometry(self) -> Geometry:
        """Finding what was never observed takes a pass over the data."""
        scene, layout = self.scene, self.layout
        if scene is None:
            return Geometry()
        places = uneven_places(scene.times)
        by_mode = {} if places is None else {layout.axes.index(layout.scene_axes[0]): places}
        if self.settings.leave_empty is None:
            return Geometry(by_mode)
        empty = empty_places(self.settings.leave_empty, scene, piecewise(scene, self.observed), layout.axes)
        return Geometry(by_mode, ~empty if empty.any() else None)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What a plan should say whatever its pieces are."""
        if (
            not self.is_gridded
            or self.settings.leave_empty is not None
            or not self.settings.method.fills_slices
        ):
            return ()
        if not (fraction := unobserved_region(self.values, self.layout.axes)):
            return ()
        return (
            f"{fraction:.0%} of the pixels lie in wide regions that are never observed, so their values are "
            "a guess. If they are land, a border or a background, keep them empty with leave_empty "
            f"(--leave-empty): {NEVER_OBSERVED!r}, or a mask.",
        )


def scene_of(data: Any, name: str = "the data") -> Scene:
    """Any kind of array as a Scene. Named dimensions are put in order, and chunks stay unread."""
    if is_labelled(data):
        return Labelled.of(data).scene()
    if table := _wide_table(data, name):
        data = table.values
    return as_scene(Scene(chunked_values(data, name)) if is_chunked(data) else data, name)  # type: ignore[arg-type]


def prepare(
    data: Data, observed: ArrayLike | None = None, *, reference: Data | None = None, **keywords: Any
) -> Problem:
    """Check the arguments of `recover`. Raises InputError."""
    table = _wide_table(data, "the data")
    source = data if isinstance(data, Entries) else scene_of(table.values if table else data)
    axes = channels_first(data.shape) if isinstance(data, np.ndarray) else None
    if isinstance(source, Scene) and is_labelled(data):
        labelled, axes = source.labelled, source.labelled.layout.axes
        source = replace(source, values=labelled.layout.to_stored(source.values))
        observed, reference = (
            labelled.aligned(observed, "observed"),
            labelled.aligned(reference, "The reference"),
        )
        keywords["leave_empty"] = labelled.aligned(keywords.get("leave_empty"), "leave_empty")
    shape, modes = shape_of(source), _modes(source)
    settings = Settings.checked(keywords, modes)
    if settings.method.scaled and (affinity := settings.options.get("affinity")) is not None:
        options = {**settings.options, "affinity": checked_affinity(affinity, shape, modes)}
        settings = replace(settings, options=options)
    if isinstance(source, Entries) and observed is not None:
        raise InputError("observed does not apply to Entries: list only the entries that are known.")
    if isinstance(source, Entries) and settings.leave_empty is not None:
        raise InputError("leave_empty does not apply to Entries: predict only the entries that you want.")
    if axes:
        observed = _over_the_plane(observed, shape, axes)
        settings = replace(settings, leave_empty=_over_the_plane(settings.leave_empty, shape, axes))
    flags = None if observed is None else broadcast_observed(observed, shape)
    problem = Problem(source, flags, settings, None, axes, table)
    if settings.method.separates and problem.is_gridded:
        check_is_clip(tuple(map(problem.layout.size, problem.layout.scene_axes)))
    if not problem.is_gridded and not settings.method.takes_entries:
        able = ", ".join(method.name for method in METHODS.values() if method.takes_entries)
        raise InputError(
            f"{settings.method.name} needs a picture, cube or video as an array. For this data use: {able}."
        )
    if isinstance(settings.noise, tuple) and len(settings.noise) != (bands := problem.layout.size(BANDS)):
        raise InputError(
            f"noise has {len(settings.noise)} levels, but the data has {bands} band{'s' * (bands > 1)}: "
            "give one level for each band, one for all, or 'auto'."
        )
    if reference is None:
        return problem
    is_listed = isinstance(reference, Entries)
    truth = relabelled(reference, problem.labels) if is_listed else scene_of(reference, "the reference")  # type: ignore[arg-type]
    if shape_of(truth) != shape:
        raise InputError(f"The reference has shape {shape_of(truth)}, but the data has shape {shape}.")
    return replace(problem, reference=truth)


def _wide_table(data: Any, name: str) -> WideTable | None:
    if not is_instance(data, "pandas", "DataFrame", "Series"):
        return None
    from tcstudio.data.tables.wide import WideTable

    return WideTable.of(data, name)


def _over_the_plane(mask: Any, shape: tuple[int, ...], axes: Axes) -> Any:
    """A mask of the rows and columns alone, with an axis of one for each of the others."""
    fitted = tuple(size if name in PLANE else 1 for size, name in zip(shape, axes, strict=True))
    plane = tuple(size for size, name in zip(shape, axes, strict=True) if name in PLANE)
    return mask.reshape(fitted) if isinstance(mask, np.ndarray) and mask.shape == plane else mask


def piecewise(scene: Scene, observed: np.ndarray | None = None) -> Piecewise:
    """A scene's values as floats that are fetched a box at a time, whether they are in memory or on disk."""
    values = scene.values if isinstance(scene.values, Piecewise) else real_array(scene.values, "the data")
    if observed is None:
        return Piecewise(values.shape, values.dtype, lambda box: np.asarray(values[box]))
    known = np.broadcast_to(observed, values.shape)
    return Piecewise(values.shape, values.dtype, lambda box: np.where(known[box], values[box], np.nan))


def _modes(source: Scene | Entries) -> tuple[str, ...]:
    return source.modes if isinstance(source, Entries) else mode_names(len(shape_of(source)))
