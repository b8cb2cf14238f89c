"""From a fit to the clean cube: denoise the component images, then give back what was signal after all."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.observations import Observations
from ...core.step import Steps
from ..nonlocal_patches import nonlocal_lowrank
from .components import Denoiser
from .fit import Fit
from .levels import Levels
from .subspace import MOST_COMPONENTS, Subspace

Solver = Callable[[Observations], Steps]

_GENERAL_SHARE = 0.7  # or the fraction that is missing, if that is larger
_UNEVEN = 0.8  # with less of the weight than this in place, the gaps are first filled from a pilot
_MANY_GAPS = 0.35  # of the entries
_HIGH_RANK, _NOISY = 0.55, 0.1  # of the bands, and of a band's spread
_INPAINTED = 6  # components whose holes are filled from similar patches; the others keep the smooth fill
_LEAST_RISK = 0.02  # noise variances; the risk's estimate may even be negative


@dataclass(frozen=True, eq=False)
class Restored:
    """The clean planes, and how they were made.

    Attributes
    ----------
    weights : ndarray
        Of the priors on the component images.
    errors : ndarray, (components, rows, columns)
        The estimated variance of the error in those images.
    unexplained : float
        That of the error outside them, in noise variances.
    targets : int
        How many pixels kept a spectrum outside the subspace.
    general_share : float
        The weight of the general solver's estimate.
    """

    planes: np.ndarray
    subspace: Subspace
    weights: np.ndarray
    errors: np.ndarray
    unexplained: float
    targets: int
    general_share: float

    def deviations(self) -> np.ndarray:
        """The standard deviation of each entry's error."""
        variance = np.tensordot(self.subspace.spectra**2, self.errors, 1)
        variance += (self.subspace.levels**2 * self.unexplained)[:, None, None]
        return np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class Restorer:
    """Removes `strength` times the variance of the noise.

    Attributes
    ----------
    wanted : ndarray of bool, (rows, columns)
        The pixels that need a value.
    general : callable or None
        A solver that assumes no few components. It is blended in where those say little: with many gaps, or
        with noisy bands that are unlike each other.
    """

    fit: Fit
    wanted: np.ndarray
    strength: float
    denoiser: Denoiser
    general: Solver | None

    def run(self, levels: Levels, known: np.ndarray | None) -> Generator[None, None, Restored]:
        """Remove noise of these `levels`. The subspace holds the span of the `known` spectra."""
        fit, strength = self.fit, np.float32(self.strength)
        data = fit.working_data(levels)
        subspace = data.subspace(MOST_COMPONENTS, known)
        images, variance = data.components(subspace)
        if fit.trust[:, data.live].mean() < _UNEVEN:
            pilot = yield from self.denoiser.pilot(images, strength * variance)
            data = fit.working_data(levels, subspace.expand(pilot))
            subspace = data.subspace(MOST_COMPONENTS, known)
            images, variance = data.components(subspace)
        live = data.live
        del data
        blend = yield from self.denoiser.blend(images, strength * variance, live)
        clean, errors = blend.images, np.maximum(blend.risks, _LEAST_RISK)[:, None, None] * variance
        if np.any(self.wanted & ~live):
            yield from self._inpaint(clean, live)
            errors += _hole_errors(clean, live)
        planes = subspace.expand(clean)
        if general := self._general_share(subspace.rank):
            planes += np.float32(general) * ((yield from self._by_general(levels)) - planes)
        targets = self._give_back(planes, levels, is_given=known is None)
        # Each spectrum is fitted to noisy pixels, and a component just under the noise's edge is lost.
        outside = (subspace.rank + 1) / live.sum() + 1 / np.sqrt(live.sum() * len(planes))
        planes = fit.stray.within_limits(planes)
        return Restored(planes, subspace, blend.weights, errors, outside, targets, general)

    def _general_share(self, rank: int) -> float:
        fit = self.fit
        if self.general is None or not self.wanted.any():
            return 0.0
        is_high_rank = rank > _HIGH_RANK * len(fit.signal) and np.median(fit.levels.variance) > _NOISY**2
        missing = 1 - float(fit.usable[:, self.wanted].mean())
        return max(_GENERAL_SHARE, missing) if is_high_rank or missing > _MANY_GAPS else 0.0

    def _by_general(self, levels: Levels) -> Generator[None, None, np.ndarray]:
        """The general solver's estimate from the trusted entries, whitened and without their stripes."""
        assert self.general is not None
        deviations = np.sqrt(levels.variance)
        cube, trusted = (np.moveaxis(each, 0, 2) for each in (self.fit.corrected, self.fit.trust > 0.5))
        cube = cube / deviations
        spread = float(cube[trusted].std()) + 1
        data = Observations.from_array(cube / spread, trusted, noise=1 / spread)
        return np.moveaxis((yield from _last(self.general(data))) * (spread * deviations), 2, 0)

    def _inpaint(self, images: np.ndarray, live: np.ndarray) -> Generator[None, None, None]:
        """Fill the pixels that are not `live` in place, as holes in a picture of the leading components."""
        picture = np.moveaxis(images[:_INPAINTED], 0, 2)
        spread = np.float32(picture[live].std() + 1e-6)
        known = np.repeat((live | ~self.wanted)[..., None], picture.shape[2], axis=2)
        data, denoiser = Observations.from_array(picture / spread, known), self.denoiser
        filled = yield from _last(
            nonlocal_lowrank(data, seed=denoiser.seed, parallel_map=denoiser.parallel_map)
        )
        picture[~live] = spread * filled[~live]

    def _give_back(self, planes: np.ndarray, levels: Levels, is_given: bool) -> int:
        """Add to `planes` what in their residual is no noise, and count the targets."""
        fit = self.fit
        residual = fit.corrected - planes
        targets = fit.targets(residual, np.maximum(levels.at(planes), fit.levels.at(planes)))
        # If the noise is said to be less than the model leaves unexplained, the difference is signal.
        gains = np.maximum(1 - self.strength * levels.variance / fit.levels.variance, 0) * is_given
        rest = fit.trust[:, targets.where] * (residual[:, targets.where] - targets.expected)
        kept = planes[:, targets.where] + targets.expected
        if gains.any():
            planes += gains[:, None, None] * fit.trust * residual
        planes[:, targets.where] = kept + np.maximum(targets.gains, gains[:, None]) * rest
        return int(targets.where.sum())


def _last(steps: Steps) -> Generator[None, None, np.ndarray]:
    with closing(steps):
        for step in steps:  # noqa: B007
            yield
    return step.estimate.dense()


def _hole_errors(images: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The variance of a random walk from the nearest live pixel, up to that of the image."""
    total = images[:, live].var(axis=1)
    rate = sum(np.mean(np.diff(images, axis=axis) ** 2, axis=(1, 2)) for axis in (1, 2)) / 4
    distances = ndimage.distance_transform_edt(~live).astype(np.float32)
    return np.minimum(np.multiply.outer(rate, distances), total[:, None, None])
