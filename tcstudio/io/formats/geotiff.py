"""The values of a GeoTIFF and which of them are missing, as GDAL decodes them."""

from __future__ import annotations

import os
import shutil
import tempfile
import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.io.formats import geotiff_sidecars as sidecars
from tcstudio.io.formats import tiff_pieces
from tcstudio.io.formats.geotiff_metadata import TAGS, gdal
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.piecewise import Piecewise, shape_of, slabs
from tcstudio.io.stored import Index, Unpack

_YCBCR, _LAST_PLAIN_PHOTOMETRIC = 6, 3
_UNCOMPRESSED, _JPEG, _LERC = 1, 7, 34887
_CODECS = (_UNCOMPRESSED, 2, 3, 4, 5, _JPEG, 8, 32773, 32946, _LERC, 34925, 50000, 50001)  # in every wheel
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CACHE_BYTES = 64_000_000  # GDAL's default is a twentieth of the machine's memory


def suits(series: Any, beside: Mapping[str, Path]) -> bool:
    """Whether GDAL should decode the series: a file's first picture, with a trait that GDAL defines."""
    page = series.keyframe
    if page.index or series.shape != page.shape or page.imagedepth > 1 or page.compression not in _CODECS:
        return False
    if page.photometric == _YCBCR:  # tifffile decodes no subsampled colours but JPEG's
        if page.compression != _JPEG and page.is_subsampled:
            return True
    elif page.photometric > _LAST_PLAIN_PHOTOMETRIC:  # GDAL would turn inks into RGB
        return False
    return bool(beside) or page.compression == _LERC or any(code in page.tags for code in TAGS)


def open_alone(path: Path, auxiliary: Path | None, resources: ExitStack) -> Any:
    """Open a TIFF under a plain name in a folder of its own, where GDAL finds nothing else to open."""
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="tcstudio-")))
    link = folder / "raster.tif"
    for make in os.symlink, os.link, shutil.copyfile:  # Windows allows symbolic links to few users
        with suppress(*() if make is shutil.copyfile else (OSError,)):
            make(path.resolve(), link)
            break
    if auxiliary:
        link.with_name(link.name + sidecars.AUXILIARY).write_bytes(sidecars.contents(auxiliary))
    with gdal() as rasterio:
        file = rasterio.open(link, driver="GTiff", GEOREF_SOURCES="PAM")
        resources.callback(file.close)
        if file.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):  # GDAL opens it when it looks for a mask
            raise InputError(
                f"{path.name} names another file for its overviews, and no such file is ever opened: "
                "export it again without the item OVERVIEW_FILE."
            )
    _check_blocks(file, path)
    return file


def _check_blocks(file: Any, path: Path) -> None:
    """GDAL decodes a whole strip or tile for any pixel of it."""
    together = file.count if file.interleaving and file.interleaving.name == "pixel" else 1
    block, dtype = (*file.block_shapes[0], together), np.dtype(file.dtypes[0])
    check_entries(block, dtype, "Save it with smaller tiles")
    check_expansion(path.stat().st_size, int(np.prod(block, dtype=float)) * dtype.itemsize, path.name)


def open_mask(path: Path, page: Any, resources: ExitStack) -> Any:
    """A .msk file, or None if it is not a mask of this page in a TIFF. A VRT could name any other file."""
    with path.open("rb") as file:
        if file.read(4) not in _SIGNATURES:
            return None
    mask = open_alone(path, None, resources)
    fits = mask.shape == (page.imagelength, page.imagewidth) and mask.count in (1, page.samplesperpixel)
    return mask if fits and "INTERNAL_MASK_FLAGS_1" in mask.tags() else None


@dataclass
class Samples:
    """One page's stored values, in tifffile's axis order. The file is opened when they are first read.

    Entries that equal `nodata` are left unmasked, so that they are counted under that name.
    """

    path: Path
    page: Any
    nodata: float | None
    auxiliary: Path | None
    external_mask: Any
    resources: ExitStack
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @cached_property
    def _file(self) -> Any:
        return open_alone(self.path, self.auxiliary, self.resources)

    def read(self, index: Index) -> np.ndarray:
        import rasterio

        page = self.page
        spans = {axis: range(n)[cut] for axis, n, cut in zip(page.axes, page.shape, index, strict=True)}
        rows, columns, bands = spans["Y"], spans["X"], spans.get("S", range(1))
        shape = shape_of([rows, columns, bands])
        check_entries(shape, page.dtype, "Read a part of it with crop or bands")
        self._check_expansion(int(np.prod(shape)) * page.dtype.itemsize)
        values, hidden = np.empty(shape, page.dtype), np.zeros(shape, bool)
        with self._lock, rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            height, width = self._file.block_shapes[0]
            for box in slabs(shape, (height, width, len(bands))):
                values[box], hidden[box] = self._window(rows[box[0]], columns[box[1]], bands)
        part = np.ma.masked_array(values, hidden) if hidden.any() else values
        return part[..., 0] if "S" not in spans else part.transpose(["YXS".index(axis) for axis in spans])

    def _window(self, rows: range, columns: range, bands: range) -> tuple[np.ndarray, np.ndarray]:
        """The values and where they are hidden, as (rows, columns, bands)."""
        file, numbers = self._file, [band + 1 for band in bands]
        window = (rows[0], rows[-1] + 1), (columns[0], columns[-1] + 1)
        values = file.read(numbers, window=window)
        flags = {flag.name for flag in file.mask_flag_enums[bands[0]]}
        if mask := self.external_mask:
            hidden = mask.read(numbers if mask.count > 1 else [1], window=window) == 0
        elif "alpha" in flags:  # that band is read like the others, and may be asked for as data
            hidden = np.zeros((1, *values.shape[1:]), bool)
        else:
            hidden = file.read_masks(numbers[:1] if "per_dataset" in flags else numbers, window=window) == 0
            if self.nodata is not None:
                hidden = hidden & (values != self.nodata) & ~np.isnan(values)
        steps = np.s_[:, :: rows.step, :: columns.step]
        return values[steps].transpose(1, 2, 0), hidden[steps].transpose(1, 2, 0)

    def piecewise(self, unpack: Unpack) -> Piecewise:
        page = self.page
        self._check_expansion(page.nbytes, in_pieces=True)
        if page.compression == _UNCOMPRESSED:
            return Piecewise(page.shape, page.dtype, self.read)
        height, width = self._file.block_shapes[0]
        block = tuple({"Y": height, "X": width, "S": page.samplesperpixel}[axis] for axis in page.axes)
        order = [page.axes.index(axis) for axis in "YXS" if axis in page.axes]  # so no block is decoded twice
        whole = Piecewise(page.shape, page.dtype, self.read).transpose(order)
        unit = tuple(block[axis] for axis in order)
        boxes = list(slabs(whole.shape, unit))
        unpacked = tiff_pieces.unpack_masked(
            unpack, whole.shape, whole.dtype, lambda: ((box, whole.fetch(box)) for box in boxes)
        )
        return unpacked.transpose(np.argsort(order))

    def _check_expansion(self, unpacked: int, *, in_pieces: bool = False) -> None:
        check_expansion(self.path.stat().st_size, unpacked, self.path.name, in_pieces=in_pieces)
