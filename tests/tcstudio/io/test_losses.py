"""Whatever the output lacks is named in one warning, and nothing else is."""

import warnings

import numpy as np
import pytest
from PIL import Image, ImageCms

from tcstudio import RecoveryWarning, Scene, io, load
from tcstudio.cli import main
from tests.tcstudio.io.small_files import LOSSLESS, RGB, make, pillow


def said(scene, path, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        io.save(scene, path, **keywords)
    ours = [str(warning.message) for warning in caught if warning.category is RecoveryWarning]
    assert len(ours) <= 1
    return "".join(ours)


@pytest.mark.parametrize(
    ("name", "suffix", "lost"),
    [
        ("geo.tif", ".npy", "the georeferencing"),
        ("bil.hdr", ".npy", "the wavelengths"),
        ("16-bit.png", ".jpg", "the bit depth (16 bits become 8)"),
        ("exact.avi", ".npy", "the frame rate"),
        ("half.npy", ".gif", "the full precision (values are rounded to 8 bits)"),
    ],
)
def test_what_another_format_lacks_is_named(name, suffix, lost, tmp_path):
    message = said(load(make(name, tmp_path)), tmp_path / f"out{suffix}")
    assert message.startswith(f"out{suffix} is saved without ") and lost in message


@pytest.mark.parametrize("name", [name for name in LOSSLESS if name != "several.npz" and name != "plain.mat"])
def test_the_same_format_gives_no_warning(name, tmp_path):
    assert said(load(make(name, tmp_path)), tmp_path / f"out-{name}") == ""


def test_several_losses_make_one_warning(tmp_path):
    exif = Image.Exif()
    exif[271] = "a camera"
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    pillow(np.dstack([RGB, RGB[..., 0]]), tmp_path / "in.png", icc_profile=profile, exif=exif)
    scene = load(tmp_path / "in.png")
    lost = "the colour profile, the EXIF data and the transparency"
    assert said(scene, tmp_path / "out.npy") == f"out.npy is saved without {lost}."
    assert said(scene, tmp_path / "out.webp") == ""


def test_nothing_is_said_about_nothing(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    pillow(RGB, tmp_path / "turned.jpg", exif=exif)
    assert said(load(tmp_path / "turned.jpg"), tmp_path / "out.bmp") == ""
    assert said(Scene(RGB / 255), tmp_path / "out.png") == ""


def test_the_command_line_prints_the_warning(tmp_path, capsys):
    words = ["recover", str(make("geo.tif", tmp_path)), "-o", str(tmp_path / "out.npy")]
    assert main([*words, "--method", "admm", "--max-iter", "1", "-q"]) == 0
    assert "warning: out.npy is saved without the georeferencing" in capsys.readouterr().err
