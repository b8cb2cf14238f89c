"""Kriging where axes may be labels, such as stations and days, whose likeness is learned from the data.

Each axis has an orthonormal basis, and the coefficients in the product of those bases are independent. Both
the bases and the variances are fitted by stochastic expectation-maximisation: a field is drawn from the
model, given the same gaps and filled in the same way, which shows how much of the data's energy a fill loses.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import scipy.fft
from scipy import ndimage

from ..gaps import Gaps
from ..planes import Planes
from .bases import along, knots, uneven_cosines
from .spectrum import TINY

_ROUNDS, _REFIT_ROUNDS = 7, 3
_CG_STEPS = 8
_KNOTS_PER_OCTAVE = 1
_MEMBERS = 2
_PSEUDO_COUNT = 2.0  # a prior of this many coefficients at each knot shrinks the update towards one
_MAX_LEARNED = 1000  # the longest axis whose basis is learned
_SHRINKAGE = 0.85  # of an axis's covariance towards a stationary one, if its neighbours are wholly alike
_FLOOR_QUANTILE = 0.01
_MIN_VARIANCE = 1e-6  # as a fraction of the data's; it bounds the condition number


class LabelledKriging:
    """The mean of a few fits, since each depends somewhat on the field that it drew.

    Attributes
    ----------
    planes : ndarray
        The estimate. It is replaced, never written to.
    """

    def __init__(self, grid: Planes, gaps: Gaps, rng: np.random.Generator) -> None:
        self._members = [_Fit(grid, gaps, rng) for _ in range(_MEMBERS)]
        self.planes = self._members[0].planes

    def fit(self, grid: Planes, held: np.ndarray | None = None) -> Iterator[float]:
        """Fill the gaps of `grid`, yielding the fraction done. It has no use for the entries `held`."""
        for number, member in enumerate(self._members):
            yield from ((number + fraction) / _MEMBERS for fraction in member.run(grid))
        self.planes = np.mean([member.planes for member in self._members], axis=0)


class _Fit:
    """Alternately learns the model and improves the fill."""

    def __init__(self, grid: Planes, gaps: Gaps, rng: np.random.Generator) -> None:
        shape = grid.values.shape
        self._axes = [axis for axis in range(4) if shape[axis] > 1]
        self._varying = tuple(axis for axis in self._axes if gaps.persistence[axis] < 0.8)
        self._likeness = np.maximum(1 - 2 * gaps.unlikeness, 0)
        self._floor, self._scale = _label_units(grid, self._likeness)
        self._filled = label_means((grid.values - self._floor) / self._scale, grid.observed)
        self.planes = self._filled * self._scale + self._floor
        self._knots = {axis: knots(shape[axis], _KNOTS_PER_OCTAVE) for axis in self._axes}
        # An axis needs more fibres than it has slices for its covariance to be learned.
        self._learned = [
            a for a in self._axes if shape[a] <= min(_MAX_LEARNED, grid.values.size / shape[a] / 2)
        ]
        uneven = {axis: uneven_cosines(grid.places(axis)) for axis in self._axes}
        self._cosines = {axis: found[1] for axis, found in uneven.items() if found}
        for axis in set(self._learned) - set(self._cosines):
            self._cosines[axis] = scipy.fft.dct(np.eye(shape[axis], dtype=np.float32), axis=0, norm="ortho")
        self._bases = dict(self._cosines)
        self._white = rng.standard_normal(shape, np.float32)
        self._error = np.zeros(shape, np.float32)  # that of the fill of the drawn field

        self._learn_bases(None)
        counts = self._pooled(np.ones(shape, np.float32))
        energy = (self._pooled(self._forward(self._filled) ** 2) + TINY) / (counts + TINY)
        self._variance = self._spread(energy) / np.float32(np.sqrt(grid.observed.mean()))
        self._is_new = True

    def run(self, grid: Planes) -> Iterator[float]:
        missing, rounds = ~grid.observed, _ROUNDS if self._is_new else _REFIT_ROUNDS
        self._filled = np.where(missing, self._filled, (grid.values - self._floor) / self._scale)
        self._error *= missing
        for done in range(rounds):
            yield done / rounds
            if not self._is_new:
                self._learn_bases(np.log(self._variance))
            self._is_new = False
            self._variance = np.maximum(self._variance, _MIN_VARIANCE)
            precision = 1 / self._variance
            preconditioner = 1 / (precision + 1 / (2 * self._aliasing(float(grid.observed.mean()))))
            drawn = self._inverse(self._forward(self._white) * np.sqrt(self._variance))
            self._filled = self._solved(self._filled, missing, precision, preconditioner)
            refilled = self._solved(drawn + self._error, missing, precision, preconditioner)
            self._error = refilled - drawn
            self._learn_variances(*(self._forward(x) ** 2 * precision for x in (self._filled, refilled)))
        self.planes = self._filled * self._scale + self._floor

    def _forward(self, tensor: np.ndarray) -> np.ndarray:
        for axis in self._axes:
            if axis in self._bases:
                tensor = along(self._bases[axis], tensor, axis)
            else:
                tensor = scipy.fft.dct(tensor, axis=axis, norm="ortho")
        return tensor

    def _inverse(self, tensor: np.ndarray) -> np.ndarray:
        for axis in self._axes:
            if axis in self._bases:
                tensor = along(self._bases[axis].T, tensor, axis)
            else:
                tensor = scipy.fft.idct(tensor, axis=axis, norm="ortho")
        return tensor

    def _pooled(self, tensor: np.ndarray) -> np.ndarray:
        """The sums around each knot."""
        for axis, hats in self._knots.items():
            tensor = along(hats, tensor, axis)
        return tensor

    def _spread(self, at_knots: np.ndarray) -> np.ndarray:
        """Positive values at the knots, interpolated geometrically to every coefficient."""
        tensor = np.log(at_knots)
        for axis, hats in self._knots.items():
            tensor = along(hats.T, tensor, axis)
        return np.exp(tensor)

    def _learn_bases(self, log_variance: np.ndarray | None) -> None:
        """Take the eigenvectors of each axis's covariance, to which the drawn error adds what gaps hide."""
        parts = [self._forward(self._filled), self._forward(self._error)]
        for axis in self._learned:
            weight = 1 if log_variance is None else np.exp(-log_variance.mean(axis, keepdims=True) / 2)
            fibres = (np.moveaxis(part * weight, axis, 0).reshape(part.shape[axis], -1) for part in parts)
            turn = self._cosines[axis] @ self._bases[axis].T
            covariance = turn @ np.sum([each @ each.T for each in fibres], axis=0, dtype=np.float64) @ turn.T
            covariance += _SHRINKAGE * self._likeness[axis] * (np.diag(np.diag(covariance)) - covariance)
            vectors = np.linalg.eigh(covariance).eigenvectors[:, ::-1]
            self._bases[axis] = (vectors.T @ self._cosines[axis]).astype(np.float32)

    def _learn_variances(self, found: np.ndarray, expected: np.ndarray) -> None:
        """Scale the variances by the energy of the data's fill over that of the drawn field's."""
        ratio = (self._pooled(found) + _PSEUDO_COUNT) / (self._pooled(expected) + _PSEUDO_COUNT)
        factor = self._spread(np.clip(ratio, 0.2, 5))
        for axis in set(self._axes) - set(self._learned):
            # A cycle, such as a day in a long record, is a peak much narrower than the knots.
            others = tuple(other for other in range(4) if other != axis)
            sums = (each.sum(axis=others, keepdims=True) for each in (found, expected * factor))
            peak, level = (ndimage.uniform_filter1d(each, 3, axis) + _PSEUDO_COUNT for each in sums)
            factor *= np.clip(peak / (2 * level), 1, 5)
        self._variance *= factor

    def _aliasing(self, sampling_ratio: float) -> np.ndarray:
        """The variance of the white noise that would lose as much information as the gaps."""
        aliasing = self._variance.mean(self._varying, keepdims=True)
        for _ in range(8):
            lost = aliasing / (self._variance + aliasing)
            left, lost = (x.mean(self._varying, keepdims=True) for x in (lost * self._variance, lost))
            aliasing = left / lost * np.float32(max(1 - sampling_ratio, 0.05) / sampling_ratio)
        return aliasing

    def _solved(
        self, tensor: np.ndarray, missing: np.ndarray, precision: np.ndarray, preconditioner: np.ndarray
    ) -> np.ndarray:
        """`tensor` after a few steps of conjugate gradients towards its most likely fill."""

        def weighed(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
            return self._inverse(self._forward(values) * weights) * missing

        gradient, direction, last_inner = weighed(precision, tensor), np.zeros_like(tensor), 1.0
        for _ in range(_CG_STEPS):
            search = weighed(preconditioner, gradient)
            inner = float(np.vdot(search, gradient))
            if inner <= TINY:
                break
            direction, last_inner = search + inner / last_inner * direction, inner
            product = weighed(precision, direction)
            step_size = inner / float(np.vdot(direction, product))
            tensor = tensor - step_size * direction
            gradient -= step_size * product
        return tensor


def label_means(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Fill the gaps with an offset for each slice, plus one for each fibre if there are over two axes."""
    axes = [axis for axis in range(values.ndim) if values.shape[axis] > 1]
    groups: list[Sequence[int]] = [*combinations(axes, len(axes) - 1)] if len(axes) > 1 else []
    groups += [*combinations(axes, 1)] if len(axes) > 2 else []
    fit = np.full_like(values, values[observed].mean())
    for group in groups:
        total = ((values - fit) * observed).sum(tuple(group), keepdims=True)
        fit += total / (observed.sum(tuple(group), keepdims=True, dtype=np.float32) + 1)
    return np.where(observed, values, fit)


def _label_units(grid: Planes, likeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each label's floor, and its typical height above that, along the axis where those heights differ most.

    Counts rise from a common zero in proportion to a station's size, which centring on the mean would hide.
    """
    values, observed = grid.values, grid.observed
    known = values[observed]
    floor = np.quantile(known, _FLOOR_QUANTILE)
    height = np.sqrt(np.mean((known - floor) ** 2)) + TINY
    best, units = 0.0, (np.full((1,) * 4, floor, np.float32), np.full((1,) * 4, height, np.float32))
    for axis, length in enumerate(values.shape):
        if length == 1 or len(known) < 20 * length:
            continue
        floors, heights = np.full(length, floor, np.float32), np.full(length, height, np.float32)
        for label in range(length):
            if len(own := values.take(label, axis)[observed.take(label, axis)]) >= 5:
                floors[label] = np.quantile(own, _FLOOR_QUANTILE)
                heights[label] = np.sqrt(np.mean((own - floors[label]) ** 2)) + 1e-3 * height
        if (variety := (1 - likeness[axis]) * np.log(heights).var()) > best:
            shape = [-1 if each == axis else 1 for each in range(4)]
            best, units = variety, (floors.reshape(shape), heights.reshape(shape))
    return units
