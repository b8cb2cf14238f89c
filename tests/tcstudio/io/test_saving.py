import errno
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from tcstudio import InputError, Scene, io, load
from tests.tcstudio.io.small_files import CUBE, GREY, HOLE, RGB, geotiff, make, pattern


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("grey.png", 0, 255),
        ("4-bit.png", 0, 15),
        ("lzw.tif", 0, 65535),
        ("bil.hdr", -32768, 32767),
        ("volume.nii", -32768, 32767),
    ],
)
def test_values_are_rounded_and_clipped_never_wrapped(name, low, high, tmp_path):
    scene = load(make(name, tmp_path))
    scene.values.flat[:6] = low - 1, -1e30, high + 1, 1e30, 7.49, 7.51
    saved = load(io.save(scene, tmp_path / f"out-{name}")[0])
    assert saved.values.flat[:6].tolist() == [low, low, high, high, 7, 8]


def test_a_recovered_value_never_lands_on_nodata(tmp_path):
    geotiff(GREY, tmp_path / "in.tif", nodata=0)
    scene = load(tmp_path / "in.tif")
    scene.values[0, :3] = -4, 0.2, np.nan
    with rasterio.open(io.save(scene, tmp_path / "out.tif")[0]) as file:
        assert file.read(1)[0, :3].tolist() == [1, 1, 0]


@pytest.mark.parametrize("suffix", [".png", ".gif", ".webp", ".tif", ".hdr", ".npy", ".mat", ".h5", ".nii"])
def test_what_is_still_missing_stays_missing(suffix, tmp_path):
    saved = io.save(load(make("alpha.png", tmp_path)), tmp_path / f"out{suffix}")[0]
    assert_array_equal(np.isnan(load(saved).values).all(axis=2), HOLE)


@pytest.mark.parametrize("white", [1, 255])
def test_a_bare_array_becomes_a_picture(white, tmp_path):
    assert_array_equal(Image.open(io.save(Scene(RGB / 255 * white), tmp_path / "out.png")[0]), RGB)


def test_whole_numbers_are_never_squeezed_into_a_picture(tmp_path):
    np.save(tmp_path / "in.npy", GREY.astype(np.int32) + 60)
    scene = load(tmp_path / "in.npy")
    assert ".jpg" not in io.output_suffixes(scene)
    overshot = replace(
        scene, values=np.where(HOLE, -900, scene.values)
    )  # the run must not change the verdict
    assert_array_equal(
        Image.open(io.save(overshot, tmp_path / "out.png")[0]), np.where(HOLE, 0, scene.values)
    )


@pytest.mark.parametrize(
    ("name", "output", "cause"),
    [
        ("bil.hdr", "out.png", r"1 or 3 bands: use \.hdr, "),
        ("exact.avi", "out.jpg", r"at most 3 axes: use \.avi, "),
        ("exact.avi", "out.hdr", "at most 3 axes"),
        ("grey.png", "out.mp4", "only video"),
        ("grey.png", "out.docx", r"\.docx files cannot be written: use \.png, "),
        ("grey.png", "nowhere/out.png", "There is no folder"),
        ("grey.png", "grey.png/out.png", "cannot be written"),
        ("grey.png", "x" * 300 + ".png", "cannot be written"),
        ("grey.png", "grey.png", "exists already"),
        ("bil.hdr", "bil.img", r"bil\.hdr exists already"),
        ("grey.png", ".", "is a folder"),
    ],
    ids=range(11),
)
def test_a_bad_output_is_refused_and_nothing_is_written(name, output, cause, tmp_path):
    scene = load(make(name, tmp_path))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for function in io.check_output, io.save:
        with pytest.raises(InputError, match=cause):
            function(scene, tmp_path / output)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file(failure, raised, tmp_path, monkeypatch):
    def failing_write(*args, **kwargs):
        raise failure

    path = make("lzw.tif", tmp_path)
    before = path.read_bytes()
    monkeypatch.setattr(tifffile, "imwrite", failing_write)
    with pytest.raises(raised):
        io.save(load(path), path, overwrite=True)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_overwriting_keeps_the_permissions(tmp_path):
    path = make("grey.png", tmp_path)
    path.chmod(0o600)
    io.save(Scene(RGB / 255), path, overwrite=True)
    assert_array_equal(Image.open(path), RGB)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("16-bit.png", ["out.png"]),
        ("bip.hdr", ["out.hdr", "out.img"]),
        ("mpeg2.mpg", ["out.mp4"]),
        ("scaled.nii.gz", ["out.nii.gz"]),
    ],
)
def test_no_extension_means_like_the_input(name, written, tmp_path):
    assert [path.name for path in io.save(load(make(name, tmp_path)), tmp_path / "out")] == written


def test_a_zip_holds_both_files_of_a_pair(tmp_path):
    io.save(load(make("bil.hdr", tmp_path)), tmp_path / "out.zip")
    assert_array_equal(load(tmp_path / "out.zip").values, CUBE)


def test_a_tensor_of_any_order_is_saved_as_an_array(tmp_path):
    values = pattern(2, 3, 2, 3, 2, dtype=float)
    assert_array_equal(np.load(io.save(Scene(values), tmp_path / "out")[0]), values)
