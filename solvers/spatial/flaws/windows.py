"""A photo read a window at a time, as planes in which a flaw is bright."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

Box = tuple[slice, slice]
_MONOCHROME = 0.015  # the most by which colours of one brightness differ, from black to white being 1
_SAMPLE_SIDE = 300  # about this many rows and columns are read to learn the photo's black and white


@dataclass(frozen=True)
class Window:
    """A part of the photo to decide (`core`), inside a larger part to look at (`box`)."""

    core: Box
    box: Box

    @property
    def inner(self) -> Box:
        """The core, counted from the corner of the box."""
        rows, cols = (
            slice(core.start - box.start, core.stop - box.start)
            for core, box in zip(self.core, self.box, strict=True)
        )
        return rows, cols


def bounding_box(marked: np.ndarray) -> Box | None:
    """The smallest box around all that is marked."""
    rows = np.flatnonzero(marked.any(1))
    if not len(rows):
        return None
    cols = np.flatnonzero(marked[rows[0] : rows[-1] + 1].any(0))
    return slice(int(rows[0]), int(rows[-1]) + 1), slice(int(cols[0]), int(cols[-1]) + 1)


def windows(shape: tuple[int, ...], side: int, margin: int, wanted: np.ndarray | None) -> Iterator[Window]:
    """Cover the photo, or only what is `wanted` of it, with cores of at most `side` that do not overlap."""
    whole = (slice(0, shape[0]), slice(0, shape[1])) if wanted is None else bounding_box(wanted)
    if whole is None:
        return
    for core in product(*(_cut(span, side) for span in whole)):
        used = tuple(slice(0, span.stop - span.start) for span in core)
        if wanted is not None and not (used := bounding_box(wanted[core]) or ()):
            continue
        rows, cols = (slice(a.start + b.start, a.start + b.stop) for a, b in zip(core, used, strict=True))
        box = (
            slice(max(rows.start - margin, 0), min(rows.stop + margin, shape[0])),
            slice(max(cols.start - margin, 0), min(cols.stop + margin, shape[1])),
        )
        yield Window((rows, cols), box)


def _cut(span: slice, most: int) -> list[slice]:
    count = -(-(span.stop - span.start) // most)
    edges = np.linspace(span.start, span.stop, count + 1).astype(int).tolist()
    return [slice(edges[index], edges[index + 1]) for index in range(count)]


def reduced(plane: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares of `factor` pixels a side. The last row and column are repeated to fill them."""
    if factor == 1:
        return plane
    plane = np.pad(plane, [(0, -size % factor) for size in plane.shape], mode="edge")
    rows = np.add.reduce([plane[start::factor] for start in range(factor)], dtype=np.float32)
    return np.add.reduce([rows[:, start::factor] for start in range(factor)]) / np.float32(factor**2)


class Photo:
    """A (rows, cols, bands) array in any units. Entries that are not finite are missing."""

    def __init__(self, values: np.ndarray) -> None:
        self.shape = values.shape[:2]
        self._values = values
        rows, cols = (max(size // _SAMPLE_SIDE, 1) for size in self.shape)
        self._sample = values[::rows, ::cols]
        ranges = np.array([_extremes(band) for band in np.moveaxis(self._sample, 2, 0)])
        varying = ranges[:, 1] > ranges[:, 0]  # an opaque alpha band would hide every dark flaw
        self._bands = np.flatnonzero(varying | ~varying.any())
        self._black, self._white = ranges[self._bands, 0].min(), ranges[self._bands, 1].max()

    def planes(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The planes for light and for dark flaws, from 0 to 1, with gaps filled from the nearest pixel.

        White is high in every band, so the first is the least of the bands, where a light flaw stands out
        most and a coloured detail least. The second is the greatest of them, turned over.
        """
        bands = [_filled(self._values[box][..., band]) for band in self._bands]
        known = [band for band in bands if band is not None]
        if known:
            least, greatest = np.minimum.reduce(known), np.maximum.reduce(known)
            black, white = min(self._black, float(least.min())), max(self._white, float(greatest.max()))
            if white > black:
                light, dark = (least - np.float64(black)), (np.float64(white) - greatest)
                return (light / (white - black)).astype(np.float32), (dark / (white - black)).astype(
                    np.float32
                )
        blank = np.zeros(self._values[box].shape[:2], np.float32)
        return blank, blank

    def is_monochrome(self) -> bool:
        """Whether a pixel's colour follows from its brightness, as in a grey or a toned print."""
        colours = self._sample[..., self._bands].reshape(-1, len(self._bands)).astype(float)
        colours = colours[np.isfinite(colours).all(1)]
        if not len(colours) or self._white <= self._black:
            return True
        colours = (colours - self._black) / (self._white - self._black)
        grey = colours.mean(1, keepdims=True)
        shade, tint = (32 * grey[:, 0]).astype(int), colours - grey
        count = np.maximum(np.bincount(shade), 1)
        usual = np.stack([np.bincount(shade, band) / count for band in tint.T], 1)
        return bool(np.sqrt(np.mean((tint - usual[shade]) ** 2)) < _MONOCHROME)

    def known(self, box: Box) -> np.ndarray:
        """The pixels that have a value in some band."""
        return np.logical_or.reduce([np.isfinite(self._values[box][..., band]) for band in self._bands])


def _extremes(band: np.ndarray) -> tuple[float, float]:
    known = band[np.isfinite(band)]
    return (float(known.min()), float(known.max())) if known.size else (np.inf, -np.inf)


def _filled(band: np.ndarray) -> np.ndarray | None:
    gaps = ~np.isfinite(band)
    if not gaps.any():
        return band
    if gaps.all():
        return None
    return band[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]
