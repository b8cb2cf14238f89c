"""Sessions share the cores by turns. The work here only sleeps, so the machine's load does not matter."""

import itertools
import threading
import time

import pytest

from tcstudio.lab import scheduler
from tcstudio.lab.scheduler import Turn


class Worker(threading.Thread):
    """Calls `step` in each of its turns, `count` times or until it is stopped."""

    def __init__(self, count=None, session=None, step=lambda: time.sleep(0.002)):
        super().__init__(daemon=True)
        self.state, self.done = "running", 0
        self.turn = Turn(session or object(), lambda: self.state)
        self.steps = (step() for _ in itertools.islice(itertools.count(), count))

    def run(self):
        with self.turn:
            for _ in self.turn.pace(self.steps):
                self.done += 1


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setattr(scheduler, "SESSIONS_AT_ONCE", 2)
    workers = []

    def started(*arguments, **keywords):
        workers.append(Worker(*arguments, **keywords))
        workers[-1].start()
        return workers[-1]

    yield started
    for worker in workers:
        worker.state = "stopping"
    until(lambda: not any(worker.is_alive() for worker in workers))


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_endless_runs_all_go_on_and_at_most_two_at_once(start, monkeypatch):
    monkeypatch.setattr(scheduler, "SHORT", 0.0)
    seats, crowded = threading.Semaphore(2), []

    def step():
        crowded.append(not seats.acquire(blocking=False))
        time.sleep(0.002)
        seats.release()

    workers = [start(step=step) for _ in range(5)]
    until(lambda: all(worker.done > 30 for worker in workers))
    assert not any(crowded)


def test_long_runs_hold_back_for_short_work(start, monkeypatch):
    monkeypatch.setattr(scheduler, "SHORT", 1.0)
    long, seen = [start(), start()], []
    until(lambda: all(worker.done > 500 for worker in long))
    short = start(10, step=lambda: seen.append(sum(worker.done for worker in long)) or time.sleep(0.002))
    until(lambda: short.done == 10)
    assert seen[-1] - seen[0] <= 2  # the iterations that were under way
    until(lambda: sum(worker.done for worker in long) > seen[-1] + 10)


def test_a_first_iteration_that_never_ends_blocks_nobody(start, monkeypatch):
    monkeypatch.setattr(scheduler, "SHORT", 0.2)
    entered, release = threading.Barrier(3), threading.Event()
    for _ in range(2):
        start(1, step=lambda: (entered.wait(30), release.wait(60)))
    entered.wait(30)
    short = start(5)
    until(lambda: short.done == 5)
    release.set()


def test_the_runs_of_one_session_never_compute_at_once(start):
    session, inside, crowded = object(), threading.Semaphore(1), []

    def step():
        crowded.append(not inside.acquire(blocking=False))
        time.sleep(0.001)
        inside.release()

    workers = [start(30, session, step) for _ in range(3)]
    until(lambda: all(worker.done == 30 for worker in workers))
    assert not any(crowded)


def test_with_little_memory_new_work_queues_until_the_rest_has_ended(start, monkeypatch):
    monkeypatch.setattr(scheduler, "available_memory", lambda: 0)
    first = start()
    until(lambda: first.done)
    second = start(3)
    until(lambda: second.turn.place == 1)
    assert second.done == 0
    first.state = "stopping"
    until(lambda: second.done == 3)
