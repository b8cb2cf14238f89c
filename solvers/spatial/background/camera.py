"""Whether the camera moves, by phase correlation between the same blocks of two frames.

A passing thing shifts a block or two. A pan, a shake or a zoom shifts most of them.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from .fitting import Frames
from .start import filled

_BLOCKS = 3  # a side
_SMALLEST_BLOCK = 12
_FRAMES = 12
_CLEAR_PEAK = 6.0  # times the correlation's standard deviation
_FEWEST_SHIFTED = 4
_MOVED_PAIRS = 0.2


def camera_moves(clip: Frames) -> bool:
    """Compare a few frames with the next one, for quick motion, and with later ones, for slow motion."""
    count, _, rows, columns = clip.values.shape
    if min(rows, columns) < _BLOCKS * _SMALLEST_BLOCK:
        return False
    for lag in {1, max(1, count // 8), count // 2}:
        firsts = np.unique(np.linspace(0, count - 1 - lag, _FRAMES).round().astype(int))
        moved = [_has_moved(_spectra(clip, first), _spectra(clip, first + lag)) for first in firsts]
        if np.mean(moved) >= _MOVED_PAIRS:
            return True
    return False


def _spectra(clip: Frames, frame: int) -> np.ndarray:
    values = clip.values[frame]
    grey = (values if clip.observed is None else filled(values, ~clip.observed[frame])).mean(axis=0)
    grey = ndimage.median_filter(grey, 3)  # specks and snow would match each other by chance
    rows, columns = (side // _BLOCKS for side in grey.shape)
    blocks = grey[: _BLOCKS * rows, : _BLOCKS * columns].reshape(_BLOCKS, rows, _BLOCKS, columns)
    blocks = blocks.swapaxes(1, 2).reshape(-1, rows, columns)
    taper = np.outer(np.hanning(rows), np.hanning(columns)).astype(np.float32)
    return fft.fft2((blocks - blocks.mean(axis=(1, 2), keepdims=True)) * taper)


def _has_moved(first: np.ndarray, second: np.ndarray) -> bool:
    cross = first * second.conj()
    correlation = fft.ifft2(cross / (np.abs(cross) + 1e-12)).real.reshape(len(cross), -1)
    is_clear = correlation.max(axis=1) > _CLEAR_PEAK * correlation.std(axis=1)
    is_shifted = correlation[:, 0] < correlation.max(axis=1) / 2
    shifted, still = np.sum(is_clear & is_shifted), np.sum(is_clear & ~is_shifted)
    return bool(shifted >= _FEWEST_SHIFTED and shifted > 2 * still)
