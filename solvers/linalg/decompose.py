"""Turn the solvers' iterates into the `Factors` that they report."""

from __future__ import annotations

import numpy as np

from ..core.factors import SVD, CPFactors, CPTensor, SliceFactors, UnfoldingFactors
from .cp import CP, column_norms
from .low_rank import PartSum
from .tubal import Stacking, Transform
from .unfolding import svd, unfold


def of_parts(tensor: PartSum) -> UnfoldingFactors:
    """For one part a mode, whose basis has orthogonal columns and whose core has orthogonal rows."""
    unfoldings = {}
    for part in tensor.parts:
        sigma, (left, right) = _normalised([part.basis, unfold(part.core, part.mode).T])
        unfoldings[part.mode] = SVD(left, part.weight * sigma, right.T)
    return UnfoldingFactors(tensor.parts[0].shape, tensor.offset, unfoldings=unfoldings)


def of_unfoldings(tensor: np.ndarray, modes: tuple[int, ...], offset: float) -> UnfoldingFactors:
    """A dense tensor as the mean of its unfoldings along `modes`."""
    unfoldings = {mode: _compact_svd(unfold(tensor, mode) / len(modes)) for mode in modes}
    return UnfoldingFactors(tensor.shape, offset, unfoldings=unfoldings)


def of_slices(stack: np.ndarray, stacking: Stacking, transform: Transform, offset: float) -> SliceFactors:
    slices = transform.forward(stack)
    largest = float(np.linalg.norm(slices, axis=(1, 2)).max())
    return SliceFactors(
        stacking.unstack(stack).shape,
        offset,
        slices=tuple(_compact_svd(matrix, largest) for matrix in slices),
        transform=transform.synthesis,
        picture_axes=stacking.picture_axes,
    )


def of_cp(tensor: CP) -> CPFactors:
    shape = tuple(len(factor) for factor in tensor.factors)
    return CPFactors(shape, tensor.offset, cp=_normalised(list(tensor.factors)))


def _normalised(matrices: list[np.ndarray]) -> CPTensor:
    """Scale the columns to unit norm, and sort the nonzero terms by the product of their norms."""
    norms = [column_norms(matrix) for matrix in matrices]
    weights = np.prod(norms, axis=0)
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    return CPTensor(weights[order], [m[:, order] / n[order] for m, n in zip(matrices, norms, strict=True)])


def _compact_svd(matrix: np.ndarray, largest: float = 0.0) -> SVD:
    """The SVD without the singular values that are rounding error, beside its own first or `largest`."""
    left, sigma, right = svd(matrix)
    rank = np.count_nonzero(sigma > 4 * np.finfo(sigma.dtype).eps * max(sigma[0], largest))
    return SVD(left[:, :rank], sigma[:rank].astype(np.float64), right[:rank])
