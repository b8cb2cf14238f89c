"""Exemplar-based inpainting, as the registry lists it, and the test of whether to offer it."""

from __future__ import annotations

import numpy as np

from tcstudio.methods.method import Method
from tcstudio.solvers.spatial.texture.holes import square_corners
from tcstudio.solvers.spatial.texture.solver import texture

_VISIBLE_BLUR = 16  # pixels: interpolation across a narrower gap is hard to see

TEXTURE = Method(
    "texture",
    "Fills wide holes with patches from around them: sharp and plausible, but invented.",
    texture,
    (),
    (),
    copies=22,
    robust=False,
    fills_slices=True,
)


def has_wide_hole(missing: np.ndarray) -> bool:
    """Whether a photo has a hole so wide that interpolation leaves a blur, and `texture` is worth offering.

    Parameters
    ----------
    missing : ndarray of bool, (rows, columns) or (rows, columns, bands)
        True where the value is unknown. A pixel counts if all its bands are.

    Returns
    -------
    bool
        Whether some square of 16 x 16 pixels is wholly missing.

    Examples
    --------
    >>> missing = np.zeros((100, 100), bool)
    >>> missing[40:45] = True
    >>> has_wide_hole(missing)
    False
    >>> missing[20:50, 30:60] = True
    >>> has_wide_hole(missing)
    True
    """
    if missing.ndim == 3:
        missing = np.logical_and.reduce(list(np.moveaxis(missing, 2, 0)))
    return square_corners(missing, _VISIBLE_BLUR).size > 0
