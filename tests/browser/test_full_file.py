"""Try things on a preview, then apply them to the whole file."""

import numpy as np
from playwright.sync_api import expect


def open_half_size(visit, query, folder):
    """Noise: no method can guess an entry, so those that come back changed are those that were missing."""
    values = np.random.default_rng(0).random((100, 160, 3), np.float32)
    values[90, 150] = np.nan
    np.save(folder / "speckle.npy", values)
    studio = visit(query)
    studio.open(folder / "speckle.npy")
    expect(studio.button("Run on the whole file")).to_have_count(0)
    studio.press("Crop and scale")
    studio.type("Crop", "10:90,20:160")
    expect(studio.text("80 x 140 x 3")).to_be_visible()
    studio.type("Scale", "0.5")
    expect(studio.text("40 x 70 x 3")).to_be_visible()
    return studio, values


def test_the_paint_of_a_preview_lands_on_the_full_file(visit, tmp_path):
    studio, values = open_half_size(visit, "method=biharmonic", tmp_path)
    expect(studio.text("scaled from 80 x 140 to 40 x 70")).to_be_visible()
    studio.pixels("Damaged")
    studio.press("Rectangle")
    studio.drag(*(studio.spot("Damaged", *pixel, (40, 70)) for pixel in [(2, 50), (12, 66)]))
    expect(studio.button("Undo")).to_be_enabled()
    studio.press("Run on the whole file")
    expect(studio.text("All of speckle.npy: done")).to_be_visible()

    expected = np.isnan(values)
    expected[14:36, 120:154] = True
    for _ in range(2):
        recovered = np.load(studio.download(tmp_path, "Download the whole file"))
        assert np.isfinite(recovered).all() and np.array_equal(recovered != values, expected)


def test_the_chosen_tool_outlasts_a_change_of_scale(visit, tmp_path):
    studio, _ = open_half_size(visit, "method=biharmonic", tmp_path)
    studio.press("Rectangle")
    pane = studio.canvas("Damaged").element_handle()
    studio.type("Scale", "0.25")
    expect(studio.text("20 x 35 x 3")).to_be_visible()
    studio.until(lambda: not pane.evaluate("canvas => canvas.isConnected"))
    expect(studio.button("Rectangle")).to_have_attribute("aria-pressed", "true")


def test_the_page_works_meanwhile_and_stop_ends_it(visit, tmp_path):
    studio, _ = open_half_size(visit, "method=nort&tol=0&max_iter=1000000&noise=0.1", tmp_path)
    studio.press("Run on the whole file")
    expect(studio.text("All of speckle.npy: recovering")).to_be_visible()
    expect(studio.button("Run on the whole file")).to_be_disabled()
    studio.press("Step")
    studio.says("Paused at iteration 1")
    studio.press("Stop the whole file")
    expect(studio.text("All of speckle.npy: stopped")).to_be_visible()
    expect(studio.button("Run on the whole file")).to_be_enabled()
