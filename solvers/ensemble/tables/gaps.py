"""Hold out entries of a table in the shape of its real gaps."""

from __future__ import annotations

import numpy as np

from ...core.observations import Observations
from .estimates import fibre_of
from .series import as_series, from_series

_MAX_SHIFTS = 30
_WHOLE_FIBRES = 0.2  # the fraction of the missing entries that empty fibres must hold, to be copied


def hold_out_runs(data: Observations, wanted: int, rng: np.random.Generator) -> np.ndarray:
    """Shift runs of missing times onto known ones. Runs that begin together are copied together."""
    assert data.clock is not None
    mode, order = data.clock.mode, np.argsort(data.clock.times, kind="stable")
    known = as_series(data.observed, mode)[:, order]
    counts, length = known.sum(axis=1), known.shape[1]
    missing = ~known & (counts > 0)[:, None]
    begins = missing & np.diff(missing, axis=1, prepend=False)
    runs = np.maximum.accumulate(begins * np.arange(1, length + 1, dtype=np.int32), axis=1) * missing
    # A series that is wholly missing can only be imitated by hiding another.
    empty = np.flatnonzero(counts == 0) if len(data.shape) > 2 else np.zeros(0, int)
    share = len(empty) * length / max(data.size - data.count, 1)
    held = known & (rng.random(len(known)) < share * wanted / data.count)[:, None]
    for _ in range(_MAX_SHIFTS if missing.any() else 0):
        if (lacking := wanted - int(held.sum())) <= 0:
            break
        moved = np.roll(runs, int(rng.integers(length)), axis=1) * (known & ~held)
        sizes, draw = np.bincount(moved.reshape(-1), minlength=length + 1), 1 + rng.permutation(length)
        keep = np.zeros(length + 1, bool)
        keep[draw[: np.searchsorted(np.cumsum(sizes[draw]), lacking) + 1]] = True
        more = held | keep[moved]
        spared = 2 * more.sum(axis=1) <= counts  # no series loses more than half of what it has
        held[spared] = more[spared]
    in_order = np.empty_like(held)
    in_order[:, order] = held
    chosen = data.gather(from_series(in_order, data.shape, mode))
    return chosen if wanted / 20 < chosen.sum() <= data.count / 2 else hold_out_fibres(data, wanted, rng)


def hold_out_fibres(data: Observations, wanted: int, rng: np.random.Generator) -> np.ndarray:
    """Entries at random, and whole fibres as far as more of those are empty than chance would leave."""
    held = np.zeros(data.count, bool)
    for mode, length in enumerate(data.shape if len(data.shape) > 2 else ()):
        _, fibres = np.unique(fibre_of(data.positions, data.shape, mode), return_inverse=True)
        filled, total = int(fibres.max()) + 1, data.size // length
        by_chance = total * -np.expm1(length * np.log1p(-min(data.sampling_ratio, 1 - 1e-9)))
        share = (by_chance - filled) * length / max(data.size - data.count, 1)
        if share > _WHOLE_FIBRES:
            held |= (rng.random(filled) < min(share, 1) * wanted / data.count)[fibres]
    if held.sum() > data.count / 2:
        held[:] = False
    free = np.flatnonzero(~held)
    held[rng.choice(free, max(wanted - int(held.sum()), 0), replace=False)] = True
    return held
