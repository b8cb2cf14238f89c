"""An affinity matrix for graph-Laplacian regularisation, from great-circle distances."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tcstudio.base.errors import InputError
from tcstudio.data.entries import real_array

_NEIGHBOURS = 8
_SPACING = 3  # distances are scaled by the distance to this nearest neighbour


def place_affinity(latitude: ArrayLike, longitude: ArrayLike) -> sparse.csr_array:
    """An affinity matrix for `nort` that ties each place to its eight nearest.

    The weight is exp(-2 d), as in Yao et al. (2022), section 5.5. The great-circle distance d is measured in
    units of the distance to the third nearest place, so that remote places are tied as firmly as any.

    Parameters
    ----------
    latitude, longitude : array of float, (n,)
        In degrees, in the order of the axis that holds the places.

    Returns
    -------
    scipy.sparse.csr_array, (n, n)
        Symmetric. Pass it to `recover` as ``affinity={axis: matrix}``.

    References
    ----------
    Q. Yao, Y. Wang, B. Han and J. T. Kwok, "Low-rank Tensor Learning with Nonconvex Overlapped Nuclear Norm
    Regularization", Journal of Machine Learning Research 23 (2022).

    Examples
    --------
    >>> affinity = place_affinity(latitude=[48.9, 50.8, 41.9], longitude=[2.4, 4.4, 12.5])
    >>> bool(affinity[0, 1] > affinity[0, 2])  # Paris is nearer to Brussels than to Rome
    True
    """
    from scipy.spatial import KDTree

    north, east = real_array(latitude, "latitude"), real_array(longitude, "longitude")
    if north.ndim != 1 or north.shape != east.shape or len(north) < 2:
        raise InputError("latitude and longitude must each list the same two or more places.")
    if not (np.abs(north) <= 90).all() or not (np.abs(east) <= 360).all():
        raise InputError(
            "Each place needs a latitude from -90 to 90 and a longitude from -360 to 360 degrees."
        )
    north, east = np.radians(north, dtype=float), np.radians(east, dtype=float)
    points = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)
    count = len(points)
    chords, nearest = KDTree(points).query(points, min(_NEIGHBOURS + 1, count))
    distances = 2 * np.arcsin(np.minimum(chords / 2, 1))
    weights = np.exp(-2 * distances / np.maximum(distances[:, [min(_SPACING, count - 1)]], 1e-12))
    rows = np.broadcast_to(np.arange(count)[:, None], nearest.shape)
    others = rows != nearest
    links = sparse.csr_array((weights[others], (rows[others], nearest[others])), shape=(count, count))
    return links.maximum(links.T)
