import gc
import threading
import time
import weakref
from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pytest

import tcstudio
from tcstudio import Damage, InputError
from tcstudio.experiment.scenario import Case, Source
from tcstudio.io.samples import DAMAGED, SAMPLES
from tcstudio.lab import job as job_module
from tcstudio.lab import workspace
from tcstudio.lab.opening import first_look, read_case
from tcstudio.lab.url_state import from_query, to_query
from tcstudio.lab.workspace import Workspace

ENDLESS = {"method": "nort", "tol": 0, "max_iter": 10**6}
SHORT = {"method": "nort", "max_iter": 12}


@pytest.fixture
def open_space():
    spaces = []

    def opened(settings):
        case = Case(tcstudio.sample("low-rank"), Source("low-rank"), Damage(missing_entries=0.6))
        spaces.append(Workspace(case, settings))
        return spaces[-1]

    yield opened
    for space in spaces:
        space.stop()
        assert all(job.wait(120) for job in space.jobs)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished(space):
    space.run()
    space.job.wait()
    space.settle()
    return space.job


def test_a_run_equals_recover_and_its_film_holds_its_iterations(open_space):
    space, seen = open_space(SHORT), []
    job = finished(space)
    result = tcstudio.recover(
        space.case.damaged, callback=lambda snapshot: seen.append(snapshot.values), **SHORT
    )
    np.testing.assert_array_equal(job.outcome.values, result.values)
    for iteration in 1, 7, len(seen):
        np.testing.assert_array_equal(job.frame(iteration).values, seen[iteration - 1])


def test_the_film_thins_evenly_to_its_budget(open_space, monkeypatch):
    space = open_space({**ENDLESS, "max_iter": 30})
    monkeypatch.setattr(job_module, "_FILM_BYTES", 5 * space.case.scene.values.nbytes)
    assert [frame.iteration for frame in finished(space).film] == [1, 9, 17, 25]


def test_new_input_stops_the_run_and_takes_it_out_of_sight(open_space):
    space = open_space(ENDLESS)
    space.run()
    job = space.job
    until(lambda: job.latest)
    space.damage(seed=1)
    assert space.job is None and job.wait(120) and space.jobs == [job]


def test_a_steered_run_is_replayed_exactly(open_space):
    space = open_space(ENDLESS)
    space.run(paused=True)
    job = space.job
    for iteration in range(1, 9):
        until(lambda iteration=iteration: len(job.history) == iteration)
        if iteration == 4:
            space.change(strength=3.0, shape=2.0)
        job.step() if iteration < 8 else job.stop()
    job.wait()
    stored = job.recipe().to_dict()
    assert (stored["changes"], stored["stop_after"]) == (
        [{"after": 4, "options": {"strength": 3, "shape": 2}}],
        8,
    )
    np.testing.assert_array_equal(tcstudio.replay(stored).values, job.outcome.values)
    assert not np.array_equal(tcstudio.replay({**stored, "changes": []}).values, job.outcome.values)


def test_a_run_asked_for_while_a_file_is_read_waits_for_that_file(open_space):
    space, gate, brick = open_space(SHORT), threading.Event(), Source("brick")
    space.read(brick, lambda source: gate.wait() and Case(source.read(), source))
    space.run()
    assert space.job is None and space.source is brick
    gate.set()
    until(lambda: space.settle() or space.job)
    assert space.job.case.source is brick


def test_the_oldest_runs_are_freed_past_the_budget(open_space, monkeypatch):
    space = open_space(SHORT)
    first = weakref.ref(finished(space))
    monkeypatch.setattr(workspace, "KEPT_BYTES", 2.5 * first().nbytes)
    for _ in range(3):
        finished(space)
    gc.collect()
    assert [job.name for job in space.jobs] == ["3. nort, lsp", "4. nort, lsp"] and first() is None


def test_a_refused_change_leaves_everything_as_it_was(open_space):
    space = open_space(SHORT)
    case = space.case
    for attempt in (
        lambda: space.change(noise=-1),
        lambda: space.damage(missing_bands=32),
        lambda: space.damage(blocks=10**9),
    ):
        with pytest.raises(InputError):
            attempt()
    assert space.case is case and space.settings == SHORT


def test_the_method_is_told_of_added_noise_and_outliers_on_every_sample(open_space):
    space = open_space({"method": "nort", "modes": ["bands"]})
    space.damage(noise=0.05 * space.case.span, outliers=0.1, missing_bands=20)
    for name in (name for name in SAMPLES if name not in DAMAGED):
        space.open_sample(name)
        assert (
            space.settings["noise"]
            == space.case.damage.noise
            == pytest.approx(0.05 * space.case.span, rel=0.02)
        )
        assert space.settings["outliers"]
    space.damage(noise=0, outliers=0)
    assert space.settings == {"method": "nort"}


def test_a_link_restores_the_case_and_the_settings(open_space):
    space = open_space(
        {"method": "nort", "modes": ["rows", "bands"], "momentum": False, "noise": "auto", "seed": 3}
    )
    space.damage(blocks=3, seed=7)
    case, settings = from_query(dict(parse_qsl(to_query(space.case, space.settings) + "&utm_source=mail")))
    assert (case.source.sample, case.damage, settings) == ("low-rank", space.case.damage, space.settings)
    assert to_query(replace(case, source=Source()), settings) == ""


def test_one_files_cleaning_does_not_pass_to_the_next(tmp_path):
    for name in "cube", "photo":
        np.save(tmp_path / f"{name}.npy", np.ones((20, 20, 3)))
    cube, photo = (first_look(Source(files=(tmp_path / f"{name}.npy",))) for name in ("cube", "photo"))
    workspace = Workspace(cube, {"noise": "auto", "outliers": True})
    workspace.show(read_case(cube.source.reading_with(crop="0:10,0:10")))
    assert workspace.choice.outliers
    workspace.show(photo)
    assert workspace.choice.changes_only_gaps
