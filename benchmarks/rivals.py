"""Our runs and their peers', in a form that `measuring.trace` can follow."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import tensorly as tl
from skimage.restoration import inpaint_biharmonic
from tensorly.decomposition import parafac, robust_pca, tucker

import tcstudio
from benchmarks import textbook
from benchmarks.cases import Case, rms
from benchmarks.measuring import Report
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.problem import prepare
from tcstudio.solvers.core.step import Step

Runner = Callable[[Report], object]
Score = Callable[[np.ndarray], float]

_CP_ITERATIONS = 400
_TUCKER_ITERATIONS, _TUCKER_STRIDE = 200, 5


def ours(case: Case, score: Score, **keywords: Any) -> Runner:
    """`recover` from its first line, with its search for lambda."""
    return lambda report: case.recover(callback=lambda now: report(lambda: score(now.values)), **keywords)


def _mean_filled(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return np.where(case.observed, case.damaged, np.nanmean(case.damaged)), case.observed.astype(np.float32)


def masked_cp(case: Case, rank: int, line_search: bool) -> Runner:
    known, mask = _mean_filled(case)
    fit = partial(parafac, init="random", n_iter_max=_CP_ITERATIONS, linesearch=line_search, random_state=0)
    return lambda report: fit(
        known, rank, mask=mask, callback=lambda cp, _: report(lambda: case.psnr(tl.cp_to_tensor(cp)))
    )


def masked_tucker(case: Case, ranks: tuple[int, ...]) -> Runner:
    """`tucker` has no callback, so each call takes a few iterations and the next goes on from there."""
    known, mask = _mean_filled(case)

    def run(report: Report) -> None:
        model = "svd"
        for _ in range(_TUCKER_ITERATIONS // _TUCKER_STRIDE):
            model = tucker(
                known.copy(), ranks, mask=mask, init=model, n_iter_max=_TUCKER_STRIDE, tol=0, random_state=0
            )
            report(partial(lambda model: case.psnr(tl.tucker_to_tensor(model)), model))

    return run


def tensorly_robust_pca(case: Case, **keywords: Any) -> Runner:
    """It has neither a callback nor a warm start, so only its last estimate is scored."""
    return lambda report: report(partial(case.psnr, robust_pca(case.damaged, verbose=0, **keywords)[0]))


def biharmonic(case: Case, precision: type[np.floating], bands: int | None = None) -> Runner:
    """A direct solver, whose only estimate is its last. With `bands`, only the first few are filled."""

    def run(report: Report) -> None:
        planes = np.moveaxis(case.damaged[..., :bands].astype(precision), 2, 0)
        filled = np.stack([inpaint_biharmonic(np.nan_to_num(each), np.isnan(each)) for each in planes], 2)
        report(lambda: case.psnr(filled))

    return run


def gdpan(case: Case, score: Score) -> Runner:
    """It is given the lambda and theta that `nort` finds."""
    plan, step = _solved(case, "nort")
    regularisers = [spectrum.regulariser for spectrum in step.spectra.values()]
    resize = _following_the_error(case, plan, step)
    return _scored(plan, score, partial(textbook.gdpan, plan.piece.data, regularisers, resize))


def pmm(case: Case, score: Score) -> Runner:
    """It is given `lfnr`'s lambda, theta and learned transform, which spares it the paper's first pass."""
    plan, step = _solved(case, "lfnr")
    regulariser = step.named_spectra["first transformed slice"].regulariser
    transform, resize = step.state.iterate.basis.matrix, _following_the_error(case, plan, step)
    return _scored(plan, score, partial(textbook.pmm, plan.piece.data, regulariser, transform, resize))


def ais_impute(entries: tcstudio.Entries, lam: float, **keywords: Any) -> Runner:
    """The score is minus the objective, as for `soft_impute`."""
    solve = partial(tcstudio.recover, entries, method="ais-impute", lam=lam, **keywords)
    return lambda report: solve(callback=lambda now: report(lambda: -now.metrics["objective"]))


def soft_impute(entries: tcstudio.Entries, lam: float) -> Runner:
    def run(report: Report) -> None:
        for objective in textbook.soft_impute(entries, lam):
            report(partial(float, -objective))

    return run


def _solved(case: Case, method: str) -> tuple[WholePlan, Step]:
    plan = WholePlan(prepare(case.damaged, method=method, noise=case.noise))
    return plan, deque(plan.steps(), maxlen=1)[0]


def _scored(plan: WholePlan, score: Score, start: Callable[[], Iterable[np.ndarray]]) -> Runner:
    def run(report: Report) -> None:
        for estimate in start():
            report(partial(lambda x: score(plan.piece.scaling.from_solver(x, x.dtype)), estimate))

    return run


def _following_the_error(case: Case, plan: WholePlan, step: Step) -> textbook.Resize:
    """The baseline's lambda falls with its true error, which our solvers are never told.

    The error is taken at every seventh place along each axis, so that it costs the baseline next to nothing.
    """
    some = (slice(None, None, 7),) * case.clean.ndim
    clean = plan.piece.scaling.to_solver(case.clean[some])
    return lambda x: max(math.hypot(rms(x[some] - clean), plan.piece.data.noise) / step.state.search.error, 1)
