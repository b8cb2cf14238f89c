"""The catalogue of methods and penalties. Widgets, flags, checks and the docs' tables derive from it."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from solvers import penalties
from solvers.nort import nort
from solvers.step import Steps
from tcstudio.options import Option


@dataclass(frozen=True)
class PenaltyKind:
    """A penalty by name: its class, and the `shape` option if it has one."""

    name: str
    purpose: str
    build: type
    shape: Option | None = None


def _penalty(name: str, purpose: str, build: type, help: str, low: float, high: float) -> PenaltyKind:
    default = build().shape
    shape = Option("shape", "int" if default is None else "float", help, low, high, (), default, False)
    return PenaltyKind(name, purpose, build, shape)


_KNEE = "How large a singular value must be before it is spared; smaller is more nonconvex."
PENALTIES = {
    kind.name: kind
    for kind in (
        PenaltyKind("nuclear", "Convex: shrinks all singular values by the same amount.", penalties.Nuclear),
        _penalty("capped-l1", "Shrinks small singular values only.", penalties.CappedL1, _KNEE, 0.01, 1000),
        _penalty("lsp", "Log-sum: the larger the value, the less.", penalties.LogSum, _KNEE, 0.01, 1000),
        _penalty(
            "tnn",
            "Truncated nuclear norm: spares a fixed number of singular values.",
            penalties.TruncatedNuclear,
            "How many singular values are spared; by default, those that stand out in the data.",
            0,
            10_000,
        ),
        _penalty("scad", "Nuclear at first, then bends to flat.", penalties.Scad, _KNEE, 1.01, 1000),
        _penalty("mcp", "Minimax concave: bends to flat from the start.", penalties.Mcp, _KNEE, 0.01, 1000),
        _penalty(
            "schatten-p",
            "A power below one of each singular value.",
            penalties.SchattenP,
            "The power p: 1 is the nuclear norm, and near 0 is the rank.",
            0.05,
            1,
        ),
    )
}


@dataclass(frozen=True)
class Method:
    """One way to recover a tensor.

    Attributes
    ----------
    solver : callable
        Takes the observations, the penalty if the method has any, and the options as keywords.
    penalties : tuple of str
        Those it accepts, the default first.
    declared : tuple of Option
        Its options; their defaults are the solver's.
    copies : float
        Its peak memory, in float32 copies of the whole tensor.
    robust : bool
        Whether it honours `outliers=True`.
    takes_entries : bool
        Whether it works on `Entries`, and on arrays whose axes are not those of a picture.
    fills_slices : bool
        Whether it can fill a row, column, band or frame in which nothing is observed.
    own_penalty : bool
        Whether a user's penalty object will do.
    """

    name: str
    purpose: str
    solver: Callable[..., Steps]
    penalties: tuple[str, ...]
    declared: tuple[Option, ...]
    copies: float
    robust: bool = True
    takes_entries: bool = False
    fills_slices: bool = False
    own_penalty: bool = True

    @cached_property
    def options(self) -> dict[str, Option]:
        parameters = inspect.signature(self.solver).parameters
        return {o.name: replace(o, default=parameters[o.name].default) for o in self.declared}

    def takes(self, keyword: str) -> bool:
        return keyword in inspect.signature(self.solver).parameters


_ALL_PENALTIES = ("lsp", "nuclear", "capped-l1", "tnn", "scad", "mcp", "schatten-p")
_STRENGTH = Option(
    "strength",
    "float",
    "A multiple of the strength derived from the data; larger gives a lower rank. 'auto' tunes it.",
    1e-4,
    1e4,
    ("auto",),
    advanced=False,
)
_MAX_ITER = Option("max_iter", "int", "The most iterations to run.", 1)
_TOL = Option("tol", "float", "Stop once an iteration moves the estimate by less than this share.", 0, 1)
_MODES = Option("modes", "modes", "The modes whose unfoldings should have low rank; by default all.")

_NORT = Method(
    "nort",
    "Low rank of every unfolding, with a nonconvex penalty (Yao et al.).",
    nort,
    _ALL_PENALTIES,
    (_STRENGTH, _MODES, _MAX_ITER, _TOL),
    copies=14,
    takes_entries=True,
)

METHODS = {
    method.name: method
    for method in (
        replace(_NORT, name="auto", purpose="The best choice for the data, with nothing to tune."),
        _NORT,
    )
}
