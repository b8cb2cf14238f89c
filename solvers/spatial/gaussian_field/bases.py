"""Orthonormal bases along one axis, ordered from smooth to rough."""

from __future__ import annotations

import numpy as np

_MAX_UNEVEN = 2000  # slices; a longer axis needs the fast cosine transform, and is taken as evenly spaced
_MIN_STEP = 0.05  # of the usual one; slices closer than this are still allowed to differ


def uneven_cosines(places: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The Laplacian's eigenvalues and eigenvectors (rows) on a line of points; None where cosines serve.

    Links are weighted by one over their length, as for a random walk. With even steps these are the cosines.
    """
    steps = np.diff(places)
    if not 2 < len(places) <= _MAX_UNEVEN or np.allclose(steps, steps[0]):
        return None
    from scipy.linalg import eigh_tridiagonal

    links = 1 / np.maximum(steps, _MIN_STEP)
    eigenvalues, vectors = eigh_tridiagonal(np.append(links, 0) + np.append(0, links), -links)
    return np.maximum(eigenvalues, 0), np.ascontiguousarray(vectors.T, np.float32)


def along(matrix: np.ndarray, tensor: np.ndarray, axis: int) -> np.ndarray:
    """Multiply each fibre along `axis` by `matrix`."""
    before, after = tensor.shape[:axis], tensor.shape[axis + 1 :]
    if np.prod(after) == 1:
        product = tensor.reshape(-1, tensor.shape[axis]) @ matrix.T
    else:
        product = matrix @ tensor.reshape(int(np.prod(before)), tensor.shape[axis], -1)
    return product.reshape(*before, len(matrix), *after)


def knots(length: int, per_octave: float) -> np.ndarray:
    """Hat functions that sum to one, evenly spaced in the logarithm of frequency: (knots, length)."""
    place = per_octave * np.log2(np.arange(1, length + 1))
    return np.maximum(1 - np.abs(place - np.arange(np.ceil(place[-1]) + 1)[:, None]), 0).astype(np.float32)
