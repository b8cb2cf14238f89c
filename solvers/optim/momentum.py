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
            del candidate  # it may be large
            candidate = descend(0.0)
            value = objective(candidate)
        return candidate, value


class RestartedMomentum:
    """Yao and Kwok's rule: the weight (c - 1) / (c + 2), with c reset after a step that raised the objective.

    Unlike `Momentum`, it keeps that step.
    """

    def __init__(self, enabled: bool = True) -> None:
        self._enabled, self._count = enabled, 1

    def step(
        self, descend: Callable[[float], Iterate], objective: Callable[[Iterate], float], current: Iterate
    ) -> tuple[Iterate, float]:
        following = descend((self._count - 1) / (self._count + 2) if self._enabled else 0.0)
        value = objective(following)
        self._count = 1 if value > objective(current) else self._count + 1
        return following, value


class AdaptiveMomentum:
    """The rule of Li et al. (2017) in NORT's Algorithm 2, steps 3-8, with gamma_1 = 0.1 and p = 0.5."""

    def __init__(self, enabled: bool = True) -> None:
        self._gamma = 0.1 if enabled else 0.0

    def weight(self, objective: Callable[[float], float]) -> float:
        """Gamma if extrapolating by it does not raise `objective(weight)`, and otherwise zero."""
        gamma = self._gamma
        accepted = gamma > 0 and objective(gamma) <= objective(0.0)
        self._gamma = min(gamma / 0.5, 1.0) if accepted else 0.5 * gamma
        return gamma if accepted else 0.0
