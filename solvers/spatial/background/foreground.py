r"""Which pixels are foreground: those that stand out from the background, in company.

The labels s lower the energy of an Ising model,

.. math:: \sum_i s_i (1 - e_i) + \sum_{i \sim j} \gamma_{ij} |s_i - s_j|,

by iterated conditional modes. The evidence e is a pixel's squared residual in units of the threshold. It is
capped, so that no speck can outvote its neighbours. Energies are small integers, for quick sweeps.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage, special

_UNIT = 4  # the cost of a foreground pixel, where a disagreement with one of its 24 neighbours costs 1
_MOST_EVIDENCE = 5
_IN_TIME = 2  # the cost of a disagreement with the same pixel in the frame before or after
_REACH, _SWEEPS = 2, 2
_LARGEST_HOLE = 0.005  # of the picture
_QUIET_QUANTILE = 0.25
_SAMPLED_PIXELS = 4000
_MARGIN = 0.025  # of the picture's side
_MARGIN_WEIGHT = 0.08


def surprise(squares: np.ndarray, observed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's mean squared residual in noise levels, and how much worse than that each frame fits.

    If three quarters of a frame are off, the light has changed in a way that the background has yet to learn.
    Such a frame is judged by its own standard. A pixel with no observed band gets NaN.

    Parameters
    ----------
    squares : ndarray, (frames, bands, rows, columns)
        Zero where `observed` is false.
    """
    frames, bands, rows, columns = squares.shape
    means = squares.sum(axis=1)
    with np.errstate(invalid="ignore"):
        means /= bands if observed is None else observed.sum(axis=1, dtype=np.float32)
    stride = max(1, math.isqrt(rows * columns // _SAMPLED_PIXELS))
    quiet = quantile(means[:, ::stride, ::stride].reshape(frames, -1).T, _QUIET_QUANTILE)
    misfit = np.fmax(quiet / float(special.chdtri(bands, 1 - _QUIET_QUANTILE) / bands), 1)
    means /= misfit[:, None, None]
    return means, misfit


def leaning(surprises: np.ndarray, threshold: float) -> np.ndarray:
    """What each pixel gains by being foreground, on its own evidence. An unobserved one has no leaning."""
    gain = np.minimum(surprises * (_UNIT / threshold**2), _UNIT * _MOST_EVIDENCE)
    gain[np.isnan(gain)] = _UNIT
    return np.rint(gain, out=gain).astype(np.int8) - np.int8(_UNIT)


def in_space(gain: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
    """Label each frame on its own."""
    if labels is None:  # a pixel with no leaning begins as most of its neighbours do
        labels = (gain > 0) | ((gain == 0) & (_window_sums(np.sign(gain)) > 0))
    neighbours = (2 * _REACH + 1) ** 2 - 1
    for _ in range(_SWEEPS):
        agreeing = _window_sums(labels.view(np.int8)) - labels.view(np.int8)
        labels = gain + 2 * agreeing > neighbours
    return labels


def in_time(gain: np.ndarray, before: np.ndarray, now: np.ndarray, after: np.ndarray) -> np.ndarray:
    """One frame's final labels, given those that `in_space` found for it and for its two neighbours."""
    votes = before.view(np.int8) + after.view(np.int8) - np.int8(1)
    supported = (gain > 0) & (votes > 0)  # these get a second chance, if they were too few on their own
    return _without_holes(in_space(gain + 2 * _IN_TIME * votes, now | supported))


def connected(gain: np.ndarray) -> np.ndarray:
    """The foreground of a whole clip."""
    first, last = in_space(gain), len(gain) - 1
    return np.stack(
        [in_time(gain[t], first[max(t - 1, 0)], first[t], first[min(t + 1, last)]) for t in range(last + 1)]
    )


def trust(moving: np.ndarray) -> np.ndarray:
    """Each pixel's weight in the fit of the background.

    Blur, shadows and the ringing of a codec surround a moving thing. So its margin counts only where there is
    little else to go by.
    """
    reach = max(1, round(_MARGIN * math.sqrt(math.prod(moving.shape[-2:]))))
    weights = np.where(widened(moving, reach), np.float32(_MARGIN_WEIGHT), np.float32(1))
    weights *= ~moving
    return weights


def widened(labels: np.ndarray, reach: int) -> np.ndarray:
    """Dilate the last two axes by a square."""
    wide = labels.copy()
    for view in wide, wide.swapaxes(-1, -2):
        for _ in range(reach):
            view[..., 1:] |= view[..., :-1].copy(order="K")
            view[..., :-1] |= view[..., 1:].copy(order="K")
    return wide


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Along the first axis, without the NaNs; NaN if that is all. `np.nanquantile` is far slower."""
    ordered = np.moveaxis(values, 0, -1).copy()
    ordered.sort()
    place = share * np.maximum(np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    low, high = (np.take_along_axis(ordered, end(place).astype(np.intp), -1) for end in (np.floor, np.ceil))
    return (low + (high - low) * (place % 1).astype(values.dtype))[..., 0]


def _window_sums(labels: np.ndarray) -> np.ndarray:
    rows, columns = labels.shape[-2:]
    padded = np.pad(labels, [(0, 0)] * (labels.ndim - 2) + [(_REACH, _REACH)] * 2, mode="edge")
    down = padded[..., :rows, :].copy()
    for shift in range(1, 2 * _REACH + 1):
        down += padded[..., shift : shift + rows, :]
    sums = down[..., :columns].copy()
    for shift in range(1, 2 * _REACH + 1):
        sums += down[..., shift : shift + columns]
    return sums


def _without_holes(labels: np.ndarray) -> np.ndarray:
    """A part of a thing may have the colour of what lies behind it."""
    if not labels.any():
        return labels
    regions, count = ndimage.label(~labels)
    if count < 2:
        return labels
    is_hole = np.bincount(regions.ravel()) <= _LARGEST_HOLE * labels.size
    is_hole[0] = True
    return is_hole[regions]
