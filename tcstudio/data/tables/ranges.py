"""What a variable's values say about their own range, and about numbers that stand for "missing"."""

from __future__ import annotations

import math
import re

import numpy as np

_MAX_LEVELS = 21  # of a scale, such as 0 to 10 in halves
_MIN_PER_LEVEL = 3
_MIN_VALUES = 50  # for their signs to say anything
_PILE, _MIN_PILE = 0.02, 5  # the fraction and the number of values that must equal an extreme
_USUAL_CODE = re.compile(r"-?(9{2,}(\.9+)?|8{3,}|7{3,}|3276[78]|65535|[\d.]+e\+[23]\d)")


def natural_bounds(values: np.ndarray) -> tuple[float, float]:
    """The range that a variable cannot leave, with an infinite end where nothing suggests one.

    A scale, with a few evenly spaced levels that each recur, keeps both ends. Values that pile up at an
    extreme keep that one, as rain does 0 and humidity 100. Those that are never negative stay so.
    """
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return -math.inf, math.inf
    low, high = float(levels[0]), float(levels[-1])
    steps = (levels - low) / np.diff(levels).min()
    is_even = steps[-1] < _MAX_LEVELS and np.allclose(steps, np.round(steps), atol=1e-3)
    if is_even and len(values) >= _MIN_PER_LEVEL * (steps[-1] + 1):
        return low, high
    piled = counts >= max(_PILE * len(values), _MIN_PILE, 2 * np.median(counts))
    is_amount = low >= 0 and (len(values) >= _MIN_VALUES or bool((levels == np.round(levels)).all()))
    return low if piled[0] else 0.0 if is_amount else -math.inf, high if piled[-1] else math.inf


def likely_sentinel(values: np.ndarray) -> float | None:
    """An extreme value that lies far from all others, and is a usual code such as -9999 or often recurs."""
    levels, counts = np.unique(values.astype(np.float64), return_counts=True)
    is_code = np.zeros(len(levels), bool)
    for end in {0, 1, -2, -1} if len(levels) > 3 else ():
        is_code[end] = bool(_USUAL_CODE.fullmatch(f"{levels[end]:.7g}"))
    for end in (0, -1) if len(levels) > 3 else ():
        others = np.delete(levels, end) if is_code.sum() > len(levels) - 2 else levels[~is_code]
        others = others[others != levels[end]]
        distance = np.abs(others - levels[end]).min()
        if distance > np.ptp(others) * (0.5 if is_code[end] else 10 if counts[end] >= 3 else math.inf):
            return float(levels[end])
    return None
