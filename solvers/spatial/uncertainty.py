"""How far a fill is likely to be off, learned from its errors in held-out gaps.

The logarithm of the error's scale is a linear function of signs of difficulty that can be read in any gap:
its depth, the detail around it, and how much the models disagree there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import ndimage

from .gaps import Gaps
from .lost_slices import COVERAGE, WIDTH, deviations
from .planes import BANDS, FRAMES, Planes, rough_fill

_MAX_FITTED = 20_000  # held-out entries
_RIDGE = 20.0  # as if this many entries had shown that no sign matters
_MAX_DEPTH = 64.0  # pixels; any deeper, a fill knows no less
_MIN_GROWTH = 0.1  # the error grows at least with this power of the depth


@dataclass(frozen=True, eq=False)
class Fill:
    """An estimate, the entries that it was made from, and what other models made of them."""

    planes: np.ndarray
    observed: np.ndarray
    rivals: Sequence[np.ndarray] = ()


class ErrorModel:
    """The scale of the errors of `fill`, fitted to its `residual` at the places `held`."""

    def __init__(self, gaps: Gaps, fill: Fill, held: np.ndarray, residual: np.ndarray) -> None:
        self._gaps, self._level = gaps, 1.0  # with nothing held out, the spread of the data
        self._slopes = np.zeros(0)
        if not len(held):
            return
        some = np.random.default_rng(0).permutation(len(held))[:_MAX_FITTED]
        signs = np.array([sign.flat[held[some]] for sign in _signs(gaps, fill)], np.float64)
        sizes = np.abs(residual[some]) + 1e-7
        self._centres, self._ranges = signs.mean(axis=1), np.stack([signs.min(axis=1), signs.max(axis=1)], 1)
        self._ranges[0] = 0, np.inf  # real gaps may be deeper than any that were held out
        signs -= self._centres[:, None]
        self._slopes = _slopes(signs, sizes / sizes.mean())
        # The quantile is raised for a small sample, as in conformal prediction.
        share = min(COVERAGE * (1 + 1 / len(sizes)), 1)
        self._level = float(np.quantile(sizes / np.exp(self._slopes @ signs), share)) / WIDTH

    def deviation(self, grid: Planes, fill: Fill) -> np.ndarray:
        """The standard deviation of each entry of `fill`, as a tensor in the caller's layout."""
        planes = np.zeros_like(fill.planes)
        for number, sign in zip(range(len(self._slopes)), _signs(self._gaps, fill), strict=False):
            low, high = self._ranges[number].tolist()
            planes += float(self._slopes[number]) * (sign.clip(low, high) - float(self._centres[number]))
        variance = np.square(self._level * np.exp(planes))
        # Held-out errors include the noise, and an observed entry is one more noisy reading of itself.
        noise = grid.data.noise**2
        variance = np.maximum(variance - noise, variance / 8)
        variance = np.where(fill.observed, variance * noise / (variance + noise + 1e-30), variance)
        return _with_lost_slices(grid, fill, np.sqrt(variance))


def _slopes(signs: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Maximum likelihood for Laplace errors, which a few wild ones sway little. No slope is negative."""
    from scipy.optimize import minimize

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slopes, log_scale = parameters[1:], parameters[0] + parameters[1:] @ signs
        ratios = sizes * np.exp(-log_scale.clip(-30, 30))
        value = (ratios + log_scale).sum() + _RIDGE * (slopes @ slopes) / 2
        gradient = np.append((1 - ratios).sum(), signs @ (1 - ratios) + _RIDGE * slopes)
        return value / len(sizes), gradient / len(sizes)

    bounds = [(None, None), (_MIN_GROWTH, 1), *[(0, 3)] * (len(signs) - 1)]
    return minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds, method="L-BFGS-B").x[1:]


def _signs(gaps: Gaps, fill: Fill) -> Iterator[np.ndarray]:
    """Arrays like the planes that grow with the error, one at a time. The first is the log of the depth."""
    planes, observed, near = fill.planes, fill.observed, gaps.near_axes
    shape, missing = planes.shape, (~observed).astype(np.float32)

    def blurred(values: np.ndarray, width: int, axes: Sequence[int] = near) -> np.ndarray:
        return ndimage.uniform_filter(values, width, axes=[axis for axis in axes if shape[axis] > 1])

    def logarithm(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.log(np.maximum(values, 0) + 0.02 * typical), shape)

    depth = gaps.depth(observed)
    yield np.log(depth.clip(1, _MAX_DEPTH))
    yield np.isinf(depth).astype(np.float32)
    del depth
    yield blurred(missing, 3)
    yield blurred(missing, 9)
    apart = [axis for axis in range(4) if axis not in near and shape[axis] > 1]
    for axis in apart:
        yield blurred(missing, 3, [axis])
        yield np.broadcast_to(missing.mean(axis, keepdims=True), shape)

    detail = np.abs(planes - blurred(planes, 3))
    typical = float(detail.mean()) + 1e-7
    yield logarithm(blurred(detail, 3))
    yield logarithm(_spread_into_gaps(gaps, blurred(detail * observed, 5), blurred(1 - missing, 5), observed))
    for axis in apart:
        for others in (axis,), tuple(other for other in range(4) if other != axis):
            total, count = ((x * observed).sum(others, keepdims=True) for x in (detail, np.float32(1)))
            yield logarithm((total + typical) / (count + 1))
    if (
        gaps.cloudy and apart
    ):  # a map that differs from the next where it is seen does so under its clouds too
        change = planes - blurred(planes, 3, apart[:1])
        change = np.abs(change - blurred(change, 15)) * observed
        yield logarithm(_spread_into_gaps(gaps, blurred(change, 9), blurred(1 - missing, 9), observed))
        total, count = (each.sum(near, keepdims=True) for each in (change, 1 - missing))
        yield logarithm((total + typical) / (count + 1))
    if gaps.labelled:  # counts and flows vary more where they are high
        yield logarithm(planes - gaps.floor)
    if fill.rivals:
        disagreement = reduce(np.add, (np.abs(rival - planes) for rival in fill.rivals)) / len(fill.rivals)
        yield logarithm(blurred(disagreement, 3))
        yield logarithm(blurred(disagreement, 11))


def _spread_into_gaps(gaps: Gaps, total: np.ndarray, count: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Local means of the observed entries, carried across the gaps."""
    means = total / np.maximum(count, 1e-3)
    if len(gaps.near_axes) == 1:
        return gaps.bridged(means, observed)
    return gaps.from_maps(rough_fill(gaps.as_maps(means)[:, None], gaps.as_maps(observed)[:, None]))


def _with_lost_slices(grid: Planes, fill: Fill, planes: np.ndarray) -> np.ndarray:
    """Add the error of interpolating the bands and frames that `grid` leaves out."""
    tensor = grid.tensor(planes)
    if grid.present.all() and grid.present_frames.all():
        return tensor
    whole = grid.whole(tensor)
    values, observed = (grid.whole(grid.tensor(each)) for each in (fill.planes, fill.observed))
    for axis, present in (BANDS, grid.present), (FRAMES, grid.present_frames):
        if not present.all():
            stack = whole.swapaxes(0, axis)
            own = deviations(
                values.swapaxes(0, axis), observed.swapaxes(0, axis), present, grid.all_places(axis)
            )
            stack[~present] = np.hypot(stack[~present], own)
    return tensor
