import numpy as np

import tcstudio
from tcstudio.experiment.scenario import Case
from tcstudio.lab import shared_runs
from tcstudio.lab.shared_runs import Watcher

VALUES = np.outer(np.arange(12.0), np.cos(np.arange(10)))


def watching(seed=0, **settings):
    case = Case(tcstudio.Scene(VALUES.copy()), damage=tcstudio.Damage(missing_entries=0.3, seed=seed))
    watcher = Watcher()
    watcher.watch(case, {"run": {"method": "nort", "max_iter": 3, **settings}}, {"run": "red"})
    return watcher


def test_only_equal_data_and_settings_share_a_run():
    first, same, *others = watching(), watching(), watching(seed=1), watching(strength=2)
    assert same.jobs == first.jobs and all(other.jobs != first.jobs for other in others)
    assert all(watcher.jobs[0].wait(60) for watcher in (first, *others))
    first.stop(), same.stop()
    assert watching().jobs == first.jobs


def test_the_last_watcher_stops_a_run_and_a_stopped_run_is_not_reused():
    endless = {"tol": 0, "max_iter": 10**6}
    first, second = watching(**endless), watching(**endless)
    (job,) = first.jobs
    assert not first.can_stop
    first.stop()
    assert job.state == "running" and second.can_stop
    second.stop()
    assert job.wait(60)
    third = watching(**endless)
    third.stop()
    assert third.jobs[0] is not job and third.jobs[0].wait(60)


def test_unwatched_results_are_forgotten_when_they_take_too_much_memory(monkeypatch):
    monkeypatch.setattr(shared_runs, "KEPT_BYTES", 0)
    first = watching(seed=5)
    assert first.jobs[0].wait(60)
    first.stop()
    assert watching(seed=6).jobs[0].wait(60)
    again = watching(seed=5)
    assert again.jobs != first.jobs and again.jobs[0].wait(60)
