"""A separate mask, fitted to the data that it marks."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.data.scene import Scene
from tcstudio.io.geo import Georeference
from tcstudio.io.layout import BANDS, VIDEO, Layout, as_video, spell_shape
from tcstudio.io.mask_classes import Classes, mark_classes
from tcstudio.io.mask_kinds import interpret
from tcstudio.io.mask_values import MaskValues
from tcstudio.io.output import Origin
from tcstudio.io.stored import Metadata
from tcstudio.io.window import Window

_ARRAY_FORMATS = ("NPY", "NPZ", "MAT", "HDF5", "netCDF", "NIfTI", "ENVI")


@dataclass(frozen=True)
class Mask:
    """The entries that a mask marks as missing, as (frames, rows, columns, bands).

    `fits_result` means that it was drawn on the working copy, not on the whole file.
    """

    missing: np.ndarray
    fits_result: bool
    notes: tuple[str, ...]

    @classmethod
    def fitted(
        cls, mask: Scene, layout: Layout, window: Window, *, invert: bool, classes: Classes | None
    ) -> Mask:
        """Read the mask's values as its kind demands, and spread them over the frames and bands."""
        values = _arranged(mask, layout)
        marks = interpret(values, invert) if classes is None else mark_classes(values, classes, invert)
        whole = Window.checked(layout)
        for fits_result, shape in (False, whole.shape), (True, window.shape):
            for candidate in marks.missing, marks.missing.swapaxes(0, 3):  # planes may be frames or bands
                if not _covers(candidate.shape, shape):
                    continue
                notes = [f"{mask.name} marks {candidate.mean():.1%} as missing, where it is {marks.where}."]
                if marks.doubt:
                    notes.append(f"{mask.name} {marks.doubt}.")
                    warnings.warn(notes[-1], RecoveryWarning, stacklevel=4)
                part = () if fits_result else tuple(map(window.slice_of, VIDEO))
                return cls(np.broadcast_to(candidate, shape)[part], fits_result, tuple(notes))
        raise InputError(
            f"{mask.name} has shape {spell_shape(mask.values.shape)} and the data "
            f"{spell_shape(layout.scene_shape)}: give a mask of that shape, or of {spell_shape(whole.size)}."
        )


def check_same_grid(mask: Scene, grid: Georeference | None, data_name: str) -> None:
    """Refuse a mask that has the right size but lies elsewhere on the map."""
    own = mask.origin.meta.georeference if mask.origin else None
    if own and grid and not grid.same_grid(own):
        raise InputError(
            f"{mask.name} lies on another map grid than {data_name}, so it would mark the wrong pixels: "
            "resample it to the data's grid, for instance with gdalwarp -r near."
        )


def _arranged(mask: Scene, layout: Layout) -> MaskValues:
    origin: Origin | None = mask.origin
    values = np.asarray(mask.values)
    if origin and origin.layout.shape == layout.shape and origin.layout.scene_shape == values.shape:
        values = layout.to_video(origin.layout.to_stored(values))  # stored like the data, so read like it
    else:
        values = as_video(values)
    is_array = origin is not None and origin.format in _ARRAY_FORMATS
    white = mask.value_range[1] if mask.value_range and not is_array else None
    return MaskValues(mask.name, values, white, origin.meta if origin else Metadata(), layout.size(BANDS))


def _covers(mask: tuple[int, ...], data: tuple[int, ...]) -> bool:
    return mask[1:3] == data[1:3] and mask[0] in (1, data[0]) and mask[3] in (1, data[3])
