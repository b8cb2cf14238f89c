"""Defaults for the methods that penalise unfoldings."""

from __future__ import annotations

import math

import numpy as np

from solvers.linalg.operators import Pattern, SparsePlusLowRank
from solvers.linalg.shrinkage import Shrinker
from solvers.linalg.unfolding import matrix_size
from solvers.observations import Observations
from solvers.penalties import Nuclear, Penalty, Regulariser, TruncatedNuclear

_RANK_PROBES = 6


def default_modes(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Every mode longer than one. A matrix's two unfoldings are the same, so only the shorter is taken."""
    modes = tuple(mode for mode, length in enumerate(shape) if length > 1)
    return modes if len(modes) > 2 else (min(modes or (0,), key=lambda mode: shape[mode]),)


def complete_ranks(ranks: dict[int, int], shape: tuple[int, ...]) -> dict[int, int]:
    """Add the ranks that follow from those given: a matrix has one rank, and a mode of length one has 1."""
    long = [mode for mode, length in enumerate(shape) if length > 1]
    implied = dict.fromkeys(long, max(ranks.values())) if len(long) <= 2 else {}
    ones = {mode: min(max(ranks.values()), 1) for mode in range(len(shape)) if mode not in long}
    return {**implied, **ones, **ranks}


def for_mode(penalty: Penalty, data: Observations, mode: int) -> Penalty:
    """Give a truncated nuclear norm without a rank the number of singular values above the sampling noise."""
    if not isinstance(penalty, TruncatedNuclear) or penalty.shape is not None:
        return penalty
    rows, columns = matrix_size(data.shape, mode)
    values = np.clip(data.values, -4, 4) if data.outliers else data.values
    edge = math.sqrt(data.share * float(np.mean(values**2))) * (math.sqrt(rows) + math.sqrt(columns))
    tensor, shrink = SparsePlusLowRank((), Pattern(data), values), Shrinker(mode, seed=0)
    ranks = [shrink(tensor, Regulariser(Nuclear(), edge), 1, values.dtype).part.rank for _ in range(_RANK_PROBES)]
    return TruncatedNuclear(min(max(ranks[-1], 1), min(rows, columns) - 1))
