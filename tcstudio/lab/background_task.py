"""Long work for the pool, led from a thread of its own."""

from __future__ import annotations

import threading
from collections.abc import Callable

from tcstudio.base.errors import describe_failure
from tcstudio.lab.scheduler import Turn


class BackgroundTask:
    """Starts `work` at once, in its turn. `remedy` is what to try if memory runs out."""

    def __init__(self, work: Callable[[], None], session: object, name: str, remedy: str) -> None:
        self.error: str | None = None
        self.state = "running"
        self.turn = Turn(session, lambda: self.state, pooled=True)
        self._thread = threading.Thread(target=self._do, args=(work, remedy), name=name, daemon=True)
        self._thread.start()

    @property
    def is_over(self) -> bool:
        return not self._thread.is_alive()

    def stop(self) -> None:
        self.state = "stopping"

    def _do(self, work: Callable[[], None], remedy: str) -> None:
        try:
            with self.turn:
                work()
        except Exception as error:
            self.error = describe_failure(error, remedy)
