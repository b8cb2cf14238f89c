"""The noise levels and the subspace that all the tiles of a cube share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bands import Bands
from .fit import Fit
from .levels import Levels
from .subspace import MOST_COMPONENTS, principal_axes

_TOLERANCE = 1.5  # a tile whose own noise variance is this many times off the shared one is not held to it


@dataclass(frozen=True, eq=False)
class Sample:
    """What one tile says of the sensor. Each array spans all bands, and is zero in those that do not vary.

    `mean`, `noise` and `working` are in the data's units: the last is the noise of `Fit.working_data`, and
    the unit of `covariance`. `growth` is the relative rise of the noise's variance for each unit of signal.
    """

    mean: np.ndarray
    noise: np.ndarray
    growth: np.ndarray
    working: np.ndarray
    covariance: np.ndarray
    pixels: int

    @classmethod
    def of(cls, bands: Bands, fit: Fit) -> Sample:
        levels, units, data = fit.levels, bands.units, fit.working_data(fit.levels)
        covariance = data.covariance()[1] - np.eye(len(units))
        return cls(
            bands.for_all(bands.centre[bands.varying] + units * levels.mean),
            bands.for_all(units * np.sqrt(levels.variance)),
            bands.for_all(levels.slope / levels.variance / units),
            bands.for_all(units * data.levels),
            bands.for_all(bands.for_all(covariance).T),
            int(data.live.sum()),
        )


@dataclass(frozen=True, eq=False)
class Sensor:
    """As in `Sample`, for the whole cube. The columns of `spectra` span its subspace, in the data's units."""

    mean: np.ndarray
    noise: np.ndarray
    growth: np.ndarray
    spectra: np.ndarray

    @classmethod
    def pooled(cls, samples: Sequence[Sample], bands: int) -> Sensor:
        if not samples:
            return cls(np.zeros(bands), np.zeros(bands), np.zeros(bands), np.zeros((bands, 0)))
        means, noises, growths, workings = (
            np.array([getattr(sample, name) for sample in samples])
            for name in ("mean", "noise", "growth", "working")
        )
        pixels = np.array([[sample.pixels] for sample in samples])
        shares = pixels * (noises > 0) / np.maximum(np.sum(pixels * (noises > 0), axis=0), 1)
        mean = np.sum(shares * means, axis=0)
        noise, working = (np.hypot.reduce(np.sqrt(shares) * each) for each in (noises, workings))
        unit = np.where(noise > 0, noise, 1)
        growth = np.sum(shares * growths * (noises / unit) ** 2, axis=0)
        covariance, unit = np.eye(bands), np.where(working > 0, working, 1)
        for sample in samples:
            ratio, shift = sample.working / unit, (sample.noise > 0) * (sample.mean - mean) / unit
            own = sample.covariance * np.outer(ratio, ratio) + np.outer(shift, shift)
            covariance += own * sample.pixels / pixels.sum()
        axes, _ = principal_axes(covariance, pixels.sum(), MOST_COMPONENTS)
        return cls(mean, noise, growth, axes * working[:, None])

    def levels_for(self, bands: Bands, own: Levels) -> Levels:
        """The shared levels in a tile's units, but its `own` in a band where they are plainly wrong."""
        varying, units = bands.varying, bands.units
        variance = (self.noise[varying] / units) ** 2
        slope = variance * self.growth[varying] * units
        variance += slope * (own.mean - (self.mean - bands.centre)[varying] / units)
        fits = (variance < _TOLERANCE * own.variance) & (own.variance < _TOLERANCE * variance)
        variance, slope = np.where(fits, variance, own.variance), np.where(fits, slope, own.slope)
        return Levels(variance.astype(np.float32), slope.astype(np.float32), own.mean)

    def spectra_for(self, bands: Bands) -> np.ndarray:
        return self.spectra[bands.varying] / bands.units[:, None]
