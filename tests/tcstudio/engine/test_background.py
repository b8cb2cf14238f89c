import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import tcstudio
from tcstudio.engine.background import BackgroundRun
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.problem import prepare
from tcstudio.engine.run import Run
from tcstudio.methods.registry import METHODS

CLEAN = tcstudio.sample("astronaut").values[::6, ::6]
OBSERVED = np.random.default_rng(0).random(CLEAN.shape) < 0.6


def endless(method="nort"):
    return WholePlan(prepare(CLEAN, OBSERVED, method=method, tol=0, max_iter=10**6))


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_pause_step_resume_and_stop():
    run = BackgroundRun(endless(), paused=True)
    run.step()
    run.step()
    until(lambda: len(run.history) == 3)
    assert not run.wait(0.1)
    assert (run.state, len(run.history)) == ("paused", 3)
    run.resume()
    until(lambda: len(run.history) > 10)
    run.stop()
    at_stop = len(run.history)
    assert run.wait(60)
    assert len(run.history) <= at_stop + 1
    assert (run.state, run.outcome.stop_reason) == ("finished", "stopped")
    np.testing.assert_array_equal(run.outcome.values, run.latest.values)
    assert not {*run._threads} & {*threading.enumerate()}


def test_a_solvers_exception_becomes_a_message_and_keeps_the_result_so_far(monkeypatch):
    nort = METHODS["nort"]

    def failing(data, penalty):
        yield next(nort.solver(data, penalty))
        raise ArithmeticError("out of luck")

    monkeypatch.setitem(METHODS.entries, "nort", replace(nort, solver=failing, declared=()))
    run = BackgroundRun(WholePlan(prepare(CLEAN, OBSERVED, method="nort")))
    assert run.wait(60)
    assert (run.state, run.error) == ("failed", "The solver failed: out of luck")
    assert len(run.outcome.history["iteration"]) == 1


@pytest.mark.parametrize("method", ["nort", "ais-impute", "lfnr", "enr", "admm"])
def test_a_new_strength_goes_on_from_the_current_estimate(method):
    run = Run(WholePlan(prepare(CLEAN, OBSERVED, method=method, noise=8, reference=CLEAN)))
    changed = None
    for snapshot in run.snapshots():
        if changed is None and snapshot.step.phase == "converging":
            changed = snapshot.iteration
            run.plan.adjust(strength=60)
    psnr = run.result().history["psnr"]
    assert psnr[changed] > psnr[0] + 0.7 * (psnr[changed - 1] - psnr[0])
    assert psnr[-1] < psnr[changed - 1] - 1
    assert run.result().settings["strength"] == 60
