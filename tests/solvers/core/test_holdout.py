import numpy as np
import pytest
from scipy import ndimage

from tcstudio.solvers.core.holdout import hold_out, typical_error
from tcstudio.solvers.core.observations import Observations


def held_entries(observed, share=0.05):
    data = Observations.from_array(np.zeros(observed.shape), observed)
    return data.scatter(hold_out(data, share, np.random.default_rng(0)))


def test_lost_pixels_are_copied_in_all_bands():
    observed = np.repeat(np.random.default_rng(1).random((50, 60, 1)) < 0.3, 3, axis=2)
    held = held_entries(observed)
    assert (held == held[..., :1]).all()
    assert held.sum() == pytest.approx(0.05 * observed.sum(), abs=3)


def test_lost_rows_are_copied_whole_and_away_from_the_real_ones():
    observed = np.ones((100, 30), bool)
    observed[[10, 50, 77]] = False
    held = held_entries(observed)
    rows = np.flatnonzero(held.any(axis=1))
    assert held[rows].all()
    assert np.abs(rows[:, None] - [10, 50, 77]).min() > 1


def test_blocks_are_copied_as_blocks():
    observed = np.ones((120, 120), bool)
    observed[20:30, 40:50] = False
    held = held_entries(observed)
    assert ndimage.binary_opening(held, np.ones((5, 5))).sum() > 0.8 * held.sum() > 0


def test_nothing_is_held_from_three_entries():
    assert not held_entries(np.eye(3, dtype=bool)).any()


def test_the_robust_error_ignores_outliers():
    residual = np.random.default_rng(0).standard_normal(10_000)
    residual[:100] = 1000
    assert typical_error(residual, outliers=True) == pytest.approx(1, rel=0.1)
