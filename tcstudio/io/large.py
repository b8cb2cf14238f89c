"""Read a file a box at a time, so that memory follows the box and not the file.

Uncompressed values are read where they lie. Anything else is first decoded, once and piece by piece, into a
scratch file: decoding a video or a chunk again for each tile would take time that grows with the square.
"""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.base.memory import spell_bytes
from tcstudio.data.scene import Scene
from tcstudio.io.failures import decoding, is_disk_full
from tcstudio.io.layout import FRAMES, NAMES, Shape
from tcstudio.io.limits import check_disk
from tcstudio.io.loading import Reading
from tcstudio.io.paint import REACH
from tcstudio.io.piecewise import Box, Piecewise
from tcstudio.io.raw import RawFile
from tcstudio.io.stored import Index

_BLOCK_BYTES = 1 << 22


@dataclass(frozen=True)
class Scratch:
    """Files in `folder` that have no name, so they vanish with `resources` or with the process.

    `report` is told the share of an array that is written.
    """

    folder: Path
    resources: ExitStack
    report: Callable[[float], object]

    def unpack(self, shape: Shape, dtype: np.dtype, pieces: Iterable[tuple[Box, np.ndarray]]) -> RawFile:
        raw, written = self.allocate(shape, dtype), 0
        for box, values in pieces:
            raw.write(box, values)
            written += values.size
            self.report(written / math.prod(shape))
        return raw

    def allocate(self, shape: Shape, dtype: np.dtype) -> RawFile:
        """An array of zeros. Its space is taken at once: a full disk kills a process that maps a hole."""
        size = math.prod(shape) * dtype.itemsize
        check_disk(self.folder, size)
        try:
            file = self.resources.enter_context(tempfile.TemporaryFile(buffering=0, dir=self.folder))  # noqa: SIM115
            _reserve(file, size)
        except OSError as error:
            raise InputError(
                f"A scratch file of {spell_bytes(size)} cannot be written in {self.folder} "
                f"({error.strerror}): save to another disk, or take a part with crop, frames or bands."
            ) from error
        return RawFile(file, shape, dtype)


def _reserve(file: IO[bytes], size: int) -> None:
    """Give an empty file `size` bytes of real disk, by writing zeros where the system has no quicker way."""
    if hasattr(os, "posix_fallocate"):
        try:
            return os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if is_disk_full(error):
                raise
    while size:
        size -= file.write(bytes(min(size, _BLOCK_BYTES)))


def load_piecewise(reading: Reading, scratch: Scratch) -> Scene:
    """The scene that `load` would give, with `Piecewise` values."""
    with decoding(reading.name):
        reading = _seekable(reading, scratch)
        window = reading.window
        if window.is_scaled:
            values = scratch.unpack(window.shape, reading.marker.dtype, _scaled_strips(reading)).values
        else:
            values = Piecewise(window.shape, reading.marker.dtype, lambda box: _part(reading, box))
        return reading.scene(values.reshape(reading.shape))


def _seekable(reading: Reading, scratch: Scratch) -> Reading:
    """The same reading, from a file in which any box can be reached at once."""
    stored, layout, window = reading.stored, reading.layout, reading.window
    if stored.piecewise is not None:
        values = stored.piecewise(scratch.unpack)

        def read_part(index: Index) -> np.ndarray:
            part = values[index]  # fetched directly, since np.asarray would drop a reader's mask
            return part.fetch(tuple(slice(0, length) for length in part.shape))

        return replace(reading, stored=replace(stored, read=read_part))

    first = layout.axes[0]
    cut = window.slice_of(first) if layout.axes.count(first) == 1 else slice(None)
    wanted = range(stored.shape[0])[cut]
    shape = (len(wanted), *stored.shape[1:])
    hidden: RawFile | None = None
    decoded = 0

    def pieces() -> Iterator[tuple[Box, np.ndarray]]:
        nonlocal decoded, hidden
        rest = tuple(slice(0, length) for length in shape[1:])
        whole = stored.read((cut, *rest))
        for part in [whole] if isinstance(whole, np.ndarray) else (item[None] for item in whole):
            box, decoded = (slice(decoded, decoded + len(part)), *rest), decoded + len(part)
            if np.ma.is_masked(part):
                hidden = hidden or scratch.allocate(shape, np.dtype(bool))
                hidden.write(box, np.ma.getmaskarray(part))
            yield box, np.ma.getdata(part)

    raw = scratch.unpack(shape, stored.dtype, pieces())

    def read(index: Index) -> np.ndarray:
        asked = range(stored.shape[0])[index[0]]
        step = max(1, asked.step // wanted.step)
        box = (slice(wanted.index(asked[0]), wanted.index(asked[-1]) + 1, step), *index[1:])
        part = np.asarray(raw.values[box])
        return np.ma.masked_array(part, np.asarray(hidden.values[box])) if hidden else part

    if not decoded:
        raise InputError("The chosen frames hold no picture: choose earlier ones.")
    if first == FRAMES and decoded < len(wanted):  # a video can list more frames than it holds
        window = replace(window, frames=window.frames[:decoded])
    return replace(reading, stored=replace(stored, read=read), window=window)


def _part(reading: Reading, box: Box) -> np.ndarray:
    """A box of the window before any scaling, as (frames, rows, columns, bands)."""
    window, mask = reading.window, reading.mask
    wider = _with_context(reading, box)
    spans = {name: getattr(window, name)[cut] for name, cut in zip(NAMES, wider, strict=True)}
    mask = mask and replace(mask, missing=np.asarray(mask.missing[wider]))
    with decoding(reading.name):
        values = replace(reading, window=replace(window, **spans, scale=1), mask=mask).decode()
    inner = (
        slice(None) if cut == outer else slice(cut.start - outer.start, cut.stop - outer.start, cut.step)
        for cut, outer in zip(box, wider, strict=True)
    )
    return values[tuple(inner)]


def _with_context(reading: Reading, box: Box) -> Box:
    """A colour is told by all of a pixel's bands, and blurred paint by the pixels around it too."""
    window, marker = reading.window, reading.marker
    frames, rows, columns, bands = box
    if marker.seeks_paint:
        rows = slice(max(0, rows.start - REACH), min(len(window.rows), rows.stop + REACH))
        columns = slice(max(0, columns.start - REACH), min(len(window.columns), columns.stop + REACH))
    if marker.seeks_paint or (marker.named is not None and marker.named.ndim):
        bands = slice(0, len(window.bands))
    return frames, rows, columns, bands


def _scaled_strips(reading: Reading) -> Iterator[tuple[Box, np.ndarray]]:
    window, mask = reading.window, reading.mask
    late = mask if mask and mask.fits_result else None
    unscaled = replace(reading, mask=None) if late else reading
    bands = slice(0, len(window.bands))
    for frame in (slice(number, number + 1) for number in range(len(window.frames))):
        for target, source in window.strips():
            strip = _part(unscaled, (frame, source, slice(0, len(window.columns)), bands))[0]
            box = (frame, target, slice(0, window.size[1]), bands)
            small = window.shrink(strip, target, source)[None]
            yield box, np.where(late.missing[box], np.nan, small) if late else small
