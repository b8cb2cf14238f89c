"""Files to and from the browser, a piece at a time, through a temporary folder."""

from __future__ import annotations

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tcstudio.base.errors import InputError

MAX_UPLOAD_BYTES = 4 * 10**9
MAX_UPLOAD_FILES = 10_000
_PIECE_BYTES = 2**21
_NAME_BYTES = 200
_PATIENCE = 0.05
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]')


def safe_name(name: str) -> str:
    """A name for a file that stays in its folder on every system."""
    tail = _UNSAFE.sub("_", name).encode(errors="replace")[-_NAME_BYTES:].decode(errors="ignore")
    return tail.strip(". ") or "file"


def without_folders(message: str) -> str:
    """A message with uploads called by their names alone, so that it tells nothing about the server."""
    return re.sub(
        re.escape(tempfile.gettempdir()) + r"(?:[/\\]+\.?(?:tcstudio-|tmp)[\w-]+)+[/\\]*", "", message
    )


@dataclass(frozen=True)
class _Written:
    path: Path
    remark: str


class Transfers:
    """The files of one page."""

    def __init__(self) -> None:
        self._arriving: dict[str, Path] = {}
        self._arrived: set[Path] = set()
        self._leaving: dict[str, Future[_Written]] = {}

    @cached_property
    def _root(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="tcstudio-", ignore_cleanup_errors=True)

    def close(self) -> None:
        if "_root" in vars(self):
            self._root.cleanup()

    def keep_only(self, files: Iterable[Path]) -> None:
        """Delete the earlier uploads that hold none of these."""
        for folder in self._arrived - {file.parent for file in files}:
            self._arrived.remove(folder)
            _remove(folder)

    def receive(
        self, slot: str, *, name: str, offset: int, data: bytes, first: bool, last: bool, total: int
    ) -> tuple[Path, ...]:
        """Store one piece of a batch of `total` bytes. After the `last` piece, return the batch's files."""
        if first:
            _remove(self._arriving.pop(slot, None))
            self._arriving[slot] = self._new_folder()
        if slot not in self._arriving:
            raise InputError("The upload was interrupted: choose the file again.")
        folder = self._arriving[slot]
        try:
            _append(folder, safe_name(name), offset, data, total)
        except InputError:
            _remove(self._arriving.pop(slot))
            raise
        if not last:
            return ()
        self._arrived.add(self._arriving.pop(slot))
        return tuple(sorted(folder.iterdir()))

    def offer(self, slot: str, write: Callable[[Path], Any]) -> None:
        """Start writing a download, for `fetch` to hand out. `write` may return sentences for the user."""
        writer = ThreadPoolExecutor(1, "tcstudio-save")
        self._leaving[slot] = writer.submit(_write_one_file, write, self._new_folder())
        writer.shutdown(wait=False)

    def fetch(self, slot: str, piece: int) -> dict[str, Any] | None:
        """One piece of the download, or None while it is being written."""
        if slot not in self._leaving:
            raise InputError("The download was interrupted: try again.")
        if not wait([self._leaving[slot]], _PATIENCE).done:
            return None
        written = self._leaving[slot].result()
        path = written.path
        with path.open("rb") as file:
            file.seek(piece * _PIECE_BYTES)
            data = file.read(_PIECE_BYTES)
            share = file.tell() / max(path.stat().st_size, 1)
            last = not file.read(1)
        if last:
            del self._leaving[slot]
            _remove(path.parent)
        return {"name": path.name, "data": data, "share": share, "last": last, "remark": written.remark}

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._root.name))


def _append(folder: Path, name: str, offset: int, data: bytes, total: int) -> None:
    sizes = {path.name: path.stat().st_size for path in folder.iterdir()}
    if max(total, sum(sizes.values()) + len(data)) > MAX_UPLOAD_BYTES or len(sizes) > MAX_UPLOAD_FILES:
        raise InputError(
            f"An upload may hold {MAX_UPLOAD_BYTES / 1e9:g} GB in {MAX_UPLOAD_FILES:,} files: "
            "for more, use tcstudio.load or the command line."
        )
    if offset != sizes.get(name, 0):
        raise InputError(f"Two of the files are called {name}: rename one.")
    try:
        with (folder / name).open("ab") as file:
            file.write(data)
    except OSError as error:
        raise InputError(f"{name} cannot be stored: {error.strerror}.") from error


def _write_one_file(write: Callable[[Path], Any], folder: Path) -> _Written:
    """Several files, such as an ENVI header and its data, go into one archive."""
    remark = without_folders(" ".join(write(folder) or ()))
    files = sorted(folder.iterdir())
    if len(files) == 1:
        return _Written(files[0], remark)
    path = folder / f"{files[0].stem}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.name)
    return _Written(path, remark)


def _remove(folder: Path | None) -> None:
    if folder is not None:
        shutil.rmtree(folder, ignore_errors=True)
