"""Repair one's own photo at its real size."""

import numpy as np
from PIL import Image
from playwright.sync_api import expect

import tcstudio

SHAPE = 900, 1200


def test_open_find_correct_and_download_at_full_size(visit, tmp_path):
    small = Image.fromarray(tcstudio.sample("coffee").values.astype(np.uint8))
    clean = np.array(small.resize(SHAPE[::-1], Image.Resampling.BICUBIC))
    dusty, specks = clean.copy(), np.zeros(SHAPE, bool)
    for row in range(60, 860, 90):
        for column in range(50, 1160, 110):
            specks[row : row + 4, column : column + 5] = True
    dusty[specks] = np.where(clean[specks].mean(axis=-1, keepdims=True) < 128, 255, 0)
    Image.fromarray(dusty).save(tmp_path / "dusty.png")

    studio = visit()
    studio.open(tmp_path / "dusty.png")
    expect(studio.text("dusty.png, 900 x 1200 x 3")).to_be_visible()
    expect(studio.field("Method")).to_have_value("auto")
    expect(studio.card("Rank per mode")).to_be_hidden()
    studio.pixels("Damaged")
    place = studio.canvas("Damaged").bounding_box()
    assert place["width"] > 1000 and place["height"] > 420

    def change(act):
        before = studio.text("% missing").inner_text()
        act()
        expect(studio.text("% missing")).not_to_have_text(before)
        studio.says("Finished")

    def stroke(tool, start, end):
        studio.press(tool)
        change(lambda: studio.drag(*(studio.spot("Damaged", *pixel, SHAPE) for pixel in (start, end))))

    change(lambda: studio.press("Find flaws"))
    expect(studio.text("of the picture as flaws")).to_be_visible()
    studio.field("Size").fill("39")
    stroke("Eraser", (61, 20), (61, 100))  # this speck is to stay
    stroke("Rectangle", (400, 300), (404, 340))
    stroke("Rectangle", (700, 900), (720, 920))
    for keys in "Control+z", "Control+Shift+z", "Control+z":
        change(lambda keys=keys: studio.page.keyboard.press(keys))
    assert studio.canvas("Damaged").bounding_box() == place

    asked = []
    studio.page.once("dialog", lambda dialog: asked.append(dialog.type) or dialog.dismiss())
    studio.page.evaluate("setTimeout(() => location.reload())")
    assert studio.until(lambda: asked) == ["beforeunload"]

    mended, mask = (np.array(Image.open(studio.download(tmp_path, name))) for name in ("Download", "Mask"))
    assert mended.shape == clean.shape and np.array_equal(mended[~mask], dusty[~mask])
    assert mask[402, 303:338].all() and not mask[702:718, 902:918].any() and not mask[55:70, 45:60].any()
    assert mask[specks].mean() > 0.9 and mask.mean() < 0.02
    assert np.abs(mended - clean.astype(float))[specks & mask].mean() < 5
