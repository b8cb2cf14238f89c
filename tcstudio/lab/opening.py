"""Turn a file, or an array from Python, into the case that the studio works on."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.damage.spec import DAMAGE_KINDS, Damage
from tcstudio.data.entries import Entries, real_array
from tcstudio.data.scene import Scene
from tcstudio.data.validation import broadcast_observed
from tcstudio.engine.geometry import empty_places
from tcstudio.engine.problem import piecewise, scene_of
from tcstudio.experiment.data_kinds import is_one_picture
from tcstudio.experiment.scenario import Case, Source
from tcstudio.io.labelled import is_labelled
from tcstudio.io.layout import CUBE, PLANE, VIDEO
from tcstudio.io.piecewise import Piecewise
from tcstudio.io.samples import SAMPLES, sample
from tcstudio.methods.settings import NEVER_OBSERVED

TRIAL_DAMAGE = Damage(missing_entries=0.6)
SAMPLE_SETTINGS = {"cloudy-sea": {"leave_empty": NEVER_OBSERVED}, "passers-by": {"method": "background"}}
"""What suits the samples that bring their own damage."""

_MOST_ENTRIES = 20_000_000
_MOST_HELD = 200_000_000  # entries of a chunked array


def first_look(source: Source) -> Case:
    """A file as it opens. A photo opens whole, and a large cube or video as a smaller preview."""
    return read_case(source.reading_with(**_preview_keywords(source)))


def is_preview(case: Case) -> bool:
    """Whether the case is the preview that its file opened as."""
    keywords = _preview_keywords(case.source) if case.source.files else {}
    return bool(keywords) and keywords.items() <= case.source.reading.items()


def _preview_keywords(source: Source) -> dict[str, Any]:
    shape = source.info.shape
    return {} if is_one_picture(shape) or math.prod(shape) <= _MOST_ENTRIES else io.working_copy(source.info)


def sample_case(name: str, like: Case) -> Case:
    """A clean sample with the trial damage of `like`, as far as it applies. A flawed one gets none."""
    source = Source(name)
    case = Case(source.read(), source)
    if case.is_own:
        return case
    shape, ratio = case.scene.values.shape, case.span / like.span
    changes: dict[str, Any] = {}
    for kind, field in DAMAGE_KINDS.items():
        if not field.most(shape) or kind in ("missing_bands", "missing_frames"):
            changes[kind] = 0
        elif field.unit == "data":
            changes[kind] = float(f"{getattr(like.damage, kind) * ratio:.3g}")
    case = case.but(damage=replace(like.damage, **changes))
    return case if case.is_damaged_on_purpose else case.but(damage=TRIAL_DAMAGE)


def read_case(source: Source, like: Case | None = None) -> Case:
    """The source, with the damage and the paint of `like`."""
    scene = source.read()
    case = Case(scene, source, reference=io.load_like(source.reference, scene) if source.reference else None)
    if source.files:
        _ = source.info  # read here, off the page's thread
    elif like is not None:
        case = replace(case, reference=like.reference)
    return case.but(damage=like.damage, strokes=like.strokes) if like else case.but()


def case_of(
    data: Scene | ArrayLike, observed: ArrayLike | None = None, reference: Scene | ArrayLike | None = None
) -> Case:
    """The studio outlives the call, so it keeps copies that the caller cannot change."""
    scene = _copied(data, "the data")
    if observed is not None:
        np.copyto(
            scene.values,
            np.nan,
            where=~broadcast_observed(_like(scene, observed, "observed"), scene.values.shape),
        )
    is_sample = scene.name in SAMPLES and np.array_equal(
        scene.values, sample(scene.name).values, equal_nan=True
    )
    truth = None if reference is None else _copied(_like(scene, reference, "The reference"), "the reference")
    return Case(scene, Source(scene.name) if is_sample else Source(given=scene), reference=truth)


def _copied(data: Scene | ArrayLike, name: str) -> Scene:
    if isinstance(data, Entries):
        raise InputError("The studio shows pictures, cubes and video: for Entries use tcstudio.recover.")
    scene = scene_of(data, name)
    if isinstance(values := scene.values, Piecewise):
        if math.prod(values.shape) > _MOST_HELD:
            raise InputError(
                "The studio holds its data in memory, and this is too large: select a part of it, "
                "or use tcstudio.recover, which works in tiles."
            )
        values = np.asarray(values)
    return replace(scene, values=np.array(real_array(values, name), order="C"))


def checked_empty(leave_empty: Any, scene: Scene) -> Any:
    """`leave_empty` as NEVER_OBSERVED, or else as an array of its own that broadcasts to the scene."""
    axes = {2: PLANE, 3: CUBE, 4: VIDEO}[scene.values.ndim]
    places = empty_places(_like(scene, leave_empty, "leave_empty"), scene, piecewise(scene), axes)
    return leave_empty if isinstance(leave_empty, str) and leave_empty == NEVER_OBSERVED else np.array(places)


def _like(scene: Scene, other: Any, name: str) -> Any:
    """A mask or a reference that goes with an xarray object, with its axes in the order of the scene's."""
    labelled = scene.labelled
    if labelled is None or isinstance(other, str | os.PathLike | Scene):
        return other
    if not is_labelled(other) and np.shape(other) != labelled.layout.shape:
        return other
    return labelled.layout.to_scene(np.broadcast_to(labelled.aligned(other, name), labelled.layout.shape))
