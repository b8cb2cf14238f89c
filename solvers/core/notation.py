"""Convert between a `Regulariser` and the lambda and theta that the papers print.

With s a singular value in the data's units, Table 1 of Yao et al. (2022) has:

    nuclear      lam s
    capped-l1    lam min(s, theta)
    lsp          lam log(1 + s / theta)
    tnn          lam s, except for the theta largest
    scad         lam kappa(s), which is linear up to 1 and constant from theta on
    mcp          lam (s - s^2 / (2 theta)) up to theta, and constant from there on
    schatten-p   lam s^theta

Without theta, the penalty's `shape` sets it: theta is `shape` times the slope at zero, as in the penalties'
own papers. For tnn and schatten-p, theta and `shape` are the same number.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .model import Parameters, PerMode, rounded
from .penalties import CappedL1, LogSum, Mcp, Nuclear, Penalty, Regulariser, Scad, SchattenP, TruncatedNuclear
from .step import UnsuitableError

_SHAPED = (CappedL1, LogSum, Mcp, Scad, SchattenP, TruncatedNuclear)


@dataclass(frozen=True)
class Notation:
    """How one paper writes its regulariser.

    Attributes
    ----------
    scale : float
        The solver's regulariser is the paper's times this.
    relative : bool
        Whether MCP and SCAD measure singular values in multiples of lambda, as in Xia et al., Table 2.
    """

    scale: float = 1.0
    relative: bool = False

    def regularisers(
        self, penalty: Penalty, lam: PerMode | None, theta: PerMode | None, count: int = 1
    ) -> list[Regulariser] | None:
        """One regulariser for each of `count` modes; None if `lam` is left to the data."""
        check_theta(penalty, lam, theta)
        if lam is None:
            return None
        lams = _each("lam", lam, count)
        if min(lams) <= 0:
            raise UnsuitableError("lam must be above 0. To leave a mode unpenalised, leave it out of modes.")
        thetas = [None] * count if theta is None else _each("theta", theta, count)
        return [self._regulariser(penalty, *pair) for pair in zip(lams, thetas, strict=True)]

    def parameters(self, regularisers: Sequence[Regulariser], spread: float) -> Parameters:
        """Lambda and theta for data that is `spread` times the solver's."""
        lams, thetas = zip(*(self._printed(each.scaled(spread)) for each in regularisers), strict=True)
        return Parameters(_merged(lams), None if thetas[0] is None else _merged(thetas))

    def _regulariser(self, penalty: Penalty, lam: float, theta: float | None) -> Regulariser:
        weight, base = self.scale * lam, lam if self.relative else 1.0
        match penalty:
            case Nuclear():
                return Regulariser(penalty, weight, weight)
            case TruncatedNuclear():
                return Regulariser(penalty if theta is None else TruncatedNuclear(int(theta)), weight, weight)
            case SchattenP(shape):
                power = theta or shape
                unit = weight ** (1 / (2 - power))
                return Regulariser(SchattenP(power), unit, unit)
            case CappedL1(shape):
                return Regulariser(penalty, weight, theta / shape if theta else lam)
            case LogSum(shape):
                theta = theta or math.sqrt(shape * lam)
                return Regulariser(penalty, weight / theta, theta / shape)
            case Mcp(shape):
                return Regulariser(penalty, weight, theta * base / shape if theta else lam)
            case Scad(shape):
                theta = theta or shape * lam / base
                # The papers' SCAD needs theta above 1. Below that, its linear piece ends at half of theta.
                if theta <= 1:
                    return Regulariser(Scad(2.0), weight, theta * base / 2)
                return Regulariser(Scad(theta), weight, base)
        return Regulariser(penalty, weight, theta or 1.0)

    def _printed(self, regulariser: Regulariser) -> tuple[float, float | None]:
        slope, unit = regulariser.weight / self.scale, regulariser.unit
        match regulariser.penalty:
            case Nuclear():
                return slope, None
            case TruncatedNuclear(shape):
                return slope, shape
            case SchattenP(shape):
                return slope * unit ** (1 - shape), shape
            case CappedL1(shape):
                return slope, unit * shape
            case LogSum(shape):
                return slope * unit * shape, unit * shape
            case Mcp(shape) | Scad(shape):
                return slope, unit * shape / (slope if self.relative else 1.0)
        return slope, unit


def check_theta(penalty: Penalty, lam: PerMode | None, theta: PerMode | None) -> None:
    """Refuse a theta that the penalty does not have, cannot take, or is also given as its shape."""
    if theta is None:
        return
    if isinstance(penalty, Nuclear):
        raise UnsuitableError("The nuclear norm has no theta: leave it out, or choose a nonconvex penalty.")
    if lam is None:
        raise UnsuitableError("theta needs lam. Give both, or set shape, which suits any lambda.")
    if isinstance(penalty, _SHAPED) and penalty.shape != type(penalty).shape:
        raise UnsuitableError("theta and shape set the same parameter of the penalty: give only one of them.")
    for value in theta if isinstance(theta, Sequence) else [theta]:
        if isinstance(penalty, TruncatedNuclear):
            if value < 0 or value != int(value):
                raise UnsuitableError(f"theta of tnn counts singular values, so it cannot be {value:g}.")
        elif value <= 0:
            raise UnsuitableError(f"theta must be above 0, not {value:g}.")
        elif isinstance(penalty, SchattenP) and value > 1:
            raise UnsuitableError(f"theta of schatten-p is the power p, which is at most 1, not {value:g}.")


def _each(name: str, value: PerMode, count: int) -> list[float]:
    values = list(value) if isinstance(value, Sequence) else [value]
    if len(values) not in (1, count):
        raise UnsuitableError(
            f"{name} has {len(values)} numbers, but {count} of the modes {'is' if count == 1 else 'are'} "
            "penalised: give one number, or one for each of modes."
        )
    return values * (count // len(values))


def _merged(values: Sequence[float]) -> PerMode:
    """One number if the modes agree."""
    tidy = tuple(value if isinstance(value, int) else rounded(value) for value in values)
    return tidy[0] if len(set(tidy)) == 1 else tidy
