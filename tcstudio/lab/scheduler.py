"""The queue that shares the cores among everyone who uses this process.

A few sessions compute at once, in order of arrival, and the others wait. Within a session the runs take
turns, the one that has had the least time first, so a race is fair and no run's clock counts another's work.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import TypeVar

Item = TypeVar("Item")

SESSIONS_AT_ONCE = min(max(2, (os.cpu_count() or 1) // 2), 4)
_RECHECK = 0.1  # seconds; nobody tells the queue about a pause or a stop

_signal = threading.Condition()
_queue: list[Turn] = []


class Turn:
    """One worker's place in the queue, for as long as it is entered.

    `state` returns "running" while the worker wants to go on, and "stopping" once it should give up.
    `pooled` work runs on an executor: it waits for its session's place, and then beside the session's runs.
    """

    def __init__(self, session: object, state: Callable[[], str], *, pooled: bool = False) -> None:
        self._session, self._state, self._pooled = session, state, pooled
        self._spent = 0.0
        self._asking = False

    def __enter__(self) -> Turn:
        with _signal:
            self._spent = min((turn._spent for turn in self._rivals()), default=0.0)
            _queue.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        with _signal:
            _queue.remove(self)
            _signal.notify_all()

    @property
    def place(self) -> int:
        """1 for the session that is next to be let in, and 0 for those that are in."""
        with _signal:
            sessions = list(dict.fromkeys(turn._session for turn in _queue if turn._is_eager))
        ahead = sessions.index(self._session) if self._session in sessions else 0
        return max(ahead - SESSIONS_AT_ONCE + 1, 0)

    def pace(self, items: Iterator[Item]) -> Generator[Item, None, None]:
        """Pass on the items, computing each only in its turn."""
        while self.wait():
            began = time.perf_counter()
            try:
                item = next(items)
            except StopIteration:
                return
            with _signal:
                self._spent += time.perf_counter() - began
                self._asking = False
                _signal.notify_all()
            yield item

    @property
    def _is_eager(self) -> bool:
        return self._asking or self._state() == "running"

    def _rivals(self) -> list[Turn]:
        return [t for t in _queue if t._session is self._session and t._is_eager and not t._pooled]

    def wait(self) -> bool:
        """Block until it is this one's turn; false if it should give up."""
        with _signal:
            self._asking = True
            while self._state() != "stopping":
                if not self.place and (self._pooled or self is min(self._rivals(), key=lambda t: t._spent)):
                    return True
                _signal.wait(_RECHECK)
            return False
