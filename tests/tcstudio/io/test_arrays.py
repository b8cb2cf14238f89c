"""NPY, NPZ, MAT, HDF5 and NIfTI, whose arrays have names and whose axes have none."""

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from tcstudio import InputError, io, load
from tests.tcstudio.io.small_files import (
    AFFINE,
    CLIP,
    CUBE,
    GREY,
    REAL,
    WAVELENGTHS,
    hdf5,
    make,
    mat73,
    nifti,
    pattern,
    refill,
)


def test_the_largest_array_is_read_and_the_others_are_named(tmp_path):
    arrays = {"Omega": CUBE * 0.0, "known": CUBE > 0, "X": CUBE, "preview": GREY, "wavelengths": WAVELENGTHS}
    scipy.io.savemat(tmp_path / "in.mat", arrays)
    scene = load(tmp_path / "in.mat")
    assert_array_equal(scene.values, CUBE)
    assert scene.wavelengths == WAVELENGTHS
    assert "Read 'X'" in scene.notes[0] and "'preview' (18 x 24)" in scene.notes[0]
    assert_array_equal(load(tmp_path / "in.mat", variable="preview").values, GREY)
    with pytest.raises(InputError, match=r"no array called 'x'.*'X' \(18 x 24 x 5\)"):
        load(tmp_path / "in.mat", variable="x")


def test_arrays_inside_structs_and_cells(tmp_path):
    cell = np.empty(2, object)
    cell[:] = GREY, "text"
    others = {"sparse": scipy.sparse.eye(90), "complex": REAL * 1j, "empty": np.zeros((0, 0))}
    scipy.io.savemat(
        tmp_path / "in.mat", {"scan": {"id": 7, "cube": CUBE}, "c": cell} | others, do_compression=True
    )
    assert_array_equal(load(tmp_path / "in.mat", variable="scan.cube").values, CUBE)
    assert_array_equal(load(tmp_path / "in.mat", variable="c{1}").values, GREY)


@pytest.mark.parametrize(
    ("stored", "axes"),
    [
        (np.moveaxis(CLIP[..., 0], 0, 2), "rows,cols,frames"),
        (CLIP[..., 0].transpose(0, 2, 1), ["frames", "columns", "rows"]),
    ],
)
def test_the_users_axes_are_taken_and_written_back(stored, axes, tmp_path):
    scipy.io.savemat(tmp_path / "in.mat", {"V": stored})
    assert "Set axes" in load(tmp_path / "in.mat").notes[0]
    scene = load(tmp_path / "in.mat", axes=axes)
    assert_array_equal(scene.values, CLIP[..., :1])
    saved = scipy.io.loadmat(io.save(scene, tmp_path / "out.mat")[0])["V"]
    assert_array_equal(saved, stored, strict=True)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((20, 30, 7), "rows,columns,bands"),
        ((3, 20, 30), "bands,rows,columns"),
        ((9, 40, 40), "bands,rows,columns"),
        ((9, 3, 20, 30), "frames,bands,rows,columns"),
        ((20, 30, 3, 9), "rows,columns,bands,frames"),
    ],
)
def test_a_guess_is_stated_and_every_other_reading_works(shape, axes, tmp_path):
    np.save(tmp_path / "in.npy", pattern(*shape))
    info = io.inspect(tmp_path / "in.npy")
    assert info.axes == axes and axes.replace(",", ", ") in info.notes[0]
    for other in info.other_axes:
        io.save(load(tmp_path / "in.npy", axes=other), tmp_path / "out.npy", overwrite=True)
        assert_array_equal(np.load(tmp_path / "out.npy"), pattern(*shape))


@pytest.mark.parametrize("axes", ["rows,columns", "rows,bands,frames", "x,y,z", 3])
def test_wrong_axes_are_explained(axes, tmp_path):
    with pytest.raises(InputError, match="axes must name each axis of the stored 18 x 24 x 5"):
        load(make("double.npy", tmp_path), axes=axes)


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"])
def test_each_type_comes_back_exactly(dtype, tmp_path):
    bits = np.random.default_rng(0).integers(256, size=60 * np.dtype(dtype).itemsize, dtype=np.uint8)
    values = np.nan_to_num((bits % 2 if dtype == "?" else bits).view(dtype)).reshape(6, 10)
    if dtype in ("i8", "u8"):
        values >>= 11  # float64 holds 53 bits
    np.save(tmp_path / "in.npy", values)
    io.save(load(tmp_path / "in.npy"), tmp_path / "out.npy")
    assert (tmp_path / "out.npy").read_bytes() == (tmp_path / "in.npy").read_bytes()


def test_integers_too_long_for_a_float_are_noted(tmp_path):
    np.save(tmp_path / "in.npy", np.array([[2**53 + 1, 0], [1, 2]]))
    assert "rounded" in load(tmp_path / "in.npy").notes[-1]


@pytest.mark.parametrize("values", [np.arange(5.0), GREY * 1j, np.array([["a"]]), np.zeros((0, 3))])
def test_what_is_no_table_of_real_numbers_is_refused(values, tmp_path):
    np.save(tmp_path / "in.npy", values)
    with pytest.raises(InputError, match=r"real numbers|empty"):
        load(tmp_path / "in.npy")


def test_mat_73_stays_mat_73(tmp_path):
    mat73(CUBE, tmp_path / "in.mat")
    io.save(load(tmp_path / "in.mat"), tmp_path / "out.mat")
    assert scipy.io.matlab.matfile_version(tmp_path / "out.mat") == (2, 0)
    with h5py.File(tmp_path / "out.mat") as file:
        assert_array_equal(file["X"][...], CUBE.T, strict=True)
        assert file["X"].attrs["MATLAB_class"] == b"int16"


def test_hdf5_keeps_its_path_scale_and_attributes(tmp_path):
    hdf5(CUBE, tmp_path / "in.h5", scale_factor=0.01, add_offset=273.15, units="K")
    with h5py.File(tmp_path / "in.h5"):  # as in a notebook that has it open
        scene = load(tmp_path / "in.h5", variable="/scan/cube")
    assert_allclose(scene.values, CUBE * 0.01 + 273.15)
    with h5py.File(io.save(scene, tmp_path / "out.h5")[0]) as file:
        assert_array_equal(file["scan/cube"][...], CUBE, strict=True)
        assert dict(file["scan/cube"].attrs) == {"scale_factor": 0.01, "add_offset": 273.15, "units": "K"}


@pytest.mark.parametrize("name", ["volume.nii", "scaled.nii.gz", "series.nii"])
def test_nibabel_reads_the_same_header_back(name, tmp_path):
    before = nibabel.load(make(name, tmp_path))
    refill(load(tmp_path / name))[0].save(tmp_path / f"out-{name}")
    after = nibabel.load(tmp_path / f"out-{name}")
    assert after.header == before.header
    assert (after.dataobj.slope, after.dataobj.inter) == (before.dataobj.slope, before.dataobj.inter)


def test_cropped_voxels_keep_their_place_in_the_world(tmp_path):
    nifti(CUBE, tmp_path / "in.nii")
    io.save(load(tmp_path / "in.nii", crop="2:9,5:", bands="1::2"), tmp_path / "out.nii")
    assert_allclose(
        nibabel.load(tmp_path / "out.nii").affine,
        nibabel.load(tmp_path / "in.nii").slicer[2:9, 5:, 1::2].affine,
    )


def test_a_nifti_pair_is_told_from_envi(tmp_path):
    nibabel.save(nibabel.Nifti1Pair(CUBE, AFFINE), tmp_path / "in.hdr")
    with pytest.raises(InputError, match=r"one \.nii"):
        load(tmp_path / "in.hdr")
