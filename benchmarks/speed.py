"""Time to the same quality, ours beside a peer's: python -m benchmarks.speed [GROUP ...]"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import tcstudio
from benchmarks import cases, datasets, rivals, tuning
from benchmarks.cases import Case
from benchmarks.measuring import Rows, Trace, print_table, trace

Row = tuple[str, str, str, str, str, str, str]

_MARGIN = 0.1  # dB; the goal is this far below the best of the side that ends lower
_ROBUST_PCA_WEIGHTS = (0.1, 0.125, 0.15)
_PATIENCE = 30.0  # seconds, after which a textbook baseline is stopped


def _ours(case: Case, score: rivals.Score | None = None, **keywords: Any) -> Trace:
    """A whole run, after one on a corner of the data that loads the libraries and compiled kernels."""
    Case(case.clean[:40, :40], case.damaged[:40, :40].copy(), case.noise, case.outliers).recover(**keywords)
    return trace(rivals.ours(case, score or case.psnr, **keywords))


def _whole(run: Trace, spell: Callable[[float], str]) -> str:
    return f"{run.seconds[-1]:.3g} s, {spell(run.scores[-1])}, {run.megabytes:.0f} MB"


def _decibels(score: float) -> str:
    return f"{score:.1f} dB"


def _row(
    name: str, peer: str, ours: Trace, theirs: Trace, goal: float, spell: Callable[[float], str] = _decibels
) -> Row:
    our_time, their_time = ours.time_to(goal), theirs.time_to(goal)
    over = "over " if math.isinf(their_time) else ""
    their_time = min(their_time, theirs.seconds[-1])
    times = f"{our_time:.3g} s", f"{over}{their_time:.3g} s", f"{over}{their_time / our_time:.3g}x"
    return f"{name}, to {spell(goal)}", peer, *times, _whole(ours, spell), _whole(theirs, spell)


def _best_of(name: str, ours: Trace, peers: Mapping[str, rivals.Runner]) -> Row:
    """The peer's best setting fixes the goal, and the setting that reaches it first is timed."""
    runs = {label: trace(runner) for label, runner in peers.items()}
    goal = min(max(ours.scores), max(max(run.scores) for run in runs.values())) - _MARGIN
    label = min(runs, key=lambda label: runs[label].time_to(goal))
    return _row(name, label, ours, runs[label], goal)


def tensorly(seeds: range) -> Iterator[Row]:
    case = cases.balloons(0.1, seeds[0])
    name, ours = "`auto`, Balloons 10 %", _ours(case)
    cp = {
        f"masked CP, rank {rank}{', line search' * search}": rivals.masked_cp(case, rank, search)
        for rank, search in ((70, True), (70, False))
    }
    yield _best_of(name, ours, cp)
    ranks = [(25, 25, 6)]
    yield _best_of(name, ours, {f"masked Tucker, ranks {r}": rivals.masked_tucker(case, r) for r in ranks})


def _beside_biharmonic(name: str, case: Case) -> Row:
    """In the precision that is quicker on one band: subnormal numbers make float32 slow on some cores."""
    kinds: list[type[np.floating]] = [np.float32, np.float64]
    precision = min(kinds, key=lambda kind: trace(rivals.biharmonic(case, kind, bands=1)).seconds[-1])
    return _best_of(name, _ours(case), {"`inpaint_biharmonic`": rivals.biharmonic(case, precision)})


def biharmonic(seeds: range) -> Iterator[Row]:
    for name in "house", "astronaut":
        yield _beside_biharmonic(f"`auto`, {name} 20 %", Case.sampled(datasets.photo(name), 0.2, 0, seeds[0]))


def robust_pca(seeds: range) -> Iterator[Row]:
    """The peer's least number of iterations is found in tens, by separate runs."""
    case = cases.spoiled_photo("house", seeds[0])
    ours, peer = _ours(case, method="enr"), partial(rivals.tensorly_robust_pca, case, mu_init=0.01)
    wholes = {weight: trace(peer(reg_E=weight, n_iter_max=60)) for weight in _ROBUST_PCA_WEIGHTS}
    weight = max(wholes, key=lambda weight: wholes[weight].scores[-1])
    theirs = wholes[weight]
    goal = min(max(ours.scores), theirs.scores[-1]) - _MARGIN
    for count in range(50, 0, -10):
        shorter = trace(peer(reg_E=weight, n_iter_max=count))
        if shorter.scores[-1] < goal:
            break
        theirs = Trace(shorter.seconds + theirs.seconds, shorter.scores + theirs.scores, theirs.megabytes)
    yield _row("robust `enr`, house, 10 % replaced", f"`robust_pca`, `reg_E` {weight}", ours, theirs, goal)


def soft_impute(seeds: range) -> Iterator[Row]:
    """Both are given lambda, and must come within 0.1 % of the least objective."""
    for side in 500, 1000:
        entries = tuning.listed(cases.ais_matrix(side, seeds[0]).damaged)
        lam = tcstudio.recover(entries, method="ais-impute", noise=0.05).lam
        goal = 1.001 * max(trace(rivals.ais_impute(entries, lam, tol=0, max_iter=200)).scores)
        ours = trace(rivals.ais_impute(entries, lam))
        theirs = trace(rivals.soft_impute(entries, lam), goal, _PATIENCE)
        name = f"`ais-impute`, {side} x {side}"
        yield _row(name, "Soft-Impute", ours, theirs, goal, lambda score: f"objective {-score:.1f}")


def gdpan_generated(seeds: range) -> Iterator[Row]:
    """The goal is our final error and a tenth."""
    case = cases.nort_synthetic(100, seeds[0])

    def score(values: np.ndarray) -> float:
        return -case.hidden_rmse(values)

    ours = _ours(case, score, method="nort")
    goal = 1.1 * ours.scores[-1]
    theirs = trace(rivals.gdpan(case, score), goal, _PATIENCE)
    yield _row("`nort`, 100³", "GDPAN", ours, theirs, goal, lambda score: f"RMSE {-score:.4f}")


def _on_balloons(
    method: str, peer: str, runner: Callable[[Case, rivals.Score], rivals.Runner], seeds: range
) -> Iterator[Row]:
    case = cases.balloons(0.1, seeds[0])
    ours = _ours(case, method=method)
    goal = ours.scores[-1] - _MARGIN
    theirs = trace(runner(case, case.psnr), goal, _PATIENCE)
    yield _row(f"`{method}`, Balloons 10 %", peer, ours, theirs, goal)


if __name__ == "__main__":
    groups: dict[str, Rows] = {
        "tensorly": tensorly,
        "biharmonic": biharmonic,
        "robust-pca": robust_pca,
        "soft-impute": soft_impute,
        "gdpan-generated": gdpan_generated,
        "gdpan-balloons": partial(_on_balloons, "nort", "GDPAN", rivals.gdpan),
        "pmm": partial(_on_balloons, "lfnr", "PMM with ADMM", rivals.pmm),
    }
    header = ("ours, and the goal", "peer", "our time", "its time", "ratio", "our whole run", "its whole run")
    print_table(__doc__, header, groups, seeds=1)
