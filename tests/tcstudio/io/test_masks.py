"""Masks of each kind are drawn at random and saved by other libraries; what they mark is known."""

import json

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from PIL import Image, ImageColor, ImageDraw, ImageFilter
from scipy import ndimage

from tcstudio import InputError, RecoveryWarning, cli, load, sample
from tcstudio.io import paint

pytestmark = pytest.mark.filterwarnings("error::tcstudio.RecoveryWarning")
seeds = pytest.mark.parametrize("seed", range(4))

SHAPE = ROWS, COLUMNS = 72, 96
PHOTO = sample("astronaut").values[40:112, 70:166].astype(np.uint8)
VOC_PALETTE = np.array([[0, 0, 0], [128, 0, 0], [0, 128, 0], [128, 128, 0], [0, 0, 128], [224, 224, 192]])


def strokes(seed, zoom=1, widths=(3, 9)):
    random, canvas = np.random.default_rng(seed), Image.new("L", (COLUMNS * zoom, ROWS * zoom))
    for _ in range(3):
        ends = (random.random(4) * np.tile(canvas.size, 2)).tolist()
        ImageDraw.Draw(canvas).line(ends, 255, zoom * int(random.integers(*widths)))
    return np.array(canvas.resize((COLUMNS, ROWS), Image.Resampling.BOX))


def patches(seed, labels, ground=0):
    random, values = np.random.default_rng(seed), np.full(SHAPE, ground)
    for number, label in enumerate(labels):
        top, left = random.integers(ROWS - 20), 16 * number
        values[top : top + random.integers(4, 20), left : left + random.integers(4, 16)] = label
    return values


def geotiff(path, values, west=5e5, **options):
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, west, 0, -10, 4e6)}
    with rasterio.open(path, "w", "GTiff", COLUMNS, ROWS, 1, dtype=values.dtype, **grid, **options) as file:
        file.write(values, 1)
    return path


@pytest.fixture
def marked(tmp_path):
    """The pixels of the photo that a mask marks. The mask is a file, or is first saved by Pillow."""
    Image.fromarray(PHOTO).save(tmp_path / "photo.png")

    def read(mask, suffix=".png", save=None, **keywords):
        if isinstance(mask, np.ndarray | Image.Image):
            image = Image.fromarray(mask) if isinstance(mask, np.ndarray) else mask
            image.save(mask := tmp_path / f"mask{suffix}", **(save or {}))
        missing = np.isnan(load(tmp_path / "photo.png", missing=mask, **keywords).values)
        assert_array_equal(missing.any(axis=2), missing.all(axis=2))
        return missing[..., 0]

    return read


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("labels", [[1], [1, 2], [1, 255], [1, 2, 254, 255], [38, 75, 113], [50, 100, 250]])
def test_every_label_is_missing(labels, dtype, marked):
    values = patches(len(labels), labels).astype(dtype)
    for suffix in ".png", ".tif":
        assert_array_equal(marked(values, suffix), values != 0)


@seeds
@pytest.mark.parametrize("form", ["P.png", "P.gif", "P.bmp", "P.tif", "RGB.png"])
def test_coloured_objects_are_missing_in_every_channel(form, seed, marked):
    labels = patches(seed, range(1, 3 + seed)).astype(np.uint8)
    image = Image.fromarray(labels)
    image.putpalette(VOC_PALETTE.astype(np.uint8).tobytes())
    mode, suffix = form.split(".")
    assert_array_equal(marked(image.convert(mode), f".{suffix}"), labels != 0)
    assert_array_equal(marked(image.convert(mode), f".{suffix}", missing_classes="green"), labels == 2)
    if mode == "P":
        assert_array_equal(marked(image, f".{suffix}", missing_classes=[2]), labels == 2)


def test_pure_colours_mark_whole_pixels_unless_told_otherwise(marked, tmp_path):
    labels = patches(0, [1, 2])
    colours = np.array([[0, 0, 0], [255, 0, 0], [0, 255, 0]], np.uint8)[labels]
    with pytest.warns(RecoveryWarning, match="several pure colours"):
        assert_array_equal(marked(colours), labels != 0)
    scene = load(tmp_path / "photo.png", missing=tmp_path / "mask.png", missing_classes="bright")
    assert_array_equal(np.isnan(scene.values), colours > 0)


@seeds
@pytest.mark.parametrize("quality", [50, 75, 95, 100])
@pytest.mark.parametrize("invert", [False, True])
def test_jpeg_noise_marks_nothing_even_once_saved_without_loss(invert, quality, seed, marked, tmp_path):
    drawn = strokes(seed)
    values = 255 - drawn if invert else drawn
    assert_array_equal(marked(values, ".jpg", {"quality": quality}, invert_missing=invert), drawn > 0)
    with Image.open(tmp_path / "mask.jpg") as image:
        assert_array_equal(marked(image, invert_missing=invert), drawn > 0)


def test_a_dim_label_in_a_jpeg_is_not_lost(marked):
    labels = np.zeros(SHAPE, np.uint8)
    labels[10:30, 10:27], labels[41:60, 50:75] = 50, 255
    with pytest.warns(RecoveryWarning, match="dim patches"):
        assert_array_equal(marked(labels, ".jpg", {"quality": 90}), labels != 0)


@seeds
def test_a_scanned_mask_has_no_exact_levels(seed, marked):
    drawn = strokes(seed) > 0
    noise = np.random.default_rng(seed).normal(0, 5, SHAPE)
    assert_array_equal(marked((np.where(drawn, 220, 30) + noise).astype(np.uint8)), drawn)


@seeds
@pytest.mark.parametrize("blur", [0, 1, 2])
def test_a_soft_edge_is_missing(blur, seed, marked):
    soft = np.array(Image.fromarray(strokes(seed, zoom=4)).filter(ImageFilter.GaussianBlur(blur)))
    assert_array_equal(marked(soft), soft > 0)
    assert_array_equal(marked(255 - soft, invert_missing=True), soft > 0)
    assert_array_equal(marked(np.dstack([soft, 0 * soft, 0 * soft])), soft > 0)
    assert_array_equal(marked(np.dstack([0 * PHOTO + 40, soft])), soft > 0)
    compressed = marked(soft, ".jpg", {"quality": 90})
    assert compressed[soft > 80].all()
    assert not compressed[~ndimage.binary_dilation(soft > 0, iterations=2)].any()


@pytest.mark.parametrize(("dtype", "nodata"), [("uint8", 255), ("uint16", 65535), ("int16", -9999)])
def test_a_flag_of_one_survives_beside_nodata(dtype, nodata, marked, tmp_path):
    values = patches(0, [1, nodata]).astype(dtype)
    path = geotiff(tmp_path / "flags.tif", values, nodata=nodata)
    assert_array_equal(marked(path), values != 0)
    assert_array_equal(marked(path, invert_missing=True), values != 1)
    assert_array_equal(marked(path, missing_classes=1), values == 1)


@pytest.mark.parametrize(("ground", "flag", "nodata"), [(0, 1, 0), (0, 255, 255), (255, 1, 255), (0, 1, 1)])
def test_nodata_may_be_one_of_the_two_levels(ground, flag, nodata, marked, tmp_path):
    values = patches(0, [flag], ground).astype(np.uint8)
    assert_array_equal(marked(geotiff(tmp_path / "flags.tif", values, nodata=nodata)), values == flag)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("classes", [[4, 5, 6, 9, 3], [10, 30, 40, 80, 100]])
def test_a_class_map_needs_its_classes_named(classes, dtype, marked, tmp_path):
    values = patches(1, classes[1:], classes[0]).astype(dtype)
    with pytest.raises(InputError, match=f"classes {', '.join(map(str, sorted(classes)))}.*missing_classes"):
        marked(geotiff(tmp_path / "classes.tif", values))
    values[:, -5:] = 0
    with pytest.raises(InputError, match="map of the classes"):
        marked(geotiff(tmp_path / "classes.tif", values, nodata=0))
    with pytest.warns(RecoveryWarning, match="all but 0 count as missing"):
        marked(path := geotiff(tmp_path / "classes.tif", values))
    wanted = np.isin(values, classes[3:])
    assert_array_equal(marked(path, missing_classes=classes[3:]), wanted)
    assert_array_equal(marked(path, missing_classes=classes[3:], invert_missing=True), ~wanted)


@pytest.mark.parametrize(
    ("classes", "rule"),
    [
        ("3, 8-10", lambda values: np.isin(values, [3, 8, 9, 10])),
        (range(5, 9), lambda values: (values >= 5) & (values < 9)),
        (np.array([1, 2]), lambda values: np.isin(values, [1, 2])),
        (0, lambda values: values == 0),
        ("-3--1", lambda values: (values >= -3) & (values <= -1)),
        ("bit 1,bit3", lambda values: values & 0b1010 != 0),
    ],
)
def test_classes_are_numbers_ranges_or_bits(classes, rule, marked, tmp_path):
    values = np.random.default_rng(0).integers(-5, 16, SHAPE, np.int16)
    np.save(tmp_path / "classes.npy", values)
    assert_array_equal(marked(tmp_path / "classes.npy", missing_classes=classes), rule(values))


@pytest.mark.parametrize(
    ("classes", "cause"), [("cloud", "takes numbers"), ([], "no class"), ("9-3", "down")]
)
def test_wrong_classes_are_explained(classes, cause, marked):
    with pytest.raises(InputError, match=cause):
        marked(strokes(0), missing_classes=classes)


def test_classes_that_do_not_occur_draw_a_warning(marked):
    with pytest.warns(RecoveryWarning, match="none of the classes 7: it holds 0, 255"):
        marked(strokes(0), missing_classes=7)


@seeds
def test_a_photo_marks_what_is_erased_from_it(seed, marked):
    drawn = strokes(seed)
    assert_array_equal(marked(np.dstack([PHOTO, 255 - drawn])), drawn > 0)
    assert_array_equal(marked(np.dstack([PHOTO[..., 1], 255 - drawn])), drawn > 0)
    with pytest.warns(RecoveryWarning, match="erased"):
        assert_array_equal(marked(np.dstack([0 * PHOTO, 255 - drawn])), drawn > 0)


def test_strokes_of_several_colours_on_a_layer_are_all_missing(marked):
    labels = patches(0, [1, 2, 3])
    colours = np.array([[0, 0, 0, 0], [255, 0, 0, 255], [0, 0, 60, 255], [0, 0, 0, 255]], np.uint8)
    assert_array_equal(marked(colours[labels]), labels != 0)


def test_a_photo_is_no_mask(marked):
    with pytest.warns(RecoveryWarning, match="many shades"):
        marked(PHOTO)


def test_a_mask_on_another_grid_is_refused(tmp_path):
    data, flags = geotiff(tmp_path / "data.tif", PHOTO[..., 0]), strokes(0)
    for crop in None, "10:50,20:60":
        assert np.isnan(load(data, crop=crop, missing=geotiff(tmp_path / "same.tif", flags)).values).any()
        with pytest.raises(InputError, match="another map grid"):
            load(data, crop=crop, missing=geotiff(tmp_path / "moved.tif", flags, west=5e5 + 10))
    part = load(tmp_path / "same.tif", crop="10:50,20:60")
    assert_array_equal(np.isnan(load(data, crop="10:50,20:60", missing=part).values), part.values > 0)


def test_the_command_line_takes_classes(tmp_path, capsys):
    values = patches(0, [3, 9], 4).astype(np.uint8)
    data, mask = geotiff(tmp_path / "data.tif", PHOTO[..., 0]), geotiff(tmp_path / "classes.tif", values)
    assert cli.main(["info", str(data), "--missing", str(mask), "--missing-classes", "3,8-10", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["missing"] == np.count_nonzero(values != 4)


@pytest.mark.parametrize("colour", ["magenta", "lime", "blue", "yellow"])
@pytest.mark.parametrize(("suffix", "quality"), [(".jpg", 60), (".jpg", 92), (".webp", 80), (".avif", 70)])
def test_paint_is_found_with_its_fringe_in_a_lossy_file(suffix, quality, colour, tmp_path):
    drawn, path = strokes(quality) > 0, tmp_path / f"painted{suffix}"
    pixels = np.where(drawn[..., None], ImageColor.getrgb(colour), PHOTO).astype(np.uint8)
    Image.fromarray(pixels).save(path, quality=quality)
    values = load(path, missing_value=colour).values
    missing = np.isnan(values).all(axis=2)
    assert missing[ndimage.binary_dilation(drawn)].mean() > 0.995
    assert missing[~ndimage.binary_dilation(drawn, iterations=6)].mean() < 0.01


def test_paint_does_not_depend_on_how_the_picture_is_cut(monkeypatch):
    pixels = np.where(strokes(0, widths=(1, 5))[..., None], (255, 0, 0), PHOTO)
    tall = ndimage.uniform_filter(np.tile(pixels, (5, 1, 1)), (2, 2, 1))
    whole = paint.find_paint(tall, np.array([255, 0, 0]), 255)
    monkeypatch.setattr(paint, "_STRIP_PIXELS", 1)
    assert_array_equal(paint.find_paint(tall, np.array([255, 0, 0]), 255), whole)


def test_no_tolerance_means_an_exact_match(tmp_path):
    Image.fromarray(np.maximum(PHOTO[..., 0], strokes(0))).save(path := tmp_path / "painted.jpg")
    exact = load(path, missing_value=255, missing_tolerance=0).values
    assert_array_equal(np.isnan(exact), load(path).values == 255)
    with pytest.warns(RecoveryWarning, match="highlights"):
        assert np.isnan(load(path, missing_value=255).values)[strokes(0) > 0].mean() > 0.97
