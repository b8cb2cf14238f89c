"""Validate whole runs by their error on held-out entries."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.datafit import prediction_error
from ..core.holdout import hold_out
from ..core.losses import LOSSES
from ..core.observations import Observations
from ..core.step import Step, Steps, mapped

_VALIDATION_FRACTION = 0.08
_MAX_VALIDATION = 100_000


class Split:
    """The observed entries as `train` and `test`. With very few entries, `test` is empty."""

    def __init__(self, data: Observations, seed: int, loss: str | None = None) -> None:
        self._held = hold_out(
            data, min(_VALIDATION_FRACTION, _MAX_VALIDATION / data.count), np.random.default_rng(seed)
        )
        self._loss = LOSSES[loss or "square"]
        self.train, self.test = data.select(~self._held), data.select(self._held)

    def judge(
        self, steps: Steps, span: tuple[float, float], **fields: Any
    ) -> Generator[Step, None, tuple[float, Step]]:
        """Stream a run on `train` with these fields of its steps replaced; return its error and last step."""
        for step in steps:
            predicted = step.estimate.at(self.test.positions)
            error = prediction_error(predicted, self.test.values, self._loss, self.test.outliers)
            sparse = self._for_all_entries(step.sparse)
            yield replace(step, progress=_within(span, step), held_out_error=error, sparse=sparse, **fields)
        return error, step

    def _for_all_entries(self, sparse: np.ndarray | None) -> np.ndarray | None:
        if sparse is None:
            return None
        whole = np.zeros(len(self._held), sparse.dtype)
        whole[~self._held] = sparse
        return whole


def conclude(steps: Steps, done: float, preface: str, **fields: Any) -> Steps:
    """Stream the run on all entries, which fills the progress bar from `done` on, after the `preface`."""

    def explained(step: Step) -> Step:
        explanation = f"{preface} {step.explanation}".strip()
        return replace(step, progress=_within((done, 1.0), step), explanation=explanation, **fields)

    return mapped(steps, explained)


def _within(span: tuple[float, float], step: Step) -> float:
    return span[0] + (span[1] - span[0]) * step.progress
