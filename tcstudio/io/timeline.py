"""When each frame of a clip is shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a file's frames, counted in units of `tick` seconds, and which of them a scene holds.

    `edges` has the start of each frame that the file lists, from zero, and then the end of the last.
    `decoded` gains the start of each frame as it is read, for a file that holds fewer frames than it lists.
    """

    edges: np.ndarray
    tick: Fraction
    frames: range
    decoded: dict[int, int] = field(default_factory=dict)

    @classmethod
    def of_durations(cls, durations: Sequence[int] | np.ndarray, tick: Fraction) -> Timeline:
        return cls(np.append(0, np.cumsum(durations)), tick, range(len(durations)))

    @classmethod
    def steady(cls, count: int, frame_rate: float | Fraction) -> Timeline:
        rate = Fraction(frame_rate)
        tick = 1 / rate.limit_denominator(10_010) if rate >= 1 else (1 / rate).limit_denominator(10_010)
        return cls(np.arange(count + 1), tick, range(count))

    @property
    def count(self) -> int:
        """The number of frames that the file lists."""
        return len(self.edges) - 1

    @property
    def frame_rate(self) -> float:
        """The mean rate of the whole file, divided by the step between the scene's frames."""
        return float(self.count / (int(self.edges[-1]) * self.tick)) / self.frames.step

    @property
    def is_steady(self) -> bool:
        """Whether the frame rate alone tells when each frame is shown."""
        return bool(np.ptp(np.diff(self.edges)) == 0)

    def part(self, frames: range) -> Timeline:
        return replace(self, frames=frames)

    def shown(self, count: int, frame_rate: float | None) -> np.ndarray | None:
        """The starts of a scene's frames and the end of the last; None if its frames or rate changed.

        A frame lasts until the next one that was read, so a step does not change the speed.
        """
        numbers = self.frames[:count]
        is_short = count < len(self.frames)
        ran_out = is_short and numbers[-1] in self.decoded and self.frames[count] not in self.decoded
        if frame_rate != self.frame_rate or (count != len(self.frames) and not ran_out):
            return None
        starts = np.array([self.decoded.get(number, self.edges[number]) for number in numbers])
        if (np.diff(starts) <= 0).any():
            starts = self.edges[list(numbers)]
        following = self.edges[numbers[-1] : numbers[-1] + numbers.step + 1]
        end = starts[-1] + (following[-1] - following[0]) * numbers.step // (len(following) - 1)
        return np.append(starts, max(end, self.edges[-1]) if ran_out else end)


def whole_ticks(edges: np.ndarray, tick: Fraction, new_tick: Fraction, shortest: int = 1) -> np.ndarray:
    """Round running times to another unit, so that no error adds up. No frame gets less than `shortest`."""
    least = shortest * np.arange(len(edges))
    return np.maximum.accumulate(np.rint(edges * float(tick / new_tick)).astype(np.int64) - least) + least
