"""The compiled loops of the patch prior. Importing this loads Numba, so import it late."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils

from ...linalg.compiling import compiled, uint64

_LANES = 16

intrinsic: Any = extending.intrinsic  # inside compiled code it means something other than it is annotated


@compiled
def distances(
    guide: np.ndarray, offsets: np.ndarray, own: np.ndarray, lines: np.ndarray, out: np.ndarray
) -> None:
    """Add to out[g, i, j] the squared distance between the patches at own[g] and at lines[g, i] + j."""
    for group in range(len(own)):
        for line in range(lines.shape[1]):
            for offset in offsets:
                value, first = guide[own[group] + offset], uint64(lines[group, line] + offset)
                for step in range(uint64(out.shape[2])):
                    difference = guide[first + step] - value
                    out[group, line, step] += difference * difference


@compiled
def accumulate(
    total: np.ndarray,
    count: np.ndarray,
    corners: np.ndarray,
    offsets: np.ndarray,
    patches: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add weighted patches (n, pixels, channels) to `total`, and their weights to `count`."""
    for patch in range(len(corners)):
        weight = weights[patch]
        for index in range(len(offsets)):
            pixel = uint64(corners[patch] + offsets[index])
            count[pixel] += weight
            for channel in range(uint64(total.shape[1])):
                total[pixel, channel] += weight * patches[patch, index, channel]


@intrinsic
def _subtract_rows_above(context: Any, work: Any, row: Any, column: Any) -> Any:
    """work[row, c] -= work[:row, row] @ work[:row, c], for the sixteen columns c from `column` on.

    The compiler will not keep these sums in one vector register unless told to. It is three times faster.
    """

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = target.make_array(signature.args[0])(target, builder, arguments[0])
        _, row, column = arguments
        vector = ir.VectorType(ir.FloatType(), _LANES)

        def address(*indices: Any) -> Any:
            return cgutils.get_item_pointer(target, builder, signature.args[0], array, indices)

        def lanes(index: Any) -> Any:
            return builder.bitcast(address(index, column), vector.as_pointer())

        total = cgutils.alloca_once_value(builder, builder.load(lanes(row), align=4))
        with cgutils.for_range(builder, row) as loop:
            factor = builder.load(address(loop.index, row))
            factor = builder.insert_element(vector(None), factor, ir.IntType(32)(0))
            factor = builder.shuffle_vector(factor, factor, ir.VectorType(ir.IntType(32), _LANES)(None))
            product = builder.fmul(factor, builder.load(lanes(loop.index), align=4), flags=["fast"])
            builder.store(builder.fsub(builder.load(total), product, flags=["fast"]), total)
        builder.store(builder.load(total), lanes(row), align=4)

    return numba.void(work, numba.intp, numba.intp), generate


@compiled
def _cholesky(work: np.ndarray, size: int, growth: int) -> None:
    """Cholesky: turn [A B] into [U  U^-T B], where U'U = A. Only the upper triangle of A counts.

    Row i of B has 1 + growth * i columns. The diagonal of U is stored as its reciprocal.
    """
    for row in range(size):
        first, end = row & -_LANES, (size + growth * row + _LANES) & -_LANES
        floor = np.float32(1e-6) * abs(work[row, row]) + np.float32(1e-30)  # rounding may use up a pivot
        for column in range(uint64(first), uint64(row)):  # leftovers in unused lanes would grow or underflow
            work[row, column] = 0
        for column in range(uint64(size + growth * row + 1), uint64(end)):
            work[row, column] = 0
        for column in range(first, end, _LANES):
            _subtract_rows_above(work, row, column)
        scale = np.float32(1) / np.sqrt(max(work[row, row], floor))
        for column in range(uint64(first), uint64(end)):
            work[row, column] *= scale
        work[row, row] = scale


def workspace(size: int) -> np.ndarray:
    """Room for `inverse_factors` and `solve_masked` on matrices of this size, aligned for vector loads."""
    width = (2 * size + _LANES) & -_LANES | _LANES
    flat = np.zeros(size * width + _LANES, np.float32)
    return flat[-flat.ctypes.data // 4 % _LANES :][: size * width].reshape(size, width)


@compiled
def inverse_factors(matrices: np.ndarray, work: np.ndarray) -> None:
    """Replace each positive definite matrix by a V such that V'V is its inverse."""
    size = matrices.shape[1]
    for index in range(len(matrices)):
        for row in range(size):
            for column in range(uint64(size)):
                work[row, column] = matrices[index, row, column]
                work[row, uint64(size) + column] = 0
            work[row, size + row] = 1
        _cholesky(work, size, 1)
        for row in range(size):
            for column in range(uint64(size)):
                matrices[index, row, column] = work[row, uint64(size) + column]


@compiled
def solve_masked(
    matrices: np.ndarray,
    updates: np.ndarray,
    sign: np.float32,
    blocks: np.ndarray,
    selected: np.ndarray,
    vectors: np.ndarray,
    work: np.ndarray,
) -> None:
    """Solve a positive definite system for each patch m of each group g, in place.

    Its matrix is matrices[g] + sign * outer(updates[g, m]), plus blocks[g, m] along the diagonal. Only the
    rows and columns in selected[g, m] take part, and the rest of vectors[g, m] becomes zero. Where there are
    blocks, all must be selected.
    """
    length, side = vectors.shape[2], blocks.shape[3]
    indices, update = np.empty(length, np.uint64), np.empty(length, np.float32)
    for group in range(vectors.shape[0]):
        for patch in range(vectors.shape[1]):
            size = 0
            for index in range(length):
                indices[size], update[size] = index, updates[group, patch, index]
                size += selected[group, patch, index]
            for row in range(size):
                index, scaled = indices[row], sign * update[row]
                if size == length:
                    for column in range(uint64(row & -_LANES), uint64(size)):
                        work[row, column] = matrices[group, row, column] + scaled * update[column]
                else:
                    for column in range(uint64(row), uint64(size)):
                        work[row, column] = matrices[group, index, indices[column]] + scaled * update[column]
                work[row, size] = vectors[group, patch, index]
            for block in range(blocks.shape[2]):
                for row in range(side):
                    for column in range(row, side):
                        work[block * side + row, block * side + column] += blocks[
                            group, patch, block, row, column
                        ]
            _cholesky(work, size, 0)
            for index in range(length):
                vectors[group, patch, index] = 0
            for row in range(size - 1, -1, -1):
                value = work[row, size]
                for column in range(uint64(row + 1), uint64(size)):
                    value -= work[row, column] * update[column]
                update[row] = vectors[group, patch, indices[row]] = value * work[row, row]
