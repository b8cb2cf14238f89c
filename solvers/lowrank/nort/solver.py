"""NORT: tensor completion with a nonconvex overlapped nuclear norm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ...core.datafit import DataFit
from ...core.holdout import typical_error
from ...core.losses import LOSSES, Loss, Smoothed
from ...core.model import Model, Parameters, PerMode, rounded
from ...core.notation import Notation
from ...core.observations import Observations
from ...core.penalties import Nuclear, Penalty, Regulariser
from ...core.step import CONVERGED, ITERATION_LIMIT, Step, Steps, UnsuitableError
from ...linalg import decompose
from ...linalg.laplacian import Graphs, chain
from ...linalg.low_rank import PartSum
from ...linalg.shrinkage import Shrunk
from ...selection.continuation import ContinuationParams, SearchResult
from ...selection.mode_weights import chosen_modes, complete_ranks, mode_regularisers, with_tnn_ranks
from ...selection.preview import previews_strength
from ...selection.request import Request, WarmStart
from .averaging import Averaging
from .iterations import Exact, Published

_SEARCH = ContinuationParams(first=1.6, floor=0.05, decay=0.85, stall=0.03, patience=3, ceiling=1.6, knee=0.5)
_ROBUST_SEARCH = replace(_SEARCH, first=1.0, floor=0.4, ceiling=2.5)  # a lower floor fits the outliers too
_KNEES = {"logistic": 8.0, "l1": 3.0}
_SURROGATE_ONLY = (
    "The unfoldings are too large for their singular values to be computed, so the objective shown and "
    "minimised is the proximal average's approximation of it."
)


@previews_strength
def nort(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    lam: PerMode | None = None,
    theta: PerMode | None = None,
    as_published: bool = False,
    schedule: str | None = None,
    modes: tuple[int, ...] | None = None,
    loss: str | None = None,
    loss_theta: float | None = None,
    loss_delta: float | None = None,
    momentum: bool = True,
    path: str = "auto",
    graph_modes: tuple[int, ...] | None = None,
    affinity: Mapping[int, Any] | None = None,
    smoothness: float = 0.02,
    max_iter: int = 500,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    found: SearchResult | None = None,
) -> Steps:
    """Complete a tensor with a nonconvex penalty on each unfolding, by proximal averaging.

    Minimises (eq. 14, 40 and 43)::

        sum over observed entries of loss(X, O) + sum_d lambda_d phi(X_<d>) + mu trace(X_<1>' G X_<1>)

    where phi sums kappa over the singular values of the unfolding X_<d>.

    Parameters
    ----------
    data : Observations
        O and Omega.
    penalty, lam, theta
        Kappa, lambda_d and theta, as `core.notation` spells them out.
    strength, schedule, start, found
        See `selection.request.Request`.
    as_published : bool
        Whether to take the steps of Algorithms 2 and 3.
    modes : tuple of int, optional
        The D modes that are penalised.
    loss : str, optional
        The loss; a robust one is kappa_l(|X - O|), whose own theta is `loss_theta`. `loss_delta` keeps it
        smoothed at that delta (eq. 42), where by default delta falls towards zero.
    momentum : bool
        Without it, the method is sNORT.
    path : {"auto", "dense", "sparse"}
        Whether to build the tensor, to keep it as sparse plus low rank, or to take the cheaper each time.
    graph_modes, affinity, smoothness
        G is the Laplacian of each matrix in `affinity`, or of a chain along each of `graph_modes`, and
        `smoothness` is mu.

    Yields
    ------
    Step

    References
    ----------
    Q. Yao, Y. Wang, B. Han and J. T. Kwok, "Low-rank Tensor Learning with Nonconvex Overlapped Nuclear Norm
    Regularization", Journal of Machine Learning Research 23, 2022.
    """
    request = Request(lam, strength, schedule, max_iter, seed, start, found)
    request.needs_lam(loss_theta=loss_theta, loss_delta=loss_delta)
    modes, dtype = chosen_modes(data, modes, lam), data.values.dtype
    targets = Notation(len(modes)).regularisers(penalty, lam, theta, len(modes))
    fit = DataFit(data, LOSSES[loss or ("lsp" if data.outliers else "square")])
    params = _search_params(data, modes, loss)
    if targets:
        _size_loss(fit, loss_theta, loss_delta)
        plan = request.approach_unfoldings(
            fit, params, targets, modes, "fixed" if as_published else "geometric"
        )
    else:
        plan = request.search(fit, params)

    chains = {mode: chain(data.shape[mode]) for mode in graph_modes or ()}
    graphs = Graphs({**chains, **(affinity or {})}, smoothness, dtype, normalise=lam is None)
    averaging, warm = Averaging(fit, graphs, modes, path), request.warm
    shrunk = warm.iterate if warm else tuple(Shrunk.zero(data.shape, mode, dtype) for mode in modes)
    solver = (Published if as_published else Exact)(averaging, shrunk, momentum, seed, warm is not None)
    solver.narrows_loss = lam is not None and loss_delta is None and isinstance(fit.loss, Smoothed)

    for _ in range(max_iter):
        regularisers = with_tnn_ranks(
            targets or mode_regularisers(plan, penalty, modes), solver.current.shrunk
        )
        plan.resize_loss(width=2.0, knee=3.0)
        fit.recentre(solver.current.predicted)
        done = (solver.minimise if targets else solver.iterate)(plan, regularisers, tol)
        current = solver.current
        yield Step(
            current.estimate(fit.offset),
            solver.objective,
            solver.move,
            plan.progress,
            complete_ranks({part.mode: part.rank for part in current.parts}, data.shape),
            spectra={each.part.mode: each.spectrum for each in current.shrunk},
            held_out_error=plan.held_out_error,
            sparse=fit.gross_errors(current.predicted, None if targets else plan.error),
            phase=plan.phase,
            explanation=_SURROGATE_ONLY if targets and not averaging.has_objective else "",
            state=WarmStart.of(current.shrunk, plan),
            model=Model(
                partial(_parameters, regularisers, fit.loss, fit.weight, solver.narrows_loss),
                partial(decompose.of_parts, PartSum(current.parts, fit.offset)),
                fit.scores_labels,
            ),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT


def _search_params(data: Observations, modes: tuple[int, ...], loss: str | None) -> ContinuationParams:
    """The penalty must flatten later for labels, for l1, which outliers keep pulling on, and for one mode."""
    params = _ROBUST_SEARCH if data.outliers else _SEARCH
    if loss in _KNEES:
        return replace(params, knee=_KNEES[loss])
    return replace(params, knee=params.knee / math.sqrt(data.sampling_ratio)) if len(modes) == 1 else params


def _has_theta(loss: Loss) -> bool:
    return isinstance(loss, Smoothed) and not isinstance(loss.penalty, Nuclear)


def _size_loss(fit: DataFit, loss_theta: float | None, loss_delta: float | None) -> None:
    """Give a robust loss its theta and a first delta, by default from the typical size of the values."""
    if loss_theta is not None and not (_has_theta(fit.loss) and loss_theta > 0):
        raise UnsuitableError(
            "loss_theta must be above 0, and only the losses 'capped-l1' and 'lsp' have it."
        )
    if loss_delta is not None and not (isinstance(fit.loss, Smoothed) and loss_delta > 0):
        raise UnsuitableError("loss_delta must be above 0, and only a robust loss has it.")
    if isinstance(fit.loss, Smoothed):
        size = typical_error(fit.data.values, True) or typical_error(fit.data.values, False) or 1.0
        fit.loss = replace(fit.loss, unit=loss_theta or 3 * size)
        fit.smooth(loss_delta or min(size, fit.loss.unit))


def _parameters(
    regularisers: list[Regulariser], loss: Loss, loss_weight: float, narrows_loss: bool, spread: float
) -> Parameters:
    """The solver minimises the mean over modes, and its robust loss may carry a factor delta."""
    scale, weights = float(len(regularisers)), {}
    if isinstance(loss, Smoothed):
        scale *= loss_weight * loss.width * spread
        weights = {"loss_theta": rounded(loss.unit * spread)} if _has_theta(loss) else {}
        weights |= {} if narrows_loss else {"loss_delta": rounded(loss.width * spread)}
    return replace(Notation(scale).parameters(regularisers, spread), weights=weights)
