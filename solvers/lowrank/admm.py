"""The overlapped model by ADMM (Yao et al. 2022, eq. 15-17).

With the nuclear norm this is close to HaLRTC (Liu et al. 2013), and with the truncated one to LRTC-TNN.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.datafit import DataFit
from ..core.losses import Square
from ..core.observations import Observations
from ..core.penalties import Penalty
from ..core.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, Step, Steps
from ..linalg.operators import Dense
from ..linalg.shrinkage import Shrinker, Shrunk
from ..linalg.unfolding import norm
from ..selection.continuation import Continuation, ContinuationParams, Scale
from ..selection.mode_weights import chosen_modes, complete_ranks, mode_regularisers

_PACE = ContinuationParams(floor=0.05, trust=1.0, decay=0.8, stall=0.03, patience=2, ceiling=1.6, knee=0.5)
_THRESHOLD = 1.0


def admm(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    modes: tuple[int, ...] | None = None,
    max_iter: int = 300,
    tol: float = 0.02,
    seed: int = 0,
    start: Step | None = None,
    scale: Scale | None = None,
) -> Steps:
    """Minimise the square loss plus the mean of a penalty over the unfoldings along `modes`.

    Each mode shrinks its own copy of the tensor, and the scaled multipliers pull the copies together.
    """
    modes = chosen_modes(data, modes)
    dtype = data.values.dtype
    fit = DataFit(data, Square())
    level, current = _PACE.ceiling, np.zeros(data.shape, dtype)
    shrunk = {mode: Shrunk.zero(data.shape, mode, dtype) for mode in modes}
    if start is not None:
        scale, level, fit.offset, current, shrunk = start.state
    schedule = Continuation(fit, _PACE, strength, max_iter, seed, scale, level)
    shrinkers = {mode: Shrinker(mode, seed, warm=start is not None) for mode in modes}
    multipliers = {mode: np.zeros_like(current) for mode in modes}
    threshold = 1.0

    for _ in range(max_iter):
        settled = schedule.settled
        step = schedule.splitting_step(_THRESHOLD)
        rescale, threshold = step * schedule.level / threshold, step * schedule.level
        regularisers = mode_regularisers(schedule, penalty, shrunk.values())
        shrunk, penalised = {}, 0.0
        previous, current = current, np.zeros_like(current)
        for (mode, multiplier), regulariser in zip(multipliers.items(), regularisers, strict=True):
            multiplier *= rescale  # a multiplier's singular values are at most the threshold, and follow it
            shrunk[mode] = shrinkers[mode](Dense(previous - multiplier), regulariser, step, dtype)
            penalised += regulariser.total(shrunk[mode].sigma) / len(modes)
            multiplier += shrunk[mode].part.dense()
            current += multiplier
        current /= len(modes)
        consensus = data.gather(current)
        fit.recentre(consensus)
        predicted = consensus - fit.gradient(consensus) * (step / (1 + step))
        current.reshape(-1)[data.positions] = predicted
        for multiplier in multipliers.values():
            multiplier -= current

        move = norm(current - previous) / math.sqrt(data.size)
        objective = fit.value(predicted) + penalised
        schedule.advance(predicted)
        done = settled and schedule.converged(move, tol)
        yield Step(
            DenseEstimate(current, fit.offset),
            objective,
            move,
            schedule.progress,
            complete_ranks({mode: each.part.rank for mode, each in shrunk.items()}, data.shape),
            spectra={mode: each.spectrum for mode, each in shrunk.items()},
            held_out_error=schedule.held_out_error,
            phase=schedule.phase,
            state=(schedule.scale, schedule.level, fit.offset, current, shrunk),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT
