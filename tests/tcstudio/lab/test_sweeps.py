import time

import pytest

import tcstudio
from tcstudio.experiment.scenario import Case
from tcstudio.lab import sweeps


def points(trials):
    sweep, deadline = sweeps.Sweep(trials, object()), time.monotonic() + 120
    while not sweep.is_over:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    assert sweep.error is None
    return sweep.points


def test_the_phase_diagram_has_a_border():
    trials = sweeps.phase_trials({"lsp": {"method": "nort"}})
    easy, hard = points([trial for trial in trials if (trial.line.rank, trial.x) in {(1, 0.6), (18, 0.05)}])
    assert easy.error < 0.01 and hard.error > 0.5


def test_a_point_has_the_error_and_each_modes_rank_of_its_run():
    scene = tcstudio.Scene(tcstudio.sample("low-rank").values[:20, :16, :3])
    case, settings = (
        Case(scene, damage=tcstudio.Damage(missing_entries=0.3)),
        {"method": "nort", "max_iter": 20},
    )
    (point,) = points([trial for trial in sweeps.strength_trials(case, settings, ["mcp"]) if trial.x == 3])
    result = tcstudio.recover(case.damaged, reference=scene, penalty="mcp", strength=3, **settings)
    assert point.ranks == dict(zip(("rows", "columns", "bands"), result.ranks, strict=True))
    assert point.error == pytest.approx(result.metrics["rmse"] / scene.values.std(), rel=1e-3)
