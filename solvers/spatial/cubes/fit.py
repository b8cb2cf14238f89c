"""Fit the bands' subspace, their noise levels and their faults to each other, sweep by sweep."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.step import ParallelMap
from ..planes import rough_fill
from .bands import Bands
from .levels import LEAST_LEVEL, Levels, white_fraction
from .medians import median_of_five, median_of_square, robust_spread
from .stray import StrayValues
from .stripes import dead_lines, erratic_lines, stripe_offsets
from .subspace import MOST_COMPONENTS, Subspace, WorkingData, neighbour_prior, posterior
from .targets import Targets, excess_of

RANKS = (4, 8, 14, 22, MOST_COMPONENTS, MOST_COMPONENTS, MOST_COMPONENTS)
"""The most components in each sweep. They grow, so that faults are found before they can be learned."""

_SUSPECT = 3  # robust standard deviations from the first medians
_MOST_LEVERAGE, _LEAST_FREEDOM = 0.95, 0.6
_MOST_ROUGHNESS = 6.0  # how many times its band's variance an ordinary pixel may be allowed
_SETTLED = 0.015  # the mean relative change of the bands' variances at which the sweeps end
_VISIBLE = 0.5  # noise levels; a fainter stripe is removed but not reported
_LIVE = 0.1  # a pixel with less than this fraction of the usual weight is a hole


class Fit:
    """A robust factor model of the bands, in which each entry is judged by what all the others predict.

    Attributes
    ----------
    signal : ndarray
        The estimate. It is replaced, never written to.
    levels : Levels
    stray : StrayValues
    usable : ndarray of bool
        The observed entries, less the `dead` lines.
    dead, erratic, offsets : dict
        By the axis along which the lines run, 1 for columns and 2 for rows: the dead entries, whether each
        line of each band is erratic, and the stripes.
    trust : ndarray
        The weight of each entry, from 0 to 1.
    """

    def __init__(self, bands: Bands, outliers: bool, parallel_map: ParallelMap) -> None:
        self._outliers, self._parallel_map = outliers, parallel_map
        values, self.usable = bands.values, bands.observed.copy()
        self.dead: dict[int, np.ndarray] = {}
        self.erratic: dict[int, np.ndarray] = {}
        self.offsets: dict[int, np.ndarray] = {}
        for axis in (1, 2) * outliers:
            dead = dead_lines(values.swapaxes(axis, 2), bands.observed.swapaxes(axis, 2), bands.zeros)
            self.dead[axis] = dead.swapaxes(axis, 2)
            self.usable &= ~self.dead[axis]
        self._roughness = np.ones(values.shape[1:], np.float32)
        self.stray = StrayValues(values, self.usable, outliers)
        self._start(rough_fill(values[None], self.usable[None])[0])

    @property
    def stripes(self) -> np.ndarray:
        return self.offsets[1] + self.offsets[2] if self.offsets else np.zeros((1, 1, 1), np.float32)

    @property
    def corrected(self) -> np.ndarray:
        """The data without its stripes."""
        return self.stray.values - self.stripes

    def _start(self, filled: np.ndarray) -> None:
        """First guesses, from medians over neighbouring pixels and bands."""
        usable, repeats = self.usable, self.stray.repeats.positions
        for axis in (1, 2) * self._outliers:
            detail = filled - median_of_five(filled, 3 - axis)
            precision = usable / np.maximum(robust_spread(detail, usable), LEAST_LEVEL) ** 2
            self.offsets[axis] = _stripes_along(axis, detail, precision, partial=False, faint=False)
            filled = filled - self.offsets[axis]
        smooth = median_of_square(filled)
        detail = filled - smooth
        own = detail - median_of_five(detail, 0)
        spread = np.maximum(robust_spread(detail, usable), LEAST_LEVEL)
        self.levels, self.trust = Levels.flat(spread), usable.astype(np.float32)
        if self._outliers:
            own.put(repeats, detail.take(repeats))  # salt in every band of a pixel is no target
            self.trust *= np.minimum(np.abs(own), np.abs(detail)) < _SUSPECT * spread
        self.signal = np.where(self.trust > 0, filled, smooth)
        self.stray.trust = self.trust

    def working_data(self, levels: Levels, signal: np.ndarray | None = None) -> WorkingData:
        """The data for noise of these levels, completed by `signal`, which by default is the fit's own."""
        signal = self.signal if signal is None else signal
        weights, share = self.trust / levels.at(signal), self.trust.mean(axis=0)
        live = share >= _LIVE * np.average(share, weights=share + 1e-9)
        usual = np.tensordot(weights, live.astype(np.float32), 2) / np.float32(live.sum())
        usual = np.maximum(usual, 1e-3 / levels.variance)
        planes = self.corrected - signal
        planes *= weights
        planes /= usual[:, None, None]
        planes += signal
        return WorkingData(planes, 1 / np.sqrt(usual), live, signal, weights)

    def faulty_lines(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Whether each line that runs along this axis is dead, and whether it is striped: (bands, lines)."""
        if not self._outliers:
            none = np.zeros((len(self.signal), self.signal.shape[3 - axis]), bool)
            return none, none
        dead, sizes = self.dead[axis].max(axis=axis), np.abs(self.offsets[axis]).max(axis=axis)
        least = max(_VISIBLE, 5 / np.sqrt(self.signal.shape[axis])) * np.sqrt(self.levels.variance)
        striped = sizes > least[:, None]
        if axis in self.erratic:  # a line that does not follow the scene is dead under its noise
            erratic = self.erratic[axis]
            values, signal, usable = (
                each.swapaxes(axis, 2)[erratic] for each in (self.stray.values, self.signal, self.usable)
            )
            signal = usable * (signal - np.average(signal, 1, usable + 1e-9, keepdims=True))
            dead[erratic] |= np.vecdot(values, signal) < 0.3 * np.vecdot(signal, signal)
            striped |= erratic
        return dead, striped & ~dead

    def sweeps(self) -> Iterator[Subspace]:
        """Refit everything until the noise levels settle, and yield each sweep's subspace."""
        for done, most in enumerate(RANKS, 1):
            before = self.levels.variance
            yield (subspace := self._sweep(most))
            if (
                done >= 3
                and subspace.rank < most
                and np.abs(np.log(self.levels.variance / before)).mean() < _SETTLED
            ):
                return

    def _sweep(self, most: int) -> Subspace:
        noise, data = self.levels.at(self.signal), self.working_data(self.levels)
        subspace, weights, corrected = data.subspace(most), data.weights, self.corrected
        prior = neighbour_prior(subspace.project(data.planes), data.live)
        del data
        self.signal, doubt = posterior(subspace, corrected, weights, prior, self._parallel_map)

        # Leaving an entry out of its pixel's fit divides its residual by one less its leverage.
        freedom = 1 - np.minimum(weights * doubt, _MOST_LEVERAGE)
        prediction = corrected - (corrected - self.signal) / freedom
        variance = noise + doubt / freedom
        del weights, doubt
        if self._outliers:
            # All bands' stripes move at once, so a longer step than this could overshoot without end.
            damped = corrected - (corrected - self.signal) / np.maximum(freedom, _LEAST_FREEDOM)
            self._find_stripes(damped, variance, is_complete=subspace.rank < most or most == MOST_COMPONENTS)
            del damped
        ordinary = self._judge(prediction, variance)
        self._refit_levels(prediction, noise / variance, ordinary)
        return subspace

    def _find_stripes(self, prediction: np.ndarray, variance: np.ndarray, is_complete: bool) -> None:
        residual, precision = self.stray.values - prediction, self.usable / (variance * self._roughness)
        repeats = self.stray.repeats.positions
        precision.put(repeats, precision.take(repeats) * self.stray.trust.take(repeats))
        for axis in 1, 2:
            self.offsets[axis] = _stripes_along(
                axis, residual - self.offsets[3 - axis], precision, partial=is_complete, faint=True
            )

    def targets(self, residual: np.ndarray, variance: np.ndarray) -> Targets:
        precision = self.usable / variance
        precision.put(self.stray.repeats.positions, 0)
        return Targets.among(residual, precision)

    def _judge(self, prediction: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Set the trust in each entry, and return the pixels that are no targets."""
        expected = prediction + self.stripes
        if not self._outliers:
            self.stray.judge(expected, variance)
            return np.ones(prediction.shape[1:], bool)
        residual = self.stray.values - expected
        targets = self.targets(residual, variance)
        expected[:, targets.where] += targets.expected
        squares = residual**2 / variance
        # The model fits some pixels less well than others, and there a large residual says less.
        counted = np.einsum("brc,brc->rc", np.minimum(squares, 25), self.trust)
        roughness = np.clip((counted + 8) / (self.trust.sum(axis=0) + 8), 1, _MOST_ROUGHNESS)
        misfit = targets.misfit
        roughness[misfit] = np.maximum(
            2 * excess_of(squares[:, misfit], self.usable[:, misfit])[0], roughness[misfit]
        )
        self._roughness = roughness.copy()
        roughness[targets.where] = 2 * targets.excess[0]
        self.stray.judge(expected, variance * roughness)
        self.trust = self.stray.trust.copy()
        squares /= roughness
        for axis in 1, 2:
            lines = (each.swapaxes(axis, 2) for each in (squares, self.usable & ~targets.where))
            self.erratic[axis] = erratic_lines(*lines)
            self.trust.swapaxes(axis, 2)[self.erratic[axis]] = 0
        # Where most of a pixel is stray, the rest agrees only by chance.
        self.trust[:, self.trust.sum(axis=0) < 0.4 * self.usable.sum(axis=0)] = 0
        return ~targets.where

    def _refit_levels(self, prediction: np.ndarray, freedom: np.ndarray, ordinary: np.ndarray) -> None:
        """`freedom` is the noise's share in the variance of each entry's distance from its prediction."""
        trust, repeats = self.trust * ordinary, self.stray.repeats.positions
        residual = (self.corrected - prediction) * freedom
        squares = residual**2
        squares.put(repeats, squares.take(repeats) + self.stray.doubt * freedom.take(repeats) ** 2)
        levels = self.levels.refitted(squares * trust, freedom * trust, prediction)
        self.levels = levels.scaled_to(levels.variance * white_fraction(residual * trust))


def _stripes_along(axis: int, residual: np.ndarray, precision: np.ndarray, **sought: bool) -> np.ndarray:
    found = stripe_offsets(residual.swapaxes(axis, 2), precision.swapaxes(axis, 2), **sought)
    return np.ascontiguousarray(found.swapaxes(axis, 2))
