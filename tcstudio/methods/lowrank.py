"""The papers' methods and their options, as the registry lists them."""

from __future__ import annotations

from dataclasses import replace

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
from tcstudio.solvers.selection.request import SCHEDULES

_ALL_PENALTIES = ("lsp", "nuclear", "capped-l1", "tnn", "scad", "mcp", "schatten-p")
_NORT_LOSSES = ("square", *ROBUST_LOSSES, "logistic")
_TOL = Option("tol", "float", "Stop once an iteration moves less than this fraction of the error.", 0, 1)
_MODES = Option("modes", "modes", "The modes whose unfoldings should have low rank; by default all.")
_MOMENTUM = Option("momentum", "bool", "Extrapolate along the last move, which saves many iterations.")


def _choice(name: str, help: str, *choices: str) -> Option:
    return Option(name, "choice", help, choices=choices)


_LAM = Option(
    "lam",
    "floats",
    "The paper's lambda, in the data's units. The paper's objective is then minimised on the data as given.",
    0,
    advanced=False,
)
_THETA = Option(
    "theta",
    "floats",
    "The penalty's own parameter in the paper, in place of shape. It needs lam.",
    0,
    advanced=False,
)
_AS_PUBLISHED = Option("as_published", "bool", "Take the paper's own steps, which are slower than ours.")
_SCHEDULE = _choice("schedule", "Start at lam, or come down to it from above. It needs lam.", *SCHEDULES)
_PER_MODE = (STRENGTH, _LAM, _THETA, _AS_PUBLISHED, _SCHEDULE)
_SINGLE = (STRENGTH, replace(_LAM, kind="float"), replace(_THETA, kind="float"), _AS_PUBLISHED, _SCHEDULE)

_NORT = Method(
    "nort",
    "Low rank of every unfolding, with a nonconvex penalty (Yao et al.).",
    nort,
    _ALL_PENALTIES,
    (
        *_PER_MODE,
        _MODES,
        _choice("loss", "How misfit counts; by default square, or lsp with outliers.", *_NORT_LOSSES),
        Option(
            "loss_theta", "float", "The error at which a capped-l1 or lsp loss flattens. It needs lam.", 0
        ),
        Option("loss_delta", "float", "Keep a robust loss smoothed over this error. It needs lam.", 0),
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
    takes_entries=True,
)
_AIS_IMPUTE = Method(
    "ais-impute",
    "A sum of parts that each have low rank along one mode; the fastest for matrices (Yao and Kwok).",
    ais_impute,
    ("nuclear", "lsp", "capped-l1", "scad", "mcp", "schatten-p"),
    (
        *_PER_MODE,
        _MODES,
        _choice("loss", "How misfit counts; the last two are for two classes.", "square", *LABEL_LOSSES),
        _MOMENTUM,
        Option("exact_svd", "bool", "Take a full SVD at each iteration instead of a power step."),
        Option(
            "refit",
            "bool",
            "Undo the shrinkage of the singular values at the end; by default, unless lam is given.",
        ),
        MAX_ITER,
        _TOL,
    ),
    copies=16,
    robust=False,
    takes_entries=True,
)
_LFNR = Method(
    "lfnr",
    "Low rank of each picture after a transform across bands and frames (Xia et al.).",
    lfnr,
    ("mcp", "nuclear", "scad", "lsp", "capped-l1", "schatten-p"),
    (
        *_SINGLE,
        _choice("transform", "The transform across bands and frames.", "learned", "dct", "fft"),
        Option("beta", "float", "The paper's weight on the whole penalty, by default 1. It needs lam.", 0),
        _choice(
            "algorithm", "ADMM on the model itself, or the paper's proximal majorisation.", "admm", "pmm"
        ),
        Option("box", "float", "How far entries may leave the observed range, as a fraction of it.", 0, 1000),
        Option(
            "bound",
            "float",
            "The paper's bound c on every entry's magnitude, in place of box. It needs lam.",
            0,
        ),
        MAX_ITER,
        _TOL,
    ),
    copies=12,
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
        *_SINGLE,
        Option("lam_sparse", "float", "The paper's lambda_e, the weight on the outliers. It needs lam.", 0),
        Option("rank", "int", "The CP rank to start from; by default the data's size sets it.", 1, 5000),
        _choice("regulariser", "How the penalty is shared among the modes' columns.", *FORMS),
        _choice("optimiser", "By default lbfgs; bcd as published; alternating with outliers.", *OPTIMISERS),
        _choice(
            "loss", "How misfit counts; by default square, or lsp with outliers.", "square", *ROBUST_LOSSES
        ),
        MAX_ITER,
        _TOL,
    ),
    copies=8,
    takes_entries=True,
    own_penalty=False,
)
_ADMM = Method(
    "admm",
    "The model of nort by ADMM: like HaLRTC with the nuclear norm, and LRTC-TNN with tnn.",
    admm,
    _ALL_PENALTIES,
    (STRENGTH, _LAM, _THETA, _SCHEDULE, _MODES, MAX_ITER, _TOL),
    copies=16,
    robust=False,
    takes_entries=True,
    builds_tensor=True,
)

BUILT_IN = (_NORT, _AIS_IMPUTE, _LFNR, _ENR, _ADMM)
