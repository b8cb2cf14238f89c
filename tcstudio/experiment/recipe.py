"""A run written down as JSON, and `replay`, which repeats it."""

from __future__ import annotations

import json
import os
import reprlib
import warnings
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.damage.bitmap import Bitmap, parse_stroke
from tcstudio.damage.spec import DAMAGE_FIELDS, Damage
from tcstudio.damage.strokes import Stroke
from tcstudio.data.entries import Entries, real_array
from tcstudio.data.scene import Scene, mode_names
from tcstudio.data.validation import Data
from tcstudio.engine.problem import scene_of
from tcstudio.engine.result import Result
from tcstudio.engine.run import Run
from tcstudio.engine.snapshot import Iterate
from tcstudio.experiment.recipe_checks import check_keys, check_values, entry, file_names, read_json
from tcstudio.experiment.scenario import READING, Case, Source, checksum, damage_settings
from tcstudio.experiment.stored_settings import from_stored, has_mask, setting_names, to_stored
from tcstudio.methods.registry import METHODS, PENALTIES
from tcstudio.methods.settings import Settings
from tcstudio.tiling.planning import choose_plan

FORMAT, VERSION = "tcstudio recipe", 1
VERSION_WITH_BITMAPS = 2  # written only when needed, so that older releases read all other recipes
_KEYS = ("format", "version", "source", "damage", "painting", "settings", "changes", "stop_after")
_FIXED_OPTIONS = ("modes", "affinity")  # a solver's state is built on these, so a run cannot change them
_SOURCE_KEYS = ("sample", "files", "mask", "reading", "sha256")


@dataclass(frozen=True)
class Steering:
    """What was done by hand during a run: options changed after some iterations, and an early stop."""

    changes: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    stop_after: int | None = None

    @classmethod
    def parse(cls, recipe: Mapping[str, Any]) -> Steering:
        changes: dict[int, dict[str, Any]] = {}
        for change in entry(recipe, "changes", list):
            check_keys(change, ("after", "options"), "A change in the recipe")
            if change.get("after") is None:
                raise InputError("A change in the recipe has no 'after': give the iteration that it follows.")
            changes.setdefault(entry(change, "after", int), {}).update(entry(change, "options", dict))
        return cls(changes, entry(recipe, "stop_after", int) or None)

    def check(self, keywords: Mapping[str, Any], modes: tuple[str, ...]) -> None:
        """Check a run's settings and each change to them now, even a change that the run never reaches."""
        settings = Settings.checked(keywords, modes)
        adjustable = [name for name in settings.options if name not in _FIXED_OPTIONS]
        for iteration, options in sorted(self.changes.items()):
            check_keys(options, adjustable, f"The recipe's change after iteration {iteration}")
            settings = Settings.checked({**settings.keywords(), **options}, modes)

    def follow(self, run: Run, snapshots: Iterable[Iterate]) -> Generator[Iterate, None, None]:
        """Pass on the run's snapshots, and do the same to it at the same moments."""
        for snapshot in snapshots:
            yield snapshot
            if snapshot.iteration == self.stop_after:
                return
            if snapshot.iteration in self.changes:
                run.plan.adjust(**self.changes[snapshot.iteration])


@dataclass(frozen=True, eq=False)
class Recipe:
    """`settings` are keywords for `recover`. Files are stored by name alone, never by path."""

    source: Source
    sha256: str | None
    damage: Damage
    strokes: tuple[Stroke, ...]
    settings: Mapping[str, Any]
    steering: Steering = field(default_factory=Steering)

    @classmethod
    def of(cls, case: Case, settings: Mapping[str, Any], steering: Steering | None = None) -> Recipe:
        try:
            json.dumps(to_stored(settings))
        except TypeError:
            raise InputError(
                "A penalty or graph of your own cannot be written down: use studio.result.settings in Python."
            ) from None
        source = replace(case.source, reference=(), given=None)
        return cls(source, checksum(case.scene), case.damage, case.strokes, settings, steering or Steering())

    def to_dict(self) -> dict[str, Any]:
        source = {
            "sample": self.source.sample,
            "files": [path.name for path in self.source.files],
            "mask": [path.name for path in self.source.mask],
            "reading": dict(self.source.reading),
            "sha256": self.sha256,
        }
        has_bits = has_mask(self.settings) or any(isinstance(each, Bitmap) for each in self.strokes)
        return {
            "format": FORMAT,
            "version": VERSION_WITH_BITMAPS if has_bits else VERSION,
            "source": {key: value for key, value in source.items() if value},
            "damage": damage_settings(self.damage),
            "painting": [asdict(stroke) for stroke in self.strokes],
            "settings": to_stored(self.settings),
            "changes": [{"after": at, "options": dict(new)} for at, new in self.steering.changes.items()],
            "stop_after": self.steering.stop_after,
        }

    def to_json(self) -> str:
        """One line for each top-level key."""
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_dict().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def read(cls, path: Path) -> Recipe:
        return cls.from_dict(read_json(path))

    @classmethod
    def from_dict(cls, stored: Any) -> Recipe:
        if not isinstance(stored, Mapping) or stored.get("format") != FORMAT:
            raise InputError("This is not a tcstudio recipe: save one from the studio's Share menu.")
        check_values(stored)
        if (version := stored.get("version")) is None:
            raise InputError(f'This recipe has no version: add "version": {VERSION}.')
        if version not in (VERSION, VERSION_WITH_BITMAPS):
            raise InputError(
                f"This recipe has version {reprlib.repr(version)}, and only {VERSION} and "
                f"{VERSION_WITH_BITMAPS} can be read: update tcstudio."
            )
        check_keys(stored, _KEYS, "The recipe")
        source, damage, settings = (entry(stored, key, dict) for key in ("source", "damage", "settings"))
        check_keys(source, _SOURCE_KEYS, "The recipe's source")
        check_keys(reading := entry(source, "reading", dict), READING, "The recipe's reading")
        entry(reading, "invert_missing", bool)
        entry(reading, "bad", str)
        check_keys(damage, DAMAGE_FIELDS, "The recipe's damage")
        _check_plugins(settings)
        check_keys(settings, setting_names(), "The recipe, in its settings,")
        files, mask = file_names(source, "files"), file_names(source, "mask")
        return cls(
            Source(entry(source, "sample", str) or None, files, reading, mask),
            entry(source, "sha256", str) or None,
            Damage(**damage),
            tuple(map(parse_stroke, entry(stored, "painting", list))),
            from_stored(settings),
            Steering.parse(stored),
        )

    def case(self, scene: Scene, source: Source) -> Case:
        """The recipe's damage and paint on `scene`, which must be the data that it was made with."""
        self.steering.check(self.settings, mode_names(scene.values.ndim))
        if self.sha256 not in (None, checksum(scene)):
            if source.sample is None:
                raise InputError(
                    f"{scene.name} does not hold the values that this recipe was made with: "
                    "use the same file, or remove sha256 from the recipe to apply it to this one."
                )
            message = (
                f"The sample {source.sample} decodes differently here, so the result may differ a little."
            )
            warnings.warn(message, RecoveryWarning, stacklevel=2)
        return Case(scene, source).but(damage=self.damage, strokes=self.strokes)

    def read_case(self, source: Source) -> Case:
        """Read `source` into the values that the recipe was made with, and apply its damage and paint.

        Some defaults of `load` have changed since version 1 of the format began. A recipe does not say which
        defaults it meant, but its checksum tells them apart.
        """
        earlier = _with_earlier_defaults(source)
        if self.sha256 is not None and source.files and earlier.reading != source.reading:
            # These come first, because today's reading of a mask may warn of a doubt, or refuse it.
            try:
                scene = earlier.read()
            except InputError:
                scene = None
            if scene is not None and checksum(scene) == self.sha256:
                return self.case(scene, earlier)
        return self.case(source.read(), source)

    def find_case(self, folders: Sequence[Path], data: Data | str | os.PathLike[str] | None = None) -> Case:
        """Read the source from the first of `folders` that has it, unless `data` stands in for it."""
        source = self.source
        if isinstance(data, Entries):
            raise InputError("A recipe applies to an array or a file, not to Entries.")
        if data is not None and not isinstance(data, str | os.PathLike):
            scene = scene_of(data)
            given = Source(given=replace(scene, values=real_array(np.asanyarray(scene.values), "the data")))
            # An array that stands in for a file has been read already, with whatever was marked in it.
            return self.read_case(given if source.files else replace(given, reading=source.reading))
        if data is not None:
            source, folders = replace(source, sample=None, files=[Path(data)]), [Path(data).parent, *folders]
        elif source.sample is None and not source.files:
            raise InputError("This recipe was made with data from Python: pass that data as well.")
        else:
            source = replace(source, files=_find(source.files, folders))
        source = replace(source, mask=_find(source.mask, folders))
        return self.read_case(source)


def replay(
    recipe: str | os.PathLike[str] | Mapping[str, Any], data: Data | str | os.PathLike[str] | None = None
) -> Result:
    """Repeat a run that was saved from the studio.

    Parameters
    ----------
    recipe : path or dict
        A recipe file, or its parsed JSON.
    data : path, Scene or array, optional
        The input. By default the recipe's sample, or its files beside the recipe or in the current folder.

    Returns
    -------
    Result
        As from `recover`, with the recipe's changes of options and its early stop.

    Raises
    ------
    InputError
        If the recipe is malformed, has an unknown key or needs a plugin that is absent, or if the input is
        not the one that it was made with.

    Examples
    --------
    >>> import tcstudio
    >>> recipe = {
    ...     "format": "tcstudio recipe",
    ...     "version": 1,
    ...     "source": {"sample": "low-rank"},
    ...     "damage": {"missing_entries": 0.5},
    ...     "settings": {"method": "nort"},
    ...     "stop_after": 3,
    ... }
    >>> result = tcstudio.replay(recipe)
    >>> result.values.shape, result.stop_reason
    ((64, 64, 32), 'stopped')
    """
    if isinstance(recipe, str | os.PathLike):
        steps, folders = Recipe.read(Path(recipe)), [Path(recipe).parent, Path()]
    else:
        steps, folders = Recipe.from_dict(recipe), [Path()]
    run = Run(choose_plan(steps.find_case(folders, data).problem(steps.settings)))
    for message in run.plan.warnings:
        warnings.warn(message, RecoveryWarning, stacklevel=2)
    with closing(run.snapshots()) as snapshots:
        for _ in steps.steering.follow(run, snapshots):
            pass
    return run.result()


def _with_earlier_defaults(source: Source) -> Source:
    """Masks were cut at half their maximum, and paint had to match exactly."""
    defaults: dict[str, Any] = {"missing_classes": "bright"} if source.mask else {}
    if "missing_value" in source.reading:
        defaults["missing_tolerance"] = 0
    return source.reading_with(**{**defaults, **source.reading})


def _check_plugins(settings: Mapping[str, Any]) -> None:
    for registry in METHODS, PENALTIES:
        if isinstance(name := settings.get(registry.kind), str) and name not in registry:
            raise InputError(
                f"This recipe needs the {registry.kind} {name!r}, which is not among {', '.join(registry)}: "
                f"install the plugin that provides it, or call tcstudio.register_{registry.kind} first."
            )


def _find(names: Sequence[Path], folders: Sequence[Path]) -> list[Path]:
    for folder in folders:
        if all(os.path.exists(folder / name) for name in names):  # noqa: PTH110 (Path's raises on long names)
            return [folder / name for name in names]
    absent = next(name for name in names if not os.path.exists(folders[0] / name))  # noqa: PTH110
    raise InputError(f"The recipe needs {str(absent)!r}: put it beside the recipe.")
