"""The few spectra that span a cube, and each pixel's coordinates in them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.step import ParallelMap
from .medians import shifted

MOST_COMPONENTS = 32
_CHUNK = 2048  # pixels
_MARGIN = 1.02  # over the largest eigenvalue that noise alone would give
_TAILS = 4.0  # the weight of the mean roughness beside that measured around a pixel
_LEAST_INNOVATION = 0.05  # noise variances
_SMOOTHED_SAMPLES = 0.54  # how many independent pixels one pixel of `_band_covariance` is worth


@dataclass(frozen=True, eq=False)
class Subspace:
    """A spectrum is `mean + levels * (axes @ z)`, where z has white noise of unit variance.

    Attributes
    ----------
    mean, levels : ndarray, (bands,)
    axes : ndarray, (bands, rank)
        Orthonormal.
    eigenvalues : ndarray
        Those of the whitened bands' covariance, largest first. Noise alone gives about 1.
    """

    mean: np.ndarray
    levels: np.ndarray
    axes: np.ndarray
    eigenvalues: np.ndarray

    @property
    def rank(self) -> int:
        return self.axes.shape[1]

    @property
    def spectra(self) -> np.ndarray:
        return self.axes * self.levels[:, None]

    def project(self, planes: np.ndarray) -> np.ndarray:
        centred = planes.reshape(len(planes), -1) - self.mean[:, None]
        return ((self.axes.T / self.levels) @ centred).reshape(-1, *planes.shape[1:])

    def expand(self, images: np.ndarray) -> np.ndarray:
        planes = self.spectra @ images.reshape(self.rank, -1)
        planes += self.mean[:, None]
        return planes.reshape(-1, *images.shape[1:])


@dataclass(frozen=True, eq=False)
class WorkingData:
    """Complete planes that stand in for data of uneven `weights`, with noise of these `levels`.

    They are an estimate, `signal`, plus its weighted residual, scaled so that on average all of it is put
    back. The pixels that are not `live` have too little weight to say anything.
    """

    planes: np.ndarray
    levels: np.ndarray
    live: np.ndarray
    signal: np.ndarray
    weights: np.ndarray

    def covariance(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean spectrum, and the covariance of the whitened bands."""
        mean, covariance = _band_covariance(self.planes, self.live)
        return mean, covariance / np.outer(self.levels, self.levels)

    def subspace(self, most: int, known: np.ndarray | None = None) -> Subspace:
        """Of at most this many components, and with the `known` spectra in it."""
        mean, covariance = self.covariance()
        known = None if known is None else known / self.levels[:, None]
        axes, eigenvalues = principal_axes(covariance, self.live.sum(), most, known)
        return Subspace(mean, self.levels, axes.astype(np.float32), eigenvalues)

    def components(self, subspace: Subspace) -> tuple[np.ndarray, np.ndarray]:
        """The noisy component images, and the variance of their noise at each pixel."""
        precision = np.tensordot(np.mean(subspace.spectra**2, axis=1), self.weights, 1)
        variance = np.where(self.live, 1 / np.maximum(precision, 0.05), 1).astype(np.float32)
        start = subspace.project(self.signal)
        gradient = subspace.project(self.planes) - start
        # Where a pixel has few bands a step of its variance would diverge, so an exact line search caps it.
        curvature = np.einsum("brc,brc->rc", self.weights, np.tensordot(subspace.spectra, gradient, 1) ** 2)
        exact = np.sum(gradient**2, axis=0) / (curvature + np.float32(1e-20))
        return start + np.minimum(variance, exact) * gradient, variance


def _band_covariance(planes: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the `live` pixels, and a covariance that counts coarse detail more than fine.

    It is the mean of two: that of the pixels, and that of their sums over three by three, scaled so that
    white noise keeps its variance. A faint component that is smooth in space stands out in the second.
    """
    weights = live.astype(np.float32)
    count = max(float(weights.sum()), 1)
    mean = planes.reshape(len(planes), -1) @ weights.reshape(-1) / np.float32(count)
    centred = (planes - mean[:, None, None]) * weights
    sums = _box_sums(centred) / np.sqrt(np.maximum(_box_sums(weights[None]), 1)) * weights
    covariance = np.zeros((len(planes),) * 2)
    for part in centred.reshape(len(planes), -1), sums.reshape(len(planes), -1):
        for first in range(0, part.shape[1], _CHUNK):
            chunk = part[:, first : first + _CHUNK].astype(float)
            covariance += chunk @ chunk.T
    return mean, covariance / (2 * count)


def principal_axes(
    covariance: np.ndarray, pixels: float, most: int, known: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of a whitened covariance that stand above the noise, and all its eigenvalues.

    The edge of the noise is that of the Marchenko-Pastur law. The span of the `known` columns is always kept.
    """
    edge = _MARGIN * (1 + np.sqrt(len(covariance) / (_SMOOTHED_SAMPLES * pixels))) ** 2
    if known is None:
        eigenvalues, vectors = np.linalg.eigh(covariance)
        rank = int(np.clip(np.count_nonzero(eigenvalues > edge), 1, most))
        return vectors[:, ::-1][:, :rank], eigenvalues[::-1]
    kept, rest = np.split(np.linalg.qr(known, mode="complete").Q, [known.shape[1]], axis=1)
    eigenvalues, vectors = np.linalg.eigh(rest.T @ covariance @ rest)
    extra = min(np.count_nonzero(eigenvalues > edge), max(most - kept.shape[1], 0))
    kept = np.hstack([kept, rest @ vectors[:, ::-1][:, :extra]])
    return kept @ np.linalg.eigh(kept.T @ covariance @ kept)[1][:, ::-1], np.linalg.eigvalsh(covariance)[::-1]


def neighbour_prior(images: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What its neighbours say of each pixel of noisy component images: a mean and a precision.

    The precision falls where the neighbours are themselves hard to predict, as on an edge, and where the
    pixel is far from them, as a target is.
    """
    down, across = (_sum_beside(images, axis) for axis in (1, 2))
    features = np.stack([down + across, _sum_beside(down, 2)], axis=1)
    chosen, wanted = features[:, :, live].astype(float), images[:, live]
    gram = chosen @ chosen.swapaxes(1, 2)
    gram += (1e-6 * np.trace(gram, axis1=1, axis2=2) + 1e-9)[:, None, None] * np.eye(2)
    weights = np.linalg.solve(gram, chosen @ wanted[..., None]).astype(np.float32)
    mean = np.einsum("kf,kfrc->krc", weights[..., 0], features)
    squares = (images - mean) ** 2
    total = np.maximum(squares[:, live].mean(axis=1), 1 + _LEAST_INNOVATION)[:, None, None]
    innovation = total - 1
    shares = (innovation / total**2).reshape(-1)
    evidence = float(shares @ innovation.reshape(-1))  # how many components tell the scale
    own = np.tensordot(shares, squares - 1, 1)[None] * live
    count = _box_sums(live[None].astype(np.float32)) - live
    scale = np.maximum((_box_sums(own) - own + _TAILS) / (count * evidence + _TAILS), 0.2)
    scale = np.maximum(scale, (own - 9) / (4 * evidence))
    return mean, 1 / (innovation * scale + np.maximum(squares - 12 * (1 + innovation * scale), 0))


def posterior(
    subspace: Subspace,
    values: np.ndarray,
    weights: np.ndarray,
    prior: tuple[np.ndarray, np.ndarray],
    parallel_map: ParallelMap,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each entry's signal, given its pixel's `values` of precision `weights`."""
    from .kernels import solve_pixels

    spectra = subspace.spectra
    rows, columns = np.tril_indices(subspace.rank)
    products, diagonal = spectra[:, rows] * spectra[:, columns], rows == columns
    doubled = products * np.where(diagonal, np.float32(1), np.float32(2))
    flat = partial(np.reshape, shape=(-1, values[0].size))
    guess, precision = map(flat, prior)
    mean, variance = np.empty_like(values, order="C"), np.empty_like(values, order="C")

    def solve(first: int) -> None:
        part = np.s_[:, first : first + _CHUNK]
        weight, start = flat(weights)[part], spectra @ guess[part] + subspace.mean[:, None]
        matrices = products.T @ weight
        matrices[diagonal] += precision[part] + np.float32(1e-5) * matrices[diagonal].max(axis=0)
        moves = spectra.T @ (weight * (flat(values)[part] - start))
        solve_pixels(matrices, moves)
        flat(mean)[part], flat(variance)[part] = start + spectra @ moves, np.maximum(doubled @ matrices, 0)

    list(parallel_map(solve, range(0, values[0].size, _CHUNK)))
    return mean, variance


def _sum_beside(planes: np.ndarray, axis: int) -> np.ndarray:
    before, _, after = shifted(planes, axis, 1)
    return before + after


def _box_sums(planes: np.ndarray) -> np.ndarray:
    """Over three by three pixels, with zeros beyond the edges."""
    down = planes.copy()
    down[:, 1:] += planes[:, :-1]
    down[:, :-1] += planes[:, 1:]
    sums = down.copy()
    sums[:, :, 1:] += down[:, :, :-1]
    sums[:, :, :-1] += down[:, :, 1:]
    return sums
