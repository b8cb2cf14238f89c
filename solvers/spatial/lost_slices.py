"""Slices in which nothing was observed, such as wholly cloudy dates, from the slices before and after them.

This is ordinary kriging along one axis, with the variogram `nugget + distance ** power`. A power of one and
no nugget is linear interpolation. Another variogram is used only if it clearly predicts the known slices
better, each with itself left out.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

_POWERS, _NUGGETS = (0.5, 1.0, 1.5), (0.0, 0.3, 1.0, 3.0, 10.0)
_MIN_SLICES = 12  # with fewer, the choice of a variogram is a matter of luck
_MIN_GAIN = 0.9  # in the mean absolute error, over linear interpolation
_MAX_COMPARED, _MAX_PIXELS = 100, 1000  # slices and pixels on which the variograms are compared
_REACH = 8  # known slices on either side that a slice is predicted from

COVERAGE, WIDTH = 0.95, 1.96
"""A standard deviation is calibrated so that this share of the errors lies within this many of them."""


@dataclass(frozen=True)
class Variogram:
    """Half the mean squared difference of two slices, as a function of their distance."""

    power: float = 1.0
    nugget: float = 0.0

    @classmethod
    def fitted(cls, stack: np.ndarray, places: np.ndarray) -> Variogram:
        """The variogram for the complete slices `stack`, which lie at `places`."""
        if len(stack) < _MIN_SLICES:
            return cls()
        first = max(len(stack) - _MAX_COMPARED, 0) // 2
        part, size = slice(first, first + _MAX_COMPARED), stack[0].size
        pixels = np.random.default_rng(0).integers(size, size=min(size, _MAX_PIXELS))
        sample = np.moveaxis(stack[part], 0, -1)[np.unravel_index(pixels, stack.shape[1:])].T

        def error(variogram: Variogram) -> float:
            inverse = np.linalg.inv(variogram.system(places[part]))[:-1, :-1]
            return float(np.abs(inverse @ sample / np.diag(inverse)[:, None])[1:-1].mean())

        best = min((cls(*pair) for pair in product(_POWERS, _NUGGETS)), key=error)
        return best if error(best) < _MIN_GAIN * error(cls()) else cls()

    def weights(self, places: np.ndarray, place: float) -> tuple[slice, np.ndarray, float]:
        """Which of the slices at `places` predict the one at `place`, their weights, and the variance."""
        after, reach = int(np.searchsorted(places, place)), 1 if self == Variogram() else _REACH
        near = slice(max(after - reach, 0), after + reach)
        target = np.append(self._at(places[near] - place), 1)
        solution = np.linalg.solve(self.system(places[near]), target)
        return near, solution[:-1].astype(np.float32), float(solution @ target)

    def _at(self, distance: np.ndarray) -> np.ndarray:
        return self.nugget + 1e-6 + np.abs(distance) ** self.power

    def system(self, places: np.ndarray) -> np.ndarray:
        system = np.pad(self._at(places[:, None] - places), (0, 1), constant_values=1)
        np.fill_diagonal(system, 0)
        return system


def interpolate(stack: np.ndarray, present: np.ndarray, places: np.ndarray, *, learn: bool = False) -> None:
    """Fill the slices of `stack` that are not `present` in place: linearly, unless it may `learn` better."""
    if present.all():
        return
    known = np.flatnonzero(present)
    variogram = Variogram.fitted(stack[known], places[known]) if learn else Variogram()
    for lost in np.flatnonzero(~present):
        near, weights, _ = variogram.weights(places[known], places[lost])
        stack[lost] = np.tensordot(weights, stack[known[near]], 1)


def look_past_clouds(stack: np.ndarray, present: np.ndarray, places: np.ndarray, clear: np.ndarray) -> None:
    """Move the interpolated slices, in place, halfway to the line between each pixel's `clear` values.

    The fill of a mostly cloudy date follows its few observed pixels, which are often hazy themselves.
    `clear` covers the `present` slices only.
    """
    known = np.flatnonzero(present)
    for lost in np.flatnonzero(~present).tolist():
        split = int(np.searchsorted(known, lost))
        if not 0 < split < len(known):
            continue
        earlier, later = clear[:split][::-1], clear[split:]
        before, after = known[split - 1 - earlier.argmax(axis=0)], known[split + later.argmax(axis=0)]
        nearest = (np.full_like(before, index) for index in known[split - 1 : split + 1])
        shift = _line(stack, places, lost, before, after) - _line(stack, places, lost, *nearest)
        stack[lost] += shift * (earlier.any(axis=0) & later.any(axis=0)) / 2


def _line(
    stack: np.ndarray, places: np.ndarray, at: int, before: np.ndarray, after: np.ndarray
) -> np.ndarray:
    """Each pixel in the slice `at`, on the line through its values in the slices `before` and `after`."""
    first, last = (np.take_along_axis(stack, side[None], 0)[0] for side in (before, after))
    share = (places[at] - places[before]) / np.maximum(places[after] - places[before], 1e-9)
    return first + share * (last - first)


def deviations(
    stack: np.ndarray, observed: np.ndarray, present: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """The standard deviation of `interpolate`'s error in each lost slice.

    It is calibrated on the `observed` entries of the other slices, each predicted with itself left out.
    """
    known = np.flatnonzero(present)
    if len(known) < 2:
        return np.ones_like(stack[~present])
    variogram = Variogram.fitted(stack[known], places[known])
    tried = known[:: len(known) // _MAX_COMPARED + 1]
    errors = np.empty_like(stack[tried])
    for error, index in zip(errors, tried, strict=True):
        others = known[known != index]
        near, weights, variance = variogram.weights(places[others], places[index])
        error[...] = np.abs(np.tensordot(weights, stack[others[near]], 1) - stack[index]) / np.sqrt(variance)
    seen = observed[tried]
    # Each pixel has its own level, which is drawn towards the overall one as if by three more slices.
    overall, total, count = errors[seen].mean() + 1e-12, (errors * seen).sum(axis=0), seen.sum(axis=0)
    level = (total + 3 * overall) / (count + 3)
    without_itself = (total - errors * seen + 3 * overall) / (count + 2)
    level *= np.quantile((errors / without_itself)[seen], COVERAGE) / WIDTH
    variances = [variogram.weights(places[known], place)[2] for place in places[~present]]
    return np.multiply.outer(np.sqrt(variances), level).astype(stack.dtype)
