"""One pass of the patch prior: group similar patches, model each group, and average what the models expect."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from solvers.priors import kernels
from solvers.priors.grid import Grid, edge_products
from solvers.priors.views import choose_view
from solvers.step import Spread

MEMBERS = 64
SOLVED = 24
CHUNK = 8
BATCH = 128
RIDGE = 0.2
WHITE = 1e-2
COLOUR = 0.7
MOMENTUM = 0.7
FALLOFF = 0.5
LOO = 1.0
SPAN = 1.0
WP = 0.3
STRIDE = None
GUIDES = 3
DENSE = 1


class PatchGroups:
    """Improves a complete estimate, the pilot, pass by pass.

    Attributes
    ----------
    planes : ndarray
        The estimate. It is replaced, never written to.
    """

    def __init__(self, grid: Grid, pilot: np.ndarray, strength: float, seed: int, spread: Spread) -> None:
        self.planes, self._spread, self._strength = pilot, spread, strength
        self._rng = np.random.default_rng(seed)
        self.view = choose_view(grid, pilot, strength * grid.data.noise**2)
        self._previous = self.view.clip(pilot)
        self._grid = grid
        self.objective, self.rank = 0.0, 0
        energies, vectors = np.linalg.eigh(edge_products(self._previous.transpose(0, 3, 1, 2)))
        energies = np.maximum(energies, 0) + 1e-12
        self._detail = float(energies.mean())
        self._guides = vectors[:, ::-1][:, :GUIDES].T
        colours = (vectors * (energies / self._detail) ** COLOUR) @ vectors.T
        places = np.indices(self.view.patches.size).reshape(3, -1)
        apart = np.linalg.norm(places[:, :, None] - places[:, None], axis=0)
        self._ridge = np.kron(np.exp(-apart / SPAN), colours).astype(np.float32)

    def sweep(self, grid: Grid) -> Iterator[float]:
        """Make a pass, yielding the share done now and then. `planes` changes just before the last yield."""
        view, patches = self.view, self.view.patches
        if grid is not self._grid:
            view.observe(grid)
            self._grid = grid
        clip = view.clip(self.planes)
        pixels = (clip + np.float32(MOMENTUM) * (clip - self._previous)).reshape(-1, clip.shape[3])
        guide = np.ascontiguousarray(self._guides @ clip.reshape(pixels.shape).T)
        self._previous = clip
        strides = STRIDE or tuple(side - (side > 4) for side in patches.size)
        corners = patches.cover(view.needed, strides, self._rng)
        chunks = np.array_split(corners, -(-len(corners) // CHUNK)) if len(corners) else []
        total, count = np.zeros_like(pixels), np.zeros(len(pixels), np.float32)
        for first in range(0, len(chunks), BATCH):
            if first:
                yield first / len(chunks)
            batch = chunks[first : first + BATCH]
            for members, expected, weights in self._spread(lambda c: self._estimate(pixels, guide, c), batch):
                kernels.accumulate(total, count, members, patches.offsets, expected, weights)
        covered = (count > 0)[:, None]
        average = np.divide(total, count[:, None], out=clip.reshape(pixels.shape).copy(), where=covered)
        self.planes = view.planes(average.reshape(clip.shape))
        if not view.noise_variance:
            np.copyto(self.planes, grid.values, where=grid.observed)
        yield 1.0

    def _estimate(self, pixels: np.ndarray, guide: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, ...]:
        patches = self.view.patches
        members, distances = patches.match(guide, corners, MEMBERS)
        weights = np.exp(
            -FALLOFF * distances / (distances[:, [distances.shape[1] // 4]] + np.float32(1e-6 * self._detail))
        )
        weights[:, 0] = weights[:, min(1, weights.shape[1] - 1)] + 1e-6
        weights /= weights.sum(axis=1, keepdims=True)
        group = patches.gather(pixels, members)
        mean = weights[:, None] @ group
        group -= mean
        group *= np.sqrt(weights)[..., None]
        covariance = group.swapaxes(1, 2) @ group.copy()
        diagonal = np.einsum("gii->gi", covariance)
        variance = diagonal.mean(axis=1) + np.float32(WHITE * self._detail)
        diagonal += (WHITE * self._detail + 1e-5 * variance)[:, None]
        for matrix, size in zip(
            covariance, RIDGE / self._strength * np.sqrt(variance * self._detail), strict=True
        ):
            matrix += size * self._ridge
        members, own = members[:, :SOLVED], group[:, :SOLVED] * np.float32(LOO)
        expected = self.view.expect(covariance, mean, own, members) + mean
        trust = np.repeat((variance / self._detail) ** -WP, members.shape[1])
        return members.reshape(-1), expected.reshape(members.size, len(patches.offsets), -1), trust
