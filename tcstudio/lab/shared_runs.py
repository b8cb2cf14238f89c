"""Runs that several sessions watch together, so that a class computes each lesson once."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakSet

from tcstudio.data.scene import Scene, mode_names
from tcstudio.experiment.scenario import Case, checksum
from tcstudio.lab.job import Job
from tcstudio.methods.settings import Settings

KEPT_BYTES = 200_000_000
"""Runs that nobody watches are forgotten, least recently used first, once they take more than this."""


@dataclass(eq=False)
class _Shared:
    job: Job
    settings: Settings  # keeps alive the registry's entries, whose ids are in the key
    watchers: WeakSet[Watcher] = field(default_factory=WeakSet)

    @property
    def is_spoilt(self) -> bool:
        """Whether it will not, or did not, run to its end."""
        return self.job.state != "running" and self.job.was_stopped


_lock = threading.Lock()
_runs: dict[Hashable, _Shared] = {}


class Watcher:
    """One session's hold on some runs. A run is stopped only by the last session that watches it."""

    def __init__(self) -> None:
        self._held: list[_Shared] = []

    @property
    def jobs(self) -> list[Job]:
        return [shared.job for shared in self._held]

    @property
    def can_stop(self) -> bool:
        return any(not shared.job.is_over and len(shared.watchers) == 1 for shared in self._held)

    def watch(self, case: Case, runs: Mapping[str, Mapping[str, Any]], colours: Mapping[str, str]) -> None:
        """Watch these runs, given by name, in place of the earlier ones. Those that are new start at once."""
        modes = mode_names(case.scene.values.ndim)
        data = (_digest(case.damaged), _digest(case.truth)) if runs else None
        checked = {name: Settings.checked(keywords, modes) for name, keywords in runs.items()}
        held, session = [], object()
        with _lock:
            for name, settings in checked.items():
                key = data, name, colours[name], _identity(settings)
                shared = _runs.pop(key, None)
                if shared is None or shared.is_spoilt:
                    job = Job(case, runs[name], name=name, colour=colours[name], session=session)
                    shared = _Shared(job, settings)
                shared.watchers.add(self)
                _runs[key] = shared
                held.append(shared)
            self._let_go([shared for shared in self._held if shared not in held])
            self._held = held
            _forget_oldest()

    def stop(self) -> None:
        """Stop the runs that nobody else watches. All stay in `jobs`."""
        with _lock:
            self._let_go(self._held)

    def _let_go(self, runs: list[_Shared]) -> None:
        for shared in runs:
            shared.watchers.discard(self)
            if not shared.watchers:
                shared.job.stop()


def _digest(scene: Scene | None) -> Hashable:
    return scene and (checksum(scene), scene.values.shape, scene.value_range)


def _identity(settings: Settings) -> Hashable:
    """Equal only for settings that make the same run. An object of the user's may change, so it never is."""
    keywords = settings.keywords()
    if not all(isinstance(value, str | int | float | tuple | None) for value in keywords.values()):
        return object()
    return id(settings.method), id(settings.penalty_kind), repr(keywords)


def _forget_oldest() -> None:
    idle = {key: shared for key, shared in _runs.items() if shared.job.is_over and not shared.watchers}
    for shared in idle.values():
        shared.job.film = []  # a lesson shows only the latest iteration
    excess = sum(shared.job.nbytes for shared in idle.values()) - KEPT_BYTES
    for key, shared in idle.items():
        if excess > 0 or shared.is_spoilt:
            excess -= _runs.pop(key).job.nbytes
