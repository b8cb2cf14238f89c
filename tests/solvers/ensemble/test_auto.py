import math
from itertools import groupby

import numpy as np
import pytest

import tcstudio
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.ensemble.auto import auto
from tcstudio.solvers.spatial import phases


@pytest.fixture(scope="module")
def steps():
    photo = (tcstudio.sample("astronaut").values[20:84, 70:150] / 64 - 2).astype(np.float32)
    return list(auto(Observations.from_array(photo, np.random.default_rng(0).random(photo.shape) < 0.4)))


def test_each_stage_is_named_once_and_in_order(steps):
    stages = [phase for phase, _ in groupby(step.phase for step in steps) if phase != phases.LOW_RANK]
    assert stages == [phases.SMOOTH_FILL, phases.PATCHES, phases.REFIT]


def test_the_estimate_never_stands_still_for_long(steps):
    runs = [len(list(same)) for _, same in groupby(step.estimate.dense().tobytes() for step in steps)]
    assert max(runs) <= 2


def test_a_blend_reports_no_objective(steps):
    assert all(math.isnan(step.objective) for step in steps)
