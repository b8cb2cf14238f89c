"""Estimate the noise level from the observed entries."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.holdout import hold_out
from ..core.observations import Observations
from ..spatial.planes import BANDS, Planes, edge_products, mix_bands
from .nort_candidate import NortCandidate

_MAX_ENTRIES = 2_000_000
_PER_TILE = 64  # observed entries
_FLATTEST = 0.2  # the fraction of the tiles that is taken to hold only noise
_NOT_SMOOTH = 0.15  # of the data's spread; a flattest part that varies more may be all signal
_LOW_RANK_STEPS = 100


def estimate_noise(data: Observations) -> float:
    """The standard deviation of white noise on the values. Outliers are ignored.

    Each estimator here measures the noise plus some signal, so the smallest estimate is returned.
    """
    flat = math.inf
    if data.gridded and len(data.shape) <= 4:
        grid = Planes.of(data)
        flat = min(_from_flat_areas(grid), default=flat)
        if flat <= _NOT_SMOOTH * float(data.values.std()):
            return flat
        box = _central_crop(grid.values.shape, _MAX_ENTRIES // 16)
        if grid.observed[box].any():
            data = Observations.from_array(grid.values[box], grid.observed[box], outliers=data.outliers)
    validation, training = _low_rank_errors(data)
    if validation >= flat:
        return flat if flat < math.inf else 0.0
    # The training error is below the noise by about the factor by which the validation error is above it.
    return max(math.sqrt(validation * training), validation / 2)


def _from_flat_areas(grid: Planes) -> Iterator[float]:
    box = _central_crop(grid.values.shape, _MAX_ENTRIES)
    values, observed = grid.values[box], grid.observed[box]
    views = [(values, observed)]
    whole = np.asarray(observed.all(axis=BANDS, keepdims=True))
    if values.shape[BANDS] > 1 and whole.mean() > 0.5 * observed.mean() and not grid.data.outliers:
        # Bands weight their edges, so a minor principal component holds little but noise.
        eigenvalues, vectors = np.linalg.eigh(edge_products(values * whole))
        if real := np.flatnonzero(eigenvalues > 1e-5 * eigenvalues[-1]).tolist():
            views.append((mix_bands(vectors[:, [real[(len(real) - 1) // 2]]].T, values), whole))
    for planes, known in views:
        for order in (0, 1, 2, 3), (0, 1, 3, 2), (1, 2, 3, 0):
            length = planes.shape[order[-1]]
            yield from _from_second_differences(
                *(x.transpose(order).reshape(-1, length) for x in (planes, known))
            )


def _central_crop(shape: tuple[int, ...], most: int) -> tuple[slice, ...]:
    """All bands of the middle part, of about `most` entries."""
    lengths = list(shape)
    while math.prod(lengths) > most and max(lengths[2:]) > 32:
        longest = max((0, 2, 3), key=lambda axis: lengths[axis] * (8 if axis == 0 else 1))
        lengths[longest] = lengths[longest] * 3 // 4
    return tuple(
        slice((full - kept) // 2, (full + kept) // 2) for full, kept in zip(shape, lengths, strict=True)
    )


def _from_second_differences(values: np.ndarray, observed: np.ndarray) -> Iterator[float]:
    """How far each entry lies from the straight line between its observed neighbours, in the flattest tiles.

    Even lines choose the tiles and odd lines are measured, since choosing the smallest would bias it low.
    """
    line, place = np.nonzero(observed)
    known = values[line, place]
    middle = 1 + np.flatnonzero(line[:-2] == line[2:])
    if len(middle) < 16:
        return
    line, before, after = line[middle], place[middle] - place[middle - 1], place[middle + 1] - place[middle]
    weight = before / (before + after)
    deviation = known[middle] - (1 - weight) * known[middle - 1] - weight * known[middle + 1]
    deviation = np.abs(deviation) / np.sqrt(1 + weight**2 + (1 - weight) ** 2)

    side = math.isqrt(int(_PER_TILE / observed.mean()))
    tile = line // side * (values.shape[1] // side + 1) + place[middle] // side
    choosing = line % 2 == 0
    counts = np.bincount(tile[choosing], minlength=tile.max() + 1)
    levels = np.bincount(tile[choosing], np.sqrt(deviation[choosing]), len(counts)) / np.maximum(counts, 1)
    usable = (counts >= 8) & (levels > 0)  # a clipped area is flat, and has lost its noise
    if np.count_nonzero(usable) >= 10:
        flattest = usable & (levels <= np.quantile(levels[usable], _FLATTEST))
        if np.count_nonzero(measured := flattest[tile] & ~choosing) >= 16:
            deviation = deviation[measured]
    yield _trimmed_std(deviation)


def _low_rank_errors(data: Observations) -> tuple[float, float]:
    """The validation error and the training error of the best low-rank fit."""
    held = hold_out(replace(data, gridded=False), min(0.1, 20_000 / data.count), np.random.default_rng(0))
    errors = [(math.inf, math.inf)]
    if np.count_nonzero(held) >= 8:
        for step in NortCandidate(1.0, 0).run(replace(data.select(~held), noise=0.0), _LOW_RANK_STEPS):
            sizes = np.abs(step.estimate.at(data.positions) - data.values)
            errors.append((_trimmed_std(sizes[held]), _trimmed_std(sizes[~held])))
    return min(errors)


def _trimmed_std(sizes: np.ndarray) -> float:
    """The standard deviation of a normal sample from its absolute values, some of which may be outliers."""
    spread = 1.4826 * float(np.median(sizes))
    for _ in range(5):
        spread = math.sqrt(np.mean(sizes[sizes <= 2.5 * spread] ** 2)) / 0.9546
    return spread
