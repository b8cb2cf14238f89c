"""One iteration on LFNR's model: by ADMM, by PMM with our constants, or by PMM as published.

The objective here is the paper's times the sampling ratio p, so that the loss has a Lipschitz constant of 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.datafit import DataFit
from ...core.penalties import Nuclear, Regulariser
from ...core.step import ParallelMap, Spectrum
from ...linalg.operators import Dense
from ...linalg.shrinkage import Shrinker
from ...linalg.tubal import Stacking, Transform
from ...linalg.unfolding import norm, svd

_INNER_ITERATIONS = 30
_INNER_TOLERANCE = 0.05  # of the outer move
_DUAL_STEP = 1.618  # the paper's tau
_RHO = _ETA = 10.0  # section 4.2.1
_KKT_ITERATIONS, _KKT_TOLERANCE = 100, 3e-3  # section 4.1


@dataclass(frozen=True, eq=False)
class Iterate:
    """The estimate, the spectrum of each slice, and ADMM's multiplier over the regulariser's weight.

    `gap` is the norm of ADMM's primal residual.
    """

    stack: np.ndarray
    multiplier: np.ndarray
    spectra: Sequence[Spectrum] = ()
    gap: float = 0.0


@dataclass(frozen=True, eq=False)
class BoxedFit:
    """The loss and the box, for a tensor laid out as a stack."""

    fit: DataFit
    stacking: Stacking
    box: tuple[float, float]

    def gather(self, stack: np.ndarray) -> np.ndarray:
        return stack.reshape(-1)[self.stacking.positions]

    def project(self, stack: np.ndarray) -> np.ndarray:
        """Project onto the box, in place."""
        low, high = self.box
        return np.clip(stack, low - self.fit.offset, high - self.fit.offset, out=stack)

    def descend(self, stack: np.ndarray, step: float) -> np.ndarray:
        """Take a gradient step on the loss, in place."""
        stack.reshape(-1)[self.stacking.positions] -= step * self.fit.gradient(self.gather(stack))
        return stack


class SliceShrinker:
    """The proximal operator of a regulariser on the transformed slices."""

    def __init__(
        self, basis: Transform, seed: int, parallel_map: ParallelMap, warm: bool, exact: bool
    ) -> None:
        self.basis, self._parallel_map = basis, parallel_map
        self._shrinkers = [Shrinker(0, seed, warm=warm, converge=exact) for _ in basis.multiplicity]

    def __call__(
        self, stack: np.ndarray, regulariser: Regulariser, step: float
    ) -> tuple[np.ndarray, list[Spectrum]]:
        slices = self.basis.forward(stack)

        def shrink(index: int) -> Spectrum:
            shrunk = self._shrinkers[index](Dense(slices[index]), regulariser, step, slices.dtype)
            slices[index] = shrunk.part.dense()
            return shrunk.spectrum

        spectra = list(self._parallel_map(shrink, range(len(slices))))
        return self.basis.inverse(slices), spectra


def admm_step(
    current: Iterate, boxed: BoxedFit, shrink: SliceShrinker, regulariser: Regulariser, step: float
) -> Iterate:
    """ADMM on the model itself: the penalty's own proximal operator, then that of the loss and the box."""
    threshold = step * regulariser.weight
    multiplier = threshold * current.multiplier
    low_rank, spectra = shrink(current.stack - multiplier, regulariser, step)
    multiplier += low_rank
    boxed.fit.recentre(boxed.gather(multiplier))
    following = boxed.project(boxed.descend(multiplier.copy(), step / (1 + step)))
    multiplier -= following
    multiplier /= threshold
    low_rank -= following
    return Iterate(following, multiplier, spectra, norm(low_rank))


def pmm_step(current: Iterate, boxed: BoxedFit, shrink: SliceShrinker, regulariser: Regulariser) -> Iterate:
    """Algorithm 1 with rho = eta = 1 / p, and Algorithm 2 started where it ends if the box is slack."""
    subproblem = _Subproblem(current.stack, boxed, shrink, regulariser, 1.0, 1.0)
    following, multiplier = subproblem.anchor, np.zeros_like(current.stack)
    for inner in range(_INNER_ITERATIONS):
        low_rank, spectra = subproblem.shrink(following + multiplier, 1.0)
        if inner == 0:
            multiplier = subproblem.anchor - low_rank
        following = subproblem.update(low_rank, multiplier)
        if norm(following - low_rank) <= _INNER_TOLERANCE * norm(following - current.stack):
            break
    return Iterate(following, current.multiplier, spectra)


def published_step(
    current: Iterate, boxed: BoxedFit, shrink: SliceShrinker, regulariser: Regulariser
) -> Iterate:
    """Algorithm 1 with the paper's constants. Algorithm 2 goes on from X^t and the last multiplier."""
    ratio = boxed.fit.data.sampling_ratio
    rho, eta = max(ratio * _RHO, 1.0), ratio * _ETA  # rho must not be below the Lipschitz constant
    subproblem = _Subproblem(current.stack, boxed, shrink, regulariser, rho, eta)
    following, multiplier = current.stack, current.multiplier * (-regulariser.weight / eta)
    for _ in range(_KKT_ITERATIONS):
        low_rank, spectra = subproblem.shrink(following + multiplier, 1 / eta)
        following = subproblem.update(low_rank, multiplier)
        if subproblem.meets_kkt(following, low_rank, multiplier):
            break
    return Iterate(following, multiplier / (-regulariser.weight / eta), spectra)


class _Subproblem:
    """Eq. 18: the loss and the penalty's concave part, linearised at `stack`. A multiplier is Z / eta."""

    def __init__(
        self,
        stack: np.ndarray,
        boxed: BoxedFit,
        shrink: SliceShrinker,
        regulariser: Regulariser,
        rho: float,
        eta: float,
    ) -> None:
        self._boxed, self._shrink, self._rho, self._eta = boxed, shrink, rho, eta
        self._convex = Regulariser(Nuclear(), regulariser.weight)
        boxed.fit.recentre(boxed.gather(stack))
        concave = _concave_gradient(stack, shrink.basis, regulariser)
        self._size = norm(stack) + (norm(boxed.fit.gradient(boxed.gather(stack))) + norm(concave)) / rho
        self.anchor = boxed.descend(stack.copy(), 1 / rho)
        self.anchor += concave / rho

    def shrink(self, stack: np.ndarray, step: float) -> tuple[np.ndarray, list[Spectrum]]:
        """Eq. 22."""
        return self._shrink(stack, self._convex, step)

    def update(self, low_rank: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
        """Return X by eq. 23, and update the multiplier in place by eq. 21."""
        ratio = self._rho / self._eta
        following = self._boxed.project((ratio * self.anchor + low_rank - multiplier) / (ratio + 1))
        multiplier += _DUAL_STEP * (following - low_rank)
        return following

    def meets_kkt(self, stack: np.ndarray, low_rank: np.ndarray, multiplier: np.ndarray) -> bool:
        """Whether the three relative residuals of eq. 24 are small. The costly one is tested last."""
        if norm(low_rank - stack) > _KKT_TOLERANCE * (1 + norm(low_rank) + norm(stack)):
            return False
        shift = multiplier * (self._eta / self._rho)
        projected = self._boxed.project(self.anchor - shift)
        if norm(stack - projected) > _KKT_TOLERANCE * (1 + norm(shift) + self._size):
            return False
        ratio = self._boxed.fit.data.sampling_ratio
        dual = multiplier * (self._eta / ratio)  # the paper's Z
        shrunk, _ = self.shrink(low_rank + dual, 1 / ratio)
        return norm(low_rank - shrunk) <= _KKT_TOLERANCE * (1 + norm(low_rank) + norm(dual))


def _concave_gradient(stack: np.ndarray, basis: Transform, regulariser: Regulariser) -> np.ndarray:
    """The gradient of the paper's S2: the nuclear norm less the penalty."""
    if isinstance(regulariser.penalty, Nuclear):
        return np.zeros_like(stack)
    slices = basis.forward(stack)
    for index, matrix in enumerate(slices):
        left, sigma, right = svd(matrix)
        slices[index] = (left * (regulariser.weight - regulariser.slope(sigma))) @ right
    return basis.inverse(slices)
