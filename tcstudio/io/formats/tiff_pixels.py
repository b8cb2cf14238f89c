"""From a TIFF's stored samples to the pixels that a viewer shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcstudio.io.alpha import mask_transparent
from tcstudio.io.failures import parsing
from tcstudio.io.formats import geotiff, tiff_pieces
from tcstudio.io.formats.orientation import upright, upright_shape
from tcstudio.io.layout import Shape
from tcstudio.io.limits import check_entries, check_expansion
from tcstudio.io.piecewise import Piecewise, slabs
from tcstudio.io.stored import Deferred, Index, Unpack

_YCBCR, _JPEG_CODECS = 6, (6, 7, 33007, 34892)
_LUMA_WEIGHTS, _BLACK_AND_WHITE = 529, 532


@dataclass(frozen=True)
class Samples:
    """A series' stored values as tifffile decodes them. `validity` is a series that is zero at gaps."""

    path: Path
    series: Any
    validity: Any

    @property
    def is_plain(self) -> bool:
        return self.validity is None and not self._is_ycbcr

    @property
    def _is_ycbcr(self) -> bool:
        """A JPEG decoder has already converted its colours."""
        page = self.series.keyframe
        return page.photometric == _YCBCR and page.compression not in _JPEG_CODECS and "S" in page.axes

    def read(self, index: Index) -> np.ndarray:
        series, handle = self.series, self.series.parent.filehandle
        if series.dataoffset is not None and self.is_plain:
            dtype = series.dtype.newbyteorder(series.parent.byteorder)
            return handle.memmap_array(dtype, series.shape, series.dataoffset)[index]
        check_entries(series.keyframe.chunks, series.dtype, "Save it with smaller tiles")
        check_expansion(handle.size, series.nbytes, handle.name)
        return Deferred(series.shape, series.dtype, self._decode)[index]

    def piecewise(self, unpack: Unpack) -> Piecewise:
        return tiff_pieces.read(self.path, self.series, unpack)

    @parsing()
    def _decode(self) -> np.ndarray:
        series = self.series
        values = series.asarray(maxworkers=1).reshape(series.shape)
        if self._is_ycbcr:
            colours = np.moveaxis(values, series.axes.index("S"), -1)[..., :3]
            for box in slabs(colours.shape, (*(1,) * (colours.ndim - 1), 3)):
                colours[box] = _ycbcr_to_rgb(colours[box], series.keyframe.tags)
        if self.validity is None:
            return values
        plane = [
            size if letter in "YX" else 1 for letter, size in zip(series.axes, series.shape, strict=True)
        ]
        hidden = (self.validity.asarray() == 0).reshape(plane)
        return np.ma.masked_array(values, np.broadcast_to(hidden, values.shape))


def _ycbcr_to_rgb(colours: np.ndarray, tags: Any) -> np.ndarray:
    """By the luma weights and the reference levels of TIFF 6.0, section 21."""

    def ratios(code: int, default: tuple[float, ...]) -> np.ndarray:
        return np.divide(*np.reshape(tags[code].value, (-1, 2)).T) if code in tags else np.array(default)

    top = np.iinfo(colours.dtype).max
    middle = (top + 1) // 2
    of_red, of_green, of_blue = ratios(_LUMA_WEIGHTS, (0.299, 0.587, 0.114))
    black, white = ratios(_BLACK_AND_WHITE, (0, top, middle, top, middle, top)).reshape(3, 2).T
    levels = (colours - black) * (top, middle - 1, middle - 1) / (white - black)
    luma, blue_difference, red_difference = np.moveaxis(levels, -1, 0)
    red, blue = luma + red_difference * (2 - 2 * of_red), luma + blue_difference * (2 - 2 * of_blue)
    green = (luma - of_red * red - of_blue * blue) / of_green
    return np.rint(np.clip(np.stack([red, green, blue], axis=-1), 0, top))


@dataclass(frozen=True)
class Pixels:
    """A series upright, with a colour palette expanded and transparency masked.

    `missing_index` is the entry of the palette that stands for no data.
    """

    series: Any
    samples: Samples | geotiff.Samples
    palette: np.ndarray | None
    missing_index: float | None
    has_alpha: bool
    orientation: int

    @property
    def letters(self) -> str:
        return "".join(letter for letter, _ in self._axes)

    @property
    def shape(self) -> Shape:
        return upright_shape(tuple(size for _, size in self._axes), self.orientation)

    @property
    def dtype(self) -> np.dtype:
        return self.series.dtype if self.palette is None else self.palette.dtype

    @property
    def has_pieces(self) -> bool:
        return self.orientation == 1 and (isinstance(self.samples, geotiff.Samples) or self.samples.is_plain)

    @property
    @parsing()
    def _axes(self) -> list[tuple[str, int]]:
        letters = self.series.axes
        if not {"Y", "X"} <= set(letters):  # an array that tifffile saved with no labels
            letters = "Q" * (len(letters) - 2) + "YX"
        axes = list(zip(letters, self.series.shape, strict=True))
        if self.has_alpha:
            axes = [(letter, size - (letter == "S")) for letter, size in axes if (letter, size) != ("S", 2)]
        return axes if self.palette is None else [*axes, ("S", 3)]

    def read(self, index: Index) -> np.ndarray:
        if self.orientation == 1:
            return self._part(self.samples.read, index)
        whole = self._part(self.samples.read, (slice(None),) * len(self.shape))
        return upright(whole, self.orientation)[index]

    def piecewise(self, unpack: Unpack) -> Piecewise:
        return Piecewise(self.shape, self.dtype, partial(self._part, self.samples.piecewise(unpack).fetch))

    def alpha(self) -> np.ndarray | None:
        """The alpha band of a single picture, or None if no pixel is partly transparent."""
        if not self._has_soft_alpha():
            return None
        axis = self.series.axes.index("S")
        last = tuple(slice(-1, None) if letter == "S" else slice(None) for letter in self.series.axes)
        return upright(np.ma.getdata(self.samples.read(last)).squeeze(axis), self.orientation)

    def _has_soft_alpha(self) -> bool:
        """Whether any pixel may be partly transparent. A map is too large to be held for the answer."""
        if not isinstance(self.samples, geotiff.Samples):
            return True
        page, opaque = self.series.keyframe, np.iinfo(self.series.dtype).max
        for rows, columns in slabs((page.imagelength, page.imagewidth)):
            cuts = {"Y": rows, "X": columns, "S": slice(-1, None)}
            alpha = np.ma.getdata(self.samples.read(tuple(cuts[letter] for letter in page.axes)))
            if ((alpha > 0) & (alpha < opaque)).any():
                return True
        return False

    def _part(self, fetch: Callable[[Index], np.ndarray], index: Index) -> np.ndarray:
        """The pixels at `index`, before any turn, from the samples that `fetch` gives."""
        cuts = list(index if self.palette is None else index[:-1])
        if self.has_alpha:
            axis = self.series.axes.index("S")
            count = self.series.shape[axis]
            wanted = cuts.pop(axis) if count > 2 else 0
            stored = fetch((*cuts[:axis], slice(0, count), *cuts[axis:]))
            values = mask_transparent(np.moveaxis(stored, axis, -1))[..., wanted]
            values = np.moveaxis(values, -1, axis) if count > 2 else values
        else:
            values = fetch(tuple(cuts))
        if self.palette is None:
            return values
        entries = np.ma.getdata(values)
        colours = self.palette[:, index[-1]].take(entries, axis=0, mode="clip")
        hidden = np.ma.getmaskarray(values) | (
            self.missing_index is not None and entries == self.missing_index
        )
        return np.ma.masked_array(colours, np.broadcast_to(hidden[..., None], colours.shape))
