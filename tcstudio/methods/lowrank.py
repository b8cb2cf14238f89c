"""The papers' methods and their options, as the registry lists them."""

from __future__ import annotations

from tcstudio.base.options import Option
from tcstudio.methods.method import MAX_ITER, STRENGTH, Method
from tcstudio.solvers.core.losses import LABEL_LOSSES, ROBUST_LOSSES
from tcstudio.solvers.lowrank.admm import admm
from tcstudio.solvers.lowrank.ais_impute import ais_impute
from tcstudio.solvers.lowrank.enr.objective import FORMS
from tcstudio.solvers.lowrank.enr.optimisers import OPTIMISERS
from tcstudio.solvers.lowrank.enr.solver import enr
from tcstudio.solvers.lowrank.lfnr.completion import lfnr
from tcstudio.solvers.lowrank.nort import nort

_ALL_PENALTIES = ("lsp", "nuclear", "capped-l1", "tnn", "scad", "mcp", "schatten-p")
_NORT_LOSSES = ("square", *ROBUST_LOSSES, "logistic")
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
        STRENGTH,
        _MODES,
        _choice("loss", "How misfit counts; by default square, or lsp with outliers.", *_NORT_LOSSES),
        _MOMENTUM,
        _choice(
            "path", "Build the tensor, keep only factors, or take the cheaper.", "auto", "dense", "sparse"
        ),
        Option("graph_modes", "modes", "The modes along which neighbouring slices should be alike."),
        Option("affinity", "object", "For each mode named, a matrix of how alike its slices should be."),
        Option("smoothness", "float", "The weight of the graph terms.", 0, 1000),
        MAX_ITER,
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
        STRENGTH,
        _MODES,
        _choice("loss", "How misfit counts; the last two are for two classes.", "square", *LABEL_LOSSES),
        _MOMENTUM,
        Option("exact_svd", "bool", "Take a full SVD at each iteration instead of a power step."),
        Option("refit", "bool", "Undo the shrinkage of the singular values at the end."),
        MAX_ITER,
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
        STRENGTH,
        _choice("transform", "The transform across bands and frames.", "learned", "dct", "fft"),
        _choice("algorithm", "The fast route, or the paper's own.", "admm", "pmm"),
        Option("box", "float", "How far entries may leave the observed range, as a share of it.", 0, 1000),
        MAX_ITER,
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
        STRENGTH,
        Option("rank", "int", "The CP rank to start from; by default the data's size sets it.", 1, 5000),
        _choice("regulariser", "How the penalty is shared among the modes' columns.", *FORMS),
        _choice("optimiser", "By default lbfgs, or alternating with outliers.", *OPTIMISERS),
        _choice(
            "loss", "How misfit counts; by default square, or lsp with outliers.", "square", *ROBUST_LOSSES
        ),
        MAX_ITER,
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
    (STRENGTH, _MODES, MAX_ITER, _TOL),
    copies=16,
    seconds=6,
    robust=False,
    takes_entries=True,
    builds_tensor=True,
)

BUILT_IN = (_NORT, _AIS_IMPUTE, _LFNR, _ENR, _ADMM)
