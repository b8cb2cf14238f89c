"""How often each part of the page is drawn during a run.

Drawing takes the interpreter's lock from the solver, and on a small machine a core as well. So the
recovery, which is cheap to show and what the eye follows, comes often, and the costlier parts seldom.
"""

from __future__ import annotations

from enum import IntEnum


class Detail(IntEnum):
    """What a frame brings. Each includes those before it."""

    RECOVERY = 0
    WORDS = 1  # and the pictures that are derived from the recovery
    CHARTS = 2


_PERIODS = {Detail.RECOVERY: 0.09, Detail.WORDS: 0.35, Detail.CHARTS: 0.9}  # seconds
_LONGEST_PERIOD = 1.0
_DRAWING_SHARE = 0.2  # of a core, for all of a server's pages


class Pacer:
    """All times are in seconds."""

    def __init__(self) -> None:
        self._drawn = dict.fromkeys(Detail, 0.0)
        self._acted = self._work = self._cost = 0.0

    def restart(self, now: float) -> None:
        """The user did something, and all was drawn. Its effects are watched closely at first."""
        self._acted, self._drawn = now, dict.fromkeys(Detail, now)

    def take(self, now: float) -> Detail:
        """What is due, which then counts as drawn."""
        due = max((each for each in Detail if self._is_due(each, now)), default=Detail.RECOVERY)
        self._drawn.update({each: now for each in Detail if each <= due})
        return due

    def period(self, now: float, work: float, news: bool) -> float:
        """The time until the next frame. `work` is the drawing thread's processor time so far."""
        spent, self._work = work - self._work, work
        self._cost = min((self._cost + spent) / 2, 1.5 * self._cost + 0.01)  # one slow click is no trend
        idle = not news and now - self._acted > _PERIODS[Detail.WORDS]
        return min(max(self._cost / _DRAWING_SHARE, (1 + idle) * _PERIODS[Detail.RECOVERY]), _LONGEST_PERIOD)

    def _is_due(self, detail: Detail, now: float) -> bool:
        last = self._drawn[detail]
        return now - last >= min(_PERIODS[detail], max(last - self._acted, _PERIODS[detail] / 4))
