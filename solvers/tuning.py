"""Choose any method's strength by the error on held-out entries, along a warm-started path."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.fit import prediction_error
from solvers.holdout import hold_out
from solvers.losses import LOSSES
from solvers.observations import Observations
from solvers.step import Step, Steps

_HELD_SHARE = 0.08
_MOST_HELD = 100_000
_RATIO = 2.0  # between neighbouring strengths
_REACH = 7  # the most strengths tried on either side of the default
_GAIN = 0.002  # the share by which the error must fall for the path to go on
_PATH_SHARE = 0.8  # of the progress bar


def tune(solve: partial[Steps], data: Observations, *, seed: int = 0) -> Steps:
    """Run `solve` at strengths around its default without some entries, then at the best one with all.

    `solve` is a solver with its options bound. It is warm-started if `start` is among them.
    """
    held = hold_out(data, min(_HELD_SHARE, _MOST_HELD / data.count), np.random.default_rng(seed))
    if not held.any():
        story = "There are too few entries to hold any out, so the strength stays at its default."
        return (yield from _annotated(solve(data, strength=1.0), (), story, 0.0))

    path = _Path(solve, data, held)
    default = best = yield from path.visit(1.0, None)
    for ratio in (_RATIO, 1 / _RATIO):
        strength, step = 1.0, default
        for _ in range(_REACH):
            strength, least = strength * ratio, min(path.errors.values())
            step = yield from path.visit(strength, step)
            if path.errors[strength] < least:
                best = step
            if path.errors[strength] > (1 - _GAIN) * least and abs(math.log(strength, _RATIO)) > 1.5:
                break

    strength = _lowest_point(path.errors)
    gain = 1 - min(path.errors.values()) / max(path.errors[1.0], 1e-30)
    story = (
        f"Tried {len(path.errors)} strengths on {held.sum():,} held-out entries and chose {strength:.3g}. "
        f"The best lowered the error by {gain:.1%} from the default's."
    )
    return (yield from _annotated(path.run(data, strength, best), path.curve, story, _PATH_SHARE))


class _Path:
    """Runs without the held-out entries, and the error of each."""

    def __init__(self, solve: partial[Steps], data: Observations, held: np.ndarray) -> None:
        self._solve, self._held = solve, held
        self._train, self._test = data.select(~held), data.select(held)
        self._loss = LOSSES[solve.keywords.get("loss") or "square"]
        self.errors: dict[float, float] = {}

    @property
    def curve(self) -> tuple[tuple[float, float], ...]:
        return tuple(sorted(self.errors.items()))

    def run(self, data: Observations, strength: float, start: Step | None) -> Steps:
        warm = {"start": start} if "start" in self._solve.keywords else {}
        return self._solve(data, strength=strength, **warm)

    def visit(self, strength: float, start: Step | None) -> Generator[Step, None, Step]:
        """Stream one run, note its error, and return its last step."""
        for step in self.run(self._train, strength, start):
            predicted = step.estimate.at(self._test.positions)
            error = prediction_error(predicted, self._test.values, self._loss, self._test.outliers)
            yield replace(
                step,
                progress=_PATH_SHARE * (1 - 0.75 ** (len(self.errors) + step.progress)),
                held_out_error=error,
                sparse=self._for_all_entries(step.sparse),
                phase=f"trying strength {strength:.3g}",
                validation=self.curve,
            )
        self.errors[strength] = error
        return step

    def _for_all_entries(self, sparse: np.ndarray | None) -> np.ndarray | None:
        if sparse is None:
            return None
        whole = np.zeros(len(self._held), sparse.dtype)
        whole[~self._held] = sparse
        return whole


def _lowest_point(errors: dict[float, float]) -> float:
    """The best strength, refined by a parabola through its neighbours if it has two."""
    best = min(errors, key=errors.__getitem__)
    below, above = errors.get(best / _RATIO), errors.get(best * _RATIO)
    if below is None or above is None or (bend := below + above - 2 * errors[best]) <= 0:
        return best
    return float(f"{best * _RATIO ** ((below - above) / (2 * bend)):.3g}")


def _annotated(steps: Steps, curve: tuple[tuple[float, float], ...], story: str, done: float) -> Steps:
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            return str(end.value)
        yield replace(
            step,
            progress=done + (1 - done) * step.progress,
            validation=curve,
            explanation=f"{story} {step.explanation}".strip(),
        )
