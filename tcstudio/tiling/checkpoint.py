"""Finished tiles on disk, from which an interrupted job resumes."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.layout import Shape
from tcstudio.io.piecewise import shape_of
from tcstudio.tiling.grid import Grid, Place
from tcstudio.tiling.mosaic import Tiles

FORMAT, VERSION = "tcstudio tiles", 1
_MANIFEST = "job.json"


class Checkpoint(Tiles):
    """A folder with `job.json` and an NPY file for each finished tile, named by its place and its remark.

    A tile has its last axis first, so that one band of it can be read without the others.
    """

    def __init__(
        self,
        folder: Path,
        grid: Grid,
        job: Mapping[str, Any],
        defaults: Mapping[str, Any],
        *,
        overwrite: bool,
    ) -> None:
        """Resume from the tiles of this `job` in `folder`. Another job's are deleted only with `overwrite`.

        `defaults` are those of the method's options: a job that an older release began lacks the newer ones.
        """
        super().__init__()
        self.folder, self._grid = folder, grid
        manifest = {"format": FORMAT, "version": VERSION, "sides": grid.sides, "overlaps": grid.overlaps}
        wanted = json.loads(json.dumps({**manifest, **job}, default=repr))
        with _writing(folder):
            folder.mkdir(exist_ok=True)
            found = read_record(folder / _MANIFEST)
            if isinstance(found.get("settings"), dict):
                found["settings"] = json.loads(json.dumps(defaults, default=repr)) | found["settings"]
            if found != wanted:
                self._check_disposable(found, overwrite)
                self._clear(set())
                with replacing(folder / _MANIFEST) as file:
                    file.write(json.dumps(wanted, indent=2).encode())
            for path in folder.glob("*.npy"):
                self._take_over(path)
            self._clear({_MANIFEST, *(self._path(place).name for place in self)})

    def __getitem__(self, place: Place) -> np.ndarray:
        return np.moveaxis(np.asarray(np.load(self._path(place), mmap_mode="r")), 0, -1)

    def keep(self, place: Place, values: np.ndarray, remark: str) -> None:
        with _writing(self.folder), replacing(self.folder / _name(place, remark)) as file:
            np.save(file, np.ascontiguousarray(np.moveaxis(values, -1, 0)))
        self.remarks[place] = remark

    def remove(self) -> None:
        with suppress(OSError):
            # The manifest is deleted last, so that a folder left by a kill is still recognised as ours.
            self._clear({_MANIFEST})
            shutil.rmtree(self.folder)

    def _path(self, place: Place) -> Path:
        return self.folder / _name(place, self.remarks[place])

    def _take_over(self, path: Path) -> None:
        """Count a tile as finished if its file is whole. Otherwise it will be solved again."""
        numbers, _, remark = path.stem.partition("_")
        with suppress(ValueError, IndexError, EOFError):
            place = tuple(map(int, numbers.split("-")))
            *others, last = shape_of(self._grid.box(place))
            if np.load(path, mmap_mode="r").shape == (last, *others):
                self.remarks[place] = remark

    def _check_disposable(self, found: dict[str, Any], overwrite: bool) -> None:
        if found.get("format") != FORMAT:
            if any(path.name != f"{_MANIFEST}.new" for path in self.folder.iterdir()):
                raise InputError(f"The tiles go into {self.folder}, which holds other files: move it away.")
        elif not overwrite and any(self.folder.glob("*.npy")):
            cause = (
                "other data or settings" if found.get("version") == VERSION else "another version of tcstudio"
            )
            raise InputError(
                f"{self.folder} holds the tiles of an unfinished run with {cause}: "
                "repeat that run, or start afresh with --overwrite."
            )

    def _clear(self, kept: set[str]) -> None:
        for path in sorted(self.folder.iterdir(), key=lambda path: path.name == _MANIFEST):
            if path.name not in kept:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


class ScratchTiles(Tiles):
    """The finished tiles of data that is not in memory, in a temporary folder that lasts as long as this."""

    def __init__(self, grid: Grid) -> None:
        super().__init__()
        self._grid = grid
        self._kept: Checkpoint | None = None

    def keep(self, place: Place, values: np.ndarray, remark: str) -> None:
        if self._kept is None:
            with _writing(Path(tempfile.gettempdir())):
                folder = Path(tempfile.mkdtemp(prefix="tcstudio-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._kept = Checkpoint(folder, self._grid, {}, {}, overwrite=True)
        self._kept.keep(place, values, remark)
        self.remarks[place] = remark

    def __getitem__(self, place: Place) -> np.ndarray:
        if self._kept is None:
            raise KeyError(place)
        return self._kept[place]


def begun_grid(folder: Path, shape: Shape) -> Grid | None:
    """The tiles that an unfinished job on data of this shape was cut into."""
    job = read_record(folder / _MANIFEST)
    if [job.get(key) for key in ("format", "version", "shape")] != [FORMAT, VERSION, list(shape)]:
        return None
    return Grid(shape, tuple(job["sides"]))


def _name(place: Place, remark: str) -> str:
    return "-".join(map(str, place)) + f"_{remark}" * bool(remark) + ".npy"


def read_record(path: Path) -> dict[str, Any]:
    """A JSON object; an empty one if the file is absent or holds anything else."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all, even if the power fails."""
    draft = path.with_name(f"{path.name}.new")
    with draft.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror or error}): put that right and run again."
        ) from error
