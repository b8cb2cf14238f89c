"""Defaults for the methods that penalise unfoldings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..core.model import PerMode
from ..core.observations import Observations
from ..core.penalties import Penalty, Regulariser, TruncatedNuclear
from ..core.step import UnsuitableError
from ..linalg.shrinkage import Shrunk
from ..linalg.unfolding import matrix_size
from ..optim.schedules import Schedule

_MAX_COLUMNS = 1 << 22
_MAX_COLOURS = 4
_TNN_THRESHOLD = 2.0  # in the regulariser's unit; larger singular values go unpenalised


def chosen_modes(
    data: Observations, modes: tuple[int, ...] | None, lam: PerMode | None = None
) -> tuple[int, ...]:
    """Those given, or else every mode longer than one whose unfolding has few enough columns to keep.

    A matrix's two unfoldings are the same, so only the shorter is taken. A `lam` with a number for every
    axis names all modes.
    """
    shape = data.shape
    if modes is None and isinstance(lam, Sequence) and len(lam) == len(shape):
        modes = tuple(range(len(shape)))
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


def mode_regularisers(schedule: Schedule, penalty: Penalty, modes: tuple[int, ...]) -> list[Regulariser]:
    """The penalty at the current level for each mode."""
    shape = schedule.fit.data.shape
    own = {mode: schedule.at_level(penalty, *matrix_size(shape, mode)) for mode in modes}
    # A colour mode has full rank, and at its own weight would lose a channel.
    lightest = min(regulariser.weight for regulariser in own.values())
    return [replace(own[m], weight=lightest) if shape[m] <= _MAX_COLOURS else own[m] for m in modes]


def with_tnn_ranks(regularisers: Iterable[Regulariser], shrunk: Iterable[Shrunk]) -> list[Regulariser]:
    """Let a truncated nuclear norm without a rank spare the singular values that stand out in `shrunk`."""
    return [
        replace(each, penalty=TruncatedNuclear(int(np.sum(last.sigma > _TNN_THRESHOLD * each.unit))))
        if each.penalty == TruncatedNuclear(None)
        else each
        for each, last in zip(regularisers, shrunk, strict=True)
    ]
