"""Low rank of groups of similar patches.

Similar patches lie close to a subspace of few dimensions. Each group's subspace is learned, as a covariance,
from the last estimate, and each patch is then estimated afresh from its observed entries alone. That takes
a handful of passes where shrinking the groups' singular values takes dozens. See `priors.groups`.
"""

from __future__ import annotations

from dataclasses import replace

from ..core.observations import Observations
from ..core.penalties import LogSum
from ..core.step import CONVERGED, ParallelMap, Step, Steps
from .driver import Recovery, at_most, during
from .gaussian_field.kriging import Kriging

_GROUPED = "grouped"


def nonlocal_lowrank(
    data: Observations,
    *,
    strength: float = 1.0,
    max_iter: int | None = None,
    seed: int = 0,
    start: Step | None = None,
    parallel_map: ParallelMap = map,
) -> Steps:
    """Start from the estimate of `smooth`, then make passes over the groups.

    `strength` multiplies the variance of the noise, and divides what a patch may have outside its subspace.
    """

    def run() -> Steps:
        recovery = Recovery(data)
        if start is not None and start.state == _GROUPED and not data.outliers:
            pilot = recovery.grid.planes(start.estimate.dense())
        else:
            first = Kriging(recovery.grid, LogSum(), 1.0, parallel_map)
            yield from during(recovery.smooth(first, first.rounds), 0, 0.15)
            pilot = first.planes
            del first

        from .patches.groups import PatchGroups

        prior = PatchGroups(recovery.trusted, pilot, strength, seed, parallel_map)
        for step in during(recovery.group(prior, prior.passes), 0.15, 1):
            yield replace(step, state=_GROUPED)
        return CONVERGED

    return at_most(run(), max_iter)
