"""Folders, zips and lists of pictures."""

import shutil
import zipfile
from contextlib import ExitStack

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from PIL import Image

from tcstudio import InputError, io, load
from tests.tcstudio.io.small_files import CLIP, CUBE, GREY, RGB, TRANSFORM, geotiff, make, pillow, refill
from tests.tcstudio.io.test_geotiff import in_pieces

NAMES = ["band 2.png", "Band 9.png", "band 10.PNG", "band 100.png"]
BANDS = np.dstack([GREY, GREY + 1, GREY + 2, GREY + 3])


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "scan"
    folder.mkdir()
    for band, name in enumerate(NAMES):
        pillow(BANDS[..., band], folder / name)
    return folder


def test_natural_order_and_clutter(folder):
    pillow(RGB, folder / "preview.bmp")
    for name in "Thumbs.db", "._band 2.png", "notes.txt":
        (folder / name).write_text("clutter")
    scene = load(folder)
    assert_array_equal(scene.values, BANDS)
    assert "Left out: notes.txt, preview.bmp." in scene.notes
    assert_array_equal(load([folder / name for name in reversed(NAMES)]).values, BANDS)


def test_a_colour_preview_among_grey_bands_is_left_out(folder):
    pillow(RGB, folder / "all_RGB.png")
    scene = load(folder)
    assert_array_equal(scene.values, BANDS)
    assert "Left out: all_RGB.png." in scene.notes


def test_decimals_in_names_sort_by_value(tmp_path):
    for band, name in enumerate(["450.25nm", "450.5nm", "451nm", "1000.1nm"]):
        pillow(BANDS[..., band], tmp_path / f"{name}.png")
    assert_array_equal(load(tmp_path).values, BANDS)


def test_grey_pictures_can_be_frames(folder):
    assert_array_equal(load(folder, axes="frames,rows,columns").values[..., 0], np.moveaxis(BANDS, 2, 0))


def test_a_picture_of_another_size_is_named(folder):
    pillow(GREY[1:], folder / "band 3.png")
    with pytest.raises(InputError, match=r"band 3.png is 17 x 24 uint8 but band 2.png is 18 x 24"):
        load(folder)


@pytest.mark.parametrize("length", [0, 5, 80])
def test_a_broken_band_is_never_passed_over(length, folder):
    (folder / NAMES[1]).write_bytes((folder / NAMES[1]).read_bytes()[:length])
    with pytest.raises(InputError, match=NAMES[1]):
        load(folder)


def test_a_folder_with_nothing_to_read(tmp_path):
    with pytest.raises(InputError, match="holds no file that can be read"):
        load(tmp_path)


def test_a_folder_comes_back_as_a_folder(folder, tmp_path):
    result, observed = refill(load(folder, bands="1:"))
    result.save(tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(NAMES[1:])
    saved = np.dstack([np.array(Image.open(tmp_path / "out" / name)) for name in NAMES[1:]])
    assert_array_equal(saved[observed], BANDS[..., 1:][observed], strict=True)
    with pytest.raises(InputError, match="exists already"):
        result.save(folder)


def test_a_zip_comes_back_as_a_zip(tmp_path):
    scene = load(make("frames.zip", tmp_path), frames=(1, 3))
    assert io.output_suffixes(scene)[0] == ".zip"
    with zipfile.ZipFile(io.save(scene, tmp_path / "out.zip")[0]) as archive:
        assert archive.namelist() == ["part9.png", "part10.png"]
        assert_array_equal(Image.open(archive.open("part10.png")), CLIP[2])


def test_geotiff_bands_keep_their_place_and_their_own_nodata(tmp_path):
    (tmp_path / "in").mkdir()
    for band in range(3):
        geotiff(CUBE[..., band], tmp_path / f"in/B{band}.TIF", nodata=CUBE[0, band, band])
    scene = load(tmp_path / "in")
    assert_array_equal(np.isnan(scene.values), CUBE[..., :3] == CUBE[0, [0, 1, 2], [0, 1, 2]])
    for band, path in enumerate(io.save(scene, tmp_path / "out")):
        with rasterio.open(path) as file:
            assert (file.transform, file.nodata) == (TRANSFORM, CUBE[0, band, band])
            assert_array_equal(file.read(1), CUBE[..., band])
    with rasterio.open(io.save(scene, tmp_path / "one.tif")[0]) as file:
        assert (file.transform, file.count) == (TRANSFORM, 3)


def dates(folder, suffix, bands, **last):
    """Three dates that differ in their interleave and their nodata value, and the values that they hold."""
    folder.mkdir()
    values = np.random.default_rng(bands).integers(0, 9, (3, bands, 18, 24)).astype("int16")
    driver, interleaves = ("GTiff", ("pixel", "band")) if suffix == "tif" else ("ENVI", ("bip", "bsq"))
    for day, date in enumerate(values):
        options = {"crs": "EPSG:32633", "transform": TRANSFORM, "interleave": interleaves[day % 2]}
        options |= {"nodata": day, "dtype": "int16"} | (last if day == 2 else {})
        with rasterio.open(folder / f"day{day}.{suffix}", "w", driver, 24, 18, bands, **options) as file:
            file.write(date)
            file.scales = (day + 1,) * bands
    return np.moveaxis(np.where(values == np.arange(3).reshape(3, 1, 1, 1), np.nan, values), 1, 3)


@pytest.mark.parametrize("suffix", ["tif", "img"])
@pytest.mark.parametrize("bands", [2, 6, 13])
def test_dates_of_any_number_of_bands_stack(bands, suffix, tmp_path):
    expected = dates(tmp_path / "in", suffix, bands)
    scene = load(tmp_path / "in")
    assert_array_equal(scene.values, expected)
    with ExitStack() as resources:
        assert_array_equal(np.asarray(in_pieces(tmp_path / "in", tmp_path, resources).values), expected)
    io.save(scene, tmp_path / "out")
    for name in (f"day{day}.{suffix}" for day in range(3)):
        with rasterio.open(tmp_path / "in" / name) as before, rasterio.open(tmp_path / "out" / name) as after:
            assert (after.crs, after.scales) == (before.crs, before.scales)
            assert (after.nodata, after.transform) == (before.nodata, before.transform)
            assert_array_equal(after.read(), before.read())


@pytest.mark.parametrize("suffix", ["tif", "img"])
@pytest.mark.parametrize(
    "other",
    [
        {"crs": "EPSG:32634"},
        {"transform": TRANSFORM @ TRANSFORM.translation(0.5, 0)},
        {"transform": TRANSFORM @ TRANSFORM.scale(2)},
    ],
)
def test_files_on_different_grids_are_refused(other, suffix, tmp_path):
    dates(tmp_path / "in", suffix, 6, **other)
    with pytest.raises(InputError, match=r"day2\.... lies on another map grid than day0"):
        load(tmp_path / "in")


def test_band_files_give_their_names_and_scales_to_one_file(tmp_path):
    dates(tmp_path / "in", "tif", 1)
    with rasterio.open(tmp_path / "in/day1.tif", "r+") as file:
        file.descriptions = ("red",)
    with rasterio.open(io.save(load(tmp_path / "in"), tmp_path / "out.tif")[0]) as file:
        assert (file.scales, file.descriptions) == ((1, 2, 3), (None, "red", None))


def test_sidecars_in_a_folder_or_a_zip_belong_to_their_files(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    for band in range(2):
        geotiff(BANDS[..., band], folder / f"B{band}.tif", profile="baseline", tfw="yes")
        with (
            rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
            rasterio.open(folder / f"B{band}.tif", "r+") as file,
        ):
            file.write_mask(band == GREY % 2)
    expected = np.where(GREY[..., None] % 2 == (0, 1), BANDS[..., :2], np.nan)
    for source in folder, list(folder.iterdir()), shutil.make_archive(tmp_path / "all", "zip", folder):
        scene = load(source)
        assert_array_equal(scene.values, expected)
        with rasterio.open(io.save(scene, tmp_path / "out.tif", overwrite=True)[0]) as file:
            assert (file.transform, file.crs.to_epsg()) == (TRANSFORM, 32633)
