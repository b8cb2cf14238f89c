"""The default method and the spatial priors, as the registry lists them."""

from __future__ import annotations

from tcstudio.base.options import Option
from tcstudio.methods.method import MAX_ITER, STRENGTH, Method
from tcstudio.solvers.ensemble.auto import auto
from tcstudio.solvers.spatial.biharmonic import biharmonic
from tcstudio.solvers.spatial.nonlocal_patches import nonlocal_lowrank
from tcstudio.solvers.spatial.smooth import smooth

_AUTO = Method(
    "auto",
    "Blends the priors that best predict held-out entries; nothing to tune.",
    auto,
    (),
    (
        STRENGTH,
        Option("affinity", "object", "For each mode named, a matrix of how alike its slices should be."),
        MAX_ITER,
    ),
    copies=24,
    takes_entries=True,
    fills_slices=True,
)
_SMOOTH = Method(
    "smooth",
    "Kriging with a learned spectrum and band covariance: quick, and fills any gap.",
    smooth,
    ("lsp", "nuclear", "schatten-p"),
    (STRENGTH, MAX_ITER),
    copies=20,
    fills_slices=True,
    own_penalty=False,
)
_NONLOCAL = Method(
    "nonlocal",
    "A Gaussian model for each group of similar patches: slower, and keeps edges and texture.",
    nonlocal_lowrank,
    (),
    (STRENGTH, MAX_ITER),
    copies=22,
    fills_slices=True,
)
_BIHARMONIC = Method(
    "biharmonic",
    "Plain interpolation of each band and frame: the baseline to beat.",
    biharmonic,
    (),
    (),
    copies=8,
    bytes_per_gap=3500,
    robust=False,
    fills_slices=True,
)

BUILT_IN = (_AUTO, _SMOOTH, _NONLOCAL, _BIHARMONIC)

LOCAL_METHODS = (_AUTO, _SMOOTH, _NONLOCAL, _BIHARMONIC)
"""Those that need only the surroundings of a gap, so that sparse damage can be solved in windows."""

USES_PATCHES = {"auto": True, "smooth": False, "nonlocal": True}
"""Those that fill a picture's sparse gaps by local kriging, and whether they add similar patches to it."""
