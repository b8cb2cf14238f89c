"""A mask before and after it is interpreted, and the measures by which its kind is told."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcstudio.io.stored import Metadata

_MOST_LISTED = 12


@dataclass(frozen=True)
class MaskValues:
    """A mask's values as (frames, rows, columns, bands), with NaN where it is transparent or has no data.

    `white` is the brightest value of a picture, and None for an array of numbers.
    `data_bands` counts the bands of the data that it marks.
    """

    name: str
    values: np.ndarray
    white: float | None
    meta: Metadata
    data_bands: int

    @property
    def is_colour(self) -> bool:
        return self.white is not None and self.values.shape[3] == 3

    @property
    def filled(self) -> np.ndarray:
        """The values as stored: the nodata value is put back, and what is transparent is zero."""
        gaps = np.isnan(self.values)
        nodata = self.meta.nodata if self.meta.palette is None else None  # an index is no colour
        return np.where(gaps, nodata or 0, self.values) if gaps.any() else self.values


@dataclass(frozen=True)
class Marks:
    """What a mask marks.

    `where` ends the sentence "It marks 5% as missing, where it is ...". If the mask could be meant in
    another way, `doubt` says so, as the rest of a sentence that begins with its name.
    """

    missing: np.ndarray
    where: str
    doubt: str = ""


def in_flat_patch(values: np.ndarray) -> np.ndarray:
    """Which entries lie in a 2 x 2 patch of one value. Labels nearly all do; noise and gradients do not."""
    corner = values[:, :-1, :-1]
    patch = (corner == values[:, 1:, :-1]) & (corner == values[:, :-1, 1:]) & (corner == values[:, 1:, 1:])
    flat = np.zeros(values.shape, bool)
    for rows in slice(None, -1), slice(1, None):
        for columns in slice(None, -1), slice(1, None):
            flat[:, rows, columns] |= patch
    return flat


def is_mostly_flat(values: np.ndarray, among: np.ndarray) -> bool:
    return bool(2 * np.count_nonzero(in_flat_patch(values) & among) > np.count_nonzero(among))


def colour_codes(colours: np.ndarray, white: float) -> np.ndarray:
    """A number 0xRRGGBB for each colour on the last axis, which keeps a length of one."""
    codes = np.zeros((*colours.shape[:-1], 1), np.int32)
    for channel in np.split(colours, 3, axis=-1):
        codes = codes << 8 | np.rint(channel * (255 / white)).astype(np.int32)
    return codes


def spell_classes(mask: MaskValues, classes: np.ndarray, *, colours: bool = False) -> str:
    """List classes as `missing_classes` takes them: colours by their palette index if they have one."""
    words = [f"#{code:06x}" if colours else f"{code:.10g}" for code in classes[:_MOST_LISTED].tolist()]
    if colours and mask.meta.palette is not None:
        palette = colour_codes(mask.meta.palette[:, :3], mask.white or 255).ravel().tolist()
        if set(classes.tolist()) <= set(palette):
            words = [str(index) for index in sorted(map(palette.index, classes.tolist()))[:_MOST_LISTED]]
    return ", ".join(words) + (f" and {len(classes) - len(words)} more" if len(classes) > len(words) else "")
