"""The stages that `auto`, `smooth`, `nonlocal` and `biharmonic` report in `Step.phase`, in running order."""

ROUGH_FILL = "rough fill"
SMOOTH_FILL = "smooth fill"
LOW_RANK = "low-rank fit"
PATCHES = "similar patches"
REFIT = "final fit"
