"""Read a file a box at a time, so that memory follows the box and not the file.

Uncompressed values are read where they lie. Anything else is first decoded, once and piece by piece, into a
scratch file: decoding a video or a chunk again for each tile would take time that grows with the square.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io.failures import decoding
from tcstudio.io.layout import FRAMES, NAMES, Shape
from tcstudio.io.limits import check_disk
from tcstudio.io.loading import Reading
from tcstudio.io.piecewise import Box, Piecewise, shape_of
from tcstudio.io.raw import RawFile
from tcstudio.io.stored import Index


@dataclass(frozen=True)
class Scratch:
    """Files in `folder` that have no name, so they vanish with `resources` or with the process.

    `report` is told the share of an array that is written.
    """

    folder: Path
    resources: ExitStack
    report: Callable[[float], object]

    def unpack(self, shape: Shape, dtype: np.dtype, pieces: Iterable[tuple[Box, np.ndarray]]) -> RawFile:
        check_disk(self.folder, math.prod(shape) * dtype.itemsize)
        raw, written = self.allocate(shape, dtype), 0
        for box, values in pieces:
            raw.write(box, values)
            written += values.size
            self.report(written / math.prod(shape))
        return raw

    def allocate(self, shape: Shape, dtype: np.dtype) -> RawFile:
        file = self.resources.enter_context(tempfile.TemporaryFile(dir=self.folder))  # noqa: SIM115
        file.truncate(math.prod(shape) * dtype.itemsize)
        return RawFile(file, shape, dtype)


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
    hidden, decoded = scratch.allocate(shape, np.dtype(bool)), 0

    def pieces() -> Iterator[tuple[Box, np.ndarray]]:
        nonlocal decoded
        rest = tuple(slice(0, length) for length in shape[1:])
        whole = stored.read((cut, *rest))
        for part in [whole] if isinstance(whole, np.ndarray) else (item[None] for item in whole):
            box, decoded = (slice(decoded, decoded + len(part)), *rest), decoded + len(part)
            if np.ma.is_masked(part):
                hidden.write(box, np.ma.getmaskarray(part))
            yield box, np.ma.getdata(part)

    raw = scratch.unpack(shape, stored.dtype, pieces())

    def read(index: Index) -> np.ndarray:
        asked = range(stored.shape[0])[index[0]]
        box = (slice(wanted.index(asked[0]), wanted.index(asked[-1]) + 1), *index[1:])
        return np.ma.masked_array(np.asarray(raw.values[box]), np.asarray(hidden.values[box]))

    if not decoded:
        raise InputError("The chosen frames hold no picture: choose earlier ones.")
    if first == FRAMES and decoded < len(wanted):  # a video can list more frames than it holds
        window = replace(window, frames=window.frames[:decoded])
    return replace(reading, stored=replace(stored, read=read), window=window)


def _part(reading: Reading, box: Box) -> np.ndarray:
    """A box of the window before any scaling, as (frames, rows, columns, bands)."""
    window, mask = reading.window, reading.mask
    bands = box[3]
    if reading.marker.named is not None and reading.marker.named.ndim:  # a colour is told by all its bands
        box = (*box[:3], slice(0, len(window.bands)))
    spans = {name: getattr(window, name)[cut] for name, cut in zip(NAMES, box, strict=True)}
    mask = mask and replace(mask, missing=np.asarray(mask.missing[box]))
    with decoding(reading.name):
        values = replace(reading, window=replace(window, **spans, scale=1), mask=mask).decode()
    return values if shape_of([bands]) == values.shape[3:] else values[..., bands]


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
