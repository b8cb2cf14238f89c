"""Products with the unfoldings of a dense tensor, made without moving its axes.

The mode-d unfolding is the matrix whose rows are the tensor's slices along axis d.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

_SLAB = 1 << 18
_SMALL = 1 << 13
_SHORT_RUN = 16  # below this many contiguous entries, one copy beats a batch of thin products


def _blocks(tensor: np.ndarray, mode: int) -> np.ndarray:
    shape = tensor.shape
    return tensor.reshape(math.prod(shape[:mode]), shape[mode], math.prod(shape[mode + 1 :]))


def matrix_size(shape: tuple[int, ...], mode: int) -> tuple[int, int]:
    """The rows and columns of an unfolding."""
    return shape[mode], math.prod(shape) // shape[mode]


def unfold(tensor: np.ndarray, mode: int) -> np.ndarray:
    """The unfolding as a matrix: a view for the first and last mode, otherwise a copy."""
    before, length, after = (blocks := _blocks(tensor, mode)).shape
    return blocks.transpose(1, 0, 2).reshape(length, before * after)


def transposed_unfolding(tensor: np.ndarray, mode: int) -> np.ndarray:
    """`unfold(tensor, mode).T` in C order, with one copy at most."""
    before, length, after = (blocks := _blocks(tensor, mode)).shape
    return np.ascontiguousarray(blocks.transpose(0, 2, 1)).reshape(before * after, length)


def fold(matrix: np.ndarray, mode: int, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `unfold`. The result has `shape`, except for the matrix's number of rows along `mode`."""
    moved = matrix.reshape(len(matrix), *shape[:mode], *shape[mode + 1 :])
    return np.ascontiguousarray(np.moveaxis(moved, 0, mode))


def mode_product(tensor: np.ndarray, matrix: np.ndarray, mode: int) -> np.ndarray:
    """The tensor whose unfolding is `matrix @ unfold(tensor, mode)`."""
    blocks = _blocks(tensor, mode)
    shape = (*tensor.shape[:mode], len(matrix), *tensor.shape[mode + 1 :])
    if blocks.shape[2] == 1:
        return (blocks[:, :, 0] @ matrix.T).reshape(shape)
    # From a very low rank, the result is so much larger than the work that a copy of it never pays.
    if blocks.shape[2] < _SHORT_RUN and len(matrix) < _SHORT_RUN * blocks.shape[1]:
        return fold(matrix @ unfold(tensor, mode), mode, shape)
    return (matrix @ blocks).reshape(shape)


def contract(first: np.ndarray, second: np.ndarray, mode: int) -> np.ndarray:
    """`unfold(first, mode) @ unfold(second, mode).T`, with the transpose conjugated."""
    left, right = _blocks(first, mode), _blocks(second, mode)
    if left.shape[2] > max(_SHORT_RUN, 2 * right.shape[1]) and len(left) > 1:
        return (left @ right.conj().transpose(0, 2, 1)).sum(axis=0)
    matrix = unfold(first, mode)
    return matrix @ (matrix if second is first else unfold(second, mode)).conj().T


def contract_precisely(first: np.ndarray, second: np.ndarray, mode: int) -> np.ndarray:
    """`contract` in double precision, a slab at a time so that no whole copy is made."""
    left, right = _blocks(first, mode), _blocks(second, mode)
    axis = 0 if len(left) > 1 else 2
    count = min(1 + max(left.size, right.size) // _SLAB, left.shape[axis])
    wide = np.result_type(first.dtype, np.float64)
    total = np.zeros((left.shape[1], right.shape[1]), wide)
    for block, other in zip(
        np.array_split(left, count, axis), np.array_split(right, count, axis), strict=True
    ):
        slab = block.astype(wide, copy=False)
        total += contract(slab, slab if second is first else other.astype(wide, copy=False), 1)
    return total


def singular_values(tensor: np.ndarray, mode: int) -> np.ndarray:
    """The singular values of one unfolding, largest first, from its smaller Gram matrix."""
    matrix = unfold(tensor, mode)
    gram = matrix @ matrix.T if matrix.shape[0] <= matrix.shape[1] else matrix.T @ matrix
    return np.sqrt(np.maximum(np.linalg.eigvalsh(gram.astype(np.float64))[::-1], 0))


def precise_singular_values(tensor: np.ndarray, mode: int) -> np.ndarray:
    """`singular_values` in double precision. A small tensor takes an SVD, which is accurate near zero too."""
    if tensor.size <= _SMALL:
        matrix = unfold(tensor, mode).astype(np.result_type(tensor.dtype, np.float64))
        return scipy.linalg.svd(matrix, compute_uv=False, lapack_driver="gesvd", check_finite=False)
    if tensor.shape[mode] ** 2 > tensor.size:
        tensor, mode = unfold(tensor, mode), 1
    return roots_of_eigenvalues(contract_precisely(tensor, tensor, mode))


def roots_of_eigenvalues(gram: np.ndarray) -> np.ndarray:
    """The singular values that a Gram matrix stands for, with those lost in its rounding set to zero."""
    squares = np.linalg.eigvalsh(gram)[::-1]
    return np.sqrt(np.where(squares > 8 * np.finfo(float).eps * squares[:1], squares, 0))


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin SVD. LAPACK's gesdd sometimes fails to converge on finite input, so gesvd is the fallback."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def norm(tensor: np.ndarray) -> float:
    """The Frobenius norm."""
    return float(np.linalg.norm(tensor.reshape(-1)))
