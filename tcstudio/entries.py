"""A tensor given as a list of known entries."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tcstudio.errors import InputError


class Entries:
    """The known entries of a tensor that may be too large to hold whole.

    Parameters
    ----------
    indices : array of int, (n, order)
        Counted from zero. No two rows may be equal.
    values : array of float, (n,)
        NaN means missing, like an entry that is not listed.
    shape : sequence of int

    Examples
    --------
    >>> Entries([[0, 0], [1, 2]], [3.0, 4.5], shape=(2, 3))
    Entries(2 of 2 x 3)
    """

    def __init__(self, indices: ArrayLike, values: ArrayLike, shape: Sequence[int]) -> None:
        lengths = np.asarray(shape)
        if lengths.ndim != 1 or len(lengths) < 2 or lengths.dtype.kind not in "iu" or lengths.min() < 1:
            raise InputError(f"shape must be two or more positive whole numbers, not {shape!r}.")
        self.shape = tuple(int(length) for length in lengths)
        if math.prod(self.shape) >= 2**63:
            raise InputError(f"shape {self.shape} has more than 2^63 entries: use fewer or shorter axes.")
        self.indices = check_indices(indices, self.shape)
        self.values = real_array(values, "values")
        if self.values.shape != (len(self.indices),):
            raise InputError(
                f"values has shape {self.values.shape}, but there are {len(self.indices)} rows of indices: "
                "give one value for each."
            )

    def __repr__(self) -> str:
        return f"Entries({len(self.values)} of {' x '.join(map(str, self.shape))})"


def real_array(values: ArrayLike, name: str) -> np.ndarray:
    """`values` as floats wide enough to hold them, with NaN for masked entries; copied only if need be."""
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.")
    floats = array.astype(np.result_type(array.dtype, np.float32), copy=False)
    return np.asarray(np.ma.filled(floats, np.nan))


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
