"""Turn a file, or an array from Python, into the case that the studio works on."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.damage.spec import DAMAGE_KINDS, Damage
from tcstudio.data.entries import Entries, real_array
from tcstudio.data.scene import Scene
from tcstudio.data.validation import as_scene, broadcast_observed
from tcstudio.experiment.scenario import Case, Source
from tcstudio.io.samples import SAMPLES, sample
from tcstudio.lab.data_kinds import is_one_picture

TRIAL_DAMAGE = Damage(missing_entries=0.6)
_MOST_ENTRIES = 20_000_000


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
        np.copyto(scene.values, np.nan, where=~broadcast_observed(observed, scene.values.shape))
    is_sample = scene.name in SAMPLES and np.array_equal(
        scene.values, sample(scene.name).values, equal_nan=True
    )
    truth = None if reference is None else _copied(reference, "the reference")
    return Case(scene, Source(scene.name) if is_sample else Source(given=scene), reference=truth)


def _copied(data: Scene | ArrayLike, name: str) -> Scene:
    if isinstance(data, Entries):
        raise InputError("The studio shows pictures, cubes and video: for Entries use tcstudio.recover.")
    scene = as_scene(data, name)
    return replace(scene, values=np.array(real_array(scene.values, name), order="C"))
