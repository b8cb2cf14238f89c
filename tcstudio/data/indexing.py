"""Rows of indices into a tensor, and their positions in the flattened tensor."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.base.errors import InputError


def check_indices(indices: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """`indices` as an (n, order) integer array that lies within `shape`."""
    table = np.asarray(indices)
    if table.size == 0:
        return np.zeros((0, len(shape)), np.int64)
    if table.ndim != 2 or table.shape[1] != len(shape):
        raise InputError(f"indices must have shape (n, {len(shape)}), one row an entry, not {table.shape}.")
    if table.dtype.kind == "f" and np.isfinite(table).all() and (table == np.round(table)).all():
        table = table.astype(np.int64)
    if table.dtype.kind not in "iu":
        raise InputError("indices must be whole numbers.")
    for axis, length in enumerate(shape):
        for index in (table[:, axis].min(), table[:, axis].max()):
            if not 0 <= index < length:
                raise InputError(f"index {index} is outside axis {axis}, which runs from 0 to {length - 1}.")
    return table


def flat_positions(indices: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Where checked indices lie in the flattened tensor."""
    return np.asarray(np.ravel_multi_index(tuple(indices.T), shape))
