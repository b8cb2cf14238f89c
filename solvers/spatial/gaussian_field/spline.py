"""Splines in tension: the fill of each plane under a Markov field with precision L + stiffness * L^2.

L is the Laplacian of the grid inside the domain, so nothing is solved for outside it, and nothing leaks
across. With a multigrid cycle, conjugate gradients need few steps however wide the gaps are.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

_LEAK = 1e-7  # it ties a part of the domain that holds no known value to the first guess
_COARSEST = 400  # unknowns, which are solved for directly
_TOLERANCE = 2e-3  # of the error's energy norm, relative to that of the first guess
_MAX_STEPS = 30


class Spline:
    """The spline through the `observed` pixels of a plane, ready for any values there.

    Gaps narrower than about the square root of `stiffness` are bridged as by a thin plate, which continues
    slopes. Wider ones are bridged as by a membrane, which never overshoots.
    """

    def __init__(self, observed: np.ndarray, inside: np.ndarray, stiffness: float) -> None:
        self._unknown = unknown = inside & ~observed
        laplacian = _laplacian(inside, _beside(unknown) & inside)
        rows = laplacian[np.flatnonzero(unknown)]
        self._rows = rows + stiffness * (rows @ laplacian)
        system = self._rows[:, np.flatnonzero(unknown)] + _LEAK * sparse.eye_array(rows.shape[0])
        self._multigrid = _Multigrid(system.tocsr(), unknown)

    def fill(self, plane: np.ndarray) -> np.ndarray:
        """A copy of `plane`, whose gaps hold a first guess, with the spline in them."""
        filled = plane.copy()
        filled[self._unknown] -= self._multigrid.solve(self._rows @ plane.reshape(-1))
        return filled


def _beside(marked: np.ndarray) -> np.ndarray:
    """The marked pixels and their four neighbours."""
    padded = np.pad(marked, 1)
    return marked | padded[2:, 1:-1] | padded[:-2, 1:-1] | padded[1:-1, 2:] | padded[1:-1, :-2]


def _laplacian(inside: np.ndarray, needed: np.ndarray) -> sparse.csr_array:
    """The rows `needed` of the graph Laplacian of the pixels `inside`. The other rows are empty."""
    width, pixels = inside.shape[1], np.flatnonzero(needed)
    padded = np.pad(inside, 1)
    sides = padded[:-2, 1:-1], padded[1:-1, :-2], inside, padded[1:-1, 2:], padded[2:, 1:-1]
    linked = np.stack([side[needed] for side in sides], axis=1)
    weights = -linked.astype(np.float64)
    weights[:, 2] = linked.sum(axis=1) - 1
    starts = np.zeros(inside.size + 1, np.int64)
    starts[pixels + 1] = linked.sum(axis=1)
    columns = pixels[:, None] + [-width, -1, 0, 1, width]
    return sparse.csr_array((weights[linked], columns[linked], starts.cumsum()), (inside.size,) * 2)


class _Multigrid:
    """A positive definite system on the pixels `unknown`, with its Galerkin copies on ever coarser grids."""

    def __init__(self, system: sparse.csr_array, unknown: np.ndarray) -> None:
        self._system = system
        self._coarser: _Multigrid | None = None
        if system.shape[0] <= _COARSEST:
            self._inverse = np.linalg.inv(system.toarray())
            return
        self._relaxation = 1.6 / abs(system).sum(axis=1)  # below 2, Gershgorin's bound makes it converge
        coarse = unknown[::2, ::2]
        self._prolong = _bilinear(unknown, coarse)
        self._coarser = _Multigrid((self._prolong.T @ (system @ self._prolong)).tocsr(), coarse)

    def solve(self, target: np.ndarray) -> np.ndarray:
        solution, residual, direction = np.zeros_like(target), target.copy(), np.zeros_like(target)
        first = last = 0.0
        for _ in range(_MAX_STEPS):
            search = self.cycle(residual)
            inner = float(search @ residual)
            first = first or inner
            if inner <= _TOLERANCE**2 * first:
                break
            direction, last = search + (inner / last if last else 0) * direction, inner
            product = self._system @ direction
            step = inner / float(direction @ product)
            solution += step * direction
            residual -= step * product
        return solution

    def cycle(self, target: np.ndarray) -> np.ndarray:
        """An approximate solution: relax, correct on the coarser grid, and relax again."""
        if self._coarser is None:
            return self._inverse @ target
        solution = self._relaxation * target
        solution += self._prolong @ self._coarser.cycle(self._prolong.T @ (target - self._system @ solution))
        return solution + self._relaxation * (target - self._system @ solution)


def _bilinear(fine: np.ndarray, coarse: np.ndarray) -> sparse.csr_array:
    """Interpolation from the marked pixels of every other row and column to all marked pixels."""
    numbers = np.where(coarse, coarse.cumsum().reshape(coarse.shape) - 1, -1)
    numbers = np.pad(numbers, (0, 1), mode="edge")
    rows, columns = np.nonzero(fine)
    corners = np.stack([numbers[(rows + i) // 2, (columns + j) // 2] for i in (0, 1) for j in (0, 1)], axis=1)
    pixels = np.nonzero(corners >= 0)[0]
    entries = np.full(len(pixels), 0.25), (pixels, corners[corners >= 0])
    return sparse.csr_array(entries, (len(rows), int(coarse.sum())))
