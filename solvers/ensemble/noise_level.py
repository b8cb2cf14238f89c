"""Estimate the noise level from the observed entries."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.holdout import hold_out
from ..core.observations import Observations
from ..spatial.planes import BANDS, Planes, edge_products, mix_bands
from .nort_candidate import GlobalRank

_MOST_ENTRIES = 2_000_000
_PER_TILE = 64  # observed entries
_FLATTEST = 0.2  # the share of the tiles that is taken to hold only noise
_NOT_SMOOTH = 0.15  # of the data's spread; a flattest part that varies more may be all signal
_LOW_RANK_STEPS = 100


def estimate_noise(data: Observations) -> float:
    """The standard deviation of white noise on the values. Outliers are ignored.

    Every measure here is noise plus some signal, so the least of them is the best.
    """
    flat = math.inf
    if data.gridded and len(data.shape) <= 4:
        grid = Planes.of(data)
        flat = min(_from_flat_areas(grid), default=flat)
        if flat <= _NOT_SMOOTH * float(data.values.std()):
            return flat
        box = _middle(grid.values.shape, _MOST_ENTRIES // 16)
        if grid.observed[box].any():
            data = Observations.from_array(grid.values[box], grid.observed[box], outliers=data.outliers)
    unseen, seen = _low_rank_errors(data)
    if unseen >= flat:
        return flat if flat < math.inf else 0.0
    # A fit's error falls short of the noise on the entries it saw by the factor it exceeds it on others.
    return max(math.sqrt(unseen * seen), unseen / 2)


def _from_flat_areas(grid: Planes) -> Iterator[float]:
    box = _middle(grid.values.shape, _MOST_ENTRIES)
    values, observed = grid.values[box], grid.observed[box]
    views = [(values, observed)]
    whole = np.asarray(observed.all(axis=BANDS, keepdims=True))
    if values.shape[BANDS] > 1 and whole.mean() > 0.5 * observed.mean() and not grid.data.outliers:
        # Bands share their edges, so a lesser principal component holds little but noise.
        energies, vectors = np.linalg.eigh(edge_products(values * whole))
        if real := np.flatnonzero(energies > 1e-5 * energies[-1]).tolist():
            views.append((mix_bands(vectors[:, [real[(len(real) - 1) // 2]]].T, values), whole))
    for planes, known in views:
        for order in (0, 1, 2, 3), (0, 1, 3, 2), (1, 2, 3, 0):
            length = planes.shape[order[-1]]
            yield from _along_lines(*(x.transpose(order).reshape(-1, length) for x in (planes, known)))


def _middle(shape: tuple[int, ...], most: int) -> tuple[slice, ...]:
    """All bands of the middle part, of about `most` entries."""
    lengths = list(shape)
    while math.prod(lengths) > most and max(lengths[2:]) > 32:
        longest = max((0, 2, 3), key=lambda axis: lengths[axis] * (8 if axis == 0 else 1))
        lengths[longest] = lengths[longest] * 3 // 4
    return tuple(
        slice((full - kept) // 2, (full + kept) // 2) for full, kept in zip(shape, lengths, strict=True)
    )


def _along_lines(values: np.ndarray, observed: np.ndarray) -> Iterator[float]:
    """How far each entry lies from the straight line between its observed neighbours, in the flattest tiles.

    Even lines choose the tiles and odd lines are measured, since choosing the smallest would bias it low.
    """
    line, place = np.nonzero(observed)
    known = values[line, place]
    middle = 1 + np.flatnonzero(line[:-2] == line[2:])
    if len(middle) < 16:
        return
    line, before, after = line[middle], place[middle] - place[middle - 1], place[middle + 1] - place[middle]
    share = before / (before + after)
    off = known[middle] - (1 - share) * known[middle - 1] - share * known[middle + 1]
    off = np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2)

    side = math.isqrt(int(_PER_TILE / observed.mean()))
    tile = line // side * (values.shape[1] // side + 1) + place[middle] // side
    choosing = line % 2 == 0
    counts = np.bincount(tile[choosing], minlength=tile.max() + 1)
    levels = np.bincount(tile[choosing], np.sqrt(off[choosing]), len(counts)) / np.maximum(counts, 1)
    usable = (counts >= 8) & (levels > 0)  # a clipped area is flat, and has lost its noise
    if np.count_nonzero(usable) >= 10:
        flattest = usable & (levels <= np.quantile(levels[usable], _FLATTEST))
        if np.count_nonzero(measured := flattest[tile] & ~choosing) >= 16:
            off = off[measured]
    yield _trimmed_spread(off)


def _low_rank_errors(data: Observations) -> tuple[float, float]:
    """The errors of the best low-rank fit on entries that it has not seen, and on those that it has."""
    held = hold_out(replace(data, gridded=False), min(0.1, 20_000 / data.count), np.random.default_rng(0))
    errors = [(math.inf, math.inf)]
    if np.count_nonzero(held) >= 8:
        for step in GlobalRank(1.0, 0).run(replace(data.select(~held), noise=0.0), _LOW_RANK_STEPS):
            sizes = np.abs(step.estimate.at(data.positions) - data.values)
            errors.append((_trimmed_spread(sizes[held]), _trimmed_spread(sizes[~held])))
    return min(errors)


def _trimmed_spread(sizes: np.ndarray) -> float:
    """The standard deviation of a normal sample from its absolute values, some of which may be wild."""
    spread = 1.4826 * float(np.median(sizes))
    for _ in range(5):
        spread = math.sqrt(np.mean(sizes[sizes <= 2.5 * spread] ** 2)) / 0.9546
    return spread
