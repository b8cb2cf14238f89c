"""Rare pixels whose spectrum the subspace lacks, such as a small target.

Noise and stray values differ from band to band and from pixel to pixel. What such a pixel leaves in the
residual is alike in adjacent bands, or in adjacent pixels.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import bdtrc

from .medians import median_of_neighbours, shifted

_CLIP, _LARGE = 1.5, 2.5  # standard deviations
_CHANCE = 1e-7  # that stray values make a cluster
_RUN = 5  # bands
_CLEAR = 5  # robust standard deviations


@dataclass(frozen=True, eq=False)
class Targets:
    """`where` marks the pixels. The arrays after `misfit` are (bands, such pixels).

    Attributes
    ----------
    misfit : ndarray of bool
        All the pixels with such a residual, even if they are too many to be rare.
    expected : ndarray
        The residual as the adjacent bands and pixels predict it.
    excess : ndarray
        By what factor, at least 1, the variance of the rest exceeds that of the noise.
    """

    where: np.ndarray
    misfit: np.ndarray
    expected: np.ndarray
    excess: np.ndarray

    @property
    def gains(self) -> np.ndarray:
        """How much of the rest is signal."""
        return 1 - 1 / self.excess

    @classmethod
    def among(cls, residual: np.ndarray, precision: np.ndarray) -> Targets:
        """`precision` is zero at the entries that are to be ignored."""
        scores = residual * np.sqrt(precision)
        signs = (scores > _LARGE).view(np.int8) - (scores < -_LARGE).view(np.int8)
        scores.clip(-_CLIP, _CLIP, out=scores)
        scores -= scores.mean(axis=(1, 2), keepdims=True) * (precision > 0)
        spectral = np.einsum("brc,brc->rc", scores[1:], scores[:-1])
        down = np.pad(np.einsum("brc,brc->rc", scores[:, 1:], scores[:, :-1]), [(1, 1), (0, 0)])
        across = np.pad(np.einsum("brc,brc->rc", scores[:, :, 1:], scores[:, :, :-1]), [(0, 0), (1, 1)])
        spatial = down[1:] + down[:-1] + across[:, 1:] + across[:, :-1]
        live = precision.max(axis=0) > 0
        where = _stands_out(spectral, live) | _stands_out(spatial, live) | _clustered(signs)

        null = np.sqrt(np.count_nonzero(precision, axis=0))
        misfit = where | (spectral > 3 * null) | (spatial > 6 * null)
        weights = precision[:, where]
        own = residual[:, where] * (weights > 0)
        beside = _median_of_adjacent(own, where)
        features = np.stack([median_of_neighbours(own, 0), beside, median_of_neighbours(beside, 0)], axis=2)
        features, expected = features.astype(float), np.zeros_like(own)
        for _ in range(3):  # least squares for each pixel, reweighted against stray values
            squares = weights * (own - expected) ** 2
            robust = weights / (1 + squares / (4 * excess_of(squares, weights)))
            gram = np.einsum("bp,bpf,bpg->pfg", robust, features, features, optimize=True)
            gram += (1 + 1e-6 * np.trace(gram, axis1=1, axis2=2))[:, None, None] * np.eye(3)
            fit = np.linalg.solve(gram, np.einsum("bp,bpf->pf", robust * own, features)[..., None])
            expected = np.einsum("bpf,pf->bp", features, fit[..., 0]).astype(np.float32)
        return cls(where, misfit, expected, excess_of(weights * (own - expected) ** 2, weights))


def _stands_out(likeness: np.ndarray, live: np.ndarray) -> np.ndarray:
    if not live.any():
        return live
    low, middle, high = np.quantile(likeness[live], [0.16, 0.5, 0.84])
    return likeness > max(middle, 0) + _CLEAR * max((high - low) / 2, 1)


def _clustered(signs: np.ndarray) -> np.ndarray:
    """The pixels with a feature that is strong but spans few bands, such as an absorption line."""
    runs, sums = reduce(np.add, shifted(signs, 0, _RUN // 2)), signs
    for axis in range(3):
        sums = reduce(np.add, shifted(sums, axis, 1))
    rates = np.mean(shifted(np.count_nonzero(signs, axis=(1, 2)) / signs[0].size, 0, 1), axis=0)
    needed = np.count_nonzero(bdtrc(np.arange(27)[:, None], 27, rates) > _CHANCE, axis=0) + 1
    clusters = signs * sums >= np.maximum(needed, 8).astype(np.int8)[:, None, None]
    inner = np.arange(_RUN // 2, len(signs) - _RUN // 2)  # at the edges an entry is counted twice
    found = np.any(np.abs(runs[inner[rates[inner] ** _RUN < _CHANCE]]) == _RUN, axis=0)
    found[1:-1, 1:-1] |= clusters[1:-1, 1:-1, 1:-1].any(axis=0)
    return found


def excess_of(squares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The median square of each pixel's usable bands, over that of a standard normal variable."""
    ordered = np.sort(np.where(weights > 0, squares, np.inf), axis=0)
    middle = np.take_along_axis(ordered, np.count_nonzero(weights, axis=0)[None] // 2, axis=0)
    return np.maximum(np.nan_to_num(middle, posinf=0) / 0.455, 1)


def _median_of_adjacent(own: np.ndarray, where: np.ndarray) -> np.ndarray:
    """For each marked pixel, the median spectrum of the marked ones among its eight neighbours, or zero."""
    numbers = np.full(np.add(where.shape, 2), -1)
    numbers[1:-1, 1:-1][where] = np.arange(own.shape[1])
    rows, columns = np.nonzero(where)
    around = np.array(
        [numbers[rows + i, columns + j] for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    )
    ordered = np.sort(np.where(around.T >= 0, own[:, around.T], np.inf), axis=2)
    counts = np.count_nonzero(around >= 0, axis=0)[None, :, None]
    middles = (
        np.take_along_axis(ordered, np.maximum(place, 0), axis=2)
        for place in ((counts - 1) // 2, counts // 2)
    )
    return np.nan_to_num(np.add(*middles)[..., 0] / 2, posinf=0)
