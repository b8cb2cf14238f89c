"""Graph-Laplacian regularisation: slices that a graph joins should be alike (Yao et al. 2022, 4.2)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .low_rank import Part
from .unfolding import fold, unfold


def chain(length: int) -> sparse.csr_array:
    """The affinity that joins each slice to its neighbours."""
    links = sparse.eye_array(length, k=1)
    return sparse.csr_array(links + links.T)


class Graphs:
    """The term `weight * sum over modes of trace(X' L X)`, with X an unfolding and L a graph's Laplacian.

    With `normalise`, each affinity is scaled to a mean degree of 2, so that its units do not matter.
    """

    def __init__(
        self, affinities: Mapping[int, Any], weight: float, dtype: np.dtype, normalise: bool = True
    ) -> None:
        self._hessians: dict[int, sparse.csr_array] = {}
        for mode, affinity in affinities.items():
            links = sparse.csr_array(affinity, dtype=np.float64)
            laplacian = sparse.diags_array(links.sum(axis=1)) - links
            if weight and (degree := laplacian.diagonal().mean()) > 0:
                factor = 4 * weight / degree if normalise else 2 * weight
                self._hessians[mode] = sparse.csr_array(laplacian * factor, dtype=dtype)

    def __bool__(self) -> bool:
        return bool(self._hessians)

    @property
    def lipschitz(self) -> float:
        """A bound on the Hessian: a Laplacian's norm is at most twice its largest degree."""
        return sum(2 * float(hessian.diagonal().max()) for hessian in self._hessians.values())

    def gradient(self, tensor: np.ndarray) -> np.ndarray:
        return sum((self._apply(tensor, mode) for mode in self._hessians), np.zeros_like(tensor))

    def gradient_parts(self, parts: tuple[Part, ...]) -> tuple[Part, ...]:
        """The gradient at a sum of parts, which is again one."""
        return tuple(
            replace(part, basis=hessian @ part.basis)
            if mode == part.mode
            else replace(part, core=self._apply(part.core, mode))
            for mode, hessian in self._hessians.items()
            for part in parts
        )

    def _apply(self, tensor: np.ndarray, mode: int) -> np.ndarray:
        return fold(self._hessians[mode] @ unfold(tensor, mode), mode, tensor.shape)
