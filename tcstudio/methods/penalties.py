"""The built-in penalties, as the registry lists them."""

from __future__ import annotations

from tcstudio.base.options import Option
from tcstudio.methods.method import PenaltyKind
from tcstudio.solvers.core import penalties


def _penalty(name: str, purpose: str, build: type, help: str, low: float, high: float) -> PenaltyKind:
    default = build().shape
    shape = Option("shape", "int" if default is None else "float", help, low, high, (), default, False)
    return PenaltyKind(name, purpose, build, shape)


_KNEE = "How large a singular value must be before it is spared; smaller is more nonconvex."
BUILT_IN = (
    PenaltyKind("nuclear", "Convex: shrinks all singular values by the same amount.", penalties.Nuclear),
    _penalty("capped-l1", "Shrinks small singular values only.", penalties.CappedL1, _KNEE, 0.01, 1000),
    _penalty(
        "lsp",
        "Log-sum: shrinks a large singular value less than a small one.",
        penalties.LogSum,
        _KNEE,
        0.01,
        1000,
    ),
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
