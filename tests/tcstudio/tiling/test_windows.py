import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import tcstudio
from tcstudio.engine.plan import WholePlan
from tcstudio.engine.problem import prepare
from tcstudio.engine.run import Run
from tcstudio.tiling import gaps, windows
from tcstudio.tiling.planning import choose_plan
from tcstudio.tiling.windows import WindowPlan


@pytest.fixture(scope="module")
def photo():
    return np.tile(tcstudio.sample("astronaut").values, (2, 2, 1))[:420, :500].copy()


@pytest.fixture(scope="module")
def dust(photo):
    seeds = np.random.default_rng(0).random(photo.shape[:2]) < 1.5e-4
    return ndimage.binary_dilation(seeds, iterations=4)


@pytest.fixture
def small_data_too(monkeypatch):
    monkeypatch.setattr(windows, "_MIN_ENTRIES", 50_000)
    monkeypatch.setattr(windows, "_OVERHEAD", 0)


def rmse(values, truth):
    return np.sqrt(np.mean((values - truth) ** 2))


@given(st.sampled_from([None, (5, 6, 1), (5, 6, 3), (1, 6, 1), (1, 1, 3)]), st.booleans(), st.integers(0, 99))
def test_gaps_are_nan_or_not_observed(mask_shape, fortran, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((5, 6, 3)) < 0.2, np.nan, 1.0).copy("F" if fortran else "C")
    observed = mask_shape and rng.random(mask_shape) < 0.8
    expected = np.flatnonzero(np.isnan(values) | (False if observed is None else ~observed))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gaps, "_STRIP", 40)
        np.testing.assert_array_equal(gaps.find_gaps(values, observed, len(expected)), expected)
        assert gaps.find_gaps(values, observed, len(expected) - 1) is None


def test_windows_are_chosen_for_sparse_damage_and_local_methods_only(photo, dust):
    def plan(values=photo, observed=~dust, **options):
        return type(choose_plan(prepare(values, observed, **options)))

    assert plan() is plan(method="smooth") is plan(method="nonlocal") is WindowPlan
    for options in {"method": "nort"}, {"noise": 2}, {"outliers": True}, {"strength": "auto"}:
        assert plan(**options) is WholePlan
    assert plan(observed=np.random.default_rng(0).random(dust.shape) > 0.05) is WholePlan
    assert plan(observed=None) is plan(photo[:200], ~dust[:200]) is WholePlan


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_dust_is_mended_and_every_other_pixel_stays_bit_for_bit(photo, dust, dtype):
    truth = photo.astype(dtype) if dtype is np.uint8 else photo / np.float64(3)
    damaged, seen = truth * ~dust[..., None], []
    given_values = damaged.copy()
    result = tcstudio.recover(given_values, ~dust, callback=seen.append)
    np.testing.assert_array_equal(given_values, damaged)
    given_values[:] = 0  # the result is read only now, and must not depend on the caller's array
    for values in seen[0].values, result.values:
        np.testing.assert_array_equal(values[~dust], truth[~dust])
    rival = tcstudio.recover(damaged, ~dust, method="biharmonic").values
    assert rmse(result.values, truth) < min(rmse(rival, truth), rmse(seen[0].values, truth))
    progress = [snapshot.step.progress for snapshot in seen]
    assert progress == sorted(progress)
    assert progress[-1] == 1
    places = np.argwhere(np.ones(truth.shape))[::997]
    np.testing.assert_array_equal(result.predict(places), result.values[*places.T])


def test_an_infinite_value_is_refused_unless_it_is_hidden(photo, dust):
    values = np.where(dust[..., None], np.inf, photo)
    assert np.isfinite(tcstudio.recover(values, ~dust, max_iter=1).values).all()
    values[*np.argwhere(~dust)[0]] = np.inf
    with pytest.raises(tcstudio.InputError, match="infinite"):
        tcstudio.recover(values, ~dust)


def test_options_may_change_during_the_run(photo, dust):
    run = Run(choose_plan(prepare(photo, ~dust)))
    for snapshot in run.snapshots():
        if snapshot.iteration == 1:
            run.plan.adjust(strength=0.01)
    np.testing.assert_array_equal(run.result().values, tcstudio.recover(photo, ~dust, strength=0.01).values)


@pytest.mark.usefixtures("small_data_too")
@pytest.mark.parametrize("method", ["smooth", "biharmonic"])
@pytest.mark.parametrize("kind", ["dead columns", "logo"])
def test_boxes_do_about_as_well_as_one_piece(photo, kind, method):
    if kind == "logo":
        truth = np.array([photo[:90, shift : shift + 120, :1] for shift in range(6)])
        damaged = truth.copy()
        damaged[:, 60:66, 10:22] = np.nan
    else:
        truth = photo[:32, :300] @ np.random.default_rng(0).random((3, 8), np.float32)
        damaged = truth.copy()
        damaged[:, 100, :3] = damaged[:, 200:202, 5] = np.nan
    result, whole = tcstudio.recover(damaged, method=method), Run(WholePlan(prepare(damaged, method=method)))
    list(whole.snapshots())
    assert "only on" in result.explanation
    np.testing.assert_array_equal(result.values[damaged == truth], truth[damaged == truth])
    assert rmse(result.values, truth) < 1.25 * rmse(whole.result().values, truth) + 0.01


@pytest.mark.usefixtures("small_data_too")
def test_many_windows_are_one_step_each(photo):
    damaged, seen = photo.copy(), []
    damaged[30::100, 30::150, 1] = np.nan
    result = tcstudio.recover(damaged, method="smooth", callback=seen.append)
    assert len(seen) == 1 + np.isnan(damaged).sum()
    assert not np.isnan(seen[0].values).any()
    assert np.abs(result.values - photo).max() < 10
