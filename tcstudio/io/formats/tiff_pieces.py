"""A TIFF that is too large to hold: read by its strips or tiles, and written by pages or tiles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.layout import Shape
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.piecewise import Box, Piecewise, boxes, slabs
from tcstudio.io.raw import RawFile
from tcstudio.io.stored import Unpack

_LARGEST_PAGE = 16_000_000  # entries; larger pages are written in tiles, which not every viewer reads
_BUFFER_BYTES = 32_000_000


def read(path: Path, series: Any, unpack: Unpack) -> Piecewise:
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(series.parent.byteorder)
        return RawFile(path, series.shape, dtype, series.dataoffset).values
    check_entries(series.keyframe.chunks, series.dtype, "Save it with smaller tiles")
    check_expansion(path.stat().st_size, series.nbytes, path.name, in_pieces=True)
    raw = unpack((len(series), *series.keyframe.shaped), series.dtype, _segments(series))
    return replace(raw, shape=series.shape).values


def _segments(series: Any) -> Iterator[tuple[Box, np.ndarray]]:
    """Each strip or tile, with its box in (pages, separate samples, depth, rows, columns, samples)."""
    keyframe = series.keyframe
    for number, page in enumerate(series):
        for values, start, shape in page.segments(maxworkers=1, buffersize=_BUFFER_BYTES):
            if values is None:  # GDAL leaves out tiles that hold only nodata
                values = np.full(shape, keyframe.nodata, series.dtype)
            inside = tuple(slice(length - at) for at, length in zip(start, keyframe.shaped, strict=True))
            values = values[None][inside][None]
            box = tuple(slice(at, at + n) for at, n in zip((number, *start), values.shape, strict=True))
            yield box, values


def unpack_masked(
    unpack: Unpack, shape: Shape, dtype: np.dtype, pieces: Callable[[], Iterator[tuple[Box, np.ndarray]]]
) -> Piecewise:
    """Unpack pieces that may be masked. If any is, a second pass puts the masks into a file of their own."""
    any_masked = False

    def data() -> Iterator[tuple[Box, np.ndarray]]:
        nonlocal any_masked
        for box, part in pieces():
            any_masked |= bool(np.ma.is_masked(part))
            yield box, np.ma.getdata(part)

    values = unpack(shape, dtype, data())
    if not any_masked:
        return values.values
    hidden = unpack(shape, np.dtype(bool), ((box, np.ma.getmaskarray(part)) for box, part in pieces()))
    return Piecewise(shape, dtype, lambda box: np.ma.masked_array(values.read(box), hidden.read(box)))


def data_options(values: np.ndarray | Piecewise, letters: str) -> dict[str, Any]:
    """The keywords that hand the values to `tifffile.imwrite`."""
    if not isinstance(values, Piecewise):
        return {"data": values}
    options = {"shape": values.shape, "dtype": values.dtype, "maxworkers": 1}
    page = values.shape[-3 if "S" in letters else -2 :]
    if np.prod(page) <= _LARGEST_PAGE:
        return options | {"data": _blocks(values, page)}
    samples = values.shape[-1:] if letters.endswith("S") else ()
    tile = (256, 256) if np.prod(samples) <= 16 else (64, 64)
    return options | {"data": _blocks(values, (*tile, *samples)), "tile": tile}


def _blocks(values: Piecewise, sides: tuple[int, ...]) -> Iterator[np.ndarray]:
    """Blocks with these sides along the last axes, in order, fetched many at a time."""
    outer = values.ndim - len(sides)
    unit = (*(1,) * outer, *sides)
    for box in slabs(values.shape, unit):
        slab = np.asarray(values[box])
        yield from (slab[block][(0,) * outer] for block in boxes(slab.shape, unit))
