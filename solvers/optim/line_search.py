"""Steps longer than the papers', for lists with few of their entries observed.

The papers' step is safe for any move, even one that changes observed entries alone. A move of low rank is
spread over all entries, and the loss sees only the observed share of it. So the step can be nearly the
inverse of that share times as long, which keeps the number of iterations from growing as the share falls.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.observations import Observations
from ..linalg.low_rank import Part, squared_norm
from ..linalg.unfolding import norm

_REACH = 0.4  # a step does at most what the papers' does with this share observed
_MARGIN, _GROWTH = 0.7, 1.2


class LineSearch:
    """The multiple of the papers' step, found by backtracking (Beck and Teboulle 2009)."""

    def __init__(self, data: Observations, enabled: bool) -> None:
        self.factor = self._longest = (
            max(_REACH / data.sampling_ratio, 1.0) if enabled and not data.gridded else 1.0
        )
        self.is_long = self._longest > 1
        self._is_done = False

    def trials(self) -> Iterator[float]:
        """One multiple, and a smaller one each time that `judge` finds the step too long."""
        self._is_done = False
        while not self._is_done:
            self._is_done = True
            yield self.factor

    def judge(self, after: tuple[Part, ...], before: tuple[Part, ...], change: np.ndarray) -> None:
        """Take note of a step, and of its `change` to the observed entries. Each mode is a variable."""
        move = (*after, *(part.scaled(-1) for part in before))
        size = sum(squared_norm(tuple(part for part in move if part.mode == own.mode)) for own in after)
        if seen := norm(change) ** 2:
            allowed = max(len(after) * size / seen, 1.0)
            self._is_done = not self.factor > allowed
            self.factor = max(min(_GROWTH * self.factor, _MARGIN * allowed, self._longest), 1.0)
