import numpy as np
import pytest
from PIL import Image

import tcstudio


@pytest.fixture
def pictures(command):
    clean = tcstudio.sample("chelsea").values.astype(np.uint8)
    dusty = clean.copy()
    dusty[40:44, 30:35] = dusty[200:204, 300:305] = 255
    Image.fromarray(dusty).save("dusty.png")
    return clean.astype(int), dusty


def test_the_flaws_are_found_and_filled(command, pictures):
    assert command("recover dusty.png -o mended.png --find-damage").status == 0
    mended = np.array(Image.open("mended.png"))
    assert np.abs(mended - pictures[0]).max() < 40 and np.mean(mended != pictures[1]) < 0.005


def test_only_the_flaw_under_a_stroke_is_filled(command, pictures):
    stroke = np.zeros(pictures[0].shape[:2], bool)
    stroke[30:55, 15:50] = True
    Image.fromarray(stroke).save("stroke.png")
    assert command("recover dusty.png -o mended.png --find-damage --within stroke.png").status == 0
    mended = np.array(Image.open("mended.png"))
    assert np.abs(mended - pictures[0])[stroke].max() < 40
    assert np.array_equal(mended[~stroke], pictures[1][~stroke])


def test_a_sensitivity_needs_the_search(command, pictures):
    refusal = command("recover dusty.png -o mended.png --sensitivity 0.8")
    assert refusal.status == 2 and "--find-damage" in refusal.err
