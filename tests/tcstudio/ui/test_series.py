"""Maps over time: xarray objects, dates, land that stays empty, and the uncertainty."""

import json
from urllib.parse import parse_qsl

import numpy as np
import panel as pn
import pytest
import xarray as xr

import tcstudio
from tcstudio import InputError, Studio
from tcstudio.display.coordinates import coordinates, frame_names
from tcstudio.display.pictures import Tone
from tcstudio.experiment.export_script import as_python
from tcstudio.experiment.recipe import Recipe
from tcstudio.lab.opening import case_of
from tcstudio.lab.url_state import from_query, to_query
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.pictures import PictureViewer
from tests.tcstudio.ui.working import described, do, draw, fetched, find, run

DATES = np.array(["2020-01-01", "2020-01-02", "2020-01-09", "2020-02-01"], "M8[ns]")
LAND = np.zeros((18, 24), bool)
LAND[:, :7] = True


@pytest.fixture
def sea():
    """As (lon, time, lat), with land in the west and a fifth under clouds."""
    field = 15 + np.sin(np.arange(24) / 5) * np.cos(np.arange(18) / 4)[:, None] + np.arange(4)[:, None, None]
    field[(np.random.default_rng(0).random(field.shape) < 0.2) | LAND] = np.nan
    places = {"time": DATES, "lat": np.arange(18.0), "lon": np.arange(24.0)}
    return xr.DataArray(field, places, name="sst", attrs={"units": "degC"}).transpose("lon", "time", "lat")


def test_a_data_array_shows_its_dates_and_comes_back_as_it_was_given(sea):
    land = xr.DataArray(LAND.T, dims=("lon", "lat"))
    studio = Studio(sea, method="smooth", leave_empty=land)
    assert described(studio, PictureViewer)["stage"]["times"] == [str(date)[:10] for date in DATES]
    filled = run(studio).to_xarray()
    assert filled.dims == sea.dims and filled.units == "degC" and (filled.isnull() == land).all()
    xr.testing.assert_allclose(filled, tcstudio.recover(sea, method="smooth", leave_empty=land).to_xarray())
    assert not described(studio, PictureViewer)["panes"][1]["stale"]
    assert coordinates(studio.scene, "frames")[0].tolist() == [0, 1, 8, 31]


def test_north_is_shown_at_the_top(sea, tmp_path):
    sea.lat.attrs["units"], sea.lon.attrs["units"] = "degrees_north", "degrees_east"
    for step, is_south_up in (1, True), (-1, False):
        given = sea[..., ::step]
        given.to_netcdf(tmp_path / f"{step}.nc")
        for scene in case_of(given).scene, tcstudio.load(tmp_path / f"{step}.nc"):
            assert Tone(scene).is_upside_down is is_south_up
    assert not Tone(tcstudio.sample("brick")).is_upside_down


def test_the_time_of_day_shows_only_if_it_tells_frames_apart():
    def names(*times):
        return frame_names(tcstudio.Scene(np.ones((2, 2, 2, 1)), times=tuple(np.array(times, "M8[s]"))))

    assert names("2020-01-01T12:00", "2020-01-02T11:00") == ["2020-01-01", "2020-01-02"]
    assert names("2020-01-01T06:00", "2020-01-01T18:30") == ["2020-01-01 06:00", "2020-01-01 18:30"]


def test_land_is_noticed_before_a_run_and_one_click_leaves_it_empty(sea):
    studio = Studio(sea, method="smooth")
    do(studio, "Leave land empty")
    assert studio.leave_empty == "never-observed"
    assert np.array_equal(np.isnan(studio.wait().values).any(axis=(0, 3)), LAND)
    studio.scene = np.ones((5, 6))
    assert studio.leave_empty is None


@pytest.mark.parametrize("value", ["never-observed", np.ones((3, 3), bool), "no such file.png", 0.5])
def test_a_bad_leave_empty_raises_at_once_and_changes_nothing(value):
    studio = Studio(np.where(LAND, np.nan, 1.0), leave_empty=LAND)
    with pytest.raises(InputError, match="leave_empty"):
        studio.leave_empty = value
    assert np.array_equal(studio.leave_empty, LAND)


def test_a_mask_and_bounds_are_in_recipes_scripts_and_links(sea):
    settings = {"method": "smooth", "leave_empty": LAND, "bounds": (15.0, np.inf)}
    space = Workspace(case_of(sea), settings)
    recipe = Recipe.of(space.case, space.settings)
    stored, script = json.loads(recipe.to_json(), parse_constant=pytest.fail), {"scene": sea}
    exec(as_python(recipe, space.case), script)
    expected = tcstudio.recover(space.case.scene, **settings).values
    for result in tcstudio.replay(stored, sea), script["result"]:
        assert stored["version"] == 2 and np.array_equal(result.values, expected, equal_nan=True)

    case = from_query({"sample": "cloudy-sea"})[0]
    mask = np.isnan(case.scene.values[:1])
    followed = from_query(dict(parse_qsl(to_query(case, {"leave_empty": mask, "uncertainty": True}))))[1]
    assert followed["uncertainty"] is True and np.array_equal(followed["leave_empty"], mask)


@pytest.mark.parametrize("value", ["land.npy", {"shape": [9, 9], "bits": "AAAA"}, [[1, 0]]])
def test_links_and_recipes_name_no_file_to_leave_empty(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("land.npy", np.eye(64, dtype=bool))
    recipe = {"format": "tcstudio recipe", "version": 2, "source": {"sample": "low-rank"}}
    with pytest.raises(InputError, match="saved by the studio"):
        tcstudio.replay({**recipe, "settings": {"leave_empty": value}})
    with pytest.raises(InputError, match="saved by the studio"):
        from_query({"sample": "low-rank", "leave_empty": json.dumps(value)})


def test_the_uncertainty_is_a_picture_and_a_download(sea, tmp_path):
    studio = Studio(sea, leave_empty="never-observed")
    do(studio, "Uncertainty", True)
    result = run(studio)
    assert studio.uncertainty is True and draw(studio) == ["Damaged", "Recovered", "Uncertainty"]
    do(studio, "Part", "uncertainty")
    do(studio, "Format", ".nc")
    with xr.open_dataarray(fetched(studio, tmp_path)) as saved:
        assert saved.dims == sea.dims and (saved.time == sea.time).all()
        assert np.array_equal(saved > 0, sea.isnull() & sea.notnull().any("time"))
        assert np.allclose(saved, result.to_xarray("uncertainty"), equal_nan=True)
    studio.method = "nort"
    assert studio.uncertainty is False and not find(studio, pn.widgets.Widget, "Uncertainty")
