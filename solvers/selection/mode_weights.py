"""Defaults for the methods that penalise unfoldings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..core.observations import Observations
from ..core.penalties import Penalty, Regulariser, TruncatedNuclear
from ..core.step import UnsuitableError
from ..linalg.shrinkage import Shrunk
from ..linalg.unfolding import matrix_size
from .continuation import Continuation

_MAX_COLUMNS = 1 << 22
_MAX_COLOURS = 4
_TNN_THRESHOLD = 2.0  # in the regulariser's unit; larger singular values go unpenalised


def chosen_modes(data: Observations, modes: tuple[int, ...] | None) -> tuple[int, ...]:
    """Those given, or else every mode longer than one whose unfolding has few enough columns to keep.

    A matrix's two unfoldings are the same, so only the shorter is taken.
    """
    shape = data.shape
    most = data.size if data.gridded else max(_MAX_COLUMNS, 2 * data.count)
    wanted = modes or tuple(mode for mode, length in enumerate(shape) if length > 1) or (0,)
    kept = tuple(mode for mode in wanted if data.size // shape[mode] <= most)
    if not kept or (modes and kept != modes):
        raise UnsuitableError(
            "An unfolding of this tensor has far more columns than there are entries: "
            f"use {'longer modes or ' if kept else ''}the method 'enr', which keeps one short factor a mode."
        )
    return kept if modes or len(wanted) > 2 else (min(kept, key=lambda mode: shape[mode]),)


def complete_ranks(ranks: dict[int, int], shape: tuple[int, ...]) -> dict[int, int]:
    """Add the ranks that follow from those given: a matrix has one rank, and a mode of length one has 1."""
    long = [mode for mode, length in enumerate(shape) if length > 1]
    implied = dict.fromkeys(long, max(ranks.values())) if len(long) <= 2 else {}
    ones = {mode: min(max(ranks.values()), 1) for mode in range(len(shape)) if mode not in long}
    return {**implied, **ones, **ranks}


def mode_regularisers(
    schedule: Continuation, penalty: Penalty, shrunk: Iterable[Shrunk]
) -> list[Regulariser]:
    """The penalty at the current level for each mode, given the last iteration's singular values."""
    shape = schedule.fit.data.shape
    sigma = {each.part.mode: each.sigma for each in shrunk}
    own = {mode: schedule.regulariser(penalty, *matrix_size(shape, mode)) for mode in sigma}
    # A colour mode has full rank, and at its own weight would lose a channel.
    lightest = min(regulariser.weight for regulariser in own.values())
    own.update({mode: replace(own[mode], weight=lightest) for mode in own if shape[mode] <= _MAX_COLOURS})
    return [_truncated(own[mode], sigma[mode]) for mode in own]


def _truncated(regulariser: Regulariser, sigma: np.ndarray) -> Regulariser:
    """A truncated nuclear norm without a rank spares the singular values that stand out."""
    if regulariser.penalty != TruncatedNuclear(None):
        return regulariser
    return replace(
        regulariser, penalty=TruncatedNuclear(int(np.sum(sigma > _TNN_THRESHOLD * regulariser.unit)))
    )
