"""Find paint of a known colour in a picture whose compression has blurred it.

JPEG and its kin keep brightness nearly right, but store colour at half the resolution. So a wide stroke keeps
its colour only in the middle, a thin one is diluted throughout, and both tint the pixels beside them.
"""

from __future__ import annotations

import numpy as np

REACH = 16
"""No pixel further away than this affects whether a pixel counts as paint."""

_TO_YCBCR = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32)
_NEIGHBOURS = np.ones((3, 3), bool)
_STRIP_PIXELS = 1_000_000
_THIN_STROKE = 7  # pixels

# Distances on the scale of 0 to 255.
_LEAST_SATURATION = 40
_GREY_CORE, _GREY_EDGE = 6, 56
_LUMA_CORE, _LUMA_EDGE = 20, 50


def find_paint(pixels: np.ndarray, colour: np.ndarray, white: float) -> np.ndarray:
    """Which of these (rows, columns, 1 or 3) pixels are painted in `colour`, or tinted by that paint."""
    paint = np.empty(pixels.shape[:2], bool)
    step = max(8 * REACH, _STRIP_PIXELS // pixels.shape[1])
    for start in range(0, len(pixels), step):
        top = max(0, start - REACH)
        found = _find_in_strip(pixels[top : start + step + REACH], colour, white)
        paint[start : start + step] = found[start - top :][:step]
    return paint


def is_grey(colour: np.ndarray, white: float) -> bool:
    """Whether paint of this colour can be told only by its brightness."""
    chroma = _TO_YCBCR[1:] @ np.broadcast_to(colour, 3)
    return bool(np.hypot(*chroma) * 255 / white < _LEAST_SATURATION)


def _find_in_strip(pixels: np.ndarray, colour: np.ndarray, white: float) -> np.ndarray:
    """Take the pixels that are surely paint, grow them through those that may be, and add a fringe."""
    from scipy import ndimage

    scale = np.float32(255 / white)
    to_ycbcr = _TO_YCBCR if pixels.shape[2] == 3 else np.array([[1], [0], [0]], np.float32)
    luma, blue, red = np.einsum("cb,yxb->cyx", to_ycbcr * scale, pixels.astype(np.float32))
    target = to_ycbcr @ np.broadcast_to(colour, pixels.shape[2]).astype(np.float32) * scale
    luma_error, saturation = np.abs(luma - target[0]), np.hypot(*target[1:])
    chroma_error = np.hypot(blue - target[1], red - target[2])

    if is_grey(colour, white):
        core = (luma_error <= _GREY_CORE) & (chroma_error <= 2 * _GREY_CORE)
        edge = (luma_error <= _GREY_EDGE) & (chroma_error <= _GREY_EDGE)
        return ndimage.binary_dilation(ndimage.binary_dilation(core, _NEIGHBOURS, 2, edge), _NEIGHBOURS)

    # The share of the paint's hue in each pixel, and how far it stands out from what lies around it.
    share = (blue * target[1] + red * target[2]) / saturation**2
    other_hue = np.abs(blue * target[2] - red * target[1]) / saturation**2
    stands_out = share - ndimage.grey_opening(share, size=_THIN_STROKE)
    wide = chroma_error <= 0.2 * saturation
    thin = (stands_out >= 0.28) & (other_hue <= 0.1 + 0.3 * (1 - share))
    core = (wide & (luma_error <= _LUMA_CORE)) | (thin & (luma_error <= _LUMA_EDGE))
    edge = ((chroma_error <= 0.45 * saturation) | (stands_out >= 0.12)) & (luma_error <= _LUMA_EDGE)
    paint = ndimage.binary_dilation(core, _NEIGHBOURS, 8, edge)
    return ndimage.binary_dilation(ndimage.binary_dilation(paint, _NEIGHBOURS))
