"""The compiled linear algebra of the patch prior. Importing this loads Numba, so import it late."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils

from ...linalg.compiling import compiled, uint64

_LANES = 16
_TILE_ROWS = 4

intrinsic: Any = extending.intrinsic  # inside compiled code it means something other than it is annotated


def broadcast(builder: Any, value: Any, lanes: int) -> Any:
    """The LLVM vector that holds `value` in each lane."""
    vector = builder.insert_element(ir.VectorType(ir.FloatType(), lanes)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), lanes)(None))


@compiled
def add_selected_products(
    matrices: np.ndarray, vectors: np.ndarray, selected: np.ndarray, out: np.ndarray
) -> None:
    """out[g, m] += matrices[g] @ vectors[g, m], in the `selected` entries only."""
    for group in range(len(vectors)):
        for patch in range(vectors.shape[1]):
            for row in range(vectors.shape[2]):
                if selected[group, patch, row]:
                    total = np.float32(0)
                    for column in range(uint64(vectors.shape[2])):
                        total += matrices[group, row, column] * vectors[group, patch, column]
                    out[group, patch, row] += total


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
            factor = broadcast(builder, builder.load(address(loop.index, row)), _LANES)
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


@intrinsic
def _gram_tile(context: Any, samples: Any, row: Any, column: Any, out: Any) -> Any:
    """Set the tile of four rows by sixteen columns at (row, column) of `out` to that of samples' samples."""

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, row, column, _ = arguments
        vector = ir.VectorType(ir.FloatType(), _LANES)

        def address(argument: int, *indices: Any) -> Any:
            array = target.make_array(signature.args[argument])(target, builder, arguments[argument])
            return cgutils.get_item_pointer(target, builder, signature.args[argument], array, indices)

        rows = [builder.add(row, row.type(step)) for step in range(_TILE_ROWS)]
        totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
        count = builder.extract_value(
            target.make_array(signature.args[0])(target, builder, arguments[0]).shape, 0
        )
        with cgutils.for_range(builder, count) as loop:
            right = builder.load(
                builder.bitcast(address(0, loop.index, column), vector.as_pointer()), align=4
            )
            for each, total in zip(rows, totals, strict=True):
                left = broadcast(builder, builder.load(address(0, loop.index, each)), _LANES)
                product = builder.fmul(left, right, flags=["fast"])
                builder.store(builder.fadd(builder.load(total), product, flags=["fast"]), total)
        for each, total in zip(rows, totals, strict=True):
            builder.store(
                builder.load(total), builder.bitcast(address(3, each, column), vector.as_pointer()), align=4
            )

    return numba.void(samples, numba.intp, numba.intp, out), generate


@compiled
def condition_on_few(
    samples: np.ndarray,
    ridge: np.ndarray,
    weights: np.ndarray,
    diagonals: np.ndarray,
    observed: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """For each group, form C = S'S + weight * ridge + diagonal * I and use it while it is in the cache.

    For each patch, with its own sample left out of C, values becomes the inverse of C's observed block times
    the observed values, and zero elsewhere. `out` becomes that times C, before the sample is left out.
    """
    count, length = values.shape[1:]
    width = (length + _LANES - 1) & -_LANES
    padded, matrices = (
        np.zeros((samples.shape[1], width), np.float32),
        np.zeros((1, width, width), np.float32),
    )
    covariance, no_blocks = matrices[0], np.zeros((0, 0, 0, 0, 0), np.float32)
    rows, total = np.zeros(length + 4, np.uint64), np.empty(width, np.float32)
    factors = np.zeros(length + 4, np.float32)
    for group in range(len(samples)):
        for member in range(len(padded)):
            for column in range(uint64(length)):
                padded[member, column] = samples[group, member, column]
        for column in range(0, width, _LANES):
            for row in range(0, min(column + _LANES, length), _TILE_ROWS):
                _gram_tile(padded, row, column, covariance)
        weight = weights[group]
        for row in range(length):
            for column in range(uint64(row & -_LANES)):
                covariance[row, column] = covariance[column, row]
            for column in range(uint64(row & -_LANES), uint64(length)):
                covariance[row, column] += weight * ridge[row, column]
            covariance[row, row] += diagonals[group]
        one = slice(group, group + 1)
        solve_masked(matrices, samples[one], np.float32(-1), no_blocks, observed[one], values[one], work)
        for patch in range(count):
            size = 0
            for index in range(length):
                rows[size], factors[size] = index, values[group, patch, index]
                size += observed[group, patch, index]
            factors[size : size + 4], total[:] = 0, 0
            for first in range(0, size, 4):  # four rows at a time save loads and stores of the total
                i, j, k, m = rows[first], rows[first + 1], rows[first + 2], rows[first + 3]
                a, b, c, d = factors[first], factors[first + 1], factors[first + 2], factors[first + 3]
                for column in range(uint64(width)):
                    total[column] += (
                        a * covariance[i, column]
                        + b * covariance[j, column]
                        + c * covariance[k, column]
                        + d * covariance[m, column]
                    )
            for column in range(uint64(length)):
                out[group, patch, column] = total[column]
