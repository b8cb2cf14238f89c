"""Denoise the component images, by the blend of three priors that has the least estimated risk.

Images are (components, rows, columns). Their noise is white, with a `variance` for each pixel.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage, optimize

from ...core.step import ParallelMap

PRIORS = ("similar patches", "similar pixels", "low rank in rows and columns")
_GUIDES = 6  # components in which patches are compared
_WINDOW = 21
_THRESHOLD = 2.7  # standard deviations
_CHUNK = 32  # groups in one task
_BATCH = 64  # tasks between two yields
_REACH, _WIDTH = 7, 0.5  # of the non-local means: in pixels, and in noise variances a component
_PROBE, _PROBED_SIDE = 0.4, 112  # the probe's size in standard deviations, and the side of the part probed


@dataclass(frozen=True)
class _Grouping:
    side: int
    members: int
    stride: int


_FIRST, _SECOND = _Grouping(4, 16, 4), _Grouping(5, 20, 5)


@dataclass(frozen=True, eq=False)
class Blend:
    """The estimate, the weight of each of the `PRIORS` in it, and each component's relative risk."""

    images: np.ndarray
    weights: np.ndarray
    risks: np.ndarray


@dataclass(frozen=True, eq=False)
class Denoiser:
    """Its methods are generators, which yield now and then so that the caller may stop."""

    seed: int
    parallel_map: ParallelMap

    def pilot(self, images: np.ndarray, variance: np.ndarray) -> Generator[None, None, np.ndarray]:
        """A quick estimate, by hard thresholding in groups of similar patches."""
        return self._filter_groups(images, None, variance, _FIRST)

    def blend(
        self, images: np.ndarray, variance: np.ndarray, live: np.ndarray
    ) -> Generator[None, None, Blend]:
        """The weighted mean of the priors' estimates.

        The weights minimise Stein's unbiased estimate of the squared error over the `live` pixels. Each
        prior's divergence is measured by adding a random probe to the part of the images with most detail.
        """
        estimates = [*(yield from self._local_priors(images, variance)), _low_rank(images, variance)]
        part = _busiest_part(estimates[0], live)
        probe = np.random.default_rng(self.seed).standard_normal(images.shape, np.float32) * np.sqrt(variance)
        moved = images + np.float32(_PROBE) * probe
        answers = [
            *(yield from self._local_priors(moved[part], variance[part[1:]])),
            _low_rank(moved, variance)[part],
        ]
        counted = live[part[1:]]
        noise = float(variance[part[1:]][counted].sum())
        before = np.array([estimate[part][:, counted] for estimate in estimates], float)
        after = np.array([answer[:, counted] for answer in answers], float)
        divergences = np.vecdot(after - before, probe[part][:, counted]) / _PROBE
        removed = before - images[part][:, counted]
        weights = _least_risk(np.tensordot(removed, removed, ((1, 2), (1, 2))), divergences.sum(axis=1))
        risks = (
            np.sum(np.tensordot(weights, removed, 1) ** 2, axis=1) + 2 * weights @ divergences
        ) / noise - 1
        return Blend(
            np.tensordot(weights.astype(np.float32), estimates, 1), weights, risks.astype(np.float32)
        )

    def _local_priors(
        self, images: np.ndarray, variance: np.ndarray
    ) -> Generator[None, None, list[np.ndarray]]:
        from .kernels import average_alike

        images = np.ascontiguousarray(images)
        pilot = yield from self.pilot(images, variance)
        patches = yield from self._filter_groups(images, pilot, variance, _SECOND)
        pixels = np.zeros_like(images)
        average_alike(images, patches, np.float32(_WIDTH * len(images)) * variance, _REACH, pixels)
        return [patches, pixels]

    def _filter_groups(
        self, images: np.ndarray, pilot: np.ndarray | None, variance: np.ndarray, grouping: _Grouping
    ) -> Generator[None, None, np.ndarray]:
        """Shrink each group of similar patches in its own higher-order SVD, and average the patches."""
        from ..patches.block_matching import Patches

        count, shape = len(images), (1, *images.shape[1:])
        patches = Patches.fitted(shape, (1, grouping.side, grouping.side), (1, _WINDOW, _WINDOW))
        pixels = np.ascontiguousarray(images.reshape(count, -1).T)
        clean = pixels if pilot is None else np.ascontiguousarray(pilot.reshape(count, -1).T)
        guide, noise = patches.guide(clean.T[:_GUIDES]), patches.means(variance[None]).reshape(-1)

        def estimate(corners: np.ndarray) -> tuple[np.ndarray, ...]:
            members, _ = patches.match(guide, corners, grouping.members)
            cut = partial(np.reshape, shape=(*members.shape, -1, count))
            model = None if pilot is None else cut(patches.gather(clean, members))
            groups, weights = _shrunk(
                cut(patches.gather(pixels, members)), model, noise[members].mean(axis=1)
            )
            return members.reshape(-1), groups.reshape(members.size, -1), np.repeat(weights, members.shape[1])

        rng = np.random.default_rng([self.seed, grouping.side])
        corners = patches.cover(np.ones(shape, bool), [1, grouping.stride, grouping.stride], rng)
        chunks = np.array_split(corners, -(-len(corners) // _CHUNK))
        total = np.zeros((2, *pixels.shape), np.float32)
        for first in range(0, len(chunks), _BATCH):
            for result in self.parallel_map(estimate, chunks[first : first + _BATCH]):
                patches.accumulate(total, *result)
            yield
        return np.ascontiguousarray((total[0] / total[1]).T).reshape(images.shape)


def _shrunk(groups: np.ndarray, model: np.ndarray | None, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Filter groups of (members, pixels, components), and weight each by how little noise it keeps.

    With a `model` of the groups this is Wiener's filter in the model's bases, and else a hard threshold.
    """
    count, members, pixels, components = groups.shape
    mean = groups.reshape(count, -1, components).mean(axis=1)[:, None, None]
    groups = groups - mean
    source = groups if model is None else model - mean
    unfoldings = (
        source.reshape(count, members, -1),
        source.swapaxes(1, 2).reshape(count, pixels, -1),
        source.reshape(count, -1, components).swapaxes(1, 2),
    )
    bases = [np.linalg.eigh(each @ each.swapaxes(1, 2))[1] for each in unfoldings]
    inverses = [np.ascontiguousarray(basis.swapaxes(1, 2)) for basis in bases]
    core, noise = _multiplied(groups, inverses), noise[:, None, None, None]
    if model is None:
        gains = (core**2 > np.float32(_THRESHOLD**2) * noise).astype(np.float32)
    else:
        gains = _multiplied(source, inverses) ** 2
        gains /= gains + noise
    kept = np.vecdot(gains.reshape(count, -1), gains.reshape(count, -1))
    return _multiplied(core * gains, bases) + mean, 1 / np.sqrt(1 + kept)


def _multiplied(groups: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    """Multiply each group by a matrix along each of its three modes."""
    count, members, _, components = groups.shape
    mixed = (matrices[0] @ groups.reshape(count, members, -1)).reshape(count, -1, components)
    return matrices[1][:, None] @ (mixed @ matrices[2].swapaxes(1, 2)).reshape(groups.shape)


def _low_rank(images: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Shrink the unfoldings along rows and columns by Gavish and Donoho's rule for the squared error."""
    estimate = images
    for axis in 1, 2:
        unfolding = np.moveaxis(images, axis, 0).reshape(images.shape[axis], -1).astype(float)
        eigenvalues, vectors = np.linalg.eigh(unfolding @ unfolding.T)
        ratio = min(unfolding.shape) / max(unfolding.shape)
        squares = np.maximum(
            eigenvalues / (max(unfolding.shape) * variance.mean()), (1 + np.sqrt(ratio)) ** 2
        )
        gains = np.sqrt(np.maximum((squares - ratio - 1) ** 2 - 4 * ratio, 0)) / squares
        matrix = ((vectors * gains) @ vectors.T).astype(np.float32)
        estimate = matrix @ estimate if axis == 1 else estimate @ matrix
    return estimate


def _busiest_part(images: np.ndarray, live: np.ndarray) -> tuple[slice, ...]:
    """A square of live pixels that differ from their neighbours, since most of the error lies there."""
    rough = np.sqrt(
        sum(np.sum(np.diff(images, axis=a, append=images.take([-1], a)) ** 2, axis=0) for a in (1, 2))
    )
    sides = np.minimum(live.shape, _PROBED_SIDE)
    sums = ndimage.uniform_filter(live * np.log(2 + rough), sides, origin=-(sides // 2))
    sums = sums[: live.shape[0] - sides[0] + 1, : live.shape[1] - sides[1] + 1]
    corner = np.unravel_index(sums.argmax(), sums.shape)
    return slice(None), *(slice(start, start + side) for start, side in zip(corner, sides, strict=True))


def _least_risk(gram: np.ndarray, divergences: np.ndarray) -> np.ndarray:
    """The w of the simplex that minimises w' gram w + 2 w' divergences."""
    scale = np.diag(gram).min() + np.abs(divergences).min() + 1e-30
    factor = np.linalg.cholesky(gram / scale + 1e-6 * np.diag(1 + np.diag(gram) / scale)).T
    wanted = -np.linalg.solve(factor.T, divergences / scale)
    heavy = 1e3 * (1 + np.abs(wanted).max())  # the row that makes the weights sum to one
    weights = optimize.nnls(np.vstack([factor, np.full(len(gram), heavy)]), np.append(wanted, heavy))[0]
    return weights / weights.sum()
