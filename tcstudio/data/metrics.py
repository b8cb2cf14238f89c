"""How close a recovery is to its reference, and how low its rank is."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from tcstudio.solvers.linalg.unfolding import singular_values

RANK_THRESHOLD = 0.01
"""A numerical rank counts the singular values above this fraction of the largest."""

_WINDOW = 7


def rmse(values: np.ndarray, reference: np.ndarray) -> float:
    """The root mean square error, over the entries that the reference has."""
    error = (values - reference).reshape(-1)
    if np.isnan(error.sum()):
        error = error[~np.isnan(reference).reshape(-1)]
    return math.sqrt(np.einsum("i,i->", error, error, dtype=np.float64) / error.size)


def psnr(error: float, data_range: float) -> float:
    """The peak signal-to-noise ratio in dB for a root mean square `error`."""
    return 20 * math.log10(data_range / error) if error else math.inf


def ssim(values: np.ndarray, reference: np.ndarray, data_range: float) -> float:
    """The structural similarity, averaged over bands and frames, with scikit-image's default settings.

    The 7 x 7 window shrinks to fit a smaller picture. Entries that the reference lacks count as matching.
    """
    reference = np.where(np.isnan(reference), values, reference)
    planes = zip(_planes(values), _planes(reference), strict=True)
    return float(np.mean([_plane_ssim(x / data_range, y / data_range) for x, y in planes]))


def _planes(values: np.ndarray) -> np.ndarray:
    if values.ndim == 2:
        return values[None]
    return np.moveaxis(values, -1, 0).reshape(-1, *values.shape[-3:-1])


def _plane_ssim(x: np.ndarray, y: np.ndarray) -> float:
    window = [min(_WINDOW, length - 1 + length % 2) for length in x.shape]
    level = y.mean()  # taken out so that float32 variances do not cancel
    x, y = x - level, y - level
    count = math.prod(window)
    mean_x, mean_y, squares, products = (
        _window_sums(_window_sums(plane, window[0]).T, window[1]) / count
        for plane in (x, y, x * x + y * y, x * y)
    )
    unbiased = count / max(count - 1, 1)
    variances = unbiased * (squares - mean_x**2 - mean_y**2)
    covariance = unbiased * (products - mean_x * mean_y)
    mean_x, mean_y = mean_x + level, mean_y + level
    luminance = (2 * mean_x * mean_y + 0.01**2) / (mean_x**2 + mean_y**2 + 0.01**2)
    return float(np.mean(luminance * (2 * covariance + 0.03**2) / (variances + 0.03**2)))


def _window_sums(plane: np.ndarray, width: int) -> np.ndarray:
    """The sum of every `width` adjacent rows. For so few, this is quicker than `ndimage.uniform_filter`."""
    count = len(plane) - width + 1
    total = plane[:count].copy(order="K")
    for first in range(1, width):
        total += plane[first : first + count]
    return total


def numerical_ranks(tensor: np.ndarray, modes: Iterable[int]) -> dict[int, int]:
    """The ranks of some unfoldings of the centred tensor, at `RANK_THRESHOLD`. NaN counts as the mean."""
    mean = tensor.mean()
    centred = np.nan_to_num(tensor - np.nanmean(tensor), copy=False) if np.isnan(mean) else tensor - mean
    spectra = {mode: singular_values(centred, mode) for mode in modes}
    return {mode: int(np.sum(sigma > RANK_THRESHOLD * sigma[0])) for mode, sigma in spectra.items()}
