"""The catalogue of methods and penalties. Widgets, flags, checks and the docs' tables derive from it."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from tcstudio.base.options import Option
from tcstudio.solvers.core import penalties
from tcstudio.solvers.core.losses import LABEL_LOSSES, ROBUST_LOSSES
from tcstudio.solvers.core.step import Steps
from tcstudio.solvers.ensemble.auto import auto
from tcstudio.solvers.lowrank.admm import admm
from tcstudio.solvers.lowrank.ais_impute import ais_impute
from tcstudio.solvers.lowrank.enr.objective import FORMS
from tcstudio.solvers.lowrank.enr.optimisers import OPTIMISERS
from tcstudio.solvers.lowrank.enr.solver import enr
from tcstudio.solvers.lowrank.lfnr.completion import lfnr
from tcstudio.solvers.lowrank.nort import nort
from tcstudio.solvers.spatial.biharmonic import biharmonic
from tcstudio.solvers.spatial.nonlocal_patches import nonlocal_lowrank
from tcstudio.solvers.spatial.smooth import smooth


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
    seconds : float
        Its typical time for a million entries on one core, between a photo's and a cube's.
    bytes_per_gap : int
        The memory that it takes on top of `copies` for each missing pixel of one plane.
    robust : bool
        Whether it honours `outliers=True`.
    takes_entries : bool
        Whether it works on `Entries`, and on arrays whose axes are not those of a picture.
    builds_tensor : bool
        Whether it holds the whole tensor even when given `Entries`.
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
    seconds: float
    bytes_per_gap: int = 0
    robust: bool = True
    takes_entries: bool = False
    builds_tensor: bool = False
    fills_slices: bool = False
    own_penalty: bool = True

    @cached_property
    def options(self) -> dict[str, Option]:
        parameters = inspect.signature(self.solver).parameters
        return {o.name: replace(o, default=parameters[o.name].default) for o in self.declared}

    def takes(self, keyword: str) -> bool:
        return keyword in inspect.signature(self.solver).parameters


_ALL_PENALTIES = ("lsp", "nuclear", "capped-l1", "tnn", "scad", "mcp", "schatten-p")
_NORT_LOSSES = ("square", *ROBUST_LOSSES, "logistic")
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
_TOL = Option("tol", "float", "Stop once an iteration moves less than this share of the error.", 0, 1)
_MODES = Option("modes", "modes", "The modes whose unfoldings should have low rank; by default all.")
_MOMENTUM = Option("momentum", "bool", "Carry on along the last move, which saves many iterations.")


def _choice(name: str, help: str, *choices: str) -> Option:
    return Option(name, "choice", help, choices=choices)


_NORT = Method(
    "nort",
    "Low rank of every unfolding, with a nonconvex penalty (Yao et al.).",
    nort,
    _ALL_PENALTIES,
    (
        _STRENGTH,
        _MODES,
        _choice("loss", "How misfit counts; by default square, or lsp with outliers.", *_NORT_LOSSES),
        _MOMENTUM,
        _choice(
            "path", "Build the tensor, keep only factors, or take the cheaper.", "auto", "dense", "sparse"
        ),
        Option("graph_modes", "modes", "The modes along which neighbouring slices should be alike."),
        Option("affinity", "object", "For each mode named, a matrix of how alike its slices should be."),
        Option("smoothness", "float", "The weight of the graph terms.", 0, 1000),
        _MAX_ITER,
        _TOL,
    ),
    copies=14,
    seconds=6,
    takes_entries=True,
)
_AIS_IMPUTE = Method(
    "ais-impute",
    "A sum of parts that each have low rank along one mode; the fastest for matrices (Yao and Kwok).",
    ais_impute,
    ("nuclear", "lsp", "capped-l1", "scad", "mcp", "schatten-p"),
    (
        _STRENGTH,
        _MODES,
        _choice("loss", "How misfit counts; the last two are for two classes.", "square", *LABEL_LOSSES),
        _MOMENTUM,
        Option("exact_svd", "bool", "Take a full SVD at each iteration instead of a power step."),
        Option("refit", "bool", "Undo the shrinkage of the singular values at the end."),
        _MAX_ITER,
        _TOL,
    ),
    copies=16,
    seconds=5,
    robust=False,
    takes_entries=True,
)
_LFNR = Method(
    "lfnr",
    "Low rank of each picture after a transform across bands and frames (Xia et al.).",
    lfnr,
    ("mcp", "nuclear", "scad", "lsp", "capped-l1", "schatten-p"),
    (
        _STRENGTH,
        _choice("transform", "The transform across bands and frames.", "learned", "dct", "fft"),
        _choice("algorithm", "The fast route, or the paper's own.", "admm", "pmm"),
        Option("box", "float", "How far entries may leave the observed range, as a share of it.", 0, 1000),
        _MAX_ITER,
        _TOL,
    ),
    copies=12,
    seconds=3,
    robust=False,
    takes_entries=True,
    builds_tensor=True,
)
_ENR = Method(
    "enr",
    "Low CP rank: a sum of outer products, with the needless ones pruned (Fan et al.).",
    enr,
    ("schatten-p", "nuclear"),
    (
        _STRENGTH,
        Option("rank", "int", "The CP rank to start from; by default the data's size sets it.", 1, 5000),
        _choice("regulariser", "How the penalty is shared among the modes' columns.", *FORMS),
        _choice("optimiser", "By default lbfgs, or alternating with outliers.", *OPTIMISERS),
        _choice(
            "loss", "How misfit counts; by default square, or lsp with outliers.", "square", *ROBUST_LOSSES
        ),
        _MAX_ITER,
        _TOL,
    ),
    copies=8,
    seconds=6,
    takes_entries=True,
    own_penalty=False,
)
_ADMM = Method(
    "admm",
    "The model of nort by ADMM: like HaLRTC with the nuclear norm, and LRTC-TNN with tnn.",
    admm,
    _ALL_PENALTIES,
    (_STRENGTH, _MODES, _MAX_ITER, _TOL),
    copies=16,
    seconds=6,
    robust=False,
    takes_entries=True,
    builds_tensor=True,
)
_AUTO = Method(
    "auto",
    "Blends the priors that best predict held-out entries; nothing to tune.",
    auto,
    (),
    (_STRENGTH, _MAX_ITER),
    copies=24,
    seconds=15,
    takes_entries=True,
    fills_slices=True,
)
_SMOOTH = Method(
    "smooth",
    "Low rank of the derivatives in space and time: quick, and fills any gap.",
    smooth,
    ("lsp", "nuclear", "schatten-p"),
    (_STRENGTH, _MAX_ITER),
    copies=20,
    seconds=3,
    fills_slices=True,
    own_penalty=False,
)
_NONLOCAL = Method(
    "nonlocal",
    "Low rank of groups of similar patches: slower, and keeps edges and texture.",
    nonlocal_lowrank,
    (),
    (_STRENGTH, _MAX_ITER),
    copies=22,
    seconds=10,
    fills_slices=True,
)
_BIHARMONIC = Method(
    "biharmonic",
    "Plain interpolation of each band and frame: the baseline to beat.",
    biharmonic,
    (),
    (),
    copies=8,
    seconds=10,
    bytes_per_gap=3500,
    robust=False,
    fills_slices=True,
)

METHODS = {
    method.name: method
    for method in (_AUTO, _SMOOTH, _NONLOCAL, _NORT, _AIS_IMPUTE, _LFNR, _ENR, _ADMM, _BIHARMONIC)
}
