"""Extrapolation along the last move, kept only while it helps."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

Iterate = TypeVar("Iterate")


class Momentum:
    """Nesterov's weight, which grows while the objective falls and restarts when it would rise.

    Attributes
    ----------
    restarted : bool
        Whether the last step was one without momentum, after an overshoot; it is then short.
    """

    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled
        self._streak = 0
        self.restarted = False

    def step(
        self, descend: Callable[[float], Iterate], objective: Callable[[Iterate], float], current: Iterate
    ) -> tuple[Iterate, float]:
        """The next iterate and its objective. `descend(weight)` takes one step with that momentum."""
        weight = self._streak / (self._streak + 3) if self._enabled else 0.0
        candidate = descend(weight)
        value = objective(candidate)
        self.restarted = weight > 0 and value > objective(current)
        self._streak = 0 if self.restarted else self._streak + 1
        if self.restarted:
            candidate = descend(0.0)
            value = objective(candidate)
        return candidate, value
