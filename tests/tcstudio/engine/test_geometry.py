"""What must stay empty, and the bounds of what is filled."""

import warnings

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from PIL import Image

from tcstudio import Entries, InputError, RecoveryWarning, recover, sample
from tcstudio.cli import main
from tcstudio.engine.problem import prepare

QUICK = {"method": "smooth", "max_iter": 3}
LAND = np.fromfunction(lambda y, x: (y < 20) & (x < 22), (36, 44))


@pytest.fixture
def series():
    t, y, x, _ = np.indices((6, 36, 44, 1))
    values = (288 + 3 * np.sin(x / 9 + t / 4) * np.cos(y / 8)).astype("f4")
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    values[:, LAND] = np.nan
    return values


@pytest.mark.parametrize("more", [QUICK, {"method": "nort", "max_iter": 5}, {"tile": 16, **QUICK}])
@pytest.mark.parametrize("leave_empty", ["never-observed", LAND])
def test_land_stays_empty_and_the_sea_is_filled(series, leave_empty, more):
    with warnings.catch_warnings(action="error"):
        result = recover(series, leave_empty=leave_empty, **more)
    assert_array_equal(np.isnan(result.values[..., 0]), np.broadcast_to(LAND, series.shape[:3]))
    assert result.snapshot.plan.missing == np.isnan(series[:, ~LAND]).sum()
    assert np.isnan(result.predict([[0, 3, 3, 0], [0, 30, 30, 0]])).tolist() == [True, False]


def test_values_on_land_do_not_reach_the_sea(series):
    spoilt = series.copy()
    spoilt[:, LAND] = 1e4
    assert_array_equal(*(recover(each, leave_empty=LAND, **QUICK).values for each in (series, spoilt)))


def test_filling_land_draws_a_warning_and_filling_damage_does_not(series):
    with pytest.warns(RecoveryWarning, match="2[78]% of the pixels .* never observed"):
        recover(series, **QUICK)
    photo, random = sample("chelsea").values, np.random.default_rng(0).random((256, 385))
    hole, border = np.ones((2, 256, 385), bool)
    hole[90:170, 100:200] = border[:, :40] = False
    for observed, warns in (random < 0.05, 0), (random < 0.8, 0), (hole, 0), (border, 1):
        assert len(prepare(photo, observed).warnings) == warns


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (np.eye(9), {"leave_empty": "never-observed"}, "several dates or bands"),
        (np.eye(9), {"leave_empty": "never observed"}, "there is no file"),
        (np.eye(9), {"leave_empty": np.ones((3, 3), bool)}, "leave_empty has shape"),
        (np.eye(9), {"leave_empty": np.ones((9, 9), bool)}, "Nothing is observed"),
        (Entries([[0, 0]], [1.0], (2, 2)), {"leave_empty": "never-observed"}, "does not apply to Entries"),
        (np.eye(9), {"bounds": (5, 1)}, "a least and a greatest"),
        (np.eye(9), {"uncertainty": True, "method": "nort"}, "nort gives no uncertainty"),
        (np.ones((9, 9, 4)), {"noise": [1, 2]}, "2 levels, but the data has 4 bands"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(data, settings, message):
    with pytest.raises(InputError, match=message):
        recover(data, **settings)


def test_estimates_stay_within_bounds_and_observed_values_stay_as_they_are(series):
    values = recover(series, leave_empty=LAND, bounds=(287, None), **QUICK).values
    assert np.nanmin(values[np.isnan(series)]) == 287
    assert_array_equal(values[~np.isnan(series)], series[~np.isnan(series)])


@pytest.mark.parametrize("more", [[], ["--tile", "16"]])
@pytest.mark.parametrize("where", ["never-observed", "land.png"])
def test_the_command_saves_land_as_nodata(series, where, more, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(LAND).save("land.png")
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6), "nodata": -999}
    with rasterio.open("in.tif", "w", "GTiff", 44, 36, 6, dtype="int16", **grid) as file:
        file.write(np.nan_to_num(series[..., 0], nan=-999).astype("i2"))
    assert (
        main(["recover", "in.tif", "-o", "out.tif", "--method", "smooth", "--leave-empty", where, *more]) == 0
    )
    with rasterio.open("out.tif") as file:
        assert_array_equal(file.read() == -999, np.broadcast_to(LAND, series.shape[:3]))
