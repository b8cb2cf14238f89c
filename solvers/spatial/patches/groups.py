"""One pass of the patch prior: group similar patches, model each group, and average the estimates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.step import ParallelMap
from ..planes import Planes, edge_products
from . import patch_kernels
from .conditioning import GroupModels, Ridge
from .views import choose_view

_CHUNK = 20  # groups in one task; their covariances should fit the cache
_BATCH = 100  # tasks between two yields
_MAX_UPDATES = 8  # of the estimate within one pass, since each copies it
_WHITE = 0.015  # white noise that any patch may have, as a fraction of the mean squared gradient
_COLOUR = 0.7  # the power of the band covariance in the ridge
_FULL_EFFORT = 0.7  # a pass visits every patch that is rougher than this fraction of the mean,
_THINNING = 0.7  # and each other one with a probability that falls with this power of its roughness
_FEW_GROUPS = 400  # so many take too little time for skipping to pay
_MOMENTUM = 0.7
_FALLOFF = 0.5  # how fast a member's weight falls with its distance
_WEIGHT_POWER = 0.4  # an estimate's weight is its group's variance to minus this power


class PatchGroups:
    """Improves a complete estimate, the pilot, pass by pass.

    Attributes
    ----------
    planes : ndarray
        The estimate. It is replaced, never written to.
    objective : float
        The mean logarithm of the groups' spread; NaN until the first pass ends.
    rank : int
        That of a typical group.
    passes : int
        How many passes such data needs to converge.
    """

    def __init__(
        self, grid: Planes, pilot: np.ndarray, strength: float, seed: int, parallel_map: ParallelMap
    ) -> None:
        self.planes, self._parallel_map, self._strength = pilot, parallel_map, strength
        self._rng = np.random.default_rng(seed)
        self.view = choose_view(grid, pilot, strength * grid.data.noise**2)
        self._previous = self.view.clip(pilot)
        self._grid, self._passes_done = grid, 0
        self._roughness: np.ndarray | None = None
        self.objective, self.rank, self.passes = math.nan, 0, self.view.params.passes
        eigenvalues, vectors = np.linalg.eigh(edge_products(self._previous.transpose(0, 3, 1, 2)))
        eigenvalues = np.maximum(eigenvalues, 0) + 1e-12
        self._detail = float(eigenvalues.mean())
        self._guides = vectors[:, ::-1][:, : self.view.params.guides].T
        # A group's sample covariance is singular. Its ridge is an exponential kernel in space, times a band
        # covariance a little flatter than that of the pilot, which has lost some colour detail.
        colours = (vectors * (eigenvalues / self._detail) ** _COLOUR) @ vectors.T
        places = np.indices(self.view.patches.size).reshape(3, -1)
        distances = np.linalg.norm(places[:, :, None] - places[:, None], axis=0)
        self._ridge = Ridge(np.kron(np.exp(-distances), colours))

    def sweep(self, grid: Planes) -> Iterator[float]:
        """Make a pass, yielding the fraction done whenever `planes` may have changed."""
        view, patches = self.view, self.view.patches
        if grid is not self._grid:
            view.observe(grid)
            self._grid = grid
        clip = view.clip(self.planes)
        pixels = (clip + np.float32(_MOMENTUM) * (clip - self._previous)).reshape(-1, clip.shape[3])
        guide = patches.guide(self._guides @ clip.reshape(pixels.shape).T)
        self._previous = clip
        strides = [side - (side > 4) for side in patches.size]
        corners = patches.cover(view.needed, strides, self._rng)
        corners = self._thinned(corners, clip)
        chunks = np.array_split(corners, -(-len(corners) // _CHUNK)) if len(corners) else []
        # The last estimate has a weight of one, which stabilises the pixels that few groups cover.
        total = np.stack([clip.reshape(pixels.shape), np.ones_like(pixels)])
        log_variance = 0.0
        batches = range(0, len(chunks), _BATCH)
        for first in batches:
            if first:
                if first in batches[:: -(-len(batches) // _MAX_UPDATES)]:
                    self._publish((total[0] / total[1]).reshape(clip.shape))
                yield first / len(chunks)
            batch = chunks[first : first + _BATCH]
            for members, expected, variance in self._parallel_map(
                partial(self._estimate, pixels, guide), batch
            ):
                weights = np.repeat(
                    (variance / self._detail) ** -_WEIGHT_POWER, len(members) // len(variance)
                )
                patches.accumulate(total, members, expected, weights)
                log_variance += float(np.log(variance).sum())
        if chunks:
            self.objective = log_variance / len(corners) / 2
            self.rank = self._typical_rank(pixels, guide, corners[:: len(corners) // 16 + 1])
        estimate = (total[0] / total[1]).reshape(clip.shape)
        self._passes_done += 1
        if self._passes_done == self.passes:
            estimate += np.float32(view.params.damping) * (clip - estimate)
        self._publish(estimate)
        yield 1.0

    def _thinned(self, corners: np.ndarray, clip: np.ndarray) -> np.ndarray:
        """Flat areas hold little of the error, so each pass skips many groups there."""
        if self.view.noise_variance or len(corners) <= _FEW_GROUPS:
            return corners
        if self._roughness is None:
            squares = sum(np.diff(clip, axis=axis, append=clip.take([-1], axis)) ** 2 for axis in (1, 2))
            self._roughness = self.view.patches.means(np.sum(squares, axis=3))
        roughness = self._roughness.take(corners) + 1e-12
        chance = (roughness / (_FULL_EFFORT * roughness.mean())) ** _THINNING
        return corners[self._rng.random(len(corners)) < chance]

    def _publish(self, clip: np.ndarray) -> None:
        self.planes = self.view.planes(clip)
        if not self.view.noise_variance:
            np.copyto(self.planes, self._grid.values, where=self._grid.observed)

    def _groups(self, pixels: np.ndarray, guide: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each group's members, its mean, and its patches less that mean and weighted by similarity."""
        members, distances = self.view.patches.match(guide, corners, self.view.params.members)
        typical = distances[:, [distances.shape[1] // 4]] + np.float32(1e-6 * self._detail)
        distances[:, 0] = distances[:, :2].max(axis=1)  # a patch is no better a sample for matching itself
        weights = np.exp(-_FALLOFF * (distances - distances[:, :1]) / typical)
        weights /= weights.sum(axis=1, keepdims=True)
        group = self.view.patches.gather(pixels, members)
        mean = np.zeros((len(group), 1, group.shape[2]), np.float32)
        patch_kernels.centre(group, weights, mean)
        return members, mean, group

    def _typical_rank(self, pixels: np.ndarray, guide: np.ndarray, corners: np.ndarray) -> int:
        """The median count of a group's singular values above a tenth of its largest."""
        _, _, group = self._groups(pixels, guide, corners)
        sigma = np.linalg.svd(group, compute_uv=False)
        return int(np.median(np.count_nonzero(sigma > 0.1 * sigma[:, :1], axis=1)))

    def _estimate(self, pixels: np.ndarray, guide: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, ...]:
        """The corners of the patches estimated, those estimates, and each group's variance."""
        params = self.view.params
        members, mean, group = self._groups(pixels, guide, corners)
        samples = group.reshape(len(group), -1)
        variance = np.vecdot(samples, samples) / group.shape[2] + np.float32(_WHITE * self._detail)
        weights = params.ridge / self._strength * np.sqrt(variance * self._detail)
        models = GroupModels(group, self._ridge, weights, _WHITE * self._detail + 1e-5 * variance)
        members = members[:, : params.solved]
        expected = self.view.expect(models, mean, members) + mean
        return members.reshape(-1), expected.reshape(members.size, -1), variance
