"""What a run is given: data from some source, with the damage and the paint that were added to it."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.damage.spec import DAMAGE_KINDS, Damage, nominal_range
from tcstudio.damage.strokes import Stroke, clip_shape, painted
from tcstudio.data.scene import Scene
from tcstudio.engine.problem import Problem, prepare
from tcstudio.experiment.data_kinds import has_gaps
from tcstudio.io.bad_entries import mark_bad
from tcstudio.io.samples import DAMAGED, sample

WINDOW = ("crop", "scale", "frames", "bands")
READING = (
    "variable",
    "axes",
    *WINDOW,
    "missing_value",
    "missing_classes",
    "missing_tolerance",
    "invert_missing",
    "bad",
)
"""The keywords of `load` that name no file."""


@dataclass(frozen=True, eq=False)
class Source:
    """A sample, or `files` and how to read them. With neither, the data was `given` in Python."""

    sample: str | None = None
    files: Sequence[Path] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
    mask: Sequence[Path] = ()
    reference: Sequence[Path] = ()
    given: Scene | None = None

    def read(self) -> Scene:
        scene = self.given if self.sample is None else sample(self.sample)
        if scene is None:
            return io.load(self.files, missing=self.mask or None, **self.reading)
        return mark_bad(scene, self.reading["bad"]) if "bad" in self.reading else scene

    @cached_property
    def info(self) -> io.FileInfo:
        return io.inspect(self.files, variable=self.reading.get("variable"), axes=self.reading.get("axes"))

    def reading_with(self, **changes: Any) -> Source:
        """With other keywords for `load`; None removes one."""
        reading = {**self.reading, **changes}
        return replace(self, reading={name: value for name, value in reading.items() if value is not None})


@dataclass(frozen=True, eq=False)
class Case:
    """A scene with its trial damage and brush strokes. It is immutable, so identity tells cases apart."""

    scene: Scene
    source: Source = field(default_factory=Source)
    damage: Damage = field(default_factory=Damage)
    strokes: tuple[Stroke, ...] = ()
    reference: Scene | None = None

    def __post_init__(self) -> None:
        shape = self.scene.values.shape
        if len(shape) > 4:
            raise InputError(f"The studio shows up to four axes, not shape {shape}: use tcstudio.recover.")
        if self.reference is not None and self.reference.values.shape != shape:
            raise InputError(
                f"The reference has shape {self.reference.values.shape}, but the data has shape {shape}: "
                "give a reference of the same size."
            )

    @property
    def is_damaged_on_purpose(self) -> bool:
        return any(getattr(self.damage, name) for name in DAMAGE_KINDS)

    @property
    def is_own(self) -> bool:
        """Whether it is the user's data, or a sample that stands for such data."""
        return self.source.sample is None or self.source.sample in DAMAGED

    @property
    def truth(self) -> Scene | None:
        """The ground truth, if any. A user's painted picture is none, since the strokes cover real flaws."""
        is_clean = not self.is_own and "bad" not in self.source.reading
        if self.reference is None and (is_clean or self.is_damaged_on_purpose):
            return self.scene
        return self.reference

    @cached_property
    def damaged(self) -> Scene:
        if not self.is_damaged_on_purpose and not self.strokes:
            return self.scene
        scene = self.damage.apply(self.scene)
        if self.strokes:
            clip = scene.values.reshape(clip_shape(scene.values.shape))
            if self.paint.shape[0] == self.paint.shape[-1] == 1:  # ten times as fast on a large photo
                clip[:, *np.divmod(np.flatnonzero(self.paint), clip.shape[2])] = np.nan
            else:
                np.copyto(clip, np.nan, where=self.paint)
        return scene

    @cached_property
    def paint(self) -> np.ndarray:
        """Where it is painted, as an array that broadcasts to (frames, rows, columns, bands)."""
        return painted(self.strokes, clip_shape(self.scene.values.shape))

    @property
    def gaps(self) -> np.ndarray:
        """Where it is missing, in the same form."""
        if self.is_damaged_on_purpose or has_gaps(self.scene):
            return np.isnan(self.damaged.values).reshape(clip_shape(self.scene.values.shape))
        return self.paint

    @cached_property
    def missing_share(self) -> float:
        gaps = self.gaps
        return int(np.count_nonzero(gaps)) / gaps.size

    @cached_property
    def span(self) -> float:
        """The width of the data's range."""
        low, high = nominal_range(self.scene)
        return high - low or 1.0

    @property
    def summary(self) -> str:
        return f"{self.scene.name}, {percent(self.missing_share)} missing"

    def but(self, **changes: Any) -> Case:
        """A changed copy. Its damage is applied at once, so that what cannot be done is refused here."""
        case = replace(self, **changes)
        _ = case.damaged, case.missing_share
        return case

    def problem(self, settings: Mapping[str, Any]) -> Problem:
        return prepare(self.damaged, reference=self.truth, **settings)


def damage_settings(damage: Damage) -> dict[str, Any]:
    """The keywords that differ from no damage."""
    values = ((item, getattr(damage, item.name)) for item in fields(damage))
    return {item.name: value for item, value in values if value != item.default}


def checksum(scene: Scene) -> str:
    """SHA-256 of the values as read, so that it covers every file, the mask and the way of reading."""
    return hashlib.sha256(np.ascontiguousarray(scene.values).data).hexdigest()


def percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share == 0 or 0.1 <= share <= 0.99 else f"{100 * share:.3g} %"
