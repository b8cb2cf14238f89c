"""netCDF files, compared with what netCDF4, xarray and GDAL read in them."""

import shutil
import tempfile
import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tcstudio import InputError, RecoveryWarning, Scene, io, load
from tcstudio.io.formats import netcdf_contents
from tcstudio.io.large import Scratch, load_piecewise
from tcstudio.io.loading import Reading
from tests.tcstudio.io.small_files import CUBE, GREY, TRANSFORM, WAVELENGTHS, make, netcdf, pattern

pytestmark = pytest.mark.filterwarnings("error::tcstudio.RecoveryWarning")

FLAVOURS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
SIZES = {"time": 4, "depth": 3, "lat": 6, "lon": 8}


def theirs(path, name="sst"):
    with netCDF4.Dataset(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.ma.filled(file[name][...].astype(float), np.nan)


def dump(path):
    """All that netCDF4 finds in a file, undecoded, in a form that can be compared."""

    def attributes(item):
        return {name: repr(item.getncattr(name, encoding="latin-1")) for name in item.ncattrs()}

    def walk(group):
        yield (
            group.path,
            attributes(group),
            [(d.name, len(d), d.isunlimited()) for d in group.dimensions.values()],
        )
        for v in group.variables.values():
            values = repr(np.asarray(v[...]).tolist())
            yield v.name, v.dimensions, repr(v.datatype), attributes(v), v.filters(), v.chunking(), values
        for child in group.groups.values():
            yield from walk(child)

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        return [file.data_model, *walk(file)]


def ocean(path, flavour="NETCDF4", order=tuple(SIZES), **options):
    """A model's output: two fields, with coordinates, bounds, a mask and a label."""
    with netCDF4.Dataset(path, "w", format=flavour) as file:
        file.setncatts({"title": "an ocean", "version": np.int16(3), "legacy": "20 °C".encode("latin-1")})
        for name, size in (SIZES | {"ends": 2, "letters": 3}).items():
            file.createDimension(name, None if name == "time" == order[0] else size)

        def add(name, dtype, dimensions, values, **attributes):
            variable = file.createVariable(
                name, dtype, dimensions, **(options if len(dimensions) > 1 else {})
            )
            variable.setncatts(attributes)
            variable[...] = values

        shape = [SIZES[name] for name in order]
        add("time", "i4", ("time",), [0, 1, 3, 7], units="days since 2020-01-01")
        add("lat", "f4", ("lat",), 40 - np.arange(6), units="degrees_north", bounds="lat_edges")
        add("lat_edges", "f4", ("lat", "ends"), 40 - np.arange(6)[:, None] + [0.5, -0.5])
        add("lon", "i2", ("lon",), np.arange(8), units="degrees_east")
        add("sea", "i1", order, pattern(*shape) > 50, flag_values=np.int8([0, 1]))
        add("sst", "f4", order, pattern(*shape, dtype=float), units="K")
        add("salt", "i2", order, pattern(*shape) / 8, scale_factor=0.125)
        add("ship", "S1", ("letters",), np.array(list("Ark"), "S1"))
        add("level", "f8", (), 2.5)
    return path


@st.composite
def encodings(draw):
    flavour = draw(st.sampled_from(FLAVOURS))
    types = ["i1", "i2", "i4", "f4", "f8"] + ["u1", "u2", "u4"] * (
        flavour in ("NETCDF4", "NETCDF3_64BIT_DATA")
    )
    dtype = np.dtype(draw(st.sampled_from(types)))
    number = dtype.type
    choices = {
        "missing_value": [number(20), np.array([20, 21, 100], dtype)],
        "valid_range": [np.array([5, 100], dtype)],
        "valid_min": [number(10)],
        "valid_max": [number(90)],
        "scale_factor": [np.float32(0.1), -2.0],
        "add_offset": [273.15],
        "_Unsigned": ["true"],
    }
    attributes = {name: draw(st.sampled_from(each)) for name, each in choices.items() if draw(st.booleans())}
    fills = (
        [None, False, number(0), number(50)]
        + [np.array(-1).astype(dtype)[()]] * (dtype.kind != "u")
        + [np.nan] * (dtype.kind == "f")
    )
    options = {"fill_value": draw(st.sampled_from(fills))}
    if flavour.startswith("NETCDF4"):
        endian = draw(st.sampled_from(["little", "big"]))
        dtype = dtype.newbyteorder(endian)
        options |= {
            "endian": endian,
            "zlib": draw(st.booleans()),
            "chunksizes": draw(st.sampled_from([None, (5, 7)])),
        }
    elif options["fill_value"] is False:  # netCDF-3 does not record that
        options["fill_value"] = None
    return flavour, dtype, options, attributes


@settings(max_examples=80)
@given(encodings())
def test_values_and_gaps_agree_with_netcdf4(encoding):
    flavour, dtype, options, attributes = encoding
    stored = np.arange(-10, 122).astype(dtype).reshape(11, 12)
    stored[-1, -1] = netCDF4.default_fillvals[dtype.str[1:]]
    with tempfile.TemporaryDirectory() as folder:
        path, saved = Path(folder, "in.nc"), Path(folder, "out.nc")
        with netCDF4.Dataset(path, "w", format=flavour) as file:
            file.createDimension("y", 11), file.createDimension("x", 12)
            variable = file.createVariable("sst", dtype, ("y", "x"), **options)
            variable[...] = stored
            variable.setncatts(attributes)
        expected, scene = theirs(path), load(path)
        assert_allclose(scene.values, expected, rtol=1e-6, atol=1e-4)
        io.save(scene, saved)
        assert_array_equal(theirs(saved), expected)
        assert [item[:-1] for item in dump(saved)[2:]] == [item[:-1] for item in dump(path)[2:]]

        # Whatever a recovery puts in the gaps, even a marker or a value out of range, reads as known.
        slope, intercept = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        gaps = np.isnan(expected)
        io.save(
            replace(scene, values=np.where(gaps, stored * float(slope) + intercept, scene.values)),
            saved,
            overwrite=True,
        )
        assert not np.isnan(theirs(saved)).any() and not np.isnan(load(saved).values).any()
        assert_array_equal(theirs(saved)[~gaps], expected[~gaps])


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.float32([1, 1e20]), {"missing_value": 1e20}, [1, np.nan]),
        (np.int16([1, -99]), {"missing_value": "-99"}, [1, np.nan]),
        (
            np.int16([9000, 13000]),
            {"scale_factor": 0.01, "valid_range": np.float32([-25, 125])},
            [90, np.nan],
        ),
        (np.int16([9000, 13000]), {"scale_factor": 0.01, "valid_range": np.float32([0, 1e4])}, [90, np.nan]),
        (np.int8([-56, -1]), {"_Unsigned": "true", "valid_range": np.int16([0, 250])}, [200, np.nan]),
    ],
)
def test_attributes_of_another_type_than_cf_asks_for(stored, attributes, expected, tmp_path):
    netcdf(np.stack([stored, stored]), tmp_path / "in.nc", ("y", "x"), **attributes)
    assert_allclose(load(tmp_path / "in.nc").values[0], expected)


@settings(max_examples=12)
@given(st.sampled_from(FLAVOURS), st.permutations(list(SIZES)), st.booleans(), st.booleans())
def test_a_file_comes_back_whole_or_cut_as_xarray_cuts_it(flavour, order, packed, held):
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        if not held:
            patch.setattr(netcdf_contents, "_HELD_BYTES", 100)
        path = ocean(Path(folder, "in.nc"), flavour, tuple(order), zlib=packed)
        scene, original = load(path), xarray.load_dataset(path)
        assert_array_equal(scene.values, original.sst.transpose("time", "lat", "lon", "depth"))
        assert dump(io.save(scene, Path(folder, "whole"))[0]) == dump(path)
        part = load(path, crop="1:5,2:", frames="1::2", bands="1:2")
        cut = original.isel(lat=slice(1, 5), lon=slice(2, None), time=slice(1, None, 2), depth=slice(1, 2))
        xarray.testing.assert_identical(xarray.load_dataset(io.save(part, Path(folder, "part.nc"))[0]), cut)


def test_a_scaled_file_has_the_coordinates_of_its_larger_cells(tmp_path):
    path = ocean(tmp_path / "in.nc")
    saved = xarray.load_dataset(io.save(load(path, scale=0.5), tmp_path / "out.nc")[0])
    coarse = xarray.load_dataset(path)[["sst"]].coarsen(lat=2, lon=2).mean()
    xarray.testing.assert_allclose(saved[["sst"]], coarse)
    assert saved.lat_edges.values.tolist() == [[40.5, 38.5], [38.5, 36.5], [36.5, 34.5]]
    assert_array_equal(saved.sea, xarray.load_dataset(path).sea[..., 1::2, 1::2])


def test_groups_and_the_types_of_netcdf_4_are_kept(tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        file.createDimension("y", 18), file.createDimension("x", 24), file.createDimension("none", None)
        group = file.createGroup("swath/level 2")
        group.setncattr_string("authors", ["one", "two"])
        group.createDimension("n", 2)
        for name in "Longitude", "position", "chl_error", "chl":
            group.createVariable(name, "f4", ("y", "x"))[...] = GREY
        group["chl"].coordinates = "position"
        group.createVariable("label", str, ("n",))[...] = np.array(["é", "two"], object)
        group.createVariable("note", str, ())[...] = np.array("alone", object)
        group.createVariable("empty", "i4", ("none",))
        sky = file.createEnumType("u1", "sky", {"clear": 0, "cloudy": 1})
        group.createVariable("cover", sky, ("n",), fill_value=255)[0] = 1
        pair = file.createCompoundType(np.dtype([("a", "f4"), ("b", "i4")]), "pair")
        group.createVariable("pairs", pair, ("n",))[...] = np.array([(1, 2), (3, 4)], pair.dtype)
        ragged = group.createVariable("ragged", file.createVLType("i4", "row"), ("n",))
        ragged[0], ragged[1] = np.int32([1]), np.int32([2, 3])
    info = io.inspect(tmp_path / "in.nc")
    assert list(info.variables) == ["swath/level 2/chl", "swath/level 2/chl_error"]
    assert dump(io.save(load(tmp_path / "in.nc"), tmp_path / "out.nc")[0]) == dump(tmp_path / "in.nc")
    assert_array_equal(load(tmp_path / "in.nc", variable="/swath/level 2/position").values, GREY)


@pytest.mark.parametrize("options", [{}, {"zlib": True}, {"flavour": "NETCDF3_CLASSIC"}])
def test_pieces_give_the_same_file_as_the_whole(options, tmp_path):
    path = ocean(tmp_path / "in.nc", order=("lon", "time", "lat", "depth"), **options)
    with ExitStack() as resources:
        scene = load_piecewise(
            Reading.begin(path, resources), Scratch(tmp_path, resources, lambda share: None)
        )
        assert dump(io.save(scene, tmp_path / "out.nc")[0]) == dump(path)


def test_a_file_that_has_gone_still_gives_what_was_held(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf_contents, "_HELD_BYTES", 1000)
    scene = load(ocean(tmp_path / "in.nc", "NETCDF3_CLASSIC"))
    (tmp_path / "in.nc").unlink()
    with pytest.warns(RecoveryWarning, match=r"without the other variable \('salt'\)"):
        saved = xarray.load_dataset(io.save(scene, tmp_path / "out.nc")[0])
    assert saved.lat[0] == 40 and "sea" in saved


def test_variables_are_mended_one_after_another(tmp_path):
    path = ocean(tmp_path / "in.nc", "NETCDF3_CLASSIC")
    for target in tmp_path / "out.nc", path:
        expected = {name: theirs(path, name) + 1 for name in ("sst", "salt")}
        for name in expected:
            scene = load(path, variable=name)
            io.save(replace(scene, values=scene.values + 1), target, overwrite=True)
        for name, values in expected.items():
            assert_allclose(theirs(target, name), values)
    assert dump(path) == dump(tmp_path / "out.nc")


def test_another_days_result_does_not_inherit_the_variables_of_the_last(tmp_path):
    for day in 1, 2:
        fields = dict.fromkeys(("sst", "wind"), (("y", "x"), GREY + day))
        xarray.Dataset(fields, {"day": day}).to_netcdf(tmp_path / "in.nc")
        io.save(load(tmp_path / "in.nc"), tmp_path / "out.nc", overwrite=True)
        assert dump(tmp_path / "out.nc") == dump(tmp_path / "in.nc")


@pytest.mark.parametrize("flavour", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_damage_that_only_the_library_finds_is_blamed_on_the_file(flavour, tmp_path):
    path = ocean(tmp_path / "in.nc", flavour, fletcher32=True)
    values = pattern(*SIZES.values(), dtype=np.float32).tobytes()[:16]
    path.write_bytes(
        path.read_bytes().replace(
            values if flavour == "NETCDF4" else b"salt", b"\xff" * (16 if flavour == "NETCDF4" else 4)
        )
    )
    with pytest.raises(InputError, match="damaged"):
        load(path)


def test_a_crop_never_cuts_the_inputs_other_variables(tmp_path):
    path = ocean(tmp_path / "in.nc")
    before, part = path.read_bytes(), load(path, crop="1:4,:")
    for function in io.check_output, io.save:
        with pytest.raises(InputError, match=r"'sea', 'salt'.*another grid"):
            function(part, path, overwrite=True)
    assert path.read_bytes() == before
    shutil.copy(path, tmp_path / "earlier.nc")
    assert theirs(io.save(part, tmp_path / "earlier.nc", overwrite=True)[0], "salt").shape == (4, 3, 3, 8)


@pytest.mark.parametrize("shape", [(5,), (5, 6), (5, 6, 7), (4, 5, 6, 2), (2, 3, 2, 3, 2)])
def test_any_array_is_saved(shape, tmp_path):
    values = pattern(*shape, dtype=float)
    values.flat[1] = np.nan
    saved = xarray.load_dataarray(io.save(Scene(values), tmp_path / "out.nc")[0])
    assert_array_equal(saved.transpose("time", "y", "x", "band", ..., missing_dims="ignore"), values)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_white_is_not_taken_for_the_default_fill_value(dtype, tmp_path):
    white = np.full((3, 4), np.iinfo(dtype).max, dtype)
    np.save(tmp_path / "in.npy", white)
    assert_array_equal(theirs(io.save(load(tmp_path / "in.npy"), tmp_path / "out.nc")[0], "recovered"), white)


def test_the_grid_and_wavelengths_carry_over_to_and_from_other_formats(tmp_path):
    saved = io.save(load(make("geo.tif", tmp_path)), tmp_path / "out.nc")[0]
    for path in saved, io.save(load(saved), tmp_path / "back.tif")[0]:
        with rasterio.open(path) as file:
            assert (file.crs.to_epsg(), file.transform, file.nodata) == (32633, TRANSFORM, -9999)
            assert_array_equal(file.read(1)[0], CUBE[0, :, 0])
    assert load(io.save(load(make("bil.hdr", tmp_path)), tmp_path / "cube.nc")[0]).wavelengths == WAVELENGTHS


def test_another_format_names_what_it_lacks(tmp_path):
    lost = r"coordinates \('time', 'lat_edges'\), the other variables \('sea', 'salt', 'ship', 'level'\)"
    with pytest.warns(RecoveryWarning, match=lost):
        io.save(load(ocean(tmp_path / "in.nc")), tmp_path / "out.npy")
    with h5py.File(io.save(load(tmp_path / "in.nc"), tmp_path / "out.h5")[0]) as file:
        assert_array_equal(file["sst"], theirs(tmp_path / "in.nc"))
        assert "salt" in file


@pytest.mark.parametrize("name", ["http:/host/a.nc", "file:/a.nc#mode=zarr", "back\\slash.nc", "[log]a.nc"])
def test_a_name_is_never_taken_for_a_url(name, tmp_path, monkeypatch):
    given_names, dataset = [], netCDF4.Dataset

    def spy(name, *arguments, **keywords):
        given_names.append(name)
        assert "memory" in keywords or name.startswith(str(tmp_path.resolve()))
        return dataset(name, *arguments, **keywords)

    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    netcdf(CUBE, tmp_path / "plain.nc")
    (tmp_path / "plain.nc").rename(tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(netCDF4, "Dataset", spy)
    assert io.inspect(name.replace(":/", "://")).format == "netCDF" and given_names


@pytest.mark.parametrize("oddity", ["link", "loop", "half"])
def test_what_netcdf4_must_not_or_cannot_open_is_read_as_hdf5(oddity, tmp_path):
    netcdf(CUBE, tmp_path / "in.nc")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["large"] = np.zeros((99, 99))
    with h5py.File(tmp_path / "in.nc", "r+") as file:
        if oddity == "link":
            file["elsewhere"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "large")
        elif oddity == "loop":
            file.create_group("inner")["outer"] = file["/"]
        else:
            file["half"] = CUBE.astype(np.float16)[:2]
    variable = "half" if oddity == "half" else None
    assert io.inspect(tmp_path / "in.nc", variable=variable).format == "HDF5"
    assert_array_equal(load(tmp_path / "in.nc").values, CUBE)
