"""Momentum: extrapolation along the last move."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

Iterate = TypeVar("Iterate")


class Momentum:
    """Nesterov's weight, which grows while the objective falls and restarts when it would rise."""

    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled
        self._since_restart = 0

    def step(
        self, descend: Callable[[float], Iterate], objective: Callable[[Iterate], float], current: Iterate
    ) -> tuple[Iterate, float]:
        """The next iterate and its objective. `descend(weight)` takes one step with that momentum."""
        weight = self._since_restart / (self._since_restart + 3) if self._enabled else 0.0
        candidate = descend(weight)
        value = objective(candidate)
        restart = weight > 0 and value > objective(current)
        self._since_restart = 0 if restart else self._since_restart + 1
        if restart:
            candidate = descend(0.0)
            value = objective(candidate)
        return candidate, value
