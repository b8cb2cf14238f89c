"""Saving keeps a file's other arrays, spares the files of an input, and survives a full disk."""

import os
import subprocess
import sys
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from tcstudio import InputError, RecoveryWarning, Scene, io, load
from tcstudio.io.saving import inputs_of
from tests.tcstudio.io.small_files import CUBE, GREY, HOLE, REAL, RGB, geotiff, make, mat73, netcdf, pillow

pytestmark = pytest.mark.filterwarnings("error::tcstudio.RecoveryWarning")

LABELS = np.arange(30.0).reshape(1, 30)


def several(path):
    """A file with CUBE and LABELS. Returns a function that reads an array with the format's own library."""
    match path.name:
        case "a.npz":
            np.savez(path, X=CUBE, labels=LABELS, pickled=np.array([{}]))
            return lambda name: np.load(path)[name]
        case "5.mat":
            scipy.io.savemat(path, {"X": CUBE, "labels": LABELS})
            return lambda name: scipy.io.loadmat(path)[name]
        case "a.nc":
            netcdf(CUBE, path)
            with netCDF4.Dataset(path, "a") as file:
                file.createDimension("one", 1), file.createDimension("n", 30)
                file.renameVariable("sst", "X")
                file.createVariable("labels", "f8", ("one", "n"))[...] = LABELS
        case "7.3.mat":
            mat73(CUBE, path)
            with h5py.File(path, "r+") as file:
                file.create_dataset("labels", data=LABELS.T).attrs["MATLAB_class"] = np.bytes_("double")
        case _:
            with h5py.File(path, "w") as file:
                file["X"], file["labels"] = CUBE, LABELS

    def read(name):
        with netCDF4.Dataset(path) if path.name == "a.nc" else h5py.File(path) as file:
            return np.asarray(file[name][...].T if path.name == "7.3.mat" else file[name][...])

    return read


CONTAINERS = ["a.npz", "5.mat", "7.3.mat", "a.h5", "a.nc", "plain-hdf5.nc"]


@pytest.mark.parametrize("name", CONTAINERS)
def test_saving_into_a_file_keeps_its_other_arrays(name, tmp_path):
    read = several(path := tmp_path / name)
    scene = load(path)
    io.save(replace(scene, values=scene.values + 1), path, overwrite=True)
    assert_array_equal(read("X"), CUBE + 1, strict=True)
    io.save(load(path, crop="2:9,:"), path, overwrite=True)
    io.save(Scene(REAL[..., 0]), path, overwrite=True)
    assert_array_equal(read("X"), CUBE[2:9] + 1)
    assert_array_equal(read("recovered"), REAL[..., 0])
    assert_array_equal(read("labels"), LABELS)


@pytest.mark.parametrize("name", ["a.npz", "5.mat", "7.3.mat", "a.h5"])
def test_a_new_file_names_the_arrays_that_stay_behind(name, tmp_path):
    several(tmp_path / name)
    with pytest.warns(RecoveryWarning, match=r"the other arrays? \('labels'"):
        saved = io.save(load(tmp_path / name), tmp_path / f"out-{name}")[0]
    io.save(Scene(REAL), saved, overwrite=True)  # one array alone is replaced
    assert list(io.inspect(saved).variables) == ["recovered"]


@pytest.mark.parametrize("compressed", [False, True])
def test_an_array_inside_a_struct_is_replaced_there(compressed, tmp_path):
    cell = np.empty(2, object)
    cell[:] = "text", {"id": 7, "cube": CUBE, "after": 1j}
    contents = {"scan": {"parts": cell, "none": {}}, "sparse": scipy.sparse.eye(3)}
    scipy.io.savemat(path := tmp_path / "in.mat", contents, do_compression=compressed)
    io.save(load(path, crop="1:4,:"), path, overwrite=True)
    saved = scipy.io.loadmat(path, simplify_cells=True)
    text, record = saved["scan"]["parts"]
    assert_array_equal(record.cube, CUBE[1:4], strict=True)
    assert (text, record.id, record.after, saved["sparse"].sum()) == ("text", 7, 1j, 3)


def test_a_result_never_replaces_a_group_or_passes_through_a_link(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["recovered/one"], file["scan"] = GREY, h5py.ExternalLink("filled.h5", "scan")
    for scene in Scene(REAL), load(make("filled.h5", tmp_path)):
        with pytest.raises(InputError, match="would replace"):
            io.check_output(scene, path, overwrite=True)


def refused(scene, path, **keywords):
    folder = path.parent
    before = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    for function in io.check_output, io.save:
        with pytest.raises(InputError, match=r"would replace .*the input"):
            function(scene, path, overwrite=True, **keywords)
    assert {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()} == before


def test_the_header_of_an_input_is_spared(tmp_path):
    make("bip.hdr", tmp_path)
    for name in "bip.hdr", "bip.dat":
        refused(load(tmp_path / name), tmp_path / "bip.bsq")
        for output in "bip.hdr", "bip.dat":
            io.save(load(tmp_path / name), tmp_path / output, overwrite=True)
    assert_array_equal(load(tmp_path / "bip.hdr").values, REAL)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_spared_under_any_other_name(link, tmp_path):
    link(make("grey.png", tmp_path), tmp_path / "alias.png")
    refused(load(tmp_path / "alias.png"), tmp_path / "grey.png")
    refused(load(tmp_path / "grey.png"), tmp_path / "grey")
    io.save(load(tmp_path / "grey.png"), tmp_path / ".." / tmp_path.name / "grey.png", overwrite=True)


def test_masks_and_references_are_spared_unless_named(tmp_path):
    pillow(HOLE, tmp_path / "holes.png")
    scene = load(make("grey.png", tmp_path), missing=tmp_path / "holes.png")
    refused(scene, tmp_path / "holes")
    refused(Scene(REAL), tmp_path / "bip.img", inputs=inputs_of(load(make("bip.hdr", tmp_path))))
    io.save(scene, tmp_path / "holes.png", overwrite=True)


def test_a_member_of_a_folder_is_spared_but_an_earlier_result_is_not(tmp_path):
    members = [tmp_path / f"band{number}.png" for number in range(3)]
    for number, member in enumerate(members):
        pillow(RGB[..., number], member)
    refused(load(tmp_path), members[1])
    refused(load(members), members[1])
    for output in tmp_path / "out.npy", tmp_path / "out.npy", tmp_path:
        io.save(load(tmp_path), output, overwrite=True)
    assert_array_equal(load(members).values, RGB)


@pytest.mark.parametrize("in_place", [False, True])
def test_the_sidecars_of_a_replaced_file_go_with_it(in_place, tmp_path):
    geotiff(GREY, path := tmp_path / "out.tif", tfw="yes")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(~HOLE)
    assert len(list(tmp_path.iterdir())) == 3
    io.save(replace(load(path), values=GREY * 1.0) if in_place else Scene(GREY * 1.0), path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]


_FULL_DISK = """
import resource, sys, numpy as np
from pathlib import Path
from tcstudio import InputError, Scene, io, load
folder, noise = Path(sys.argv[1]), np.random.default_rng(0).random((4, 120, 120, 3))
scenes = [Scene(noise, value_range=(0, 1)), Scene(noise[0], value_range=(0, 1))]
jobs = {suffix: scene for scene in scenes for suffix in io.output_suffixes(scene)}
jobs = {folder / f"out{suffix}": scene for suffix, scene in jobs.items()}
for path in folder.iterdir():
    jobs[path.with_stem("out-like")] = jobs[path] = load(path)
for path in jobs:
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, resource.RLIM_INFINITY))
    try:
        io.save(jobs[path], path, overwrite=True)
        print(path.name, "was saved")
    except InputError as error:
        assert "cannot be written" in str(error), error
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_a_full_disk_is_an_error_in_every_format_and_never_a_crash(tmp_path):
    noise = np.random.default_rng(0).random((60, 60, 3))
    mat73(noise, tmp_path / "in.mat")
    netcdf(noise, tmp_path / "in.nc", flavour="NETCDF3_CLASSIC")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = subprocess.run([sys.executable, "-c", _FULL_DISK, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
