"""The default recovery where neighbours along an axis need not be alike, as in a table of labels."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..core.observations import Observations
from ..core.penalties import LogSum, SchattenP
from ..core.step import Step, Steps, UnsuitableError, mapped
from ..lowrank.enr.solver import enr
from ..lowrank.nort import nort
from ..selection.mode_weights import chosen_modes
from ..selection.validation import Split, conclude
from ..spatial import phases

_MAX_COMPARED = 500_000  # entries; past this, NORT's many short steps take minutes
_TRIAL_PROGRESS = 0.4  # of the progress bar, for each model
_CP, _UNFOLDINGS = "low CP rank (enr)", "low rank of the unfoldings (nort with lsp)"


def ungridded(
    data: Observations,
    *,
    strength: float = 1.0,
    seed: int = 0,
    uncertainty: bool = False,
    affinity: Mapping[int, Any] | None = None,
) -> Steps:
    """Fit ENR and NORT on a training split, and refit the one with the lower validation error."""
    if uncertainty:
        raise UnsuitableError("auto gives no uncertainty for a table: leave it out.")
    if affinity:
        return (yield from nort(data, LogSum(), strength=strength, seed=seed, affinity=affinity))
    models = {
        _CP: partial(enr, penalty=SchattenP(), strength=strength, seed=seed),
        _UNFOLDINGS: partial(nort, penalty=LogSum(), strength=strength, seed=seed),
    }
    if data.count > _MAX_COMPARED or not _can_unfold(data):
        reason = (
            f"Used {_CP}, the cheapest model for data this large, with its strength set on held-out entries."
        )
        return (yield from _final_fit(models[_CP](data), 0.0, reason))
    split = Split(data, seed)
    if not split.test.count:
        reason = f"Used {_UNFOLDINGS}, since there are too few entries to hold any out and compare models."
        return (yield from _final_fit(models[_UNFOLDINGS](data), 0.0, reason))

    errors: dict[str, float] = {}
    fits: dict[str, Step] = {}
    for number, (name, solve) in enumerate(models.items()):
        span = (number * _TRIAL_PROGRESS, (number + 1) * _TRIAL_PROGRESS)
        trial = split.judge(solve(split.train), span, phase=phases.LOW_RANK)
        errors[name], fits[name] = yield from mapped(trial, partial(replace, objective=math.nan))
    best, other = sorted(errors, key=errors.__getitem__)
    margin = 1 - errors[best] / errors[other] if errors[other] else 0.0
    reason = (
        f"Chose {best}: on {split.test.count:,} held-out entries its error was {margin:.1%} below that of "
        f"{other}. Neighbours along an axis were not assumed to be alike."
    )
    return (yield from _final_fit(models[best](data, start=fits[best]), 2 * _TRIAL_PROGRESS, reason))


def _final_fit(steps: Steps, progress: float, reason: str) -> Steps:
    return mapped(conclude(steps, progress, reason), partial(replace, phase=phases.REFIT))


def _can_unfold(data: Observations) -> bool:
    try:
        return bool(chosen_modes(data, None))
    except UnsuitableError:
        return False
