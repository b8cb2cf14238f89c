import struct
from io import BytesIO

import numpy as np
import pillow_heif
import png
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, ImageSequence, PngImagePlugin

from tcstudio import InputError, io, load
from tcstudio.io.encoding import encode
from tcstudio.io.formats import writer_for
from tests.tcstudio.io.clips import frame_times, scratch, seeded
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


def left_out(scene, path):
    writer = writer_for(path)
    return writer.write(encode(scene, writer), path)


def raw_profile(kind, data):
    return f"\n{kind}\n{len(data):8}\n{data.hex()}\n"


@pytest.mark.parametrize("orientation", [2, 6, 7])
@pytest.mark.parametrize("target", [".png", ".jpg", ".webp", ".heic"])
@pytest.mark.parametrize(
    ("suffix", "places"),
    [
        (".png", "xmp"),
        (".png", "exif xmp"),
        (".png", "raw"),
        (".png", "raw xmp"),
        (".jpg", "exif xmp"),
        (".webp", "xmp"),
    ],
)
def test_an_orientation_is_obeyed_once_wherever_it_is_stated(suffix, places, target, orientation, tmp_path):
    xmp, text = f'<x:xmpmeta tiff:Orientation="{orientation}" dc:rights="Ours"/>', PngImagePlugin.PngInfo()
    options = {"exif": exif(orientation)} if "exif" in places else {}
    if "xmp" in places:
        options["xmp"] = xmp.encode()
        text.add_itxt("XML:com.adobe.xmp", xmp, zip=True)
    if "raw" in places:
        text.add_text("Raw profile type exif", raw_profile("exif", exif(orientation).tobytes()), zip=True)
    pillow(RGB, tmp_path / f"in{suffix}", pnginfo=text, **options)
    scene = load(tmp_path / f"in{suffix}")
    with Image.open(tmp_path / f"in{suffix}") as image:
        assert_array_equal(scene.values, ImageOps.exif_transpose(image))
    saved = io.save(scene, tmp_path / f"out{target}")[0]
    assert_allclose(load(saved).values, scene.values, atol=10)
    if target == suffix:
        with Image.open(saved) as image:
            assert_allclose(ImageOps.exif_transpose(image), scene.values, atol=10)
            assert (b"Ours" in image.info.get("xmp", b"")) == ("xmp" in places)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".heic", ".avif"])
def test_the_boxes_that_turn_heic_and_avif_are_obeyed_once(suffix, orientation, tmp_path):
    tagged = Image.fromarray(RGB)
    tagged.getexif()[ORIENTATION] = orientation
    upright, path = np.array(ImageOps.exif_transpose(tagged), float), tmp_path / f"in{suffix}"
    xmp = b"<tiff:Orientation>%d</tiff:Orientation>" % orientation
    (heic if suffix == ".heic" else pillow)(RGB, path, exif=exif(orientation).tobytes(), xmp=xmp)
    for target in ".png", ".heic":
        assert_allclose(load(io.save(load(path), tmp_path / f"out{target}")[0]).values, upright, atol=12)


def test_hdr_codes_pass_between_heic_and_png(tmp_path):
    codes = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9}
    deep = RGB.astype(np.uint16) * 257
    pillow_heif.encode(
        "RGB;16", (24, 18), deep.tobytes(), tmp_path / "in.heic", save_nclx_profile=True, **codes
    )
    scene = load(tmp_path / "in.heic")
    assert left_out(scene, tmp_path / "out.jpg") == ["the colour space"]
    assert left_out(scene, tmp_path / "out.png") == []
    assert dict(png.Reader(bytes=(tmp_path / "out.png").read_bytes()).chunks())[b"cICP"] == bytes(
        [9, 16, 0, 1]
    )
    for source in "in.heic", "out.png":
        saved = pillow_heif.open_heif(io.save(load(tmp_path / source), tmp_path / f"{source}.heic")[0])
        assert [saved.info["nclx_profile"][name] for name in list(codes)[:2]] == [9, 16]
        assert_allclose(np.array(saved), scene.values / 257, atol=4)


@pytest.mark.parametrize("target", [".jpg", ".webp", ".heic"])
def test_gamma_and_chromaticities_become_a_profile(target, tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", round(1e5 / 1.8)))
    chunks.add(b"cHRM", struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000))
    colour = np.array([180, 110, 70], np.uint8)
    pillow(np.tile(colour, (8, 8, 1)), tmp_path / "in.png", pnginfo=chunks)
    profile = load(io.save(load(tmp_path / "in.png"), tmp_path / f"out{target}")[0]).origin.meta.icc_profile
    shown = ImageCms.profileToProfile(Image.fromarray(colour[None, None]), BytesIO(profile), BytesIO(PROFILE))
    p3_to_srgb = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])
    light = p3_to_srgb @ (colour / 255) ** 1.8
    assert_allclose(np.array(shown)[0, 0], 255 * (1.055 * light ** (1 / 2.4) - 0.055), atol=1)

    with Image.open(io.save(load(tmp_path / "in.png"), tmp_path / "out.png")[0]) as saved:
        assert (saved.info["gamma"], saved.info["chromaticity"][2]) == (0.55556, 0.68)
        assert "icc_profile" not in saved.info


@pytest.mark.parametrize(
    ("space", "pixels", "target"), [(b"GRAY", GREY, ".webp"), (b"CMYK", RGB, ".png"), (b"RGB ", GREY, ".png")]
)
def test_a_profile_is_not_attached_to_pixels_of_another_kind(space, pixels, target, tmp_path):
    pillow(pixels, tmp_path / "in.jpg", icc_profile=PROFILE[:16] + space + PROFILE[20:])
    assert left_out(load(tmp_path / "in.jpg"), tmp_path / f"out{target}") == ["the colour profile"]
    with Image.open(tmp_path / f"out{target}") as saved:
        assert not saved.info.get("icc_profile")


@seeded(20)
@given(
    suffix=st.sampled_from([".gif", ".png", ".webp"]),
    delays=st.lists(st.integers(2, 60), min_size=6, max_size=6),
    frames=st.sampled_from([slice(None), slice(2, 5), slice(1, None, 2)]),
)
def test_the_delays_of_an_animation_reach_video_and_gif(suffix, delays, frames):
    with scratch() as folder:
        animation(CLIP, folder / f"in{suffix}", duration=[10 * delay for delay in delays], lossless=True)
        scene = load(folder / f"in{suffix}", frames=frames)
        starts = np.cumsum([0, *delays[:-1]])[frames] / 100
        for target in "out.mp4", "out.gif":
            assert_allclose(frame_times(io.save(scene, folder / target)[0]), starts - starts[0], atol=1e-3)


def test_the_stand_in_picture_of_an_apng_is_no_frame(tmp_path):
    animation(CLIP, tmp_path / "in.png", default_image=True)
    assert_array_equal(load(tmp_path / "in.png").values, CLIP[1:])


@pytest.mark.parametrize(
    ("name", "options", "lossy"),
    [("a.jpg", {}, True), ("a.webp", {}, True), ("a.webp", {"lossless": True}, False), ("a.png", {}, False)],
)
def test_lossy_files_are_told_from_lossless_ones(name, options, lossy, tmp_path):
    pillow(RGB, tmp_path / name, **options)
    assert load(tmp_path / name).origin.meta.lossy == lossy


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".gif"])
def test_a_palette_is_remembered(suffix, tmp_path):
    image = Image.fromarray(RGB).quantize(5)
    image.save(tmp_path / f"in{suffix}")
    scene = load(tmp_path / f"in{suffix}")
    assert_array_equal(scene.origin.meta.palette[np.array(image)], scene.values)


@pytest.mark.parametrize(("suffix", "layout"), [(".jpg", ">2H"), (".gif", "<2H"), (".bmp", "<2i")])
def test_a_tiny_file_that_declares_a_huge_picture_is_refused(suffix, layout, tmp_path):
    path = tmp_path / f"in{suffix}"
    pillow(RGB[:, :18], path)
    path.write_bytes(path.read_bytes().replace(struct.pack(layout, 18, 18), struct.pack(layout, 9000, 9000)))
    with pytest.raises(InputError, match="declares 9000 x 9000"):
        load(path)


def test_a_heic_of_12_bits_keeps_them(tmp_path):
    image = pillow_heif.from_bytes("RGB;16", (24, 18), (RGB.astype(np.uint16) * 257).tobytes())
    image.info["bit_depth"] = 12
    image.save(tmp_path / "in.heic")
    saved = io.save(load(tmp_path / "in.heic"), tmp_path / "out.heic")[0]
    assert pillow_heif.open_heif(saved, convert_hdr_to_8bit=False).info["bit_depth"] == 12
