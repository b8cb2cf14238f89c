"""Named values, colours and masks."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from tcstudio import InputError, RecoveryWarning, load
from tests.tcstudio.io.small_files import CLIP, CUBE, DEEP, HOLE, RGB, holed, make, pillow, pypng

WHITE = HOLE.astype(np.uint8) * 255


def painted(ink, ground):
    return np.where(HOLE[..., None], ink, ground).astype(np.uint8)


@pytest.mark.parametrize("colour", [(255, 0, 255), "255, 0, 255", "#f0f", "#FF00FF", "magenta"])
def test_a_colour_marks_whole_pixels(colour, tmp_path):
    pixels = painted((255, 0, 255), RGB)
    pixels[0, 0] = 255, 0, 254
    pillow(pixels, tmp_path / "in.png")
    assert_array_equal(load(tmp_path / "in.png", missing_value=colour).values, holed(pixels))


def test_a_colour_name_suits_16_bits(tmp_path):
    pypng(np.where(HOLE[..., None], 65535, DEEP).astype(np.uint16), tmp_path / "in.png")
    assert_array_equal(load(tmp_path / "in.png", missing_value="white").values, holed(DEEP))


@pytest.mark.parametrize("value", [0, -9999.9, -3.4e38, np.inf])
def test_a_number_marks_entries(value, tmp_path):
    values = CUBE.astype(np.float32) + 0.5
    values[2, 3, 1] = value
    np.save(tmp_path / "in.npy", values)
    assert np.argwhere(np.isnan(load(tmp_path / "in.npy", missing_value=value).values)).tolist() == [
        [2, 3, 1]
    ]


def test_a_value_that_marks_nothing_is_noted(tmp_path):
    with pytest.warns(RecoveryWarning, match="No entry is exactly"):
        scene = load(make("colour.bmp", tmp_path), missing_value="red")
    assert "No entry is exactly" in scene.notes[-1]


def test_a_tolerance_widens_the_match(tmp_path):
    np.save(tmp_path / "in.npy", CUBE)
    scene = load(tmp_path / "in.npy", missing_value=4000, missing_tolerance=300)
    assert_array_equal(np.isnan(scene.values), abs(CUBE - 4000) <= 300)


@pytest.mark.parametrize(("value", "cause"), [("reddish", "a number or a colour"), ((1, 2), "has 2 numbers")])
def test_a_wrong_value_is_explained(value, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(make("colour.bmp", tmp_path), missing_value=value)


MASKS = {
    "white.png": WHITE,
    "1-bit.png": HOLE,
    "ones.png": HOLE.astype(np.uint8),
    "16-bit.png": HOLE.astype(np.uint16) * 65535,
    "rgb.png": painted((255, 255, 255), (0, 0, 0)),
    "red.png": painted((237, 28, 36), (0, 0, 0)),
    "opaque.png": painted((255, 255, 255, 255), (0, 0, 0, 255)),
    "white layer.png": painted((255, 255, 255, 255), (0, 0, 0, 0)),
    "black layer.png": painted((0, 0, 0, 255), (255, 255, 255, 0)),
    "blurred.jpg": WHITE,
    "white.gif": WHITE,
    "white.tif": WHITE,
    "1-bit.bmp": HOLE,
}


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("data", ["grey.png", "colour.bmp", "bil.hdr", "exact.avi"])
def test_a_drawn_mask_applies_to_all_bands_and_frames(name, data, tmp_path):
    pillow(MASKS[name], tmp_path / f"mask {name}")
    for invert in False, True:
        scene = load(
            make(data, tmp_path) if not invert else tmp_path / data,
            missing=tmp_path / f"mask {name}",
            invert_missing=invert,
        )
        missing = np.isnan(np.atleast_3d(scene.values))
        assert_array_equal(missing, np.broadcast_to((invert != HOLE)[..., None], missing.shape))


def test_coloured_strokes_on_white_are_marked_by_inverting(tmp_path):
    pillow(painted((255, 0, 0), (255, 255, 255)), tmp_path / "mask.png")
    scene = load(make("colour.bmp", tmp_path), missing=tmp_path / "mask.png", invert_missing=True)
    assert_array_equal(scene.values, holed(RGB))


def test_a_mask_of_entries(tmp_path):
    missing = np.random.default_rng(0).random(RGB.shape) < 0.5
    pillow(missing.astype(np.uint8) * 255, tmp_path / "mask.png")
    np.save(tmp_path / "labels.npy", missing * np.array([1, 2, 200], np.uint8))
    for mask in tmp_path / "mask.png", tmp_path / "labels.npy", missing:
        assert_array_equal(np.isnan(load(make("colour.bmp", tmp_path), missing=mask).values), missing)


def test_a_mask_stored_like_its_data_is_read_like_it(tmp_path):
    video = np.moveaxis(CLIP[..., 0], 0, 2)
    scipy.io.savemat(tmp_path / "in.mat", {"V": video})
    scipy.io.savemat(tmp_path / "mask.mat", {"M": video > 100})
    for mask in tmp_path / "mask.mat", video > 100:
        scene = load(tmp_path / "in.mat", axes="rows,columns,frames", missing=mask, frames="1:4")
        assert_array_equal(np.isnan(scene.values), CLIP[1:4, ..., :1] > 100)


def test_a_mask_fits_the_whole_file_or_the_working_copy(tmp_path):
    path = make("colour.bmp", tmp_path)
    for mask in HOLE, HOLE[2:, 10:]:
        assert_array_equal(load(path, crop="2:,10:", missing=mask).values, holed(RGB)[2:, 10:])


def test_a_mask_of_the_wrong_shape_is_explained(tmp_path):
    pillow(WHITE.T, tmp_path / "mask.png")
    with pytest.raises(InputError, match=r"mask.png has shape 24 x 18 and the data 18 x 24 x 3"):
        load(make("colour.bmp", tmp_path), missing=tmp_path / "mask.png")
