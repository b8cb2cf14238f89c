"""A run on a worker thread, which can be paused, stepped and stopped from another."""

from __future__ import annotations

import math
import threading
import time
from contextlib import closing
from typing import Literal

from tcstudio.base.errors import describe_failure
from tcstudio.engine.plan import Plan
from tcstudio.engine.result import Result
from tcstudio.engine.run import Run

_METER_SHARE = 0.06  # of one core, for SSIM and numerical ranks
_METER_PAUSE = 0.05

State = Literal["running", "paused", "stopping", "finished", "failed"]


class BackgroundRun(Run):
    """Starts at once. A display polls `latest`, `history` and `state`; the worker calls nothing of it.

    Attributes
    ----------
    outcome : Result or None
        Set before `state` turns "finished", or "failed" after at least one iteration.
    error : str or None
        Why it failed, in plain words.
    """

    def __init__(self, plan: Plan, *, paused: bool = False) -> None:
        """With `paused` it makes one iteration and then waits."""
        super().__init__(plan)
        self.outcome: Result | None = None
        self.error: str | None = None
        self._allowed = 0.0 if paused else math.inf  # iterations to run after the one under way
        self._stopping = False
        self._signal = threading.Condition()
        self._ended = threading.Event()
        self._threads = [
            threading.Thread(target=self._work, name="tcstudio-run", daemon=True),
            threading.Thread(target=self._meter, name="tcstudio-meter", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    @property
    def state(self) -> State:
        if self._ended.is_set():
            return "finished" if self.error is None else "failed"
        if self._stopping:
            return "stopping"
        return "running" if self._allowed == math.inf else "paused"

    def pause(self) -> None:
        with self._signal:
            self._allowed = 0

    def resume(self) -> None:
        with self._signal:
            self._allowed = math.inf
            self._signal.notify()

    def step(self) -> None:
        """Make one more iteration, then pause."""
        with self._signal:
            self._allowed = 0 if self._allowed == math.inf else self._allowed + 1
            self._signal.notify()

    def stop(self) -> None:
        """End after the iteration under way, and keep its result."""
        with self._signal:
            self._stopping = True
            self._signal.notify()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the run's threads have ended; false if the time ran out first."""
        for thread in self._threads:
            thread.join(timeout)
        return not any(thread.is_alive() for thread in self._threads)

    def _work(self) -> None:
        try:
            try:
                with closing(self.snapshots()) as snapshots:
                    for _ in snapshots:
                        if not self._may_continue():
                            break
            finally:
                if self.latest is not None:
                    self.outcome = self.result()
        except Exception as error:
            self.error = describe_failure(error, "crop or scale the data, or take fewer bands or frames")
        finally:
            self._ended.set()

    def _may_continue(self) -> bool:
        with self._signal:
            self._signal.wait_for(lambda: self._stopping or self._allowed > 0)
            self._allowed -= not self._stopping
            return not self._stopping

    def _meter(self) -> None:
        """Measure what is too costly for every iteration, on the newest snapshot, off the solver's path."""
        pause = _METER_PAUSE
        while not self._ended.wait(pause):
            began = time.thread_time()
            if (snapshot := self.latest) is not None and snapshot.plan.ranks_are_cheap:
                snapshot.measure()
            pause = max(_METER_PAUSE, (time.thread_time() - began) / _METER_SHARE)
