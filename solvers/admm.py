"""The overlapped model by ADMM (Yao et al. 2022, eq. 15-17).

With the nuclear norm this is close to HaLRTC (Liu et al. 2013), and with the truncated one to LRTC-TNN.
"""

from __future__ import annotations

import math

import numpy as np

from solvers.continuation import Continuation, Pace, Scale
from solvers.fit import DataFit
from solvers.linalg.operators import Dense
from solvers.linalg.shrinkage import Shrinker
from solvers.linalg.unfolding import matrix_size, norm
from solvers.losses import Square
from solvers.modes import complete_ranks, default_modes, for_mode
from solvers.observations import Observations
from solvers.penalties import Penalty
from solvers.step import CONVERGED, ITERATION_LIMIT, DenseEstimate, Step, Steps

PACE = Pace(floor=0.05, trust=0.3, decay=0.8, stall=0.02)
THRESHOLD = 0.5


def admm(
    data: Observations,
    penalty: Penalty,
    *,
    strength: float = 1.0,
    modes: tuple[int, ...] | None = None,
    max_iter: int = 300,
    tol: float = 2e-3,
    seed: int = 0,
    start: Step | None = None,
    scale: Scale | None = None,
) -> Steps:
    """Minimise the square loss plus the mean of a penalty over the unfoldings along `modes`.

    Each mode shrinks its own copy of the tensor, and the scaled multipliers pull the copies together.
    """
    modes = modes or default_modes(data.shape)
    dtype = data.values.dtype
    fit = DataFit(data, Square())
    level, current = 1.0, np.zeros(data.shape, dtype)
    if start is not None:
        scale, level, fit.offset, current = start.state
    rng = np.random.default_rng(seed)
    schedule = Continuation(fit, PACE, strength=strength, max_iter=max_iter, rng=rng, scale=scale, level=level)
    penalties = {mode: for_mode(penalty, data, mode) for mode in modes}
    shrinkers = {mode: Shrinker(mode, seed, warm=start is not None) for mode in modes}
    multipliers = {mode: np.zeros_like(current) for mode in modes}
    threshold = 1.0

    for _ in range(max_iter):
        settled = schedule.settled
        step = schedule.splitting_step(THRESHOLD)
        rescale, threshold = step * schedule.level / threshold, step * schedule.level
        shrunk, penalised = {}, 0.0
        previous, current = current, np.zeros_like(current)
        for mode, multiplier in multipliers.items():
            regulariser = schedule.regulariser(penalties[mode], *matrix_size(data.shape, mode))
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
            state=(schedule.scale, schedule.level, fit.offset, current),
        )
        if done:
            return CONVERGED
    return ITERATION_LIMIT
