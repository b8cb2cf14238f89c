"""One step of singular value thresholding on an unfolding of the data, for any regulariser."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tcstudio.data.scene import Scene


def with_noise(scene: Scene, percent: float) -> Scene:
    """With Gaussian noise whose standard deviation is this percentage of the signal's."""
    noise = np.random.default_rng(0).standard_normal(scene.values.shape, np.float32)
    return replace(scene, values=scene.values + percent / 100 * float(np.nanstd(scene.values)) * noise)


class Unfolding:
    """The centred data as a matrix, decomposed once so that each thresholding costs one product.

    Missing entries count as the mean, and the observed ones are divided by their share. On average that
    matrix equals the complete one, and the gaps act as noise.

    Attributes
    ----------
    sigma : ndarray
        Its singular values, largest first.
    """

    def __init__(self, scene: Scene, mode: int) -> None:
        self.scene, self.mode = scene, mode
        moved = np.moveaxis(scene.values, mode, 0)
        observed = ~np.isnan(moved)
        self._mean = float(moved[observed].mean(dtype=float)) if observed.any() else 0.0
        centred = np.where(observed, moved.astype(float) - self._mean, 0) / (observed.mean() or 1)
        self._shape, matrix = moved.shape, centred.reshape(len(moved), -1)
        self._is_tall = matrix.shape[0] > matrix.shape[1]
        self._wide = matrix.T if self._is_tall else matrix
        squares, vectors = np.linalg.eigh(self._wide @ self._wide.T)
        self.sigma, self._left = np.sqrt(np.maximum(squares[::-1], 0)), vectors[:, ::-1]

    @property
    def noise_edge(self) -> float:
        """About the largest singular value that is noise, by the Marchenko-Pastur law and the median."""
        rows, columns = self._wide.shape
        edge = 1.05 * (1 + math.sqrt(rows / columns)) ** 1.3 * float(np.median(self.sigma))
        return float(np.clip(edge, self.sigma[0] / 50, 0.8 * self.sigma[0])) or 1.0

    def rebuild(self, after: np.ndarray) -> np.ndarray:
        """The data with the singular values `after` in place of `sigma`."""
        kept = (after > 0) & (self.sigma > 0)
        left = self._left[:, kept]
        wide = left * (after[kept] / self.sigma[kept]) @ (left.T @ self._wide)
        return (
            np.moveaxis((wide.T if self._is_tall else wide).reshape(self._shape), 0, self.mode) + self._mean
        )
