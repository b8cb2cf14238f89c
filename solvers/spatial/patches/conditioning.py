"""The expected value of a patch, given its observed entries and the Gaussian model of its group.

Each patch is left out of the covariance that is used for it. Otherwise its last estimate would be a
fixed point. The three functions give the same answer, each for data where it is the cheapest.

Values and results are (groups, patches, d), for the first patches of each group, less the group's mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import kernels

_NO_BLOCKS = np.zeros((0, 0, 0, 0, 0), np.float32)
_PLUS = np.float32(1)
_LEVELS_PER_OCTAVE = 2


class Ridge:
    """The matrix R that regularises every group's covariance, and the inverses that the groups share."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix.astype(np.float32)
        self._inverses: dict[int, np.ndarray] = {}

    def inverses(self, ratios: np.ndarray) -> np.ndarray:
        """The inverse of I + ratio R for each ratio, which is first rounded to a power of the root of two."""
        levels = np.rint(_LEVELS_PER_OCTAVE * np.log2(ratios + 1e-9)).astype(int).tolist()
        for level in set(levels).difference(self._inverses.copy()):
            matrix = np.eye(len(self.matrix)) + 2 ** (level / _LEVELS_PER_OCTAVE) * self.matrix
            self._inverses[level] = np.linalg.inv(matrix).astype(np.float32)
        return np.array([self._inverses[level] for level in levels])


@dataclass(frozen=True)
class GroupModels:
    """Each group's covariance S'S + weight R + white I, where S is its `samples` (groups, members, d)."""

    samples: np.ndarray
    ridge: Ridge
    weights: np.ndarray
    white: np.ndarray

    def precision(self, noise_variance: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The inverse covariance, and the rank-one updates to it that leave out the first `count` samples.

        By the Woodbury identity only a matrix of members by members is factorised for each group.
        """
        white = self.white + np.float32(noise_variance)
        precision = self.ridge.inverses(self.weights / white)
        precision /= white[:, None, None]
        solved = self.samples @ precision
        factors = solved @ self.samples.swapaxes(1, 2)
        np.einsum("gii->gi", factors)[...] += 1
        kernels.inverse_factors(factors, kernels.workspace(factors.shape[1]))
        whitened = factors @ solved
        precision -= whitened.swapaxes(1, 2) @ whitened.copy()
        leading = factors[:, :, :count].swapaxes(1, 2)
        return precision, (leading / np.sqrt(np.maximum(_dot(leading, leading), 1e-3))) @ whitened


def given_few(
    models: GroupModels, values: np.ndarray, observed: np.ndarray, noise_variance: float
) -> np.ndarray:
    """Solve for a weight on each observed entry."""
    weights, expected, own = values.copy(), np.empty_like(values), models.samples[:, : values.shape[1]]
    diagonals, work = models.white + np.float32(noise_variance), kernels.workspace(values.shape[2])
    kernels.condition_on_few(
        models.samples, models.ridge.matrix, models.weights, diagonals, observed, weights, expected, work
    )
    return expected - own * _dot(own, weights) - np.float32(noise_variance) * weights


def given_most(
    models: GroupModels, values: np.ndarray, observed: np.ndarray, noise_variance: float
) -> np.ndarray:
    """Solve for the missing entries, then remove the noise."""
    precision, updates = models.precision(noise_variance, values.shape[1])
    known, missing = values * observed, ~observed
    unknown = updates * _dot(updates, known)
    kernels.add_selected_products(precision, known, missing, unknown)
    kernels.solve_masked(
        precision, updates, _PLUS, _NO_BLOCKS, missing, unknown, kernels.workspace(known.shape[2])
    )
    known -= unknown
    if noise_variance:
        known -= np.float32(noise_variance) * (known @ precision + updates * _dot(updates, known))
    return known


def given_mixtures(models: GroupModels, evidence: np.ndarray, information: np.ndarray) -> np.ndarray:
    """For patches of coefficients z, seen as y = E z + noise of covariance N at each pixel.

    `information` (groups, patches, pixels, channels, channels) is E' N^-1 E, and `evidence` is E' N^-1 y.
    """
    precision, updates = models.precision(0.0, evidence.shape[1])
    expected, work = evidence.copy(), kernels.workspace(evidence.shape[2])
    kernels.solve_masked(
        precision, updates, _PLUS, information, np.ones(evidence.shape, bool), expected, work
    )
    return expected


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.vecdot(left, right)[..., None]
