"""Write HDF5 files so that a full disk is an error, and not a crash."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.piecewise import slabs


class _ForgivingFile(io.FileIO):
    """Hides a failed write from HDF5, which crashes when it later closes a file that it could not flush.

    What could not be written stays in memory, where HDF5 can still read it, and `error` says why.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+" if path.exists() else "w+")
        self.error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start, view = self.tell(), memoryview(data).cast("B")
        try:
            while not self.error and self.tell() < start + len(view):
                super().write(view[self.tell() - start :])
        except OSError as error:
            self.error = OSError(error.errno, error.strerror)  # without a traceback into HDF5's buffer
        if self.error:
            self._unwritten.append((start, bytes(view)))
            self.seek(start + len(view))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for at, data in self._unwritten:
            first, last = max(at, start), min(at + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - at : last - at]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or OSError(error.errno, error.strerror)
            return size or 0

    def check(self) -> None:
        if self.error:
            raise self.error


@dataclass(frozen=True)
class Writable:
    """An open h5py File. Arrays go in through `fill`, which stops as soon as the disk is full."""

    file: Any
    raw: _ForgivingFile

    def fill(self, dataset: Any, values: np.ndarray) -> None:
        for box in slabs(values.shape, dataset.chunks):
            dataset[box] = np.asarray(values[box], dataset.dtype)
            self.raw.check()


@contextmanager
def writable(path: Path, **options: Any) -> Iterator[Writable]:
    """Open the file at `path` for changes, or create it with h5py's `options`."""
    import h5py

    mode, options = ("r+", {}) if path.exists() else ("w", options)
    with _ForgivingFile(path) as raw:
        with h5py.File(raw, mode, **options) as file:
            yield Writable(file, raw)
        raw.check()
