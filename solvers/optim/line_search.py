"""Steps longer than the papers', for lists with few of their entries observed.

The papers' step is safe for any move, even one that changes observed entries alone. A move of low rank is
spread over all entries, and the loss sees only the observed ones. So the step can grow nearly as the
inverse of the sampling ratio, which keeps the number of iterations from growing as that ratio falls.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.observations import Observations
from ..linalg.low_rank import Part, squared_norm
from ..linalg.unfolding import norm

_MAX_STEP = 0.4  # the longest step, times the sampling ratio
_SAFETY, _GROWTH = 0.7, 1.2


class LineSearch:
    """The multiple of the papers' step, found by backtracking (Beck and Teboulle 2009)."""

    def __init__(self, data: Observations, enabled: bool) -> None:
        self.factor = self._max_factor = (
            max(_MAX_STEP / data.sampling_ratio, 1.0) if enabled and not data.gridded else 1.0
        )
        self.is_active = self._max_factor > 1
        self._accepted = False

    def trials(self) -> Iterator[float]:
        """One multiple, and a smaller one each time that `check` finds the step too long."""
        self._accepted = False
        while not self._accepted:
            self._accepted = True
            yield self.factor

    def check(self, after: tuple[Part, ...], before: tuple[Part, ...], change: np.ndarray) -> None:
        """Test a step for sufficient decrease, given its `change` to the observed entries."""
        move = (*after, *(part.scaled(-1) for part in before))
        size = sum(squared_norm(tuple(part for part in move if part.mode == own.mode)) for own in after)
        if observed := norm(change) ** 2:
            allowed = max(len(after) * size / observed, 1.0)
            self._accepted = not self.factor > allowed
            self.factor = max(min(_GROWTH * self.factor, _SAFETY * allowed, self._max_factor), 1.0)
