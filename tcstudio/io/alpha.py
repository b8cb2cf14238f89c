"""Transparency. A pixel with none of its colour showing is missing; any other is known."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from tcstudio.io.layout import COLUMNS, FRAMES, ROWS
from tcstudio.io.piecewise import Box, Piecewise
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


def kept_clip_opacity(
    frame_alpha: Callable[[slice], Iterator[np.ndarray]], window: Window
) -> np.ndarray | None:
    """`kept_opacity` for each frame of a clip. The frames are held compressed, since a clip can be long."""
    packed = {}
    for number, alpha in enumerate(frame_alpha(window.slice_of(FRAMES))):
        if (opacity := kept_opacity(alpha, window)) is not None:
            packed[number] = zlib.compress(opacity.astype(np.float32).tobytes(), 1)

    def unpacked(number: int) -> np.ndarray:
        if number not in packed:
            return np.ones(window.size, np.float32)
        return np.frombuffer(zlib.decompress(packed[number]), np.float32).reshape(window.size)

    def fetch(box: Box) -> np.ndarray:
        return np.stack([unpacked(number)[box[1:]] for number in range(len(window.frames))[box[0]]])

    return cast(np.ndarray, Piecewise(window.shape[:3], np.dtype(np.float32), fetch)) if packed else None
