"""Stray values and clipped ones, told from the rest by how far they lie from a prediction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .medians import shifted

_LOW, _HIGH, _INNER = range(3)
_MODES = 2  # repeated values inside a band's range, such as salt and pepper under later noise
_FIRST_RATE, _LEAST_RATE, _MOST_RATE = 0.02, 1e-5, 0.45
_WIDEST = 12  # stray values are taken to be spread over at most this many of the band's spreads


@dataclass(frozen=True, eq=False)
class Repeats:
    """The entries whose exact value is far commoner than those near it: clipped values, salt and pepper.

    Attributes
    ----------
    positions : ndarray of int
        In the flattened planes.
    kinds : ndarray of int
        Whether the value is the lowest of its column, the highest, or neither.
    widths : ndarray
        For the last kind, the span of true values that would be stored as this one.
    """

    positions: np.ndarray
    kinds: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, observed: np.ndarray) -> Repeats:
        kinds, widths = np.full(values.shape, -1, np.int8), np.zeros(len(values), np.float32)
        for band, (plane, known) in enumerate(zip(values, observed, strict=True)):
            levels, counts = np.unique(plane[known], return_counts=True)
            if len(levels) == counts.sum() or len(levels) < 3:
                continue
            beside = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
            modes = np.flatnonzero((counts > 8 * beside) & (counts > 0.002 * counts.sum()))
            for mode in modes[np.argsort(-counts[modes])[:_MODES]]:
                kinds[band][known & (plane == levels[mode])] = {0: _LOW, len(levels) - 1: _HIGH}.get(
                    mode, _INNER
                )
                if 0 < mode < len(levels) - 1:
                    widths[band] = max(widths[band], min(np.diff(levels[mode - 1 : mode + 2])))
            # A stripe shifts a detector's limits with it, so each column has its own.
            for kind, signed in (_LOW, plane), (_HIGH, -plane):
                kinds[band][_piled_at_minimum(np.where(known, signed, np.inf)) & known] = kind
            if np.mean(kinds[band] >= 0) > 0.002:
                kinds[band][_in_flat_area(plane, known)] = -1
        positions = np.flatnonzero(kinds >= 0)
        return cls(positions, kinds.take(positions), widths[positions // values[0].size])


def _piled_at_minimum(plane: np.ndarray) -> np.ndarray:
    lowest = plane == plane.min(axis=0)
    others = np.where(lowest, np.inf, plane)
    return lowest & (lowest.sum(axis=0) > 2 * (others == others.min(axis=0)).sum(axis=0))


def _in_flat_area(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The pixels in a square of three by three equal values, which is part of the scene."""
    square = [each for line in shifted(plane, 0, 1) for each in shifted(line, 1, 1)]
    centres = known & np.all([each == plane for each in square], axis=0)
    return np.any([each for line in shifted(centres, 0, 1) for each in shifted(line, 1, 1)], axis=0)


class StrayValues:
    """A mixture for each band, fitted by expectation-maximisation.

    An entry is the prediction plus Gaussian noise, perhaps clipped; or it is stray, and then either uniform
    over the band's range or one of the `Repeats`. Each band has its own rate of each.

    Attributes
    ----------
    trust : ndarray
        The probability that an entry is not stray; zero where none is observed.
    values : ndarray
        The data, with each clipped entry moved to where it is expected to have been.
    doubt : ndarray
        For each of the repeats, the variance of that expectation.
    """

    def __init__(self, values: np.ndarray, observed: np.ndarray, outliers: bool) -> None:
        self._given, self._observed, self._outliers = values, observed, outliers
        self.repeats = Repeats.of(values, observed)
        self.values, self.trust = values.copy(), observed.astype(np.float32)
        self.doubt = np.zeros(len(self.repeats.positions), np.float32)
        self._counts = np.maximum(observed.sum(axis=(1, 2)), 1)
        low = values.min(axis=(1, 2), where=observed, initial=0)
        self._range = np.clip(values.max(axis=(1, 2), where=observed, initial=0) - low, 1, _WIDEST)
        self._classes = self.repeats.positions // values[0].size * 3 + self.repeats.kinds
        self._rates, self._repeat_rates = (
            np.full(len(values), _FIRST_RATE),
            np.full(3 * len(values), _FIRST_RATE),
        )

    def judge(self, prediction: np.ndarray, variance: np.ndarray) -> None:
        """Take a step, given a prediction of each entry that did not use it, and its error's variance."""
        trust = self._observed.astype(np.float32)
        if self._outliers:
            odds = self._rates / (1 - self._rates) / self._range * np.sqrt(2 * np.pi)
            against = np.exp(np.minimum((self._given - prediction) ** 2 / (2 * variance), 40))
            against *= np.sqrt(variance)
            against *= odds.astype(np.float32)[:, None, None]
            trust /= 1 + against
        positions = self.repeats.positions
        if self._outliers:
            trust.put(positions, 1)
            self._rates = np.clip(1 - trust.sum(axis=(1, 2)) / self._counts, _LEAST_RATE, _MOST_RATE)
        trust.put(
            positions, self._judge_repeats(prediction.take(positions), np.sqrt(variance.take(positions)))
        )
        self.trust = trust

    def _judge_repeats(self, prediction: np.ndarray, spread: np.ndarray) -> np.ndarray:
        repeats = self.repeats
        given, is_inner = self._given.take(repeats.positions), repeats.kinds == _INNER
        outwards = np.where(repeats.kinds == _HIGH, np.float32(1), np.float32(-1))
        inside = np.where(is_inner, np.abs(given - prediction), outwards * (given - prediction)) / spread
        half = repeats.widths / (2 * spread)
        chance = np.where(is_inner, ndtr(half - inside) - ndtr(-half - inside), ndtr(-inside))
        # The scene is taken to lie within the limits. Otherwise nothing would hold a saturated area.
        inside = np.clip(inside, 0, 5)
        mills = np.exp(-(inside**2) / 2) / np.float32(np.sqrt(2 * np.pi)) / ndtr(-inside)
        self.values.put(repeats.positions, given + ~is_inner * outwards * spread * (mills - inside))
        self.doubt = ~is_inner * spread**2 * np.maximum(1 - mills * (mills - inside), 0)
        if not self._outliers:
            return np.ones_like(chance)
        rates = self._repeat_rates[self._classes]
        trust = chance / (chance + rates)
        strays = np.bincount(self._classes, 1 - trust, len(self._repeat_rates))
        self._repeat_rates = np.clip(strays / np.repeat(self._counts, 3), _LEAST_RATE, _MOST_RATE)
        return trust

    def within_limits(self, estimate: np.ndarray) -> np.ndarray:
        """Move the estimate, in place, back to each clipped entry that it has passed."""
        positions, kinds = self.repeats.positions, self.repeats.kinds
        given, guess = self._given.take(positions), estimate.take(positions)
        passed = np.where(kinds == _HIGH, guess > given, (kinds == _LOW) & (guess < given))
        estimate.put(positions[passed], given[passed])
        return estimate
