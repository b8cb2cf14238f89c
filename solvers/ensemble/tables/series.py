"""Tables with a time axis: its grid, its periods, and the models that use them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...core.observations import Clock, Observations
from ...core.step import DenseEstimate, Estimate, Step
from .estimates import fibre_of
from .scales import Scales, unequal_mode
from .spectral import spectral

_SMOOTH = 0.3  # the correlation between neighbouring labels from which their order means something
_MIN_PAIRS = 20
_FINER = 3  # times that keep to no step are put on a grid this much finer than their mean step
_LONGEST_PAUSE = 24  # steps; a longer one is shortened to this, unless time is folded
_MIN_STEPS, _MIN_CYCLES = 4, 3  # in a period, and of it
_MIN_PROMINENCE = 0.1  # of a peak in the autocorrelation
_MAX_SERIES = 64  # that are searched for a period
_MAX_GROWTH = 12  # a grid may have this many cells for each row of the table


def smooth_modes(data: Observations) -> dict[int, float]:
    """The modes along which neighbouring entries are more alike than distant ones, and by how much."""
    values, found = Scales.of(data, unequal_mode(data)).standardised(data).values, {}
    for mode in range(len(data.shape)):
        fibres = fibre_of(data.positions, data.shape, mode)
        order = np.argsort(fibres, kind="stable")
        _, series, counts = np.unique(fibres[order], return_inverse=True, return_counts=True)
        centred = values[order] - (np.bincount(series, values[order]) / counts)[series]
        pairs = np.flatnonzero((np.diff(series) == 0) & (counts[series[1:]] > 2))
        if len(pairs) >= _MIN_PAIRS and (energy := np.mean(centred[pairs] ** 2 + centred[pairs + 1] ** 2)):
            found[mode] = float(2 * np.mean(centred[pairs] * centred[pairs + 1]) / energy)
    return {mode: correlation for mode, correlation in found.items() if correlation > _SMOOTH}


def as_series(tensor: np.ndarray, mode: int) -> np.ndarray:
    """A matrix with one row for each series."""
    return np.moveaxis(tensor, mode, -1).reshape(-1, tensor.shape[mode])


def from_series(series: np.ndarray, shape: tuple[int, ...], mode: int) -> np.ndarray:
    others = shape[:mode] + shape[mode + 1 :]
    return np.ascontiguousarray(np.moveaxis(series.reshape(*others, -1), -1, mode))


@dataclass(frozen=True, eq=False)
class Grid:
    """Even steps of time. `ticks` numbers the step of each label, and `step` is in the clock's unit."""

    ticks: np.ndarray
    step: float

    @classmethod
    def of(cls, clock: Clock) -> Grid:
        times, labels = np.unique(clock.times, return_inverse=True)
        if len(times) < 2:
            return cls(labels, 1.0)
        pauses = np.diff(times)
        for step in np.quantile(pauses, [0.5, 0.05], method="lower"):
            steps = np.round(pauses / step)
            if np.mean((np.abs(pauses / step - steps) < 0.15) & (steps > 0)) > 0.9:
                step = (times[-1] - times[0]) / steps.sum() if steps.all() else step
                exact = (times - times[0]) / step
                return cls(np.round(exact - np.median(exact - np.round(exact))).astype(int)[labels], step)
        step = np.minimum(pauses, 4 * np.median(pauses)).mean() / _FINER
        return cls(np.round((clock.times - times[0]) / step).astype(int), step)

    def unfolded(self) -> list[np.ndarray]:
        """Each label's cell on a single axis."""
        ticks, labels = np.unique(self.ticks, return_inverse=True)
        return [np.cumsum(np.minimum(np.diff(ticks, prepend=ticks[0]), _LONGEST_PAUSE))[labels]]

    def folded(self, periods: Sequence[float]) -> list[np.ndarray]:
        """Each label's cell on an axis of cycles and an axis for each of the nested periods, in steps."""
        axes, count, unit = [], self.ticks, 1.0
        for period in periods:
            ratio, unit = period / unit, period
            axes.append(np.floor(count % ratio))
            count = count // ratio
        # Cells that the table never has, such as nights or weekends, are left out.
        return [np.unique(axis, return_inverse=True)[1] for axis in (count, *reversed(axes))]


def periods_of(data: Observations, clock: Clock, grid: Grid) -> dict[str, float]:
    """In steps and by name, shortest first: the calendar's periods that fit, and one that the data shows."""
    span = int(np.ptp(grid.ticks)) + 1
    steps = {name: _whole(period / grid.step, span) for name, period in clock.periods.items()}
    seen = _strongest_period(data, clock, grid) if span <= _MAX_GROWTH * len(grid.ticks) else None
    if seen and all(abs(seen / period - 1) > 0.03 for period in steps.values()):
        steps[f"{seen:.4g} steps"] = seen
    fitting = {name: period for name, period in steps.items() if _MIN_STEPS <= period <= span / 1.9}
    return dict(sorted(fitting.items(), key=lambda item: item[1]))


def foldings(periods: Mapping[str, float], grid: Grid) -> dict[str, list[np.ndarray]]:
    """The ways of folding time that are worth a trial, by name."""
    names, found = list(periods), {}
    if names:
        first = periods[names[0]]
        found[names[0]] = grid.folded([first])
        for name in names[1:]:
            nests = (periods[name] / first).is_integer()
            if np.ptp(grid.ticks) + 1 >= _MIN_CYCLES * periods[name]:
                found[f"{names[0]} and {name}" if nests else name] = grid.folded(
                    [first] * nests + [periods[name]]
                )
    most = _MAX_GROWTH * len(grid.ticks)
    return {name: axes for name, axes in found.items() if math.prod(axis.max() + 1 for axis in axes) <= most}


def _whole(period: float, span: int) -> float:
    """A whole number of steps, unless that would drift by a step or more over the table."""
    near = abs(period - round(period)) * span < period and abs(period - round(period)) < 0.2
    return float(round(period)) if near else period


def _strongest_period(data: Observations, clock: Clock, grid: Grid) -> float | None:
    """The first prominent peak of the autocorrelation, refined on its multiples."""
    from scipy.signal import find_peaks

    span = int(grid.ticks.max()) + 1
    known = as_series(data.observed, clock.mode)
    chosen = np.argsort(-known.sum(axis=1), kind="stable")[:_MAX_SERIES]
    known, values = known[chosen], as_series(data.scatter(data.values), clock.mode)[chosen]
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    values = known * (values - values.sum(axis=1, keepdims=True) / counts)
    values /= np.sqrt((values**2).sum(axis=1, keepdims=True) / counts) + 1e-30

    def lagged_sums(series: np.ndarray) -> np.ndarray:
        even = np.zeros((len(series), span), np.float32)
        even[:, grid.ticks] = series
        length = fft.next_fast_len(2 * span)
        return fft.irfft((np.abs(fft.rfft(even, length)) ** 2).sum(axis=0), length)[: span // 2]

    pairs = lagged_sums(known)
    lags = np.flatnonzero(pairs > max(0.02 * pairs.max(initial=0), _MIN_PAIRS))
    if len(lags) < 2 * _MIN_STEPS:
        return None
    correlation = np.interp(np.arange(span // 2), lags, lagged_sums(values)[lags] / pairs[lags])
    least = max(_MIN_PROMINENCE, 4.5 / math.sqrt(np.median(pairs[lags])))  # more than chance gives
    peaks, found = find_peaks(correlation, prominence=least, height=least)
    if not len(peaks):
        return None
    period = float(peaks[np.argmax(found["prominences"] > 0.8 * found["prominences"].max())])
    multiple = 2
    while (multiple + 0.25) * period < len(correlation):
        begin = round((multiple - 0.25) * period)
        period = (begin + int(correlation[begin : round((multiple + 0.25) * period) + 1].argmax())) / multiple
        multiple *= 2
    return _whole(period, span // 4) if _MIN_STEPS <= period <= span / _MIN_CYCLES else None


def interpolation(data: Observations, phases: np.ndarray | None = None) -> Iterator[Step]:
    """Straight lines between known entries. With each label's phase, around each series' mean profile."""
    assert data.clock is not None
    mode, times = data.clock.mode, data.clock.times
    series, known = as_series(data.scatter(data.values), mode), as_series(data.observed, mode)
    filled, order = np.zeros(series.shape), np.argsort(times, kind="stable")
    for row, values, present in zip(filled, series, known, strict=True):
        if not len(labels := order[present[order]]):
            continue
        if phases is not None:
            counts = np.bincount(phases[labels], minlength=phases.max() + 1)
            seen = np.flatnonzero(counts)
            means = np.bincount(phases[labels], values[labels])[seen] / counts[seen]
            row += np.interp(phases, seen, means, period=len(counts))
        row += np.interp(times, times[labels], values[labels] - row[labels])
    yield Step(DenseEstimate(from_series(filled, data.shape, mode)), math.nan, 0.0, 1.0)


def spectral_in_time(
    data: Observations,
    axes: Sequence[np.ndarray],
    scaled: int | None,
    bases: Mapping[int, np.ndarray],
    learn_phases: bool = False,
) -> Iterator[Step]:
    """The spectral model with time laid out on `axes`, which give each label's cell."""
    assert data.clock is not None
    mode, lengths = data.clock.mode, [int(axis.max()) + 1 for axis in axes]
    if len(axes) == 1:
        lengths = [fft.next_fast_len(lengths[0], real=True)]
    cells, others = np.ravel_multi_index(tuple(axes), lengths), data.shape[:mode] + data.shape[mode + 1 :]
    known = as_series(data.observed, mode)
    series, labels = np.nonzero(known)
    positions, repeats = np.unique(series * math.prod(lengths) + cells[labels], return_inverse=True)
    values = np.bincount(repeats, as_series(data.scatter(data.values), mode)[known]) / np.bincount(repeats)
    laid_out = Observations((*others, *lengths), positions, values, data.noise, gridded=False)
    ordered = () if learn_phases else (len(laid_out.shape) - 1,)
    moved = {other - (other > mode): basis for other, basis in bases.items() if other != mode}
    for step in spectral(laid_out, ordered, None if scaled is None else scaled - (scaled > mode), moved):
        last = step
        yield replace(step, estimate=_InTableOrder(step.estimate, cells, data.shape, mode))
    yield replace(last, estimate=DenseEstimate(_InTableOrder(last.estimate, cells, data.shape, mode).dense()))


@dataclass(frozen=True, eq=False)
class _InTableOrder:
    laid_out: Estimate
    cells: np.ndarray
    shape: tuple[int, ...]
    mode: int

    def dense(self) -> np.ndarray:
        series = self.laid_out.dense().reshape(math.prod(self.shape) // len(self.cells), -1)
        return from_series(series[:, self.cells], self.shape, self.mode)

    def at(self, positions: np.ndarray) -> np.ndarray:
        return self.dense().reshape(-1)[positions]
