"""The method `smooth`: kriging with a learned spectrum and band covariance."""

from __future__ import annotations

import numpy as np

from ..core.observations import Observations
from ..core.penalties import Penalty
from ..core.step import CONVERGED, ParallelMap, Step, Steps
from .driver import Recovery, at_most, during
from .gaussian_field.kriging import Kriging
from .units import in_common_units

_REFIT_ROUNDS = 2


def smooth(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    max_iter: int | None = None,
    uncertainty: bool = False,
    seed: int = 0,
    start: Step | None = None,
    parallel_map: ParallelMap = map,
) -> Steps:
    r"""Kriging under a stationary Gaussian field whose spectrum and band covariance are learned.

    With :math:`F` the cosine transform in space and time and :math:`U` a rotation of the bands, the
    coefficients :math:`c = (F \otimes U^T) x` are independent with variances :math:`s_k`. The solver
    minimises :math:`\tfrac12 \sum_k (c_k^2 / s_k + \log s_k)` subject to :math:`P_\Omega(x - o) = 0`, in turn
    over :math:`s` and :math:`U` (maximum likelihood, corrected for the gaps) and over the missing entries
    (preconditioned conjugate gradients). Noise adds its variance to each :math:`s_k`, and is removed by the
    Wiener filter.

    Parameters
    ----------
    data : Observations
        The entries :math:`o` of a picture, cube or video.
    penalty : Penalty
        On the singular values of the derivatives, unfolded along the bands. Maximum likelihood over the band
        covariance amounts to the log-sum penalty; another penalty reweights the variances.
    strength : float
        Multiplies the variance of the noise, and divides the least variance that the model allows.
    max_iter : int, optional
        The most steps to yield.
    uncertainty : bool
        Whether the last step holds each entry's standard deviation. Some entries are then held out at first.
    seed : int
        For the choice of those entries.
    start : Step, optional
        A step of an earlier run, to warm-start from.
    parallel_map : callable
        A `map` that may use several threads. It does not change the result.

    Yields
    ------
    Step
        The estimate after each round, with the negative log-likelihood and the rank of the derivatives.

    References
    ----------
    G. Matheron, "Principles of geostatistics", Economic Geology 58(8), 1246-1266, 1963.

    D. Garcia, "Robust smoothing of gridded data in one and higher dimensions with missing values",
    Computational Statistics & Data Analysis 54(4), 1167-1178, 2010. The same solver, with a fixed spectrum.

    J. Guinness, "Spectral density estimation for random fields via periodic embeddings", Biometrika 106(2),
    267-286, 2019. It also alternates between filling the gaps and estimating the spectrum.

    D. J. C. MacKay, "Bayesian interpolation", Neural Computation 4(3), 415-447, 1992. The variances' update.
    """

    def run(data: Observations, start: Step | None) -> Steps:
        recovery = Recovery(data)
        if not uncertainty:
            planes = None if start is None else recovery.grid.planes(start.estimate.dense())
            prior = Kriging(recovery.grid, penalty, strength, parallel_map, planes)
            yield from recovery.run_kriging(prior, prior.rounds)
            return CONVERGED
        # A warm start has seen the held-out entries, so it cannot serve here.
        recovery.hold_out(recovery.gaps.held_out(np.random.default_rng(seed)))
        prior = Kriging(recovery.training, penalty, strength, parallel_map)
        yield from during(recovery.run_kriging(prior, prior.rounds - 1), 0, 0.7)
        recovery.calibrate(prior.planes)
        recovery.release()
        for step in during(recovery.run_kriging(prior, _REFIT_ROUNDS), 0.7, 1):
            yield recovery.with_uncertainty(step, prior.planes) if step.progress == 1 else step
        return CONVERGED

    return at_most(in_common_units(run, data, start), max_iter)
