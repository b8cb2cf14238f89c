"""Shares the cores among all the sessions of this process, an iteration at a time.

Short work goes first: while any session has computed for less than `SHORT` seconds, long runs hold back.
Within either kind, the session that has had the least time is next. So is the run within a session, so that
a race is fair and no run's clock counts another's work.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from tcstudio.base.memory import available_memory

Item = TypeVar("Item")

SESSIONS_AT_ONCE = min(max(2, (os.cpu_count() or 1) // 2), 4)
SHORT = 4.0
"""Seconds. Long runs also hold back for no longer than this, however much short work keeps arriving."""

_CREDIT = 1.0  # the most seconds that a session can save up while it is paused
_MEMORY_RESERVE = 300_000_000  # with fewer bytes free, new work waits for the work under way to end
_RECHECK = 0.1  # seconds; nobody tells the scheduler about a pause or a stop


@dataclass(eq=False)
class _Worker:
    state: Callable[[], str]
    is_pooled: bool
    spent: float = 0.0
    is_admitted: bool = False
    is_waiting: bool = False
    began: float = 0.0
    granted: threading.Event = field(default_factory=threading.Event)

    @property
    def is_eager(self) -> bool:
        return self.is_admitted and (self.is_waiting or self.granted.is_set() or self.state() == "running")


@dataclass(eq=False)
class _Account:
    """One session's workers. `used` is its time so far, and `clock` its place among the long runs."""

    workers: list[_Worker] = field(default_factory=list)
    used: float = 0.0
    clock: float = 0.0

    @property
    def is_computing(self) -> bool:
        return any(worker.granted.is_set() for worker in self.workers)

    def used_by(self, now: float) -> float:
        """With the turn under way, which may be a very long iteration."""
        turns = (now - worker.began for worker in self.workers if worker.granted.is_set())
        return self.used + max(turns, default=0.0)

    def rivals(self) -> list[_Worker]:
        return [worker for worker in self.workers if worker.is_eager and not worker.is_pooled]

    def grant(self) -> None:
        """Let its pooled work go on, and one of its runs."""
        chosen = [worker for worker in self.workers if worker.is_pooled and worker.is_admitted]
        if (rivals := self.rivals()) and not any(worker.granted.is_set() for worker in rivals):
            chosen.append(min(rivals, key=lambda worker: worker.spent))
        for worker in chosen:
            if worker.is_waiting:
                worker.is_waiting, worker.began = False, time.perf_counter()
                worker.granted.set()


class _Scheduler:
    """Hold `lock` to call a method."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.accounts: dict[object, _Account] = {}  # in order of arrival
        self._short_since: float | None = None

    def admit(self, worker: _Worker) -> None:
        is_alone = not any(other.is_eager for each in self.accounts.values() for other in each.workers)
        worker.is_admitted = is_alone or available_memory() >= _MEMORY_RESERVE

    def dispatch(self) -> None:
        eager = [each for each in self.accounts.values() if any(worker.is_eager for worker in each.workers)]
        now = time.perf_counter()
        short = sorted((each for each in eager if each.used_by(now) < SHORT), key=lambda each: each.used)
        long = sorted((each for each in eager if each not in short), key=lambda each: each.clock)
        if len(long) > 1:
            long[0].clock = max(long[0].clock, long[1].clock - _CREDIT)
        self._short_since = (self._short_since or now) if short else None
        holds_back = self._short_since is not None and now - self._short_since < SHORT
        for accounts in (short,) if holds_back else (short, long):
            for account in accounts[:SESSIONS_AT_ONCE]:
                if account.is_computing or sum(each.is_computing for each in accounts) < SESSIONS_AT_ONCE:
                    account.grant()

    def charge(self, account: _Account, worker: _Worker) -> None:
        """End a worker's turn, if it has one."""
        if not worker.granted.is_set():
            return
        worker.granted.clear()
        seconds = time.perf_counter() - worker.began
        if account.used < SHORT:  # it joins the long runs level with the one that has had the least
            clocks = (each.clock for each in self.accounts.values() if each.used >= SHORT)
            account.clock = min(clocks, default=0.0)
        worker.spent += seconds
        account.used += seconds
        account.clock += seconds


_scheduler = _Scheduler()


class Turn:
    """One worker's claim on the cores, for as long as it is entered.

    `state` returns "running" while the worker wants to go on, and "stopping" once it should give up.
    `pooled` work runs on an executor, beside its session's runs, and counts as long from the start.
    """

    def __init__(self, session: object, state: Callable[[], str], *, pooled: bool = False) -> None:
        self._session, self._worker = session, _Worker(state, pooled)

    def __enter__(self) -> Turn:
        with _scheduler.lock:
            self._account = account = _scheduler.accounts.setdefault(self._session, _Account())
            self._worker.spent = min((worker.spent for worker in account.rivals()), default=0.0)
            account.workers.append(self._worker)
            if self._worker.is_pooled:
                account.used = max(account.used, SHORT)
        return self

    def __exit__(self, *exception: object) -> None:
        with _scheduler.lock:
            _scheduler.charge(self._account, self._worker)
            self._account.workers.remove(self._worker)
            if not self._account.workers:
                del _scheduler.accounts[self._session]
            self._session = None  # a finished run may outlive its session, and must not keep it in memory
            _scheduler.dispatch()

    @property
    def place(self) -> int:
        """Its place among the work that waits for memory, counted from 1; otherwise 0."""
        with _scheduler.lock:
            workers = (worker for account in _scheduler.accounts.values() for worker in account.workers)
            queue = [worker for worker in workers if worker.is_waiting and not worker.is_admitted]
        return queue.index(self._worker) + 1 if self._worker in queue else 0

    def pace(self, items: Iterator[Item]) -> Generator[Item, None, None]:
        """Pass on the items, computing each only in its turn."""
        while self.wait():
            try:
                item = next(items)
            except StopIteration:
                return
            with _scheduler.lock:
                _scheduler.charge(self._account, self._worker)
                _scheduler.dispatch()
            yield item

    def wait(self) -> bool:
        """End the present turn and block until the next; false if it should give up."""
        worker = self._worker
        with _scheduler.lock:
            _scheduler.charge(self._account, worker)
        while worker.state() != "stopping":
            with _scheduler.lock:
                worker.is_waiting = not worker.granted.is_set()
                if not worker.is_admitted:
                    _scheduler.admit(worker)
                _scheduler.dispatch()
            if worker.granted.wait(_RECHECK):
                return True
        return False

    def follow(self, check: Callable[[], None]) -> None:
        """Block a thread of pooled work until it is this one's turn, or until `check` raises."""
        while self._worker.is_waiting:
            check()
            self._worker.granted.wait(_RECHECK)
