"""Biharmonic interpolation of each band and frame: the baseline that any prior has to beat."""

from __future__ import annotations

import numpy as np

from ..core.observations import Observations
from ..core.step import CONVERGED, DenseEstimate, Step, Steps
from . import phases
from .planes import Planes, fill_lost_frames, rough_fill

_MAX_STEPS = 40  # each one copies the whole tensor


def biharmonic(data: Observations) -> Steps:
    r"""Biharmonic inpainting of each band and frame, by scikit-image's `inpaint_biharmonic`.

    Solves :math:`\Delta^2 x = 0` in the gaps, with the observed pixels as boundary values. It removes no
    noise. A plane with nothing observed is interpolated linearly from the frames, or else the bands, beside
    it.

    Parameters
    ----------
    data : Observations
        A picture, cube or video.

    Yields
    ------
    Step
        A rough fill, then the estimate after every few planes.

    References
    ----------
    S. B. Damelin and N. S. Hoang, "On surface completion and image inpainting by biharmonic functions:
    numerical aspects", International Journal of Mathematics and Mathematical Sciences, 2018, 3950312.
    """
    from skimage.restoration import inpaint_biharmonic

    grid = Planes.of(data)
    values, observed = grid.values, grid.observed
    planes, known = rough_fill(values, observed), observed.any(axis=(2, 3))
    todo = [tuple(index) for index in np.argwhere(known)]
    yield Step(DenseEstimate(grid.tensor(planes)), 0.0, 0.0, 0.0, phase=phases.ROUGH_FILL)
    for done, index in enumerate(todo, start=1):
        if not observed[index].all():
            # In float32 its LU factors fill with subnormal numbers, on which Intel cores are slow.
            planes[index] = inpaint_biharmonic(values[index].astype(np.float64), ~observed[index])
        if (len(todo) - done) % -(-len(todo) // _MAX_STEPS) == 0:
            fill_lost_frames(planes, observed)
            estimate = DenseEstimate(grid.tensor(planes))
            yield Step(estimate, 0.0, 0.0, done / len(todo), phase=phases.SMOOTH_FILL)
    return CONVERGED
