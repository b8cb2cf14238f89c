"""Regression kriging of a series of maps: what the other maps predict, plus a spline through the residual."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..gaps import Gaps
from ..lost_slices import Variogram, interpolate
from ..planes import Planes, rough_fill
from .spline import Spline, grain

_STIFFNESSES = (0.25, 1.0, 4.0, 16.0, 128.0)
_USUAL_STIFFNESS = 2.0
_TIE = 1.01  # of errors this close the stiffest wins, since it leaves no cusps at lone known pixels
_MAX_TRIED = 4  # maps on which the stiffness is chosen
_MAX_REGRESSORS = 48  # the maps nearest in time
_LAGS = (2, 4, 8)  # maps are regressed on their differences over these distances, which offsets do not change
_MAX_PAIRS = 3000  # of pixels, for each lag and direction
_RIDGE = 0.05
_FEW_PAIRS = 100  # with fewer pairs, the ridge outweighs the data, and leaves interpolation in time
_HIDDEN_RIDGE = 0.1  # more ridge for a regressor, times the odds that it is itself hidden in the gap


class RegressionKriging:
    """Fills each map in turn from the latest fill of the others. A single map is just a spline in tension.

    Attributes
    ----------
    planes : ndarray
        The estimate. It is replaced, never written to.
    stiffness : float
        That of the splines.
    """

    def __init__(self, grid: Planes, gaps: Gaps) -> None:
        self._gaps, self._inside = gaps, gaps.as_maps(grid.inside)
        outer, inner = (axis for axis in range(4) if axis not in gaps.map_axes)
        count, variables = len(self._inside), grid.values.shape[inner]
        if grid.values.shape[outer] == 1:
            outer, variables = inner, 1
        self._times, self._variables = np.repeat(grid.places(outer), variables), variables
        self._kinds = np.arange(count) % variables
        values, observed = (gaps.as_maps(each)[:, None] for each in (grid.values, grid.observed))
        self._maps = rough_fill(values, observed)[:, 0]
        self.planes = gaps.from_maps(self._maps.copy())
        self.stiffness = _USUAL_STIFFNESS

    def fit(self, grid: Planes, held: np.ndarray | None = None) -> Iterator[float]:
        """Fill the gaps of `grid`, yielding the fraction done. The entries `held` choose the stiffness."""
        values, observed = self._gaps.as_maps(grid.values), self._gaps.as_maps(grid.observed)
        np.copyto(self._maps, values, where=observed)
        seen = np.asarray(observed.any(axis=(1, 2)))
        todo = np.flatnonzero(seen & (self._inside & ~observed).any(axis=(1, 2)))
        rounds = 1 if len(values) == 1 else 2
        for done in range(rounds):
            if held is not None and done == rounds - 1:
                self._choose_stiffness(values, observed, self._gaps.as_maps(held))
            for number, index in enumerate(todo.tolist()):
                yield (done + number / len(todo)) / rounds
                self._maps[index] = self._filled(index, observed, [self.stiffness])[0]
        for kind in range(self._variables):
            own = slice(kind, None, self._variables)
            if seen[own].any():
                interpolate(self._maps[own], seen[own], self._times[own], learn=True)
        self.planes = self._gaps.from_maps(self._maps.copy())

    def _choose_stiffness(self, values: np.ndarray, observed: np.ndarray, held: np.ndarray) -> None:
        counts = held.sum(axis=(1, 2)) * observed.any(axis=(1, 2))
        errors = np.zeros(len(_STIFFNESSES))
        for index in np.argsort(-counts)[: min(_MAX_TRIED, np.count_nonzero(counts))]:
            fills = self._filled(index, observed, _STIFFNESSES)
            errors += [np.abs(fill - values[index])[held[index]].sum() for fill in fills]
        if errors.any():
            self.stiffness = _STIFFNESSES[np.flatnonzero(errors <= _TIE * errors.min())[-1]]

    def _filled(
        self, index: int, observed: np.ndarray, stiffnesses: list[float] | tuple[float, ...]
    ) -> list[np.ndarray]:
        trend = self._trend(index, observed)
        residual = rough_fill((self._maps[index] - trend)[None, None], observed[index][None, None])[0, 0]
        links = grain(residual, observed[index])
        splines = (Spline(observed[index], self._inside[index], each, links) for each in stiffnesses)
        return [trend + spline.fill(residual) for spline in splines]

    def _trend(self, index: int, observed: np.ndarray) -> np.ndarray:
        """The mix of the other maps that best repeats this one's observed pattern."""
        gap = np.flatnonzero(self._inside[index] & ~observed[index])
        gap = gap[:: len(gap) // _MAX_PAIRS + 1]
        near = np.argsort(np.abs(self._times - self._times[index]), kind="stable")[: 4 * _MAX_REGRESSORS]
        seen = observed.reshape(len(observed), -1)[np.ix_(near, gap)]
        seen = seen[:, seen.any(axis=0)]
        if not seen.size:
            return np.zeros_like(self._maps[index])
        # A map that is hidden in the same places, such as another band of that date, has nothing to tell.
        useful = np.flatnonzero(seen.mean(axis=1) > 0.02)[:_MAX_REGRESSORS]
        useful = useful[np.argsort(near[useful])]
        others, shown = near[useful], seen[useful].mean(axis=1)

        weights = np.zeros(len(others), np.float32)
        if len(alike := np.flatnonzero(self._kinds[others] == self._kinds[index])):
            beside, shares, _ = Variogram().weights(self._times[others[alike]], self._times[index])
            weights[alike[beside]] = shares
        first, second = _pairs(observed[index])
        pixels, rows = self._maps.reshape(len(observed), -1), np.append(others, index)
        differences = pixels[np.ix_(rows, first)] - pixels[np.ix_(rows, second)]
        products = (differences @ differences.T).astype(np.float64)
        gram, target = products[:-1, :-1], products[-1, :-1]
        ridge = _RIDGE + _FEW_PAIRS / (len(first) + 1) + _HIDDEN_RIDGE * (1 - shown) / shown
        weights *= _FEW_PAIRS / (len(first) + 1) / ridge
        weights += np.linalg.solve(gram + np.diag(ridge * np.diag(gram) + 1e-12), target - gram @ weights)
        return np.tensordot(weights, self._maps[others], 1)


def _pairs(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of observed pixels that lie a few rows or columns apart, as places in the flattened map."""
    firsts, seconds, width = [], [], observed.shape[1]
    for lag in _LAGS:
        for both, step in (
            (observed[lag:] & observed[:-lag], lag * width),
            (observed[:, lag:] & observed[:, :-lag], lag),
        ):
            found = np.flatnonzero(both)
            rows, columns = np.divmod(found[:: len(found) // _MAX_PAIRS + 1], max(both.shape[1], 1))
            firsts.append(rows * width + columns)
            seconds.append(firsts[-1] + step)
    return np.concatenate(firsts), np.concatenate(seconds)
