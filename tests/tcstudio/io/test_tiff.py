import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, ImageOps
from rasterio.control import GroundControlPoint

from tcstudio import InputError, io, load
from tests.tcstudio.io.small_files import (
    CUBE,
    GREY,
    HOLE,
    RGB,
    TRANSFORM,
    geotiff,
    holed,
    pattern,
    pillow,
    refill,
)

STACK = pattern(4, 3, 2, 18, 24, dtype=np.uint16, high=4000)


@pytest.mark.parametrize(
    "options",
    [
        {"nodata": -500, "compress": "lzw", "predictor": 2},
        {"crs": "EPSG:4326", "tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "zstd"},
        {"transform": TRANSFORM @ TRANSFORM.rotation(30), "interleave": "band", "bigtiff": "yes"},
        {"crs": "+proj=laea +lat_0=51.5 +lon_0=9.25 +ellps=GRS80", "endianness": "big"},
        {"nodata": -500, "compress": "lerc"},
    ],
)
def test_gdal_reads_the_same_geotiff_back(options, tmp_path):
    geotiff(CUBE, tmp_path / "in.tif", **options)
    with rasterio.open(tmp_path / "in.tif", "r+") as file:
        file.descriptions, file.scales = tuple("abcdé"), (0.5,) * 5
        file.update_tags(AREA_OR_POINT="Point", sensor="Lab")
        file.build_overviews([2])
    result, observed = refill(load(tmp_path / "in.tif"))
    result.save(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "in.tif") as before, rasterio.open(tmp_path / "out.tif") as after:
        for key in "crs", "nodata", "dtypes", "descriptions", "scales", "interleaving":
            assert getattr(after, key) == getattr(before, key)
        assert after.transform.almost_equals(before.transform) and after.tags()["sensor"] == "Lab"
        assert_array_equal(np.moveaxis(after.read(), 0, 2)[observed], CUBE[observed])


def test_control_points_follow_a_crop(tmp_path):
    points = [
        GroundControlPoint(row, column, column + 10, 50 - row) for row, column in [(4, 6), (9, 20), (17, 8)]
    ]
    geotiff(CUBE, tmp_path / "in.tif", transform=None, gcps=points)
    with rasterio.open(io.save(load(tmp_path / "in.tif", crop="2:,5:"), tmp_path / "out.tif")[0]) as file:
        assert [(p.row + 2, p.col + 5, p.x) for p in file.gcps[0]] == [(p.row, p.col, p.x) for p in points]


def test_an_internal_mask_marks_what_is_missing(tmp_path):
    geotiff(RGB, tmp_path / "in.tif")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(tmp_path / "in.tif", "r+") as file:
        file.write_mask(~HOLE)
    assert_array_equal(load(tmp_path / "in.tif").values, holed(RGB))


def test_tiles_that_were_never_written_are_missing(tmp_path):
    values = np.full(GREY.shape, -1, np.float32)
    values[:16, :16] = GREY[:16, :16]
    geotiff(values, tmp_path / "in.tif", nodata=-1, sparse_ok=True, tiled=True, blockxsize=16, blockysize=16)
    assert_array_equal(load(tmp_path / "in.tif").values, np.where(values < 0, np.nan, values))


def test_imagej_keeps_its_axes_and_calibration(tmp_path):
    metadata = {"axes": "TZCYX", "spacing": 2.5, "unit": "um", "finterval": 0.5}
    tifffile.imwrite(tmp_path / "in.tif", STACK, imagej=True, resolution=(4, 4), metadata=metadata)
    scene = load(tmp_path / "in.tif")
    assert (scene.values.shape, scene.frame_rate) == ((4, 18, 24, 6), 2)
    with tifffile.TiffFile(io.save(scene, tmp_path / "out.tif")[0]) as file:
        assert_array_equal(file.asarray(), STACK)
        assert file.imagej_metadata | metadata == file.imagej_metadata | {"axes": file.series[0].axes}
        assert file.pages.first.resolution == (4, 4)


def test_ome_sizes_follow_the_scale(tmp_path):
    metadata = {"axes": "TCYX", "PhysicalSizeX": 0.25, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "in.ome.tif", STACK[:, 0], photometric="minisblack", metadata=metadata)
    with tifffile.TiffFile(
        io.save(load(tmp_path / "in.ome.tif", scale=0.5), tmp_path / "out.tif")[0]
    ) as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["SizeX"], pixels["SizeT"]) == (0.5, 12, 4)
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "GFP"]


def test_pages_appended_one_at_a_time_are_a_stack(tmp_path):
    for band in np.moveaxis(CUBE, 2, 0):
        tifffile.imwrite(tmp_path / "in.tif", band, append=True)
    assert_array_equal(load(tmp_path / "in.tif").values, CUBE)


def test_pages_of_different_sizes_are_variables(tmp_path):
    for page in GREY[:4], GREY:
        tifffile.imwrite(tmp_path / "in.tif", page, append=True)
    scene = load(tmp_path / "in.tif")
    assert_array_equal(scene.values, GREY)
    assert "'series 0' (4 x 24)" in scene.notes[0]
    assert_array_equal(load(tmp_path / "in.tif", variable="series 0").values, GREY[:4])


def test_a_colour_palette_is_expanded(tmp_path):
    pillow(RGB // 64 * 64, tmp_path / "in.tif", mode="P")
    with Image.open(tmp_path / "in.tif") as picture:
        assert_array_equal(load(tmp_path / "in.tif").values, picture.convert("RGB"))


@pytest.mark.parametrize(
    "shape", [(18, 24, 5), (18, 24, 4), (18, 24, 2), (7, 18, 24, 3), (7, 18, 24, 5), (3, 18, 24)]
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_array_saved_with_no_labels_comes_back_in_its_order(shape, tmp_path):
    values = pattern(*shape, dtype=np.float32)
    tifffile.imwrite(tmp_path / "in.tif", values)
    scene = load(tmp_path / "in.tif")
    assert scene.values.shape[-3:-1] == (18, 24)
    assert_array_equal(tifffile.imread(io.save(scene, tmp_path / "out.tif")[0]), values)


def test_a_fourth_band_that_gdal_took_for_alpha_can_be_read_as_data(tmp_path):
    values = pattern(18, 24, 4)
    geotiff(values, tmp_path / "in.tif")
    assert "'all bands'" in load(tmp_path / "in.tif").notes[0]
    scene = load(tmp_path / "in.tif", variable="all bands")
    assert_array_equal(scene.values, values)
    assert_array_equal(load(io.save(scene, tmp_path / "out.tif")[0]).values, values)


def test_a_scan_with_zero_as_white_looks_the_same_as_a_mask_and_as_png(tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", ~HOLE, photometric="miniswhite")
    pillow(RGB, tmp_path / "in.png")
    assert_array_equal(load(tmp_path / "in.png", missing=tmp_path / "scan.tif").values, holed(RGB))
    for name in "out.png", "out.tif":
        with Image.open(io.save(load(tmp_path / "scan.tif"), tmp_path / name)[0]) as saved:
            assert_array_equal(saved.convert("L"), HOLE * 255)


@pytest.mark.parametrize(("text", "value"), [("-9999,5", -9999.5), ("-1.#INF", -np.inf), ("1.#QNAN", np.nan)])
def test_nodata_as_windows_spells_it(text, value, tmp_path):
    tifffile.imwrite(
        tmp_path / "in.tif", np.where(HOLE, value, GREY), extratags=[(42113, "s", 0, text, True)]
    )
    assert_array_equal(load(tmp_path / "in.tif").values, holed(GREY))


def test_complex_values_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", GREY * 1j)
    with pytest.raises(InputError, match="real numbers"):
        load(tmp_path / "in.tif")


@pytest.mark.parametrize("options", [{}, {"compression": "tiff_lzw"}, {"save_all": True}])
def test_ycbcr_becomes_rgb(options, tmp_path):
    picture = Image.fromarray(RGB).convert("YCbCr")
    picture.save(tmp_path / "in.tif", append_images=[picture] * ("save_all" in options), **options)
    scene = load(tmp_path / "in.tif")
    assert np.abs(scene.values - np.array(picture.convert("RGB"))).max() <= 1
    with Image.open(io.save(scene, tmp_path / "out.tif")[0]) as saved:
        assert np.abs(np.array(saved.convert("RGB"), int) - RGB).max() <= 3


@pytest.mark.parametrize(("orientation", "in_tag"), [*((n, True) for n in range(1, 9)), (3, False)])
def test_a_photo_keeps_its_profile_and_is_turned_once(orientation, in_tag, tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    xmp = (
        f'<x:xmpmeta><rdf:Description tiff:Orientation="{orientation}" xmp:Rating="5"/></x:xmpmeta>'.encode()
    )
    tags = [(274, "H", 1, orientation)] * in_tag + [(700, "B", len(xmp), xmp)]
    tifffile.imwrite(tmp_path / "in.tif", RGB, iccprofile=profile, extratags=tags, compression="zlib")
    scene = load(tmp_path / "in.tif")
    with (
        Image.open(tmp_path / "in.tif") as before,
        Image.open(io.save(scene, tmp_path / "out.tif")[0]) as after,
    ):
        assert_array_equal(scene.values, ImageOps.exif_transpose(before))
        assert_array_equal(ImageOps.exif_transpose(after), scene.values)
        assert after.info["icc_profile"] == profile and b'Rating="5"' in after.info["xmp"]


@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_partial_transparency_is_kept(interleave, tmp_path):
    pixels = np.dstack([RGB, GREY | 1])
    geotiff(pixels, tmp_path / "in.tif", interleave=interleave)
    with rasterio.open(io.save(load(tmp_path / "in.tif"), tmp_path / "out.tif")[0]) as file:
        assert_array_equal(np.moveaxis(file.read(), 0, 2), pixels)


@pytest.mark.parametrize("pages", [1, 2, 3])
def test_a_circular_list_of_pages_is_refused(pages, tmp_path):
    path = tmp_path / "in.tif"
    tifffile.imwrite(path, [GREY] * pages, photometric="minisblack", metadata=None)
    with tifffile.TiffFile(path) as file:
        link, last = file.pages.next_page_offset, file.pages[-1].offset
    with path.open("r+b") as file:
        file.seek(link)
        file.write(last.to_bytes(4, "little"))
    with pytest.raises(InputError, match="damaged"):
        load(path)
