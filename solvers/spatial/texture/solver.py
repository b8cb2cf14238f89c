"""The method `texture`: all gaps are kriged, and then each wide hole is filled with patches."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...core.observations import Observations
from ...core.penalties import LogSum
from ...core.step import ParallelMap, Steps, UnsuitableError
from ..local.cells import WINDOW
from ..local.solver import local_kriging
from ..smooth import smooth
from .filling import Filling, as_clip
from .holes import MIN_WIDTH

_MAX_NARROW = 0.03  # of the entries; with more in narrow gaps, one global covariance is quicker


def texture(data: Observations, *, seed: int = 0, parallel_map: ParallelMap = map) -> Steps:
    r"""Exemplar-based inpainting, which continues edges and texture into wide holes. It invents content.

    With :math:`P_p u` the patch at :math:`p`, it seeks a fill :math:`u`, and for each patch that overlaps a
    hole a source :math:`\phi(p)` outside the holes, that minimise

    .. math:: \sum_p (1 + |\phi(p) - p| / d) \left( \|P_p u - P_{\phi(p)} u - b_p\|^2 + \beta n \|b_p\|^2
              + \lambda \|P_p T - P_{\phi(p)} T\|^2 \right).

    A patch has :math:`n = 7^2` pixels, and :math:`b_p` is the difference of the two patches' mean colours.
    :math:`d` is the depth of the hole but at least 32, and the texture features :math:`T` are local means of
    the absolute gradient; :math:`\beta = 0.2` and :math:`\lambda = 25`.

    On each level of a pyramid, PatchMatch updates :math:`\phi` and :math:`b`, and then a weighted vote of the
    matched patches, each plus its :math:`b_p`, updates :math:`u` and :math:`T`. The run starts from a fill by
    kriging, to which the two coarsest levels are also pulled, and :math:`T` is kept from falling far below
    its interpolation from the rim. A vote blurs, so at the end each pixel is copied from the best patch that
    covers it, and only the low frequencies come from the vote.

    Gaps narrower than 7 pixels, and pixels that lack only some bands, keep the fill by kriging, which also
    removes any noise. Cubes are matched on three principal components, and whole spectra are copied. The
    frames of a clip are filled one by one.

    Parameters
    ----------
    data : Observations
        A picture, cube or video.
    seed : int
        Another seed gives another fill.
    parallel_map : callable
        A `map` for the kriging, which may use several threads. It does not change the result.

    Yields
    ------
    Step
        Those of the kriging, then the estimate after each level, or after every few holes if there are many.

    References
    ----------
    Y. Wexler, E. Shechtman and M. Irani, "Space-time completion of video", IEEE Transactions on Pattern
    Analysis and Machine Intelligence 29(3), 463-476, 2007. The energy, and the weights of the vote.

    C. Barnes, E. Shechtman, A. Finkelstein and D. B. Goldman, "PatchMatch: a randomized correspondence
    algorithm for structural image editing", ACM Transactions on Graphics 28(3), 24, 2009. The search.

    A. Newson, A. Almansa, Y. Gousseau and P. Pérez, "Non-local patch-based image inpainting", Image
    Processing On Line 7, 373-385, 2017. The texture features and the last step.

    S. Darabi, E. Shechtman, C. Barnes, D. B. Goldman and P. Sen, "Image melding: combining inconsistent
    images using patch-based synthesis", ACM Transactions on Graphics 31(4), 82, 2012. It bounds the offsets,
    where this penalises them.
    """
    if not data.gridded or not 2 <= len(data.shape) <= 4:
        raise UnsuitableError("This method needs a picture, cube or video: use 'auto' or 'nort'.")
    tensor, positions = data.scatter(data.values), np.flatnonzero(~data.observed)
    frames, rows, columns, bands = as_clip(tensor).shape
    missing = np.asarray(~as_clip(data.observed).any(axis=-1))
    filling, gaps = Filling(tensor, positions, missing, seed, data.noise > 0), np.flatnonzero(missing)
    is_picture = frames == 1 and min(rows, columns) >= WINDOW and 0 < len(gaps) * bands == len(positions)
    if is_picture and not data.noise and filling.narrow_entries <= _MAX_NARROW * data.size:
        return (yield from filling.steps(_kriging(tensor, gaps, filling, parallel_map)))
    return (yield from filling.steps(smooth(data, LogSum(), parallel_map=parallel_map)))


def local_texture(
    picture: np.ndarray, gaps: np.ndarray, *, seed: int = 0, parallel_map: ParallelMap = map
) -> Steps:
    """`texture` for a few gaps in a large picture, of which it reads only their surroundings.

    Parameters
    ----------
    picture : ndarray of float, (rows, columns), (rows, columns, bands) or a clip of one frame
        C-contiguous, in any units. Its gaps are overwritten, and the steps share the rest. It has at
        least 64 rows and columns.
    gaps : ndarray of int
        The missing pixels, as ascending indices into the flattened rows and columns. Some pixel is known.
    seed : int
    parallel_map : callable
        As for `texture`.

    Yields
    ------
    Step
        A complete picture, in the units of `picture`.
    """
    *shape, bands = as_clip(picture).shape
    missing = np.zeros(shape, bool)
    missing.put(gaps, True)
    filling = Filling(picture, (gaps[:, None] * bands + np.arange(bands)).reshape(-1), missing, seed)
    return (yield from filling.steps(_kriging(picture, gaps, filling, parallel_map)))


def _kriging(picture: np.ndarray, gaps: np.ndarray, filling: Filling, parallel_map: ParallelMap) -> Steps:
    """The pass with similar patches pays only where its fill is kept."""
    return local_kriging(picture, gaps, patches=filling.narrow_entries > 0, parallel_map=parallel_map)


def compile_kernels() -> None:
    """Run the compiled loops on a small picture, so that no later run waits for the compiler."""
    observed = np.ones((24, 24), bool)
    observed[:MIN_WIDTH, :MIN_WIDTH] = False
    values = np.random.default_rng(0).random(observed.shape, np.float32)
    deque(texture(Observations.from_array(values, observed)), maxlen=0)
