"""Transparency. A pixel with none of its colour showing is missing; any other is known."""

from __future__ import annotations

import numpy as np

from tcstudio.io.layout import COLUMNS, ROWS
from tcstudio.io.window import Window


def mask_transparent(pixels: np.ndarray) -> np.ndarray:
    """Drop the last band, which is alpha, and mask the pixels where it is zero."""
    colours = pixels[..., :-1]
    return np.ma.masked_array(colours, np.broadcast_to(pixels[..., -1:] == 0, colours.shape))


def kept_opacity(alpha: np.ndarray, window: Window) -> np.ndarray | None:
    """The window's alpha from 0 to 1 once its holes are filled, or None if that leaves it opaque.

    An eraser leaves a soft edge around its hole. That turns opaque too, or it would outline the repair.
    """
    opaque = np.iinfo(alpha.dtype).max
    alpha = alpha[window.slice_of(ROWS), window.slice_of(COLUMNS)]
    if np.isin(alpha, (0, opaque)).all():
        return None
    from scipy import ndimage

    filled = ndimage.binary_propagation(alpha == 0, np.ones((3, 3)), mask=alpha < opaque)
    opacity = np.where(filled, 1, alpha / np.float32(opaque))
    return window.shrink(opacity, slice(0, window.size[0]), slice(0, len(opacity)))
