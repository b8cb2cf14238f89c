"""The models that auto blends for a table, each against an independent answer."""

import numpy as np
import pytest
from scipy import sparse

from tcstudio.solvers.core.observations import Clock, Observations
from tcstudio.solvers.core.step import DenseEstimate
from tcstudio.solvers.ensemble.tables.factors import bayesian_factors
from tcstudio.solvers.ensemble.tables.gaps import hold_out_fibres, hold_out_runs
from tcstudio.solvers.ensemble.tables.graph import GraphField, Kriged
from tcstudio.solvers.ensemble.tables.offsets import fit_offsets
from tcstudio.solvers.ensemble.tables.scales import mixed_mode
from tcstudio.solvers.ensemble.tables.series import Grid, periods_of
from tcstudio.solvers.ensemble.tables.spectral import spectral

DAY = 86_400.0


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def listed(values, observed, clock=None):
    return Observations(values.shape, np.flatnonzero(observed), values[observed], gridded=False, clock=clock)


def test_offsets_match_ridge_regression_at_the_true_variances():
    rng = np.random.default_rng(0)
    values = 0.5 * rng.normal(size=(150, 1)) + 0.3 * rng.normal(size=120) + rng.normal(size=(150, 120))
    observed = rng.random(values.shape) < 0.15
    rows, columns = np.nonzero(observed)
    design = np.hstack([np.ones((len(rows), 1)), np.eye(150)[rows], np.eye(120)[columns]])
    ridge = np.diag([0] + [0.5**-2] * 150 + [0.3**-2] * 120)
    best = np.linalg.solve(design.T @ design + ridge, design.T @ values[observed])
    assert (
        rms(fit_offsets(listed(values, observed)).dense() - best[0] - best[1:151, None] - best[151:]) < 0.05
    )


@pytest.mark.parametrize("shape", [(90, 70), (24, 20, 14)])
def test_bayesian_factors_recover_offsets_and_low_rank_under_noise(shape):
    rng = np.random.default_rng(0)
    terms = (np.prod(np.broadcast_arrays(*np.ix_(*(rng.normal(size=n) for n in shape))), 0) for _ in range(2))
    clean = 0.5 * (sum(terms) + sum(np.ix_(*(rng.normal(size=n) for n in shape))))
    observed = rng.random(shape) < 0.3
    *_, last = bayesian_factors(listed(clean + 0.3 * rng.normal(size=shape), observed))
    assert rms(last.estimate.dense() - clean) < 0.2
    np.testing.assert_allclose(last.estimate.at(np.arange(50)), last.estimate.dense().ravel()[:50], atol=1e-5)


def test_the_spectral_model_comes_near_kriging_with_the_true_covariance():
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(5, 2))
    across = loadings @ loadings.T + 0.2 * np.eye(5)
    in_time = np.exp(-np.abs(np.subtract.outer(np.arange(300), np.arange(300))) / 8)
    covariance = np.kron(across, in_time)
    values = np.linalg.cholesky(covariance) @ rng.normal(size=1500)
    known = rng.random(1500) < 0.6
    best = covariance[~known][:, known] @ np.linalg.solve(covariance[known][:, known], values[known])
    *_, last = spectral(listed(values.reshape(5, 300), known.reshape(5, 300)), ordered=[1], scaled=0)
    assert rms(last.estimate.dense().ravel()[~known] - values[~known]) < 1.2 * rms(best - values[~known])


def ring(count):
    links = np.roll(np.eye(count), 1, 0) + np.roll(np.eye(count), -1, 0)
    return sparse.csr_array(2.05 * np.eye(count) - links)


def test_leaving_a_label_out_in_closed_form_equals_refitting_without_it():
    recorded, records = np.array([0, 3, 4, 9, 13]), np.random.default_rng(0).normal(size=(5, 7))
    errors = [
        GraphField(ring(16), 0.3, np.delete(recorded, row)).predict(np.delete(records, row, 0))[label]
        - records[row]
        for row, label in enumerate(recorded)
    ]
    assert GraphField(ring(16), 0.3, recorded).validate(records, np.arange(5)).error == pytest.approx(
        rms(errors)
    )


def test_kriged_entries_are_the_same_one_by_one_as_whole():
    recorded, records = np.array([1, 3, 4, 9]), np.random.default_rng(0).normal(size=(3, 4, 5))
    kriged = Kriged(DenseEstimate(records), GraphField(ring(12), 0.1, recorded), (3, 12, 5), 1)
    np.testing.assert_array_equal(kriged.dense()[:, recorded], records)
    np.testing.assert_allclose(kriged.at(np.arange(180)[::-1])[::-1], kriged.dense().ravel(), atol=1e-6)


def test_held_out_entries_are_runs_if_the_gaps_are():
    observed = np.ones((2000, 6), bool)
    for sensor in range(6):
        observed[150 * sensor + 100 :][:80, sensor] = False
    data = listed(np.ones(observed.shape), observed, Clock(0, np.arange(2000.0)))
    held = data.scatter(hold_out_runs(data, 1000, np.random.default_rng(0)))
    assert 1000 <= held.sum() < 1200
    assert held.sum() / np.count_nonzero(held[1:] > held[:-1]) > 50


def test_held_out_entries_are_fibres_only_if_the_gaps_are():
    rng = np.random.default_rng(0)
    for gaps, whole in ((20, 30, 1), True), ((20, 30, 10), False):
        data = listed(np.ones((20, 30, 10)), np.broadcast_to(rng.random(gaps) < 0.6, (20, 30, 10)))
        held = data.scatter(hold_out_fibres(data, 400, rng))
        assert (10 * held.all(axis=2).sum() > 0.7 * held.sum()) == whole


@pytest.mark.parametrize("period", [24, 37.5])
def test_a_period_is_found_in_the_data_alone(period):
    rng, times = np.random.default_rng(0), np.arange(1200.0)
    values = (times[:, None] % period < 5) + 0.3 * rng.normal(size=(1200, 3))
    data = listed(values, rng.random(values.shape) < 0.7, clock := Clock(0, times))
    assert list(periods_of(data, clock, Grid.of(clock)).values()) == [pytest.approx(period, abs=0.1)]
    noise = listed(rng.normal(size=values.shape), data.observed, clock)
    assert not periods_of(noise, clock, Grid.of(clock))


def test_months_and_jittered_hours_fall_on_their_steps():
    months = np.arange("2001-01", "2011-01", dtype="M8[M]").astype("M8[s]").astype(float)
    np.testing.assert_array_equal(Grid.of(Clock(0, months)).ticks, np.arange(120))
    rng = np.random.default_rng(0)
    hours = np.flatnonzero(rng.random(3000) < 0.9)
    ticks = Grid.of(Clock(0, 3600 * hours + rng.uniform(-40, 40, len(hours)))).ticks
    np.testing.assert_array_equal(ticks, hours - hours[0])


def test_units_are_told_from_a_daily_rise_and_fall():
    rng, everywhere = np.random.default_rng(0), np.ones((200, 48), bool)
    noise = rng.normal(size=(200, 48))
    assert mixed_mode(listed(noise, everywhere)) is None
    assert mixed_mode(listed(noise * 100 ** np.sin(np.linspace(0, np.pi, 48)), everywhere)) is None
    assert mixed_mode(listed(noise * np.repeat([1, 500], 24), everywhere)) == 1
    assert mixed_mode(listed(noise + np.tile([0, 1000], 24), everywhere)) == 1
