"""The expected value of a patch, given its observed entries and the Gaussian model of its group.

Each patch is left out of the covariance that is used for it. Otherwise its last estimate would be a
fixed point. The three functions give the same answer, each for data where it is the cheapest.

Throughout, `covariance` is (groups, d, d) and may be overwritten, `own` (groups, patches, d) holds the
vectors whose outer products are to be left out, and values and results are less the group's mean.
"""

from __future__ import annotations

import numpy as np

from . import kernels

_NO_BLOCKS = np.zeros((0, 0, 0, 0, 0), np.float32)
_MINUS, _PLUS = np.float32(-1), np.float32(1)


def given_few(
    covariance: np.ndarray, own: np.ndarray, values: np.ndarray, observed: np.ndarray, noise_variance: float
) -> np.ndarray:
    """Solve for a weight on each observed entry."""
    _add_to_diagonal(covariance, noise_variance)
    weights = values.copy()
    kernels.solve_masked(
        covariance, own, _MINUS, _NO_BLOCKS, observed, weights, kernels.workspace(own.shape[2])
    )
    return weights @ covariance - own * _dot(own, weights) - np.float32(noise_variance) * weights


def given_most(
    covariance: np.ndarray, own: np.ndarray, values: np.ndarray, observed: np.ndarray, noise_variance: float
) -> np.ndarray:
    """Solve for the missing entries, then remove the noise."""
    _add_to_diagonal(covariance, noise_variance)
    work = kernels.workspace(own.shape[2])
    precision, updates = _invert(covariance, own, work)
    known = values * observed
    unknown = -(known @ precision + updates * _dot(updates, known))
    kernels.solve_masked(precision, updates, _PLUS, _NO_BLOCKS, ~observed, unknown, work)
    known += unknown
    if noise_variance:
        known -= np.float32(noise_variance) * (known @ precision + updates * _dot(updates, known))
    return known


def given_mixtures(
    covariance: np.ndarray, own: np.ndarray, evidence: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """For patches of coefficients z, seen as y = E z + noise of covariance N at each pixel.

    `information` (groups, patches, pixels, channels, channels) is E' N^-1 E, and `evidence` is E' N^-1 y.
    """
    work = kernels.workspace(own.shape[2])
    precision, updates = _invert(covariance, own, work)
    expected = evidence.copy()
    kernels.solve_masked(precision, updates, _PLUS, information, np.ones(own.shape, bool), expected, work)
    return expected


def _invert(covariance: np.ndarray, own: np.ndarray, work: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The precision matrix, and the Sherman-Morrison updates to it that leave `own` out."""
    kernels.inverse_factors(covariance, work)
    precision = covariance.swapaxes(1, 2) @ covariance.copy()
    updates = own @ precision
    updates /= np.sqrt(np.maximum(1 - _dot(own, updates), 1e-3))
    return precision, updates


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.vecdot(left, right)[..., None]


def _add_to_diagonal(matrices: np.ndarray, value: float) -> None:
    np.einsum("gii->gi", matrices)[...] += value
