"""xarray objects go in and come back in the same form."""

import itertools

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tcstudio import InputError, RecoveryWarning, load, recover
from tcstudio.engine.problem import prepare

QUICK = {"method": "smooth", "max_iter": 3}
DAYS = np.array([0, 1, 2, 6, 7, 8])


@pytest.fixture
def truth():
    t, y, x = np.meshgrid(DAYS, np.linspace(0, 1, 18), np.linspace(0, 1, 22), indexing="ij")
    coordinates = {
        "time": np.datetime64("2020-01-01", "ns") + DAYS * np.timedelta64(1, "D"),
        "lat": ("lat", np.linspace(40, 41, 18), {"units": "degrees_north"}),
        "lon": ("lon", np.linspace(3, 5, 22), {"units": "degrees_east"}),
    }
    values = (288 + 3 * np.sin(4 * x + t / 5) * np.cos(3 * y)).astype("f4")
    return xr.DataArray(values, coordinates, name="sst", attrs={"units": "K", "source": "a formula"})


@pytest.fixture
def series(truth):
    cloudy = truth.where(np.random.default_rng(0).random(truth.shape) < 0.7)
    cloudy.encoding = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 288.0, "_FillValue": -32768}
    return cloudy


@pytest.mark.parametrize("order", list(itertools.permutations(["time", "lat", "lon"]))[1::2])
def test_any_order_of_dimensions_gives_the_same_recovery_in_that_order(series, truth, order):
    usual = recover(series, reference=truth, **QUICK)
    result = recover(series.transpose(*order), reference=truth, **QUICK)
    filled = result.to_xarray()
    xr.testing.assert_allclose(filled, usual.to_xarray().transpose(*order), atol=1e-4)
    assert (filled.name, filled.attrs, filled.encoding) == ("sst", series.attrs, series.encoding)
    assert filled.lat.attrs == {"units": "degrees_north"}
    assert_array_equal(result.values, filled.values)
    xr.testing.assert_equal(filled.where(series.notnull()), series.transpose(*order))
    assert result.metrics["rmse"] == pytest.approx(float(np.sqrt(((filled - truth) ** 2).mean())), rel=1e-3)
    assert result.metrics["rmse"] < 0.1 and len(result.ranks) == 3


def test_a_papers_method_takes_the_axes_as_given(series):
    settings = {"method": "nort", "max_iter": 5}
    assert_array_equal(recover(series, **settings).values, recover(series.values, **settings).values)


def test_dates_become_places_whatever_their_order_and_calendar(series):
    assert_allclose(prepare(series).geometry.places[0], DAYS)
    assert_allclose(
        prepare(series.convert_calendar("noleap").transpose("lat", "lon", "time")).geometry.places[2], DAYS
    )
    assert (
        prepare(series.assign_coords(time=xr.date_range("2020", periods=6, freq="MS"))).geometry.places == {}
    )
    shuffled = series.isel(time=[3, 0, 5, 1, 4, 2])
    filled = recover(shuffled, **QUICK).to_xarray()
    xr.testing.assert_allclose(filled, recover(series, **QUICK).to_xarray().sel(time=shuffled.time))


def test_a_dataset_is_filled_on_each_variables_scale_and_keeps_the_rest(series, truth):
    def humidity(temperature):
        return (0.5 + (temperature - 288) * 1e-4).transpose("lon", "time", "lat")

    gaps = np.random.default_rng(1).random(truth.shape) < 0.3
    flags = xr.zeros_like(truth, "i1").assign_attrs(flag_values=[0, 1])
    variables = {"pressure": series * 1e3, "humidity": humidity(truth.where(~gaps)), "flags": flags}
    dataset = xr.Dataset({**variables, "depth": truth[0].drop_vars("time")}, attrs={"title": "Two scales"})
    filled = recover(dataset, **QUICK).to_xarray()
    assert filled.attrs == dataset.attrs and filled.humidity.dims == ("lon", "time", "lat")
    xr.testing.assert_identical(filled[["flags", "depth"]], dataset[["flags", "depth"]])
    for name, clean in ("pressure", truth * 1e3), ("humidity", humidity(truth)):
        assert (filled[name] - clean).std() < 0.1 * clean.std()
        xr.testing.assert_equal(filled[name].where(dataset[name].notnull()), dataset[name])


def test_a_variable_of_other_dimensions_is_named_if_its_gaps_stay(series):
    with pytest.warns(RecoveryWarning, match="'first'"):
        prepare(xr.Dataset({"sst": series, "first": series[0].drop_vars("time")}))


def test_masks_are_matched_by_name_and_by_coordinate(series):
    land = (series.lon > 4.5) & (series.lat > 40.7)
    filled = recover(series, leave_empty=land.isel(lat=slice(None, None, -1)), **QUICK).to_xarray()
    xr.testing.assert_equal(filled.isnull(), land.broadcast_like(series).transpose(*series.dims))
    with pytest.raises(InputError, match="other lon coordinates"):
        recover(series, leave_empty=land.assign_coords(lon=land.lon + 0.01))


def test_fill_values_that_were_not_decoded_are_missing(series, truth):
    raw = series.fillna(-999).assign_attrs(_FillValue=-999.0).drop_encoding()
    assert abs(recover(raw, **QUICK).to_xarray() - truth).max() < 1


def test_saving_keeps_coordinates_and_packing(series, tmp_path):
    result = recover(series.transpose("lon", "time", "lat"), **QUICK)
    result.save(tmp_path / "filled")
    with netCDF4.Dataset(tmp_path / "filled.nc") as file:
        assert (file["sst"].dtype, file["sst"].dimensions) == (np.int16, ("lon", "time", "lat"))
        assert_allclose(file["sst"][:], result.values, atol=0.006)
    result.save(tmp_path / "filled.npy")
    assert_array_equal(np.load(tmp_path / "filled.npy"), result.values)
    xr.Dataset({"sst": series, "wind": series}).to_netcdf(tmp_path / "both.nc")
    with pytest.raises(InputError, match="would lose 'wind'"):
        result.save(tmp_path / "both.nc", overwrite=True)


def test_packing_that_a_filled_value_would_overflow_is_dropped(series):
    series.encoding |= {"dtype": "int8", "_FillValue": -128}
    assert "scale_factor" not in recover(series, **QUICK).to_xarray().encoding


def test_a_loaded_file_comes_back_with_its_coordinates(series, tmp_path):
    series.transpose("lat", "lon", "time").to_netcdf(tmp_path / "sst.nc")
    scene = load(tmp_path / "sst.nc", frames="1:5")
    assert_array_equal(scene.times, series.time[1:5])
    filled = recover(scene, **QUICK).to_xarray()
    assert filled.dims == ("lat", "lon", "time") and filled.units == "K"
    xr.testing.assert_allclose(
        filled, recover(series[1:5], **QUICK).to_xarray().transpose(*filled.dims), atol=0.02
    )


def test_a_store_goes_through_tiles_and_is_never_read_whole(series, tmp_path, monkeypatch):
    from tcstudio.io import labelled

    wide = xr.concat([series.assign_coords(lon=series.lon + 3 * part) for part in range(3)], "lon")
    wide.drop_encoding().chunk(lon=11).to_zarr(tmp_path / "in.zarr", consolidated=False)
    monkeypatch.setattr(labelled, "_HELD_ENTRIES", 0)
    stored = xr.open_zarr(tmp_path / "in.zarr", consolidated=False).sst
    settings = {"tile": 24, "leave_empty": wide.lat > 40.8, **QUICK}
    filled = recover(stored, **settings).to_xarray()
    assert filled.chunks == stored.chunks
    filled.to_zarr(tmp_path / "out.zarr", consolidated=False)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr", consolidated=False).sst, filled)
    xr.testing.assert_allclose(filled.compute(), recover(wide, **settings).to_xarray())
    xr.testing.assert_equal(filled.isnull().all(["time", "lon"]), wide.lat > 40.8)
