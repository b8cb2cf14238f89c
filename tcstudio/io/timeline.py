"""When each frame of a clip is shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a file's frames, counted in units of `tick` seconds, and which of them a scene holds.

    `edges` has the start of each frame that the file lists, and then the end of the last.
    `decoded` gains the start of each frame as it is read, for a file that holds fewer frames than it lists.
    """

    edges: np.ndarray
    tick: Fraction
    frames: range
    decoded: dict[int, int] = field(default_factory=dict)

    @classmethod
    def of_durations(cls, durations: Sequence[int] | np.ndarray, tick: Fraction) -> Timeline:
        return cls(np.cumsum([0, *durations]), tick, range(len(durations)))

    @classmethod
    def steady(cls, count: int, frame_rate: float) -> Timeline:
        rate = Fraction(frame_rate)
        tick = 1 / rate.limit_denominator(1001) if rate >= 1 else (1 / rate).limit_denominator(1001)
        return cls(np.arange(count + 1), tick, range(count))

    @property
    def frame_rate(self) -> float:
        """The mean rate of the whole file, divided by the step between the scene's frames."""
        seconds = int(self.edges[-1] - self.edges[0]) * self.tick
        return float((len(self.edges) - 1) / seconds) / self.frames.step

    def part(self, frames: range) -> Timeline:
        return replace(self, frames=frames)

    def shown(self, count: int) -> np.ndarray | None:
        """The starts of a scene's `count` frames and the end of the last; None if it was given others.

        A frame lasts until the next one that was read, so a step changes neither speed nor length.
        """
        numbers = self.frames[:count]
        ended_early = count < len(self.frames) and self.frames[count] not in self.decoded
        end = self.edges[-1 if ended_early else min(numbers[-1] + numbers.step, len(self.edges) - 1)]
        if count != len(self.frames) and not (ended_early and numbers[-1] in self.decoded):
            return None
        listed = np.append(self.edges[list(numbers)], end)
        seen = np.array([self.decoded.get(number, self.edges[number]) for number in numbers])
        if (np.diff(seen) <= 0).any():
            return listed
        return np.append(seen, end if ended_early and end > seen[-1] else seen[-1] + end - listed[-2])
