"""Low rank of the derivatives in space and time.

Bands have their edges in the same places, so the derivatives, unfolded along the bands, are nearly of low
rank. Penalising the logarithm of their singular values is the same as fitting a Gaussian model with an
unknown band covariance. That view also lets the data choose the derivative: see `priors.spectrum`.
"""

from __future__ import annotations

from ..core.observations import Observations
from ..core.penalties import Penalty
from ..core.step import CONVERGED, ParallelMap, Step, Steps
from .driver import Recovery, at_most
from .gaussian_field.kriging import Kriging


def smooth(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    max_iter: int | None = None,
    start: Step | None = None,
    parallel_map: ParallelMap = map,
) -> Steps:
    """Alternate between learning the model and filling the gaps.

    `strength` multiplies the variance of the noise, and divides the least variance that the model allows.
    """

    def run() -> Steps:
        recovery = Recovery(data)
        planes = None if start is None else recovery.grid.planes(start.estimate.dense())
        prior = Kriging(recovery.grid, penalty, strength, parallel_map, planes)
        yield from recovery.smooth(prior, prior.rounds)
        return CONVERGED

    return at_most(run(), max_iter)
