"""Ways to present planes to the patch prior, as a clip with few channels."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..planes import BANDS, COLUMNS, FEW_BANDS, FRAMES, ROWS, Planes, edge_products, mix_bands
from . import conditioning
from .block_matching import Patches

_MOSTLY_OBSERVED = 0.55  # above this sampling ratio, solving for the missing entries is the cheaper way
_STILL = 0.3  # the squared motion, in pixels, at which a place counts as half still
_OVERFIT = 1.5  # the residual variance of the leading components, over its estimate on the training entries
_MINOR_SHRINKAGE = 0.8  # the minor components are partly overfitted, so they are shrunk by this factor


@dataclass(frozen=True)
class GroupParams:
    """How a view's groups are formed and used.

    Attributes
    ----------
    members : int
        The patches in a group.
    solved : int
        How many of them, the nearest first, are estimated from it.
    guides : int
        In how many principal components patches are compared.
    ridge : float
        The weight of the regularisation that is added to a group's covariance.
    passes : int
    damping : float
        The weight of the previous estimate in the last pass. Where few patches overlap, a pass depends on the
        offset of its lattice, and the mean of two has a lower error.
    """

    members: int
    solved: int
    guides: int
    ridge: float
    passes: int
    damping: float = 0.0


_PICTURE = GroupParams(members=56, solved=20, guides=2, ridge=0.2, passes=6)
_VOLUME = GroupParams(members=48, solved=20, guides=1, ridge=0.07, passes=5)
_VIDEO = GroupParams(members=48, solved=20, guides=1, ridge=0.1, passes=7)
_SPECTRUM = GroupParams(members=56, solved=5, guides=3, ridge=0.1, passes=4, damping=0.25)


class EntryView:
    """Each entry of the clip is an entry of the data. With `volume`, the bands serve as its frames.

    A video's static background is subtracted first, since all frames estimate it better than a patch's few.
    """

    def __init__(self, grid: Planes, pilot: np.ndarray, noise_variance: float, volume: bool) -> None:
        self._order = (1, 2, 3, 0) if volume else (0, 2, 3, 1)
        self.noise_variance = noise_variance
        self._background = _static_background(pilot)
        clip = self.clip(pilot)
        self.patches = _patches(clip.shape)
        self.params = _PICTURE if len(clip) == 1 else _VOLUME if volume else _VIDEO
        self._values = self.clip(grid.values).reshape(-1, clip.shape[3])
        self.observe(grid)

    def observe(self, grid: Planes) -> None:
        observed = np.ascontiguousarray(grid.observed.transpose(self._order))
        self.needed = np.asarray(~observed.all(axis=3) | bool(self.noise_variance))
        self._observed = observed.reshape(self._values.shape)

    def clip(self, planes: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((planes - self._background).transpose(self._order))

    def planes(self, clip: np.ndarray) -> np.ndarray:
        return np.add(clip.transpose(np.argsort(self._order)), self._background, order="C")

    def expect(self, models: conditioning.GroupModels, mean: np.ndarray, corners: np.ndarray) -> np.ndarray:
        values, observed = (self.patches.gather(x, corners) for x in (self._values, self._observed))
        given = conditioning.given_most if observed.mean() > _MOSTLY_OBSERVED else conditioning.given_few
        return given(models, values - mean, observed, self.noise_variance)


class SubspaceView:
    """The channels are the leading principal components of many bands. The rest comes from the pilot."""

    params = _SPECTRUM

    def __init__(self, grid: Planes, pilot: np.ndarray, noise_variance: float, basis: np.ndarray) -> None:
        self.noise_variance, self._basis = noise_variance, basis
        self._mean = pilot.mean(axis=(0, 2, 3), keepdims=True)
        clip = self.clip(pilot)
        self.patches = _patches(clip.shape)
        main = mix_bands(basis, clip.transpose(0, 3, 1, 2)) + self._mean
        self._rest = _MINOR_SHRINKAGE * (pilot - main) + self._mean
        misfit = np.square((grid.values - main) * grid.observed).sum(axis=(0, 2, 3))
        misfit /= np.maximum(grid.observed.sum(axis=(0, 2, 3)), 1)
        floor = max(noise_variance, 1e-4 * float(np.diag(edge_products(pilot)).mean()), 1e-8)
        self._band_precision = (1 / np.maximum(_OVERFIT * misfit, floor)).astype(np.float32)
        self.observe(grid)

    def observe(self, grid: Planes) -> None:
        bands = len(self._basis)
        self.needed = np.asarray(~grid.observed.all(axis=BANDS) | bool(self.noise_variance))
        precision = np.moveaxis(grid.observed, BANDS, -1).reshape(-1, bands) * self._band_precision
        values = np.moveaxis(grid.values - self._mean, BANDS, -1).reshape(-1, bands)
        self._information = precision @ (self._basis[:, :, None] * self._basis[:, None]).reshape(bands, -1)
        self._evidence = (precision * values) @ self._basis

    def clip(self, planes: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(mix_bands(self._basis.T, planes - self._mean), BANDS, -1))

    def planes(self, clip: np.ndarray) -> np.ndarray:
        return mix_bands(self._basis, np.moveaxis(clip, -1, BANDS)) + self._rest

    def expect(self, models: conditioning.GroupModels, mean: np.ndarray, corners: np.ndarray) -> np.ndarray:
        rank = self._basis.shape[1]
        information = self.patches.gather(self._information, corners).reshape(*corners.shape, -1, rank, rank)
        evidence = self.patches.gather(self._evidence, corners)
        evidence -= (information @ mean.reshape(len(mean), 1, -1, rank, 1)).reshape(evidence.shape)
        return conditioning.given_mixtures(models, evidence, information)


View = EntryView | SubspaceView


def choose_view(grid: Planes, pilot: np.ndarray, noise_variance: float) -> View:
    """Few bands are taken as they are, slices of a volume like frames, and a spectrum by its components."""
    frames, bands = pilot.shape[:2]
    if bands <= FEW_BANDS:
        return EntryView(grid, pilot, noise_variance, volume=False)
    products = edge_products(pilot)
    if frames == 1 and _is_volume(products):
        return EntryView(grid, pilot, noise_variance, volume=True)
    rank = 6 if frames > 1 else 9 if bands <= 64 else 14
    leading = np.linalg.eigh(products).eigenvectors[:, ::-1][:, :rank]
    return SubspaceView(grid, pilot, noise_variance, np.ascontiguousarray(leading))


def _is_volume(products: np.ndarray) -> bool:
    """Whether edges drift from band to band, as through slices; in a spectrum they stay where they are."""
    sizes = np.sqrt(np.diag(products)) + 1e-10
    correlation = np.abs(products) / np.outer(sizes, sizes)
    lag = np.abs(np.subtract.outer(*[np.arange(len(correlation))] * 2))
    return bool(correlation[lag == 1].mean() > 3 * correlation[lag >= max(len(correlation) / 3, 4)].mean())


def _static_background(pilot: np.ndarray) -> np.ndarray:
    """A video's median frame, faded out wherever things move by more than a fraction of a pixel."""
    if len(pilot) == 1:
        return np.zeros((), np.float32)
    median = np.median(pilot, axis=FRAMES, keepdims=True)
    detail = sum(ndimage.correlate1d(median, [-0.5, 0, 0.5], axis) ** 2 for axis in (ROWS, COLUMNS))
    detail, motion = (
        ndimage.uniform_filter(np.mean(x, axis=BANDS, keepdims=True), (3, 1, 9, 9))
        for x in (detail, (pilot - median) ** 2)
    )
    stillness = 1 / (1 + (motion / (_STILL * detail + 1e-6)) ** 2)
    return median * stillness.mean(axis=FRAMES, keepdims=True)


def _patches(shape: tuple[int, ...]) -> Patches:
    """Patches of 100 to 200 entries, spanning several frames if there are any."""
    frames, _, _, channels = shape
    if frames == 1:
        side = int(np.clip(math.isqrt(150 // channels), 3, 8))
        size, window = (1, side, side), (1, 33, 32)
    else:
        side = int(np.clip(math.cbrt(200 / channels), 3, 5))
        size, window = (side, side, side), (13, 7, 8)
    return Patches.fitted(shape, size, window)
