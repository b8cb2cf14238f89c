"""Long steps reach the point that the papers' steps reach, sooner, and never go uphill."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.core.penalties import Nuclear
from tcstudio.solvers.lowrank.ais_impute import ais_impute
from tcstudio.solvers.lowrank.nort import nort
from tcstudio.solvers.selection.continuation import SearchResult

SOLVERS = {"nort": nort, "ais-impute": partial(ais_impute, refit=False)}
EVEN, LOPSIDED = np.full(300, 0.05), np.r_[np.ones(5), np.full(295, 0.03)]


def run(name, row_shares, gridded, max_iter):
    rng = np.random.default_rng(0)
    clean = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 300)) / np.sqrt(2)
    data = Observations.from_array(clean, rng.random(clean.shape) < row_shares[:, None])
    options = {"found": SearchResult(0.3, 0.5), "tol": 0, "max_iter": max_iter}
    return list(SOLVERS[name](replace(data, gridded=gridded), Nuclear(), **options))


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("row_shares", [EVEN, LOPSIDED], ids=["even", "a few full rows"])
def test_long_steps_descend_to_the_same_minimum(name, row_shares):
    short, long = (run(name, row_shares, gridded, 400) for gridded in (True, False))
    assert long[-1].objective == pytest.approx(short[-1].objective, rel=1e-5)
    np.testing.assert_allclose(long[-1].estimate.dense(), short[-1].estimate.dense(), atol=0.02)
    objectives = np.array([step.objective for step in long[15:]])
    assert (np.diff(objectives) <= 1e-7 * objectives[1:]).all()


@pytest.mark.parametrize("name", SOLVERS)
def test_long_steps_save_iterations(name):
    short, long = (np.array([s.objective for s in run(name, EVEN, grid, 150)]) for grid in (True, False))
    goal = 1.001 * long[-1]
    assert np.sum(long[10:] > goal) < np.sum(short[10:] > goal) / 2
