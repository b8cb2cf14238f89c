"""Choose lambda as the papers do: fit the training entries along a grid, and score on the validation ones."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import tcstudio
from benchmarks.cases import rms
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.problem import prepare
from tcstudio.engine.snapshot import History, Iterate
from tcstudio.solvers.core.step import Step

Data = np.ndarray | tcstudio.Entries

_RATIO = math.sqrt(2)
_MOST_STEPS = 10  # on either side of the grid's centre
_LEAST_GAIN = 0.002  # the walk ends at a step that lowers the error by less than this fraction


@dataclass(frozen=True, eq=False)
class Split:
    """The training part has the form of the data that it came from."""

    training: Data
    validation: tcstudio.Entries

    @classmethod
    def of(cls, data: Data, share: float, seed: int) -> Split:
        """Set this share of the observed entries aside, at random."""
        entries = data if isinstance(data, tcstudio.Entries) else listed(data)
        aside = np.random.default_rng([seed, 2]).random(len(entries.values)) < share
        training, validation = (
            tcstudio.Entries(entries.indices[rows], entries.values[rows], entries.shape)
            for rows in (~aside, aside)
        )
        if isinstance(data, tcstudio.Entries):
            return cls(training, validation)
        array = data.copy()
        array[tuple(validation.indices.T)] = np.nan
        return cls(array, validation)


def listed(array: np.ndarray) -> tcstudio.Entries:
    """The entries that are not NaN."""
    known = ~np.isnan(array)
    return tcstudio.Entries(np.argwhere(known), array[known], array.shape)


@dataclass(frozen=True, eq=False)
class Choice:
    """The best point of a grid: its keywords for `recover`, and its fit to the training entries."""

    keywords: dict[str, Any]
    fit: Iterate


def best_lam(split: Split, centre: tcstudio.Result, **keywords: Any) -> Choice:
    """For the paper's exact model, starting at the lambda of `centre`, a default run on the training part."""

    def at(factor: float) -> dict[str, Any]:
        return {**keywords, "lam": np.multiply(factor, centre.lam).tolist(), "theta": centre.theta}

    return _walk(split, at)


def best_strength(split: Split, **keywords: Any) -> Choice:
    """For our default model, where lambda is `strength` times what the run finds."""
    return _walk(split, lambda factor: {**keywords, "strength": factor})


def _walk(split: Split, keywords_at: Callable[[float], dict[str, Any]]) -> Choice:
    """Go down a geometric grid, or else up it, with warm starts, for as long as the error falls."""
    positions = np.ravel_multi_index(tuple(split.validation.indices.T), split.validation.shape)

    def visit(factor: float, start: Step | None) -> tuple[float, Choice]:
        plan = WholePlan(prepare(split.training, **keywords_at(factor)))
        (last,) = deque(plan.piece.solve(start, map), maxlen=1)
        fit = Iterate(plan, last, 0.0, History())
        return rms(fit.at(positions) - split.validation.values), Choice(keywords_at(factor), fit)

    least, first = visit(1.0, None)
    best = first
    for direction in -1, 1:
        for distance in range(1, _MOST_STEPS + 1):
            error, choice = visit(_RATIO ** (direction * distance), best.fit.step)
            if not error < (1 - _LEAST_GAIN) * least:
                break
            least, best = error, choice
        if best is not first:
            break
    return best
