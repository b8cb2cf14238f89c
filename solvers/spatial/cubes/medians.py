"""Running medians by networks of minima and maxima, which are many times faster than SciPy's filter."""

from __future__ import annotations

import numpy as np

_SAMPLE = 4000  # entries of a band that settle a robust scale


def shifted(array: np.ndarray, axis: int, reach: int) -> list[np.ndarray]:
    """The array moved by each of -reach to reach places along an axis, mirrored at its ends."""
    widths = [(reach, reach) if each == axis else (0, 0) for each in range(array.ndim)]
    padded = np.pad(array, widths, mode="reflect").swapaxes(0, axis)
    return [padded[start : start + array.shape[axis]].swapaxes(0, axis) for start in range(2 * reach + 1)]


def median_of_five(array: np.ndarray, axis: int) -> np.ndarray:
    a, b, centre, c, d = shifted(array, axis, 2)
    return _middle(centre, *_middle_two(a, b, c, d))


def median_of_neighbours(array: np.ndarray, axis: int) -> np.ndarray:
    """The median of the two entries on either side, without the entry itself."""
    a, b, _, c, d = shifted(array, axis, 2)
    return np.add(*_middle_two(a, b, c, d)) / 2


def median_of_square(planes: np.ndarray) -> np.ndarray:
    """The median of three by three pixels in each band."""
    a, b, c = shifted(planes, 1, 1)
    lows, highs = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    return _middle(
        np.maximum.reduce(shifted(lows, 2, 1)),
        _middle(*shifted(_middle(a, b, c), 2, 1)),
        np.minimum.reduce(shifted(highs, 2, 1)),
    )


def quantiles(planes: np.ndarray, valid: np.ndarray, fractions: list[float]) -> np.ndarray:
    """These quantiles of a sample of each band's valid entries, as (fractions, bands); 0 if it has none."""
    found = np.zeros((len(fractions), len(planes)), planes.dtype)
    for band, (plane, known) in enumerate(zip(planes, valid, strict=True)):
        if len(entries := plane[known]):
            stride = len(entries) // _SAMPLE + 1
            while np.gcd(stride, planes.shape[-1]) > 1:  # or the sample would lie in a few columns
                stride += 1
            ordered = np.sort(entries[::stride])
            found[:, band] = ordered[(np.array(fractions) * len(ordered)).astype(int)]
    return found


def robust_spread(planes: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Each band's standard deviation about zero, in the shape (bands, 1, 1).

    It is read from the upper tercile of the sizes, since the residual of a median is often exactly zero.
    """
    return quantiles(np.abs(planes), valid, [0.68])[0, :, None, None]


def _middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _middle_two(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
