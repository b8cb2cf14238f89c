import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

import tcstudio
from tcstudio import InputError, RecoveryWarning, find_damage
from tcstudio.damage import finding
from tcstudio.solvers.spatial.flaws import search


@pytest.fixture(scope="module")
def clean():
    return tcstudio.sample("chelsea").values


@pytest.fixture(scope="module")
def opacity(clean):
    """Forty specks, a scratch and a curled hair."""
    canvas = Image.new("L", clean.shape[1::-1])
    pen = ImageDraw.Draw(canvas)
    for x, y, size in np.random.default_rng(0).random((40, 3)) * (*canvas.size, 3):
        pen.ellipse([x, y, x + 3 + size, y + 4], fill=255)
    pen.line([(20, 30), (200, 70)], 255, 3)
    pen.arc([240, 150, 320, 230], 0, 200, 255, 2)
    return 0.9 * ndimage.gaussian_filter(np.asarray(canvas) / 255, 0.5)


def under(photo, opacity, shade=250):
    return (photo + opacity[..., None] * (shade - photo)).round().astype(np.float32)


def quietly(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RecoveryWarning)
        return find_damage(*arguments, **keywords)


def stray(missing, opacity):
    """The share of the marked pixels that lie more than three pixels from any flaw."""
    return (missing & ~ndimage.binary_dilation(opacity > 0.1, iterations=3)).sum() / missing.sum()


@pytest.mark.parametrize("shade", [250, 0], ids=["light", "dark"])
def test_dust_is_found_unaided(clean, opacity, shade):
    missing = find_damage(under(clean, opacity, shade))
    assert missing.dtype == bool
    assert missing[opacity > 0.3].mean() > 0.85
    assert stray(missing, opacity) < 0.08


@pytest.mark.parametrize("shade", [250, 0], ids=["light", "dark"])
def test_a_rough_stroke_selects_only_the_flaw_under_it(clean, opacity, shade):
    strokes = ndimage.binary_dilation(opacity > 0.3, iterations=10)
    strokes[:, 220:] = False
    missing = find_damage(under(clean, opacity, shade), within=strokes)
    assert not missing[~strokes].any()
    assert missing[strokes & (opacity > 0.3)].mean() > 0.95
    assert missing.sum() < 0.4 * strokes.sum()


def test_a_stroke_finds_a_flaw_that_is_too_faint_to_find_unaided(clean):
    hair = np.zeros(clean.shape[:2])
    hair[200:202, 40:120] = 0.25
    photo = under(clean, hair)
    assert not quietly(photo)[hair > 0].any()
    assert find_damage(photo, ndimage.binary_dilation(hair, iterations=9))[hair > 0].mean() > 0.9


def test_a_wide_stroke_finds_a_wide_flaw(clean):
    distance = np.hypot(*(np.indices(clean.shape[:2]) - np.array([60, 300])[:, None, None]))
    missing = find_damage(under(clean, 0.9 * (distance < 14)), distance < 40)
    assert missing[distance < 14].all()
    assert not missing[distance > 22].any()


@pytest.mark.parametrize("name", ["astronaut", "coffee", "chelsea", "brick"])
def test_a_clean_photo_is_left_nearly_alone(name):
    assert quietly(tcstudio.sample(name)).mean() <= 0.005


def test_a_higher_sensitivity_marks_more(clean, opacity):
    photo = under(clean, 0.5 * opacity)
    low, usual, high = (quietly(photo, sensitivity=level).sum() for level in (0, 0.5, 1))
    assert low < usual < high


def test_units_type_and_an_opaque_alpha_band_do_not_matter(clean, opacity):
    photo = under(clean, opacity)
    before, expected = photo.copy(), find_damage(photo)
    with_alpha = np.dstack([photo, np.full(photo.shape[:2], 255)])
    for same in photo.astype(np.uint8), (257 * photo).astype(np.uint16), photo * 1e-9 - 3e-7, with_alpha:
        assert (find_damage(same) != expected).mean() < 1e-3
    np.testing.assert_array_equal(photo, before)


def test_missing_pixels_are_neither_marked_nor_taken_for_flaws(clean, opacity):
    photo = under(clean, opacity)
    photo[100:140, 100:104] = np.nan
    missing = find_damage(photo)
    assert not missing[100:140, 100:104].any()
    assert stray(missing, opacity) < 0.08


def test_flaws_on_the_seams_between_windows_are_found(clean, opacity, monkeypatch):
    monkeypatch.setattr(search, "_SIDE", 100)
    monkeypatch.setattr(finding, "_LEAST_FOR_THREADS", 0)
    assert find_damage(under(clean, opacity))[opacity > 0.3].mean() > 0.85


def test_a_stroke_reads_only_its_surroundings(clean, opacity, monkeypatch):
    photo, read = np.tile(under(clean, opacity).astype(np.uint8), (8, 8, 1)), []
    planes = search.Photo.planes
    monkeypatch.setattr(search.Photo, "planes", lambda self, box: read.append(box) or planes(self, box))
    stroke = np.zeros(photo.shape[:2], bool)
    stroke[20:80, 10:210] = True
    assert find_damage(photo, stroke).any()
    assert sum(photo[box].size for box in read) < photo.size / 20


@pytest.mark.parametrize("shape", [(1, 1), (2, 50), (3, 3), (5, 200, 3), (40, 4, 2)])
def test_tiny_photos_are_searched_without_fault(shape):
    photo = np.random.default_rng(0).random(shape)
    for within in None, np.ones(shape[:2], bool):
        assert quietly(photo, within, 1).shape == shape[:2]


@pytest.mark.parametrize(
    ("within", "words"),
    [
        (None, "No flaws were found"),
        (np.ones((40, 50), bool), "No flaw was found under the stroke"),
        (np.zeros((40, 50), bool), "Nothing was searched"),
    ],
)
def test_finding_nothing_is_said(within, words):
    with pytest.warns(RecoveryWarning, match=words):
        assert not find_damage(np.full((40, 50), 7.0), within).any()


def test_finding_nearly_everything_is_said():
    dots = np.tile(np.pad(np.ones((5, 5)), 3), (12, 12))
    with pytest.warns(RecoveryWarning, match="of the photo was marked"):
        find_damage(dots)
    with pytest.warns(RecoveryWarning, match="Nearly all of the stroke"):
        find_damage(dots, dots > 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.zeros((2, 9, 9, 3)),), "one photo at a time"),
        ((np.zeros((9, 9, 31)),), "31 bands"),
        ((np.full((9, 9), np.nan),), "no known pixel"),
        ((np.zeros((9, 9)), np.ones((8, 9), bool)), "within has shape"),
        ((np.zeros((9, 9)), np.full((9, 9), 255)), "boolean"),
        ((np.zeros((9, 9)), None, 2), "from 0 to 1"),
        ((np.zeros((9, 9)), None, np.nan), "from 0 to 1"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        find_damage(*arguments)


def test_real_cracks_are_marked_and_the_face_is_not():
    path = Path(os.environ.get("TCSTUDIO_DATA", "")) / "real/photos/old_scratch_b.png"
    if not path.exists():
        pytest.skip("needs TCSTUDIO_DATA")
    missing = find_damage(tcstudio.load(path))
    assert missing[115:225, 40:50].any(axis=1).mean() > 0.9  # the upright crack
    assert not missing[100:170, 100:160].any()  # from the eyes to the chin
