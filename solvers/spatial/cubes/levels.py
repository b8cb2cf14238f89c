"""The noise of each band: a variance that may grow in proportion to the signal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

LEAST_LEVEL = 2e-4  # of a band's spread; single precision cannot whiten by less
_FLOOR = 0.1  # no entry's variance is below this fraction of its band's mean
_MATERIAL = 0.15  # the least relative change of the variance over one spread of the signal
_CLEAR = 5  # standard errors that a slope must reach


@dataclass(frozen=True, eq=False)
class Levels:
    """An entry of signal x has the variance `variance + slope * (x - mean)`. Each holds a number a band."""

    variance: np.ndarray
    slope: np.ndarray
    mean: np.ndarray

    @classmethod
    def flat(cls, deviations: np.ndarray) -> Levels:
        variance = np.maximum(deviations.reshape(-1), LEAST_LEVEL).astype(np.float32) ** 2
        return cls(variance, np.zeros_like(variance), np.zeros_like(variance))

    def at(self, signal: np.ndarray) -> np.ndarray:
        """The variances of planes that hold this signal, in a shape that broadcasts to theirs."""
        variance, slope, mean = (each[:, None, None] for each in (self.variance, self.slope, self.mean))
        if not slope.any():
            return variance
        return np.maximum(variance + slope * (signal - mean), np.float32(_FLOOR) * variance)

    def scaled_to(self, variance: np.ndarray) -> Levels:
        """The same dependence on the signal, about other mean variances."""
        variance = np.maximum(variance, LEAST_LEVEL**2).astype(np.float32)
        return Levels(variance, self.slope * (variance / self.variance), self.mean)

    def refitted(self, squares: np.ndarray, freedom: np.ndarray, signal: np.ndarray) -> Levels:
        """A scoring step of the gamma regression of the squared residuals on the signal.

        Each square is expected to be its entry's variance times its degrees of `freedom`.
        """
        count = len(signal)
        weights = (self.variance[:, None, None] / self.at(signal)) ** 2
        squares, freedom = ((each * weights).reshape(count, -1) for each in (squares, freedom))
        signal = signal.reshape(count, -1)
        total = freedom.sum(axis=1) + 1e-6
        centre, level = np.vecdot(freedom, signal) / total, squares.sum(axis=1) / total
        centred = signal - centre[:, None]
        leverage = np.vecdot(freedom * centred, centred) + 1e-6
        slope = np.vecdot(squares, centred) / leverage
        scores = slope / self.variance * np.sqrt(leverage / 2)
        # Bands share their physics, so a slope that most of them show need not be clear in each.
        is_clear = (np.abs(scores) > _CLEAR) | (np.median(scores) > 1) & (scores > 0)
        is_clear &= np.abs(slope) * np.sqrt(leverage / total) > _MATERIAL * level
        slope, mean = np.where(is_clear, slope, 0), signal.mean(axis=1)
        variance = np.maximum(level + slope * (mean - centre), level / 2)
        variance = np.where(total > 8, np.maximum(variance, LEAST_LEVEL**2), self.variance)
        return Levels(*(each.astype(np.float32) for each in (variance, slope * (total > 8), mean)))


def white_fraction(residual: np.ndarray) -> np.ndarray:
    """How much of each band's residual is noise, and not a picture that the other bands lack.

    Neighbouring pixels of a picture are alike both down and across. A little likeness is let pass, since
    resampling leaves some in noise.
    """
    energy = np.einsum("brc,brc->b", residual, residual) + 1e-30
    down = np.einsum("brc,brc->b", residual[:, 1:], residual[:, :-1])
    across = np.einsum("brc,brc->b", residual[:, :, 1:], residual[:, :, :-1])
    likeness = np.minimum(down, across) / energy
    return np.where(likeness > 0.3, np.maximum(1 - likeness, 0.05), 1)
