"""Check the `affinity` option: for some modes, a matrix of how alike each pair of slices should be."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from tcstudio.base.errors import InputError
from tcstudio.base.options import Option

_AXIS = Option("affinity", "modes", "")


def checked_affinity(affinity: Any, shape: tuple[int, ...], modes: tuple[str, ...]) -> dict[int, Any]:
    """The same matrices by axis number. They may be dense or sparse."""
    if not isinstance(affinity, Mapping):
        raise InputError("affinity must map an axis to its matrix, such as {0: matrix}.")
    by_axis = {_AXIS.check([key], modes)[0]: matrix for key, matrix in affinity.items()}
    for axis, matrix in by_axis.items():
        name, expected = f"The affinity of {modes[axis]}", (shape[axis], shape[axis])
        try:
            links = sparse.csr_array(matrix, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be a matrix of numbers, of shape {expected}.") from error
        if links.shape != expected:
            raise InputError(f"{name} has shape {links.shape}, but must be {expected}.")
        if not np.isfinite(links.data).all() or (links.data < 0).any():
            raise InputError(f"{name} must be finite and not negative.")
        if abs(links - links.T).max() > 1e-6 * links.max():
            raise InputError(f"{name} must be symmetric: use (matrix + matrix.T) / 2.")
    return by_axis
