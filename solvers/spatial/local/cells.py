"""Cut the gaps of a picture into small cells, each with the known pixels from which it is predicted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

WINDOW = 64  # the side of the square around a cell, in which its covariance is learned
_MAX_SIDE = 18  # of a cell
_REACH = 11  # the greatest distance from a cell to a pixel of its neighbourhood
_RING = 3  # known pixels this near are all in the neighbourhood, within the next two limits
_MIN_KNOWN, _MAX_KNOWN = 100, 220
_BLOCK = 4  # gaps in adjacent blocks of this side count as connected
_CHUNK = 256  # cells whose neighbourhoods are found at once


@dataclass(frozen=True, eq=False)
class Cell:
    """Missing pixels that are predicted together, and their kriging neighbourhood.

    Attributes
    ----------
    window : (slice, slice)
        The part of the picture around the cell.
    rows, columns : ndarray of int
        Within the window: first the `known` pixels of the neighbourhood, nearest first, then the gaps.
    known : int
    pixels : ndarray of int
        The same places in the flattened picture.
    """

    window: tuple[slice, slice]
    rows: np.ndarray
    columns: np.ndarray
    known: int
    pixels: np.ndarray

    @property
    def gaps(self) -> np.ndarray:
        return self.pixels[self.known :]


def components(gaps: np.ndarray, width: int) -> list[np.ndarray]:
    """Group flat pixel indices into connected flaws, without visiting every pixel of the picture."""
    if not len(gaps):
        return []
    rows, columns = ((index - index.min()) // _BLOCK for index in np.divmod(gaps, width))
    blocks = np.zeros((rows.max() + 1, columns.max() + 1), bool)
    blocks[rows, columns] = True
    labels = ndimage.label(blocks, np.ones((3, 3)))[0][rows, columns]
    return np.split(gaps[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[1:-1])


def cut_into_cells(flaws: list[np.ndarray], unknown: np.ndarray) -> list[Cell]:
    """The cells of these flaws. No neighbourhood holds a pixel that the boolean picture `unknown` marks."""
    parts = [part for flaw in flaws for part in _bisect(np.array(np.divmod(flaw, unknown.shape[1])))]
    chunks = (parts[first : first + _CHUNK] for first in range(0, len(parts), _CHUNK))
    return [cell for chunk in chunks for cell in _with_neighbourhoods(chunk, unknown)]


def _bisect(places: np.ndarray) -> Iterator[np.ndarray]:
    """Split (2, n) coordinates across their longer side until each part fits a cell."""
    low = places.min(axis=1)
    sides = places.max(axis=1) - low + 1
    axis = int(sides.argmax())
    if sides[axis] <= _MAX_SIDE:
        yield places
        return
    count = -(-sides[axis] // _MAX_SIDE)
    first = places[axis] < low[axis] + sides[axis] * (count // 2) // count
    yield from _bisect(places.compress(first, axis=1))
    yield from _bisect(places.compress(~first, axis=1))


def _with_neighbourhoods(parts: list[np.ndarray], unknown: np.ndarray) -> Iterator[Cell]:
    centres = np.array([part.min(axis=1) + part.max(axis=1) + 1 for part in parts]) // 2
    corners, (height, width) = _squares(centres, _MAX_SIDE + 2 * _REACH, unknown.shape)
    windows, window_shape = _squares(centres, WINDOW, unknown.shape)
    inside = np.zeros((len(parts), height, width), bool)
    for square, (rows, columns), (top, left) in zip(inside, parts, corners, strict=True):
        square[rows - top, columns - left] = True
    distances = _distances(inside)
    distances[np.lib.stride_tricks.sliding_window_view(unknown, (height, width))[*corners.T]] = _REACH + 1
    distances = distances.reshape(len(parts), -1)
    counts = np.count_nonzero(distances <= _RING, axis=1).clip(_MIN_KNOWN, _MAX_KNOWN)
    counts = np.minimum(counts, np.count_nonzero(distances <= _REACH, axis=1))
    # Ties are broken evenly around the cell, so that a ring that is cut short has no open side.
    ties = np.random.default_rng(0).integers(16, size=height * width, dtype=np.uint8)
    orders = np.argsort(distances * 16 + ties, axis=1, kind="stable")
    for part, corner, (top, left), order, count in zip(parts, corners, windows, orders, counts, strict=True):
        rows, columns = np.hstack([np.divmod(order[:count], width) + corner[:, None], part])
        window = slice(top, top + window_shape[0]), slice(left, left + window_shape[1])
        yield Cell(window, rows - top, columns - left, int(count), rows * unknown.shape[1] + columns)


def _squares(centres: np.ndarray, side: int, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The corners of squares around `centres`, moved to lie within the picture, and their common shape."""
    sides = np.minimum(side, shape)
    return np.clip(centres - side // 2, 0, shape - sides), sides


def _distances(inside: np.ndarray) -> np.ndarray:
    """The octagonal distance from the true pixels of each square, up to `_REACH + 1`."""
    distances, reached = np.full(inside.shape, _REACH + 1, np.uint8), inside
    for step in range(_REACH + 1):
        distances -= reached
        grown = reached.copy()
        grown[:, 1:] |= reached[:, :-1]
        grown[:, :-1] |= reached[:, 1:]
        sideways = reached if step % 2 else grown.copy()
        grown[:, :, 1:] |= sideways[:, :, :-1]
        grown[:, :, :-1] |= sideways[:, :, 1:]
        reached = grown
    return distances
