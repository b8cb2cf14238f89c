"""The default recovery."""

from __future__ import annotations

from dataclasses import replace

from solvers.nort import nort
from solvers.observations import Observations
from solvers.penalties import LogSum
from solvers.smooth import smooth
from solvers.step import Steps


def auto(data: Observations, *, strength: float = 1.0, max_iter: int = 500, seed: int = 0) -> Steps:
    """Choose a prior for the data."""
    if data.gridded and not data.outliers:
        steps, why = smooth(data, strength=strength, max_iter=min(max_iter, 12)), "Used smooth low rank."
    else:
        steps = nort(data, LogSum(), strength=strength, max_iter=max_iter, seed=seed)
        why = "Used global low rank."
    while True:
        try:
            yield replace(next(steps), explanation=why)
        except StopIteration as end:
            return end.value
