"""Choose any method's strength by the error on held-out entries, along a warm-started path."""

from __future__ import annotations

from collections.abc import Generator
from functools import partial

from ..core.observations import Observations
from ..core.step import Step, Steps
from .validation import Split, conclude

_RATIO = 2.0  # between neighbouring strengths
_MAX_TRIALS = 7  # the most strengths tried on either side of the default
_MIN_GAIN = 0.002  # the fraction by which the error must fall for the path to go past its second strength
_PATH_PROGRESS = 0.8  # the part of the progress bar that the path takes


def tune(solve: partial[Steps], data: Observations, *, seed: int = 0) -> Steps:
    """Run `solve` at strengths around its default without some entries, then at the best one with all.

    `solve` is a solver with its options bound. It is warm-started if `start` is among them.
    """
    split = Split(data, seed, solve.keywords.get("loss"))
    errors: dict[float, float] = {}

    def run(entries: Observations, strength: float, start: Step | None) -> Steps:
        return solve(entries, strength=strength, **({"start": start} if "start" in solve.keywords else {}))

    def visit(strength: float, start: Step | None) -> Generator[Step, None, Step]:
        begin, end = (_PATH_PROGRESS * (1 - 0.75**count) for count in (len(errors), len(errors) + 1))
        fields = {"phase": f"trying strength {strength:.3g}", "validation": tuple(sorted(errors.items()))}
        errors[strength], last = yield from split.judge(
            run(split.train, strength, start), (begin, end), **fields
        )
        return last

    if not split.test.count:
        explanation = "There are too few entries to hold any out, so the strength stays at its default."
        return (yield from conclude(run(data, 1.0, None), 0.0, explanation))

    default = best = yield from visit(1.0, None)
    for ratio in (_RATIO, 1 / _RATIO):
        step = default
        for distance in range(1, _MAX_TRIALS + 1):
            least = min(errors.values())
            step = yield from visit(ratio**distance, step)
            if errors[ratio**distance] < least:
                best = step
            if distance > 1 and errors[ratio**distance] >= (1 - _MIN_GAIN) * least:
                break

    strength = lowest_point(errors)
    gain = 1 - min(errors.values()) / errors[1.0] if errors[1.0] else 0.0
    explanation = (
        f"Tried {len(errors)} strengths on {split.test.count:,} held-out entries and chose {strength:.3g}. "
        f"The best lowered the error by {gain:.1%} from the default's."
    )
    curve = tuple(sorted(errors.items()))
    return (yield from conclude(run(data, strength, best), _PATH_PROGRESS, explanation, validation=curve))


def lowest_point(errors: dict[float, float]) -> float:
    """The best strength, refined by a parabola through its neighbours if it has two."""
    best = min(errors, key=errors.__getitem__)
    below, above = errors.get(best / _RATIO), errors.get(best * _RATIO)
    if below is None or above is None or (curvature := below + above - 2 * errors[best]) <= 0:
        return best
    return float(f"{best * _RATIO ** ((below - above) / (2 * curvature)):.3g}")
