"""The one loop that drives a plan, shared by `recover`, the command line and the studio."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing

from tcstudio.engine.plan import Plan
from tcstudio.engine.result import Result
from tcstudio.engine.snapshot import History, Iterate

STOPPED = "stopped"


class Run:
    """One recovery. Iterate `snapshots()` for as long as you like, then take `result()`.

    Attributes
    ----------
    latest : Iterate or None
    history : History
    stop_reason : str
        "stopped" until the plan ends by itself.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.history = History()
        self.latest: Iterate | None = None
        self.stop_reason = STOPPED

    def snapshots(self) -> Generator[Iterate, None, None]:
        """Take one step for each snapshot that is drawn. Close the generator to end early."""
        elapsed = 0.0
        with closing(self.plan.steps()) as steps:
            while True:
                began = time.perf_counter()
                try:
                    step = next(steps)
                except StopIteration as end:
                    self.stop_reason = end.value
                    return
                elapsed += time.perf_counter() - began
                self.latest = Iterate(self.plan, step, elapsed, self.history)
                yield self.latest

    def result(self) -> Result:
        """The outcome so far; there must have been a snapshot."""
        if self.latest is None:
            raise RuntimeError("The run has not finished an iteration yet.")
        return Result(self.latest.light(), self.stop_reason)
