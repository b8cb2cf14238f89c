"""The method `nonlocal`: Gaussian conditioning on groups of similar patches."""

from __future__ import annotations

import math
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
    r"""Non-local inpainting and denoising by Gaussian conditioning on groups of similar patches.

    Starting from `smooth`, each pass groups similar patches of the last estimate by block matching, and takes
    each group's mean :math:`\mu` and covariance :math:`C`, which has nearly low rank. A patch with observed
    entries :math:`y_o` is estimated as :math:`\mu + C_{:o} (C_{oo} + \sigma^2 I)^{-1} (y_o - \mu_o)`, with
    the patch itself left out of :math:`C`. Overlapping estimates are averaged. This takes a handful of
    passes, where shrinking the groups' singular values takes dozens.

    Parameters
    ----------
    data : Observations
        A picture, cube or video, with noise of standard deviation :math:`\sigma`.
    strength : float
        Multiplies :math:`\sigma^2`, and divides the ridge that is added to :math:`C`.
    max_iter : int, optional
        The most steps to yield.
    seed : int
        For the positions of the patches.
    start : Step, optional
        A step of an earlier run, to warm-start from.
    parallel_map : callable
        A `map` that may use several threads. It does not change the result.

    Yields
    ------
    Step
        The estimate, at least once a pass, with the rank of a typical group.

    References
    ----------
    M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm", SIAM Journal on
    Imaging Sciences 6(3), 1665-1688, 2013. The same model of a group, for denoising.

    G. Yu, G. Sapiro and S. Mallat, "Solving inverse problems with piecewise linear estimators: from Gaussian
    mixture models to structured sparsity", IEEE Transactions on Image Processing 21(5), 2481-2499, 2012.

    C. Aguerrebere, A. Almansa, J. Delon, Y. Gousseau and P. Musé, "A Bayesian hyperprior approach for joint
    image denoising and interpolation, with an application to HDR imaging", IEEE Transactions on Computational
    Imaging 3(4), 633-646, 2017.

    S. Gu, Q. Xie, D. Meng, W. Zuo, X. Feng and L. Zhang, "Weighted nuclear norm minimization and its
    applications to low level vision", International Journal of Computer Vision 121, 183-208, 2017.
    """

    def run() -> Steps:
        recovery = Recovery(data)
        if start is not None and start.state == _GROUPED and not data.outliers:
            pilot = recovery.grid.planes(start.estimate.dense())
        else:
            first = Kriging(recovery.grid, LogSum(), 1.0, parallel_map)
            for step in during(recovery.run_kriging(first, first.rounds), 0, 0.15):
                yield replace(step, objective=math.nan)  # it is not comparable with that of the patches
            pilot = first.planes
            del first

        from .patches.groups import PatchGroups

        prior = PatchGroups(recovery.training, pilot, strength, seed, parallel_map)
        for step in during(recovery.run_patches(prior, prior.passes), 0.15, 1):
            yield replace(step, state=_GROUPED)
        return CONVERGED

    return at_most(run(), max_iter)
