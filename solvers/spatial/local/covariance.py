"""The covariance between the pixels of a cell, and the prediction of its gaps.

A stationary covariance is a periodic (WINDOW, WINDOW) table of lags. Each is scaled to a mean squared
gradient of one, since kriging does not depend on the scale.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from .cells import WINDOW, Cell

_LAGS = (WINDOW, WINDOW)
_TINY = 1e-12
_POWER = 1.6  # the isotropic spectrum falls with this power of the Laplacian's eigenvalue
_TAPER = 18.0  # the standard deviation of the periodogram's Gaussian taper, in pixels
_KNEE = 0.1  # the eigenvalue of the Laplacian below which prewhitening is no longer undone
_ISOTROPIC, _NUGGET = 0.03, 0.003  # the weights of the two terms that regularise a learned covariance
_ROUNDING = 2e-5  # this fraction of the variance on the diagonal keeps Cholesky stable in float32
_MEMBERS = 60  # similar patches in a group
_GAP_WEIGHT = 0.3  # of a filled pixel in block matching, beside a known one
_MIN_SHIFT = 3  # nearer patches mostly repeat the cell's own fill
_GROUP_WEIGHT = 0.075


@cache
def _laplacian() -> np.ndarray:
    """The eigenvalues of the grid's Laplacian, laid out like the result of `rfft2`."""
    line = 2 - 2 * np.cos(2 * np.pi * np.arange(WINDOW) / WINDOW)
    return (line[:, None] + line[: WINDOW // 2 + 1]).astype(np.float32)


@cache
def isotropic() -> np.ndarray:
    """A Matérn covariance that suits photographs on average."""
    spectrum = (_laplacian() + 0.01) ** -_POWER
    return scipy.fft.irfft2(spectrum / (spectrum * _laplacian()).mean())


@cache
def _taper(rows: int, columns: int) -> np.ndarray:
    lines = [np.exp(-(((np.arange(n) - (n - 1) / 2) / _TAPER) ** 2) / 2) for n in (rows, columns)]
    return np.outer(*(line - 0.9 * line[0] for line in lines)).astype(np.float32)


def learned(windows: np.ndarray, strength: float) -> np.ndarray:
    """A stationary covariance for each of `windows` (cells, channels, rows, columns), from its periodogram.

    The periodogram is that of the tapered gradients. This prewhitening keeps the strong low frequencies from
    leaking into the rest.
    """
    count, channels, rows, columns = windows.shape
    gradients = np.zeros((count, 2, channels, *_LAGS), np.float32)
    inner = gradients[..., : rows - 1, : columns - 1]
    np.subtract(windows[..., 1:, :-1], windows[..., :-1, :-1], out=inner[:, 0])
    np.subtract(windows[..., :-1, 1:], windows[..., :-1, :-1], out=inner[:, 1])
    inner *= _taper(rows - 1, columns - 1)
    parts = scipy.fft.rfft2(gradients).view(np.float32).reshape(count, 2 * channels, WINDOW, -1)
    squares = np.einsum("ncij,ncij->nij", parts, parts)
    spectra = (squares[..., ::2] + squares[..., 1::2]) / (_laplacian() + _KNEE) + _TINY
    spectra /= (spectra * _laplacian()).mean(axis=(1, 2), keepdims=True)
    tables = scipy.fft.irfft2(spectra)
    tables += np.float32(_ISOTROPIC / strength) * isotropic()
    tables[:, 0, 0] += _NUGGET / strength
    return tables


def stationary(table: np.ndarray, cell: Cell, known: int) -> np.ndarray:
    """The covariance of the cell's `known` nearest pixels with themselves and then with its gaps."""
    places = cell.rows * (2 * WINDOW) + cell.columns
    if known < cell.known:
        places = np.concatenate([places[:known], places[cell.known :]])
    lags = (places + (2 * WINDOW + 1) * WINDOW)[:, None] - places[:known]
    return np.tile(table, (2, 2)).take(lags, mode="clip")


def of_similar_patches(guide: np.ndarray, cell: Cell) -> np.ndarray | None:
    """The second moments of the patches in the window `guide` that are most like the cell's own.

    They are laid out as by `stationary`, and weighted by how well the patches match. None if too few fit.
    """
    known, width = cell.known, guide.shape[1]
    guide = guide - guide[cell.rows[:known], cell.columns[:known]].mean()
    own, top, left = guide[cell.rows, cell.columns], int(cell.rows.min()), int(cell.columns.min())
    rows, columns = cell.rows - top, cell.columns - left
    distances = patch_distances(guide, rows, columns, own, known)
    near = np.s_[
        max(top - _MIN_SHIFT + 1, 0) : top + _MIN_SHIFT, max(left - _MIN_SHIFT + 1, 0) : left + _MIN_SHIFT
    ]
    distances[near] = np.inf
    if distances.size < 2 * _MEMBERS:
        return None
    nearest = np.argpartition(distances, _MEMBERS, axis=None)[:_MEMBERS]
    found = np.maximum(distances.take(nearest), 0)
    energy = float(own[:known] @ own[:known])
    typical = float(np.sort(found)[_MEMBERS // 4]) + 1e-3 * energy + _TINY
    weights = np.exp((found.min() - found) / typical)
    corners = nearest // distances.shape[1] * width + nearest % distances.shape[1]
    patches = guide.take(corners[:, None] + (rows * width + columns))
    patches -= patches[:, :known].mean(axis=1, keepdims=True)
    around = guide[top : top + rows.max() + 1, left : left + columns.max() + 1]
    roughness = sum(float(np.square(np.diff(around, axis=axis)).sum()) for axis in (0, 1)) / around.size
    weights *= _GROUP_WEIGHT * energy / typical / (roughness + _TINY) / weights.sum()
    return (patches.T * weights) @ patches[:, :known]


def patch_distances(
    guide: np.ndarray, rows: np.ndarray, columns: np.ndarray, own: np.ndarray, known: int
) -> np.ndarray:
    """The weighted squared distance from `own` to the patch at each corner, with that patch's mean removed.

    Expanding the square turns the sums over a patch into correlations, which the FFT gives for all corners.
    """
    planes = np.zeros((5, *_LAGS), np.float32)
    planes[0, : len(guide), : guide.shape[1]] = guide
    planes[1] = planes[0] ** 2
    weights = np.where(np.arange(len(own)) < known, np.float32(1), np.float32(_GAP_WEIGHT))
    total = weights.sum()
    centred = own - weights @ own / total
    planes[2, rows, columns], planes[3, rows, columns] = weights, weights * centred
    values, squares, mask, template = scipy.fft.rfft2(planes[:4])
    mask = mask.conj()
    sums, rest = scipy.fft.irfft2(np.array([values * mask, squares * mask - 2 * values * template.conj()]))
    distances = rest - sums**2 / total + weights @ centred**2
    return np.ascontiguousarray(distances[: len(guide) - rows.max(), : guide.shape[1] - columns.max()])


def ordinary_kriging(covariance: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Predict the gaps from `values` (known, bands), with an unknown mean. `covariance` is overwritten."""
    known = len(values)
    mean = values.mean(axis=0)
    sides = np.ones((values.shape[1] + 1, known), np.float32)
    np.subtract(values, mean, out=sides[1:].T)
    diagonal = covariance.reshape(-1)[: known * known : known + 1]
    diagonal += _ROUNDING * diagonal.max()
    _, weights, failed = lapack.sposv(
        covariance[:known].T, sides.T, lower=True, overwrite_a=True, overwrite_b=True
    )
    if failed:
        return np.broadcast_to(mean, (len(covariance) - known, len(mean)))
    sums = weights.sum(axis=0)
    offset = sums[1:] / sums[0]  # the generalised least-squares estimate of the mean
    return covariance[known:] @ (weights[:, 1:] - weights[:, :1] * offset) + (mean + offset)
