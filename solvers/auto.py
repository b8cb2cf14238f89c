"""The default recovery."""

from __future__ import annotations

from solvers.nonlocal_lowrank import nonlocal_lowrank
from solvers.nort import nort
from solvers.observations import Observations
from solvers.penalties import LogSum
from solvers.step import Spread, Steps


def auto(
    data: Observations,
    *,
    strength: float = 1.0,
    max_iter: int | None = None,
    seed: int = 0,
    spread: Spread = map,
) -> Steps:
    """Choose a prior for the data."""
    if data.gridded:
        return nonlocal_lowrank(data, strength=strength, max_iter=max_iter, seed=seed, spread=spread)
    return nort(data, LogSum(), strength=strength, max_iter=max_iter or 500, seed=seed)
