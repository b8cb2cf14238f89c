"""A separate mask, fitted to the data that it marks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcstudio.base.errors import InputError
from tcstudio.data.scene import Scene
from tcstudio.io.layout import BANDS, VIDEO, Layout, as_video, spell_shape
from tcstudio.io.output import Origin
from tcstudio.io.window import Window

_ARRAY_FORMATS = ("NPY", "NPZ", "MAT", "HDF5", "NIfTI", "ENVI")


@dataclass(frozen=True)
class Mask:
    """The entries that a mask marks as missing, as (frames, rows, columns, bands).

    `fits_result` means that it was drawn on the working copy, not on the whole file.
    """

    missing: np.ndarray
    fits_result: bool
    notes: tuple[str, ...]

    @classmethod
    def fitted(cls, mask: Scene, invert: bool, layout: Layout, window: Window) -> Mask:
        origin: Origin | None = mask.origin
        marked, notes = _marked(mask), []
        if origin and origin.layout.shape == layout.shape and origin.layout.scene_shape == marked.shape:
            marked = layout.to_video(origin.layout.to_stored(marked))  # stored like the data, so read like it
        else:
            marked = as_video(marked)
        if marked.shape[3] == 3 and _is_picture(mask):
            strokes = _strokes(marked)
            if strokes is None and layout.size(BANDS) == 3 and (marked != marked[..., :1]).any():
                notes.append(f"{mask.name} has several colours, so each channel marks its own band.")
            else:
                marked = marked.max(axis=3, keepdims=True) if strokes is None else strokes
        marked = marked != invert
        notes.insert(
            0, f"{mask.name} marks {marked.mean():.1%} as missing, where it is {_ink(mask, invert)}."
        )

        whole = Window.checked(layout)
        for fits_result, shape in (False, whole.shape), (True, window.shape):
            for candidate in marked, marked.swapaxes(0, 3):  # a stack of planes may be frames or bands
                if _covers(candidate.shape, shape):
                    missing = np.broadcast_to(candidate, shape)
                    part = () if fits_result else tuple(map(window.slice_of, VIDEO))
                    return cls(missing[part], fits_result, tuple(notes))
        raise InputError(
            f"{mask.name} has shape {spell_shape(mask.values.shape)} and the data "
            f"{spell_shape(layout.scene_shape)}: give a mask of that shape, or of {spell_shape(whole.size)}."
        )


def _is_picture(mask: Scene) -> bool:
    return bool(mask.value_range) and not (mask.origin and mask.origin.format in _ARRAY_FORMATS)


def _ink(mask: Scene, invert: bool) -> str:
    if _is_layer(mask):
        return "transparent" if invert else "painted"
    return (("non-zero", "zero"), ("white", "black"))[_is_picture(mask)][invert]


def _is_layer(mask: Scene) -> bool:
    """Whether the mask is strokes on a transparent layer, with no black and white to tell apart."""
    if not (mask.origin and mask.origin.meta.has_alpha and np.isnan(mask.values).any()):
        return False
    light = np.fmax.reduce(np.atleast_3d(mask.values), axis=-1)
    return not np.fmin.reduce(light, axis=None) < np.fmax.reduce(light, axis=None) / 2


def _marked(mask: Scene) -> np.ndarray:
    """White in a picture, with a threshold that forgives JPEG; anything but zero in an array."""
    drawn = ~np.isnan(mask.values)
    if _is_layer(mask):
        return drawn
    values = np.where(drawn, mask.values, (mask.origin and mask.origin.meta.nodata) or 0)
    marked = values > values.max() / 2 if _is_picture(mask) else values != 0
    return ~marked if mask.origin and mask.origin.meta.white_is_zero else marked


def _strokes(marked: np.ndarray) -> np.ndarray | None:
    """The one pattern in a colour mask, as one brush leaves on a plain ground; None if there are several."""
    varied = [channel for channel in np.split(marked, 3, axis=3) if channel.any() and not channel.all()]
    return varied[0] if varied and all(np.array_equal(channel, varied[0]) for channel in varied) else None


def _covers(mask: tuple[int, ...], data: tuple[int, ...]) -> bool:
    return mask[1:3] == data[1:3] and mask[0] in (1, data[0]) and mask[3] in (1, data[3])
