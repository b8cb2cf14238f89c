"""Ways to present planes to the patch prior, as a clip with few channels."""

from __future__ import annotations

import math

import numpy as np

from solvers.priors import conditioning
from solvers.priors.grid import BANDS, FRAMES, Grid, edge_products, mix_bands
from solvers.priors.patches import Patches, Triple

FEW_BANDS = 4
MOSTLY = 0.55
RANK = 0
MOST_RANK = 12
SIZE = None
WINDOW = None
VIEW = ""
BACK = 0.5
PSI = 1.0
PSI0 = 1e-3
REST = 1.0
TAIL = 0.003


class EntryView:
    """Each entry of the clip is an entry of the data. With `volume`, the bands serve as its frames.

    What stays put in a video is taken out first, since a few frames know it less well than all of them.
    """

    def __init__(self, grid: Grid, pilot: np.ndarray, noise_variance: float, volume: bool) -> None:
        self._order = (1, 2, 3, 0) if volume else (0, 2, 3, 1)
        self.noise_variance = noise_variance
        self._still = _still_part(pilot)
        clip = self.clip(pilot)
        self.patches = _patches(clip.shape)
        self.kind = "blocks of the volume" if volume else "patches"
        self._values = self.clip(grid.values).reshape(-1, clip.shape[3])
        self.observe(grid)

    def observe(self, grid: Grid) -> None:
        observed = np.ascontiguousarray(grid.observed.transpose(self._order))
        self.needed = ~observed.all(axis=3) | bool(self.noise_variance)
        self._observed = observed.reshape(self._values.shape)

    def clip(self, planes: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((planes - self._still).transpose(self._order))

    def planes(self, clip: np.ndarray) -> np.ndarray:
        return np.add(clip.transpose(np.argsort(self._order)), self._still, order="C")

    def expect(
        self, covariance: np.ndarray, mean: np.ndarray, own: np.ndarray, corners: np.ndarray
    ) -> np.ndarray:
        values, observed = (self.patches.gather(x, corners) for x in (self._values, self._observed))
        given = conditioning.given_most if observed.mean() > MOSTLY else conditioning.given_few
        return given(covariance, own, values - mean, observed, self.noise_variance)


class SubspaceView:
    """The channels are the leading principal components of many bands. The rest is left as the pilot has it."""

    kind = "patches of the main spectral components"

    def __init__(self, grid: Grid, pilot: np.ndarray, noise_variance: float, basis: np.ndarray) -> None:
        self.noise_variance, self._basis = noise_variance, basis
        self._mean = pilot.mean(axis=(0, 2, 3), keepdims=True)
        clip = self.clip(pilot)
        self.patches = _patches(clip.shape)
        main = mix_bands(basis, clip.transpose(0, 3, 1, 2)) + self._mean
        self._rest = REST * (pilot - main) + self._mean
        misfit = np.square((grid.values - main) * grid.observed).sum(axis=(0, 2, 3))
        misfit /= np.maximum(grid.observed.sum(axis=(0, 2, 3)), 1)
        self._trust = (1 / np.maximum(PSI * misfit + PSI0 * misfit.mean() + 1e-8, noise_variance)).astype(
            np.float32
        )
        self.needed = np.ones(clip.shape[:3], bool)
        self.observe(grid)

    def observe(self, grid: Grid) -> None:
        bands, rank = self._basis.shape
        trust = np.moveaxis(grid.observed, BANDS, -1).reshape(-1, bands) * self._trust
        values = np.moveaxis(grid.values - self._mean, BANDS, -1).reshape(-1, bands)
        self._information = trust @ (self._basis[:, :, None] * self._basis[:, None]).reshape(bands, -1)
        self._evidence = (trust * values) @ self._basis

    def clip(self, planes: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(mix_bands(self._basis.T, planes - self._mean), BANDS, -1))

    def planes(self, clip: np.ndarray) -> np.ndarray:
        return mix_bands(self._basis, np.moveaxis(clip, -1, BANDS)) + self._rest

    def expect(
        self, covariance: np.ndarray, mean: np.ndarray, own: np.ndarray, corners: np.ndarray
    ) -> np.ndarray:
        rank = self._basis.shape[1]
        information = self.patches.gather(self._information, corners).reshape(*corners.shape, -1, rank, rank)
        evidence = self.patches.gather(self._evidence, corners)
        evidence -= (information @ mean.reshape(len(mean), 1, -1, rank, 1)).reshape(evidence.shape)
        return conditioning.given_mixtures(covariance, own, evidence, information)


View = EntryView | SubspaceView


def choose_view(grid: Grid, pilot: np.ndarray, noise_variance: float) -> View:
    frames, bands = pilot.shape[:2]
    if bands <= FEW_BANDS:
        return EntryView(grid, pilot, noise_variance, volume=False)
    energies, vectors = np.linalg.eigh(edge_products(pilot))
    left = np.cumsum(energies)[::-1] / max(energies.sum(), 1e-30)  # beyond each rank
    if VIEW == "show":
        print(np.round(left[:14], 4))
    if VIEW == "volume":
        return EntryView(grid, pilot, noise_variance, volume=True)
    rank = RANK or int(np.clip(np.count_nonzero(left > TAIL), 3, MOST_RANK))
    return SubspaceView(grid, pilot, noise_variance, np.ascontiguousarray(vectors[:, ::-1][:, :rank]))


def _still_part(pilot: np.ndarray) -> np.ndarray:
    """The mean frame if it holds most of the detail, as with a fixed camera; otherwise zero."""
    mean = pilot.mean(axis=FRAMES, keepdims=True)
    fixed = len(pilot) > 1 and np.trace(edge_products(mean)) > BACK * np.trace(edge_products(pilot))
    return mean if fixed else np.zeros((), np.float32)


def _patches(shape: tuple[int, ...]) -> Patches:
    """Patches of about 150 entries, spanning several frames if there are any."""
    frames, _, _, channels = shape
    if frames == 1:
        side = int(np.clip(math.isqrt(150 // channels), 3, 8))
        size, window = (1, side, side), (1, 33, 32)
    else:
        size, window = ((5, 5, 5) if channels == 1 else (3, 4, 4)), (9, 9, 8)
    return Patches.fitted(shape, SIZE or size, WINDOW or window)
