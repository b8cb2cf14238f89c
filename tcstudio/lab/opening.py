"""Turn a file, or an array from Python, into the case that the studio works on."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.data.entries import Entries, real_array
from tcstudio.data.scene import Scene
from tcstudio.data.validation import as_scene, broadcast_observed
from tcstudio.experiment.scenario import Case, Source
from tcstudio.io.samples import SAMPLES, sample
from tcstudio.lab.marking import is_photo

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
    return {} if is_photo(shape) or math.prod(shape) <= _MOST_ENTRIES else io.working_copy(source.info)


def read_case(source: Source, like: Case | None = None) -> Case:
    """The source, with the damage and the paint of `like`."""
    scene = source.read()
    case = Case(scene, source, reference=io.load_like(source.reference, scene) if source.reference else None)
    _ = source.info  # read here, off the page's thread
    return case.but(damage=like.damage, strokes=like.strokes) if like else case.but()


def case_of(
    data: Scene | ArrayLike, observed: ArrayLike | None = None, reference: Scene | ArrayLike | None = None
) -> Case:
    """The studio outlives the call, so it keeps copies that the caller cannot change."""
    scene = _copied(data, "the data")
    if observed is not None:
        np.copyto(scene.values, np.nan, where=~broadcast_observed(observed, scene.values.shape))
    is_sample = scene.name in SAMPLES and np.array_equal(scene.values, sample(scene.name).values)
    truth = None if reference is None else _copied(reference, "the reference")
    return Case(scene, Source(scene.name if is_sample else None), reference=truth)


def _copied(data: Scene | ArrayLike, name: str) -> Scene:
    if isinstance(data, Entries):
        raise InputError("The studio shows pictures, cubes and video: for Entries use tcstudio.recover.")
    scene = as_scene(data, name)
    return replace(scene, values=np.array(real_array(scene.values, name), order="C"))
