"""Clouds and outages: `auto` beside the plain baselines, and the bands of its uncertainty."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from scipy.interpolate import griddata

from tcstudio import Damage, InputError, load, recover, sample
from tcstudio.cli import main


def rmse(values, truth, hidden):
    return np.sqrt(np.mean((values - truth)[hidden] ** 2))


def coverage(result, truth, hidden):
    return np.mean((np.abs(result.values - truth) <= 1.96 * result.uncertainty)[hidden])


@pytest.fixture(scope="module")
def cloudy_map():
    rng = np.random.default_rng(0)
    truth = sum(width * ndimage.gaussian_filter(rng.normal(size=(120, 140)), width) for width in (1, 3, 9))
    hidden = ndimage.gaussian_filter(rng.normal(size=truth.shape), 4) > 0.035
    return truth, hidden, recover(np.where(hidden, np.nan, truth), uncertainty=True)


def test_a_cloudy_map_is_filled_better_than_by_interpolation(cloudy_map):
    truth, hidden, result = cloudy_map
    for kind in "nearest", "linear":
        plain = griddata(np.argwhere(~hidden), truth[~hidden], tuple(np.indices(truth.shape)), kind)
        scored = hidden & np.isfinite(plain)
        assert rmse(result.values, truth, scored) < rmse(plain, truth, scored)


def test_the_bands_cover_the_truth_and_widen_into_a_gap(cloudy_map):
    truth, hidden, result = cloudy_map
    depth = ndimage.distance_transform_edt(hidden)
    assert 0.9 < coverage(result, truth, hidden) < 0.99
    assert result.uncertainty[depth > 4].mean() > 1.5 * result.uncertainty[depth == 1].mean()
    assert not result.uncertainty[~hidden].any()
    np.testing.assert_array_equal(recover(np.where(hidden, np.nan, truth)).values, result.values)


def test_the_bands_cover_a_photos_lost_pixels():
    truth = sample("chelsea").values[60:160, 100:220]
    damaged = Damage(missing_pixels=0.5).apply(truth).values
    assert 0.92 < coverage(recover(damaged, uncertainty=True), truth, np.isnan(damaged)) < 0.975


def test_whole_days_lost_from_stations_in_no_order_follow_the_other_stations():
    rng = np.random.default_rng(0)
    hours = np.linspace(0, 1, 36)
    profiles = rng.random((30, 3)) @ np.exp(-(((hours - np.array([[0.2], [0.5], [0.8]])) / 0.1) ** 2))
    truth = np.exp(rng.normal(4, 0.7, (30, 1, 1))) * profiles[..., None] * rng.uniform(0.5, 1.5, 20)
    truth += rng.normal(size=truth.shape)
    hidden = np.broadcast_to(rng.random((30, 1, 20)) < 0.3, truth.shape)
    given = np.where(hidden, np.nan, truth)
    usual_day = np.nanmean(given, axis=2, keepdims=True)
    assert rmse(recover(given).values, truth, hidden) < 0.25 * rmse(usual_day, truth, hidden)


def test_a_method_without_an_uncertainty_says_so():
    with pytest.raises(InputError, match="uncertainty"):
        recover([[1.0, np.nan], [2, 3]], method="nort", uncertainty=True)


def test_land_can_be_named_by_a_variable_of_the_same_file(tmp_path):
    sea = sample("cloudy-sea").labelled.source[:4, ::3, ::3]
    is_sea = sea.notnull().any("time") & (sea.lon > sea.lon[5])
    xr.Dataset({"sst": sea.where(is_sea), "mask": is_sea.astype("i1")}).to_netcdf(tmp_path / "sea.nc")
    scene = load(tmp_path / "sea.nc", crop="2:20,0:30")
    filled = recover(scene, method="smooth", max_iter=1, leave_empty="mask=0").to_xarray()
    assert (filled.notnull() == is_sea[2:20, :30]).all()
    with pytest.raises(InputError, match="nowhere 7"):
        recover(scene, leave_empty="mask=7")


def test_the_shell_saves_the_uncertainty_and_leaves_the_land_empty(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sea = sample("cloudy-sea").labelled.source[:6, ::3, ::3]
    sea.to_netcdf("sea.nc")
    assert (
        main(
            ["recover", "sea.nc", "-o", "out.nc", "--leave-empty", "never-observed", "--uncertainty", "sd.nc"]
        )
        == 0
    )
    land = sea.isnull().all("time")
    with xr.open_dataarray("out.nc") as filled, xr.open_dataarray("sd.nc") as deviations:
        assert (filled.isnull() == land).all()
        assert ((deviations > 0) == (sea.isnull() & ~land)).all()
