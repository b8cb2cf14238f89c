"""Many files with the same settings. One that fails stops no other, and none is done twice."""

from __future__ import annotations

import hashlib
import json
import logging
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio import io
from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene, mode_names
from tcstudio.engine.problem import Problem, prepare
from tcstudio.io.failures import is_disk_full
from tcstudio.io.formats import writer_for
from tcstudio.io.inputs import Input, identity
from tcstudio.io.loading import Reading
from tcstudio.io.saving import inputs_of, save_silently
from tcstudio.io.sources import fingerprint, input_of
from tcstudio.methods.settings import Settings
from tcstudio.tiling import files
from tcstudio.tiling.checkpoint import read_record, replacing
from tcstudio.tiling.executors import Abandoned, completed, result_of
from tcstudio.tiling.grid import Grid
from tcstudio.tiling.planning import run_to_end
from tcstudio.tiling.sizing import Tile, peak_memory
from tcstudio.tiling.tiles import Report

DONE, EARLIER, FAILED = "done", "done earlier", "failed"

_FORMAT, _VERSION = "tcstudio batch", 1
_LEDGER = ".tcstudio-batch"


@dataclass(frozen=True)
class Row:
    """How one input went."""

    input: str
    status: str
    files: Sequence[str] = ()
    shape: tuple[int, ...] = ()
    missing: int = 0
    tiles: int = 0
    seconds: float = 0.0
    warnings: Sequence[str] = ()
    error: str | None = None


@dataclass(frozen=True, eq=False)
class _Item:
    """An input that is still to do. `grid` is None if it is recovered in one piece."""

    path: Path
    output: Path
    targets: list[Path]
    key: str
    grid: Grid | None
    memory: int
    size: int


@dataclass(frozen=True, eq=False)
class _Recovered:
    """What a worker sends back of a file that it recovered in one piece."""

    values: np.ndarray
    seconds: float
    warnings: tuple[str, ...]


def _recover(problem: Problem, abandoned: Abandoned) -> _Recovered:
    last = run_to_end(problem, abandoned)
    return _Recovered(last.plan.values(last.step), last.elapsed, last.plan.warnings)


@dataclass
class Batch:
    """Files that fit in memory run side by side. The others follow, each with its tiles side by side.

    Attributes
    ----------
    reading : callable
        Gives the keywords of `load` for an input.
    marking : callable or None
        Marks more of a loaded scene as missing. With it no input is read in tiles.
    flags : mapping
        What those keywords come from, as JSON can hold it. A result counts as done only for the same flags.
    met_full_disk : bool
        Whether an input has failed for lack of disk space.
    """

    inputs: Sequence[Path]
    folder: Path
    reading: Callable[[Path], dict[str, Any]]
    marking: Callable[[Scene], Scene] | None
    flags: Mapping[str, Any]
    settings: Mapping[str, Any]
    suffix: str | None
    tile: Tile
    overwrite: bool
    report: Report
    met_full_disk: bool = False
    _rows: dict[Path, Row] = field(default_factory=dict)
    _claims: dict[str, Path] = field(default_factory=dict)

    def run(self, executor: object = None) -> list[Row]:
        """A row for each input, in their order."""
        self._method = Settings.checked(self.settings, mode_names(4)).method
        if self.suffix and writer_for(Path(f"any{self.suffix}")) is None and self.suffix != ".zip":
            raise InputError(f"{self.suffix} files cannot be written: use a format such as png, tif or npy.")
        try:
            (self.folder / _LEDGER).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The folder {self.folder} cannot be made ({error.strerror}): name another."
            ) from error
        self._input_files = {
            key for path in self.inputs for file in input_of(path).files if (key := identity(file))
        }
        items = []
        for done, path in enumerate(self.inputs):
            self.report("checking the inputs", done / len(self.inputs))
            with self._trying(path):
                items += self._plan(path)
        self._run_whole([item for item in items if item.grid is None], executor)
        for item in items:
            if item.grid is not None:
                with self._trying(item.path):
                    self._run_tiled(item, item.grid, executor)
        return [self._rows[path] for path in self.inputs]

    def _plan(self, path: Path) -> list[_Item]:
        with ExitStack() as resources:
            reading = Reading.begin(path, resources, **self.reading(path))
            scene = files.outline(reading)
        own = io.output_suffixes(scene)[0]
        stem = path.name[: -len(own)] if path.name.lower().endswith(own) else path.stem
        output = self.folder / (stem + (self.suffix or own))
        self._check_spared([output])
        targets = io.check_output(scene, output, overwrite=True)
        self._check_spared(targets, inputs_of(scene))
        for target in targets:
            if (first := self._claims.setdefault(target.name.casefold(), path)) != path:
                raise InputError(f"{target} is already the result of {first}: rename one of the two.")
        job = [fingerprint(path), self.flags, self.settings, self.tile]
        key = hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()
        grid = None if self.marking else files.grid_for(reading, self._method, self.tile, output)
        memory = peak_memory(self._method, reading.shape)
        item = _Item(path, output, targets, key, grid, memory, math.prod(reading.shape))
        if (earlier := self._recall(item)) is not None:
            self._rows[path] = earlier
            return []
        io.check_output(scene, output, overwrite=self.overwrite)
        return [item]

    def _check_spared(self, targets: list[Path], also: Sequence[Input] = ()) -> None:
        """The user names no output of a batch, so none may be a file of any input, or of the mask."""
        for target in targets:
            if identity(target) in self._input_files or any(each.includes(target) for each in also):
                raise InputError(f"{target} is an input, which a batch never replaces: name another folder.")

    def _run_whole(self, items: list[_Item], executor: object) -> None:
        def tasks() -> Iterator[tuple[tuple[_Item, Scene], Callable[[Abandoned], _Recovered]]]:
            for item in items:
                problem = None
                with self._trying(item.path):
                    scene = io.load(item.path, **self.reading(item.path))
                    scene = self.marking(scene) if self.marking else scene
                    problem = prepare(scene, **self.settings).detached()
                if problem is not None:
                    yield (item, scene), partial(_recover, problem)

        futures = completed(
            tasks(),
            executor,
            task_memory=max((item.memory for item in items), default=0),
            argument_memory=8 * max((item.size for item in items), default=0),
            waiting=lambda: self.report("recovering the files", len(self._rows) / len(self.inputs)),
        )
        with closing(futures):
            for (item, scene), future in futures:
                with self._trying(item.path):
                    outcome = result_of(future)
                    missing = int(np.count_nonzero(np.isnan(scene.values)))
                    done = files.Finished(
                        item.targets, scene.values.shape, missing, outcome.seconds, warnings=outcome.warnings
                    )
                    self._note(item, done)
                    recovered = replace(scene, values=outcome.values)
                    saved = save_silently(recovered, item.output, overwrite=self.overwrite)
                    self._rows[item.path] = replace(
                        self._rows[item.path], warnings=(*done.warnings, *saved.warnings)
                    )

    def _run_tiled(self, item: _Item, grid: Grid, executor: object) -> None:
        with ExitStack() as resources:
            done = files.recover_file(
                Reading.begin(item.path, resources, **self.reading(item.path)),
                item.output,
                grid.sides,
                self.settings,
                overwrite=self.overwrite,
                executor=executor,
                report=lambda phase, share: self.report(f"{item.path.name}: {phase}", share),
                before_saving=partial(self._note, item),
            )
        self._rows[item.path] = replace(self._rows[item.path], warnings=done.warnings)

    def _note(self, item: _Item, done: files.Finished) -> None:
        """Record a result before it is saved, with what it replaces, so that no kill can lose it."""
        names = [str(path) for path in done.files]
        row = Row(
            str(item.path), DONE, names, done.shape, done.missing, done.tiles, done.seconds, done.warnings
        )
        record = {"format": _FORMAT, "version": _VERSION, "key": item.key, "row": asdict(row)}
        with replacing(self._record_path(item)) as file:
            file.write(json.dumps(record | {"replaces": list(map(_stamp, item.targets))}).encode())
        self._rows[item.path] = row

    def _recall(self, item: _Item) -> Row | None:
        record = read_record(self._record_path(item))
        if [record.get(name) for name in ("format", "version", "key")] != [_FORMAT, _VERSION, item.key]:
            return None
        if any(
            _stamp(target) in (None, old)
            for target, old in zip(item.targets, record["replaces"], strict=True)
        ):
            return None
        return replace(Row(**record["row"]), input=str(item.path), status=EARLIER)

    def _record_path(self, item: _Item) -> Path:
        return (
            self.folder / _LEDGER / f"{hashlib.sha256(os.fsencode(item.output.name)).hexdigest()[:32]}.json"
        )

    @contextmanager
    def _trying(self, path: Path) -> Iterator[None]:
        """Whatever goes wrong with one file becomes its row."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, InputError | MemoryError | OSError):
                logging.getLogger(__name__).exception("%s failed", path)
            self.met_full_disk |= is_disk_full(error) or is_disk_full(error.__cause__ or error)
            cause = "Out of memory: use --tile." if isinstance(error, MemoryError) else str(error)
            self._rows[path] = Row(str(path), FAILED, error=cause or type(error).__name__)


def _stamp(path: Path) -> list[int] | None:
    return [path.stat().st_ino, path.stat().st_mtime_ns] if path.exists() else None
