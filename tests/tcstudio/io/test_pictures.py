import numpy as np
import pillow_heif
import png
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, ImageSequence

from tcstudio import io, load
from tests.tcstudio.io.small_files import CLIP, GREY, HOLE, RGB, animation, heic, make, pillow, refill

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
ORIENTATION, MAKE = 274, 271


def exif(orientation):
    tags = Image.Exif()
    tags.update({ORIENTATION: orientation, MAKE: "Pinhole"})
    return tags


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
@pytest.mark.parametrize("orientation", range(10))
def test_exif_rotation_is_applied_once(suffix, orientation, tmp_path):
    pillow(RGB, tmp_path / f"in{suffix}", exif=exif(orientation))
    tagged = Image.fromarray(RGB)
    tagged.getexif()[ORIENTATION] = orientation
    upright = np.array(ImageOps.exif_transpose(tagged), float)
    scene = load(tmp_path / f"in{suffix}")
    assert_allclose(scene.values, upright, atol=15)
    with Image.open(io.save(scene, tmp_path / f"out{suffix}")[0]) as saved:
        assert_allclose(ImageOps.exif_transpose(saved), upright, atol=15)
        assert saved.getexif()[MAKE] == "Pinhole"


def test_heic_rotation(tmp_path):
    heic(RGB, tmp_path / "in.heic", exif=exif(6).tobytes())
    scene = load(tmp_path / "in.heic")
    assert_allclose(scene.values, np.rot90(RGB, -1), atol=6)
    assert_allclose(pillow_heif.open_heif(io.save(scene, tmp_path / "out.heic")[0]), scene.values, atol=6)


def test_a_phone_jpeg_with_a_second_picture(tmp_path):
    animation([RGB, RGB[::2, ::2]], tmp_path / "in.jpg", format="MPO", quality=95)
    assert_allclose(load(tmp_path / "in.jpg").values, RGB, atol=8)


@pytest.mark.parametrize("source", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".tif", ".webp"])
def test_the_colour_profile_is_kept(source, target, tmp_path):
    pillow(RGB, tmp_path / f"in{source}", icc_profile=PROFILE, dpi=(300, 300))
    refill(load(tmp_path / f"in{source}"))[0].save(tmp_path / f"out{target}")
    with Image.open(tmp_path / f"out{target}") as saved:
        assert saved.info["icc_profile"] == PROFILE
        if source == target:
            assert np.round(np.array(saved.info["dpi"], float)).tolist() == [300, 300]


@pytest.mark.parametrize("name", ["1-bit.png", "4-bit.png", "16-bit.png", "grey-alpha.png", "alpha.png"])
def test_png_keeps_its_depth_and_channels(name, tmp_path):
    path = make(name, tmp_path)
    refill(load(path))[0].save(tmp_path / "out.png")
    before, after = (png.Reader(bytes=file.read_bytes()).read()[3] for file in (path, tmp_path / "out.png"))
    assert (after["bitdepth"], after["planes"]) == (before["bitdepth"], before["planes"])


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp"])
def test_a_filled_hole_and_its_soft_edge_turn_opaque_and_other_alpha_stays(suffix, tmp_path):
    kept = np.full(GREY.shape, 255, np.uint8)
    kept[12:, :8] = GREY[12:, :8]
    alpha = kept.copy()
    alpha[2:7, 13:22] = 90
    alpha[HOLE] = 0
    pillow(np.dstack([RGB, alpha]), tmp_path / f"in{suffix}", lossless=True)
    scene = load(tmp_path / f"in{suffix}")
    assert_array_equal(np.isnan(scene.values).all(axis=2), HOLE)
    refill(scene)[0].save(tmp_path / f"out{suffix}")
    with Image.open(tmp_path / f"out{suffix}") as saved:
        assert_array_equal(saved.getchannel("A"), kept)


def test_gif_keeps_equal_frames_and_uneven_timing(tmp_path):
    animation(CLIP[:3] // 64 * 64, tmp_path / "in.gif", duration=[30, 200, 70], loop=2)
    scene = load(tmp_path / "in.gif")
    scene.values[1] = scene.values[0]
    with Image.open(io.save(scene, tmp_path / "out.gif")[0]) as saved:
        assert saved.info["loop"] == 2
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(saved)] == [30, 200, 70]
