"""A real cluster: a scheduler and two worker processes on the loopback address."""

import os
import signal

import numpy as np
import pytest

import tcstudio
from tcstudio.cli import main
from tcstudio.lab import sweeps

distributed = pytest.importorskip("distributed")

SETTINGS = {"method": "smooth", "max_iter": 2, "tile": 48}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options, **quiet) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def damaged():
    values = tcstudio.sample("coffee").values[:160, :200].copy()
    values[np.random.default_rng(0).random(values.shape) < 0.4] = np.nan
    return values


def test_the_result_equals_the_local_one_even_if_a_worker_is_killed(client, damaged):
    local = tcstudio.recover(damaged, **SETTINGS).values
    assert np.array_equal(tcstudio.recover(damaged, executor=client, **SETTINGS).values, local)
    victim, survivor = client.run(os.getpid).values()

    def kill(snapshot):
        if snapshot.iteration == 5:
            os.kill(victim, signal.SIGKILL)

    assert np.array_equal(tcstudio.recover(damaged, executor=client, callback=kill, **SETTINGS).values, local)
    alive = client.run(os.getpid).values()
    assert victim not in alive and survivor in alive


def test_the_commands_use_a_scheduler(client, damaged, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", damaged)
    flags = f"--method smooth --max-iter 2 --scheduler {client.scheduler.address}"

    def tasks_seen():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before = tasks_seen()
    assert main(f"recover in.npy -o out.npy --tile 48 {flags}".split()) == 0
    assert main(f"batch in.npy -o results {flags}".split()) == 0
    assert tasks_seen() - before == 4 * 5 + 1
    assert np.array_equal(np.load("out.npy"), tcstudio.recover(damaged, **SETTINGS).values)
    assert np.array_equal(
        np.load("results/in.npy"), tcstudio.recover(damaged, method="smooth", max_iter=2).values
    )


def test_a_sweep_gives_the_same_points_on_the_cluster(client):
    trials = sweeps.phase_trials({"nort": {"method": "nort", "max_iter": 5}})[:3]
    local, remote = (sweeps.Sweep(trials, object(), executor) for executor in (None, client))
    for sweep in local, remote:
        sweep._thread.join()
    assert len(local.points) == 3 and local.points == remote.points
