"""Each real file against a reader that shares none of our code."""

from dataclasses import replace

import cv2
import h5py
import netCDF4
import nibabel
import numpy as np
import png
import pytest
import rasterio
import scipy.io
import spectral
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence

from tcstudio import io, load
from tests.tcstudio.io.small_files import refill

pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore::UserWarning"
)

REFCUBE = "refcube__Sentinel-2A__MSI__nclust50__nsamp1000"


def by_pypng(path):
    columns, rows, lines, info = png.Reader(bytes=path.read_bytes()).read()
    pixels = np.array(list(lines), float).reshape(rows, columns, -1)
    if not info["greyscale"] and info["planes"] == 1:
        pixels = np.array(info["palette"], float)[pixels[..., 0].astype(int)]
    elif "transparent" in info:
        pixels[(pixels == info["transparent"]).all(axis=-1)] = np.nan
    if pixels.shape[2] in (2, 4):
        pixels = np.where(pixels[..., -1:] == 0, np.nan, pixels[..., :-1])
    return pixels


def by_gdal(path):
    with rasterio.open(path) as file:
        return np.moveaxis(file.read(masked=True).astype(float).filled(np.nan), 0, 2)


def test_pngsuite_is_read_and_written_exactly(real_data, tmp_path):
    paths = sorted((real_data / "formats/pngsuite").glob("*.png"))
    assert len(paths) == 161
    for path in paths:
        scene, pixels = load(path), by_pypng(path)
        assert_array_equal(np.atleast_3d(scene.values), pixels, err_msg=path.name)
        io.save(replace(scene, values=np.nan_to_num(scene.values)), tmp_path / path.name)
        assert_array_equal(by_pypng(tmp_path / path.name), np.nan_to_num(pixels), err_msg=path.name)


def test_16_bit_colour_keeps_its_bits(real_data):
    scene = load(real_data / "formats/pngsuite/basn2c16.png")
    assert scene.value_range == (0, 65535)
    assert (scene.values % 257).any()


@pytest.mark.parametrize(
    "name",
    [f"bench/{name}.bmp" for name in ("airplane", "facade", "house", "peppers")]
    + [f"formats/exif/Landscape_{n}.jpg" for n in (1, 6)],
)
def test_photos(real_data, name):
    assert_allclose(
        load(real_data / name).values, cv2.imread(real_data / name)[..., ::-1], atol=2 * ("jpg" in name)
    )


def test_both_landscapes_are_upright(real_data):
    plain, turned = (load(real_data / f"formats/exif/Landscape_{n}.jpg", scale=0.1).values for n in (1, 6))
    assert plain.shape == turned.shape == (120, 180, 3)
    assert abs(plain - turned).mean() < 3  # they differ by the digit printed on each


@pytest.mark.parametrize(
    ("name", "variable"), [("balloons_ms", "Omsi"), ("hall_qcif", "V"), ("mri_180x216x30", "X_GT")]
)
def test_mat_5(real_data, name, variable):
    path = real_data / f"bench/{name}.mat"
    assert_array_equal(load(path).values, scipy.io.loadmat(path)[variable])


def test_grey_video_with_frames_last(real_data):
    path = real_data / "bench/hall_qcif.mat"
    assert "rows,columns,frames" in io.inspect(path).other_axes
    values = load(path, axes="rows,columns,frames").values
    assert_array_equal(values[..., 0], np.moveaxis(scipy.io.loadmat(path)["V"], 2, 0))


def test_mat_73(real_data):
    path = real_data / "formats/mat73/vid_explosion.mat"
    with h5py.File(path) as file:
        frames_bands_columns_rows = file[io.inspect(path).variable][...]
    assert_array_equal(load(path).values, frames_bands_columns_rows.transpose(0, 3, 2, 1))


@pytest.mark.parametrize(
    ("name", "missing"),
    [("AV_mastercal_testdata.bsq", 0), ("corn-kernel-hyperspectral.raw", 0), (f"{REFCUBE}.bsq", 660)],
)
def test_envi(real_data, name, missing, tmp_path):
    data = real_data / "formats/envi" / name
    scene, header = load(data), spectral.envi.read_envi_header(data.with_suffix(".hdr"))
    assert_array_equal(scene.values, by_gdal(data))
    assert_array_equal(load(data.with_suffix(".hdr")).values, scene.values)
    assert np.isnan(scene.values).sum() == missing
    assert scene.wavelengths == tuple(map(float, header["wavelength"]))

    io.save(scene, tmp_path / "out.hdr")
    assert (tmp_path / "out.img").read_bytes() == data.read_bytes()
    assert tuple(spectral.open_image(tmp_path / "out.hdr").bands.centers) == scene.wavelengths


@pytest.mark.parametrize("name", ["float_raster_with_nodata.tif", "rgb-byte-tenth.tif"])
def test_geotiff(real_data, name, tmp_path):
    path = real_data / "formats/geotiff" / name
    scene = load(path)
    assert_array_equal(np.atleast_3d(scene.values), by_gdal(path))
    result, observed = refill(scene)
    result.save(tmp_path / name)
    with rasterio.open(path) as before, rasterio.open(tmp_path / name) as after:
        for key in "crs", "transform", "nodata", "dtypes", "colorinterp":
            assert getattr(after, key) == getattr(before, key)
    recovered = by_gdal(tmp_path / name).reshape(observed.shape)
    assert_array_equal(recovered[observed], scene.values[observed])
    assert not np.isnan(recovered).any()


@pytest.mark.parametrize(
    ("name", "shape"), [("4D-series.ome.tif", (7, 167, 439, 5)), ("mri.tif", (128, 128, 27))]
)
def test_tiff_stacks(real_data, name, shape):
    path = real_data / "formats/tiff" / name
    with Image.open(path) as file:
        pages = np.array([np.array(page) for page in ImageSequence.Iterator(file)])
    values = load(path).values
    assert values.shape == shape
    stored = pages.astype(np.int8) if "ome" in name else pages  # Pillow has no signed bytes
    assert_array_equal(np.moveaxis(values, -1, -3).reshape(pages.shape), stored)


@pytest.mark.parametrize("name", ["anatomical.nii", "example4d.nii.gz"])
def test_nifti(real_data, name, tmp_path):
    image, scene = nibabel.load(real_data / "formats/nifti" / name), load(real_data / "formats/nifti" / name)
    voxels = image.get_fdata()
    assert_array_equal(scene.values, np.moveaxis(voxels, 3, 0) if voxels.ndim == 4 else voxels)
    saved = nibabel.load(io.save(scene, tmp_path / name)[0])
    assert_array_equal(saved.get_fdata(), voxels)
    assert saved.header == image.header


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("bench/bottle-detection.mp4", 1189),
        ("formats/video/escalator.avi", 198),
        ("formats/video/highway.mpg", 1700),
        ("formats/video/newtonscradle.gif", 36),
    ],
)
def test_video(real_data, name, count):
    clip, frames, step = cv2.VideoCapture(real_data / name), [], count // 5
    for number in range(count):
        assert clip.grab()
        if number % step == (count - 1) % step:
            frames.append(clip.retrieve()[1][..., ::-1])
    assert not clip.grab()
    scene = load(real_data / name, frames=((count - 1) % step, None, step))
    assert scene.values.shape == np.shape(frames)
    assert abs(scene.values - frames).mean() < 1.5  # decoders differ in how they interpolate chroma
    if not name.endswith(".gif"):
        assert scene.frame_rate * step == pytest.approx(clip.get(cv2.CAP_PROP_FPS))


def test_a_real_netcdf_file_is_mended_and_keeps_the_rest(real_data, tmp_path):
    path = real_data / "real" / "maps" / "alboranSST_small.nc"
    scene = load(path, crop="80:120,100:160")
    refill(scene)[0].save(tmp_path / "out.nc")
    with netCDF4.Dataset(path) as before, netCDF4.Dataset(tmp_path / "out.nc") as after:
        assert_array_equal(scene.values[..., 0], before["SST"][:, 80:120, 100:160].filled(np.nan))
        assert (after.data_model, after.__dict__) == (before.data_model, before.__dict__)
        assert np.isnan(scene.values).any() and not np.ma.is_masked(after["SST"][...])
        assert_array_equal(after["mask"][...], before["mask"][80:120, 100:160])
        assert_array_equal(after["lon"][...], before["lon"][100:160])
