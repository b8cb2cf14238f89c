"""Splines in tension: the fill of each plane under a Markov field with precision L + stiffness * L^2.

L is the Laplacian of the grid inside the domain, so nothing is solved for outside it, and nothing leaks
across. With a multigrid cycle, conjugate gradients need few steps however wide the gaps are.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import ndimage, sparse

_LEAK = 1e-7  # it ties a part of the domain that holds no known value to the first guess
_COARSEST = 400  # unknowns, which are solved for directly
_TOLERANCE = 2e-3  # of the error's energy norm, relative to that of the first guess
_MAX_STEPS = 30
_LAG = 4  # pixels, at which the grain of a field is measured
_MIN_PAIRS = 500  # of pixels, in each direction, for that
_MAX_STRETCH = 2.5  # of the correlation's reach along the grain over that across it

Links = Mapping[tuple[int, int], float]
"""How strongly a pixel is tied to the one so many rows down and columns across."""

ISOTROPIC: Links = {(1, 0): 1.0, (0, 1): 1.0}


def grain(plane: np.ndarray, observed: np.ndarray) -> Links:
    """Links that are stronger in the direction in which the observed field changes least.

    The variogram is taken as a power of the distance in some metric, whose inverse is the Laplacian's tensor.
    """
    steps = (1, 0), (0, 1), (1, 1), (1, -1)
    rows, columns = np.nonzero(observed)
    rows, columns = (each[:: len(each) // 20_000 + 1] for each in (rows, columns))
    padded, changes = np.pad(np.where(observed, plane, np.nan), 2 * _LAG, constant_values=np.nan), []
    for down, across in [*steps, (2, 0), (0, 2)]:
        other = padded[rows + _LAG * (2 + down), columns + _LAG * (2 + across)]
        sizes = np.abs(other - plane[rows, columns])[~np.isnan(other)]
        if len(sizes) < _MIN_PAIRS or not sizes.any():
            return ISOTROPIC
        changes.append(float(sizes.mean()))
    power = np.clip(np.log2((changes[4] + changes[5]) / (changes[0] + changes[1])), 0.25, 1)
    vertical, horizontal, falling, rising = (np.array(changes[:4]) / changes[0]) ** (2 / power)
    shear = (vertical + horizontal) * (falling - rising) / (falling + rising) / 2
    eigenvalues, vectors = np.linalg.eigh([[vertical, shear], [shear, horizontal]])
    eigenvalues = np.maximum(eigenvalues, eigenvalues[1] / _MAX_STRETCH**2)
    tensor = (vectors * np.sqrt(eigenvalues.prod()) / eigenvalues) @ vectors.T
    diagonal = min(abs(tensor[0, 1]), 0.9 * tensor.diagonal().min())
    slant = (1, 1) if tensor[0, 1] > 0 else (1, -1)
    return {(1, 0): tensor[0, 0] - diagonal, (0, 1): tensor[1, 1] - diagonal, slant: diagonal}


class Spline:
    """The spline through the `observed` pixels of a plane, ready for any values there.

    Gaps narrower than about the square root of `stiffness` are bridged as by a thin plate, which continues
    slopes. Wider ones are bridged as by a membrane, which never overshoots.
    """

    def __init__(
        self, observed: np.ndarray, inside: np.ndarray, stiffness: float, links: Links = ISOTROPIC
    ) -> None:
        self._unknown = unknown = inside & ~observed
        laplacian = _laplacian(inside, ndimage.maximum_filter(unknown, 3) & inside, links)
        rows = laplacian[np.flatnonzero(unknown)]
        self._rows = rows + stiffness * (rows @ laplacian)
        system = self._rows[:, np.flatnonzero(unknown)] + _LEAK * sparse.eye_array(rows.shape[0])
        self._multigrid = _Multigrid(system.tocsr(), unknown)

    def fill(self, plane: np.ndarray) -> np.ndarray:
        """A copy of `plane`, whose gaps hold a first guess, with the spline in them."""
        filled = plane.copy()
        filled[self._unknown] -= self._multigrid.solve(self._rows @ plane.reshape(-1))
        return filled


def _laplacian(inside: np.ndarray, needed: np.ndarray, links: Links) -> sparse.csr_array:
    """The rows `needed` of the graph Laplacian of the pixels `inside`. The other rows are empty."""
    stencil = {(0, 0): 0.0, **links, **{(-down, -across): each for (down, across), each in links.items()}}
    (height, width), pixels, padded = inside.shape, np.flatnonzero(needed), np.pad(inside, 1)
    linked = np.stack([padded[1 + i :, 1 + j :][:height, :width][needed] for i, j in stencil], axis=1)
    weights = linked * -np.array(list(stencil.values()))
    weights[:, 0] = -weights.sum(axis=1)
    starts = np.zeros(inside.size + 1, np.int64)
    starts[pixels + 1] = linked.sum(axis=1)
    columns = pixels[:, None] + [down * width + across for down, across in stencil]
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
