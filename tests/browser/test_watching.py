"""The main job: damage, run, watch."""

import re
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import tcstudio
from tests.browser.driving import ENDLESS, ROOT, serving

WITHOUT_HELP = """controls => controls
    .filter((control) => !control.closest("[title]") && !control.getRootNode().host.title)
    .map((control) => control.outerHTML)"""


def test_an_uploaded_photo_streams_and_downloads(visit, photo, tmp_path):
    studio = visit(ENDLESS)
    studio.open(photo)
    studio.streams()

    clean, recovered = (np.array(Image.open(path), float) for path in (photo, studio.download(tmp_path)))
    psnr = 10 * np.log10(255**2 / np.mean((clean - recovered) ** 2))
    assert psnr == pytest.approx(studio.lines("PSNR")[""][1, -1], abs=0.5)


def test_the_cube_streams_and_shows_any_band(visit):
    studio = visit(f"sample=indian-pines&{ENDLESS}")
    studio.streams()

    false_colour = studio.pixels("Original")
    studio.press("One band")
    grey = studio.changed("Original", false_colour)
    assert np.ptp(false_colour[..., :3], axis=-1).any() and not np.ptp(grey[..., :3], axis=-1).any()
    studio.field("Band").fill("20")
    band = Image.fromarray(tcstudio.sample("indian-pines").values[..., 20]).resize(grey.shape[1::-1])
    studio.until(lambda: np.corrcoef(np.ravel(band), studio.pixels("Original")[..., 0].ravel())[0, 1] > 0.95)


def test_the_video_streams_and_plays(visit):
    studio = visit(f"sample=bunny&{ENDLESS}")
    studio.streams()
    assert set(studio.lines("Rank per mode")) == {"frames", "rows", "columns", "bands"}

    frame = studio.pixels("Original")
    studio.press("Play")
    for _ in range(3):
        frame = studio.changed("Original", frame)


def test_panel_serves_it_and_the_first_click_is_run(visit, tmp_path):
    with serving(tmp_path, "panel", "serve", ROOT / "apps/studio.py", "--address", "127.0.0.1") as served:
        studio = visit(url=f"{served.url}studio")
        for label, value in ("Method", "nort"), ("Penalty", "lsp"):
            expect(studio.field(label)).to_be_in_viewport()
            expect(studio.field(label)).to_have_value(value)
        studio.press("Run")
        assert studio.pixels("Recovered")[..., 3].mean() > studio.pixels("Damaged")[..., 3].mean()
        studio.says("Finished")
        ranks = studio.lines("Rank per mode")["rows"][1]
        assert ranks[0] < ranks[-1] == 5
        expect(studio.text("λ = ")).to_be_visible()
        studio.page.close()


def test_damage_is_previewed_and_drops_the_old_result(visit):
    studio = visit(f"sample=brick&{ENDLESS}")
    studio.press("Run")
    studio.pixels("Recovered")
    before = studio.pixels("Damaged")

    studio.type("Random entries", 20)
    expect(studio.text("20 % missing")).to_be_visible()
    lighter = studio.changed("Damaged", before)
    assert 1 - lighter[..., 3].mean() / 255 == pytest.approx(0.2, abs=0.02)
    studio.says("Ready")
    assert studio.canvas("Recovered").evaluate(
        "c => !c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(Boolean)"
    )

    studio.choose("Add damage", "Blocks")
    assert studio.changed("Damaged", lighter)[..., 3].mean() < lighter[..., 3].mean()


def test_pictures_are_upright_and_share_a_zoom_that_survives_a_run(visit, photo):
    studio = visit("method=nort&max_iter=20")
    studio.open(photo)
    studio.press("Side by side")
    studio.canvas("Recovered").wait_for()
    whole = studio.pixels("Damaged")
    assert whole.shape[1] / whole.shape[0] == pytest.approx(90 / 60, abs=0.01)
    expected = np.array(Image.open(photo).resize(whole.shape[1::-1], Image.Resampling.NEAREST), float)
    assert np.abs(whole[..., :3] - expected).mean() < 4
    studio.page.mouse.move(*studio.spot("Damaged", 7, 80, (60, 90)))
    expect(studio.text("row 7, column 80")).to_be_visible()

    studio.press("Trial damage")
    studio.choose("Add damage", "Scratches")
    whole = studio.pixels("Original")
    for _ in range(3):
        studio.canvas("Damaged").press("+")
    zoomed = studio.changed("Original", whole)
    studio.run()
    assert np.array_equal(studio.pixels("Original"), zoomed)
    assert (
        np.abs(studio.pixels("Recovered") - zoomed.astype(float)).mean()
        < 5
        < np.abs(whole - zoomed.astype(float)).mean()
    )


def test_every_view_fits_the_window_and_every_control_has_help(visit):
    studio = visit("sample=bunny&method=nort&max_iter=3&race=nort")
    studio.run()
    overflow = "e => [e.scrollHeight - e.clientHeight, e.scrollWidth - e.clientWidth]"
    for view in "Recover", "Compare", "Sweep", "Lessons":
        studio.press(view)
        studio.until(lambda view=view: view == "Recover" or view[:-1].lower() in studio.page.url)
        for width, box in product((1366, 1024), ("html", "main")):
            studio.page.set_viewport_size({"width": width, "height": 768})
            studio.until(lambda box=box: studio.page.locator(box).evaluate(overflow) == [0, 0])
        controls = studio.page.locator("button, select, input:not([type=file])").filter(visible=True)
        assert controls.evaluate_all(WITHOUT_HELP) == []

    expect(studio.page.locator("meta[name=viewport]")).to_have_attribute(
        "content", re.compile("device-width")
    )
    studio.page.set_viewport_size({"width": 390, "height": 800})
    for view in "Lessons", "Recover":
        studio.press(view)
        studio.until(lambda: studio.canvas("Original").bounding_box()["width"] > 150)
        studio.until(
            lambda: [studio.page.locator(box).evaluate(overflow)[1] for box in ("html", "main")] == [0, 0]
        )
    studio.press("Settings")
    expect(studio.field("Penalty")).to_be_visible()


def test_the_keyboard_reaches_run_and_the_theme(visit):
    studio = visit("sample=low-rank&method=nort&max_iter=5")
    ground = "e => getComputedStyle(e).backgroundColor"
    light = studio.page.locator(".frame").evaluate(ground)
    for name in "Dark theme", "Run":
        studio.until(
            lambda name=name: (
                studio.page.keyboard.press("Tab") or studio.button(name).evaluate("e => e.matches(':focus')")
            )
        )
        studio.page.keyboard.press("Enter")
    studio.says("Finished at iteration 5 .* reached the iteration limit")
    expect(studio.page.locator("button:focus")).to_have_count(1)
    studio.field("Strength").fill("3")
    studio.page.keyboard.press("Control+Enter")
    expect(studio.text("nort, lsp, strength 3")).to_be_visible()
    expect(studio.field("Strength")).to_be_focused()
    assert studio.page.locator(".frame").evaluate(ground) != light


def test_only_what_a_method_takes_is_offered_and_bad_values_are_refused(visit):
    studio = visit("method=enr")
    expect(studio.field("Penalty").get_by_role("option")).to_have_text(["schatten-p", "nuclear"])
    studio.press("Advanced")
    expect(studio.field("Optimiser")).to_be_visible()
    studio.type("Most iterations", "-3")
    expect(studio.page.get_by_role("alert")).to_contain_text("max_iter must be a whole number")

    studio.choose("Method", "biharmonic")
    for label in "Penalty", "Optimiser", "Strength", "Find outliers":
        expect(studio.field(label)).to_have_count(0)


def test_a_chart_answers_the_pointer_zooms_and_exports(visit, tmp_path):
    studio = visit("sample=low-rank&method=nort&max_iter=12")
    studio.run()
    studio.press("Enlarge PSNR")
    studio.until(lambda: studio.card("PSNR").locator(".bk-events").bounding_box()["width"] > 900)
    card, (iterations, psnr) = studio.card("PSNR"), studio.lines("PSNR")[""]
    box = card.locator(".bk-events").bounding_box()
    spot = studio.figure("PSNR", f"[view.frame.x_scale.compute(6), view.frame.y_scale.compute({psnr[5]})]")
    x, y = box["x"] + spot[0], box["y"] + spot[1]
    studio.page.mouse.move(x, y, steps=2)
    expect(studio.text(f"{psnr[5]:.4g} at 6")).to_be_visible()
    studio.drag((x, box["y"] + 20), (x + 200, box["y"] + 100))
    studio.until(lambda: studio.figure("PSNR", "view.model.x_range.start") > 5)
    studio.press("Reset")
    studio.until(lambda: studio.figure("PSNR", "view.model.x_range.start") < iterations[0])

    svg = ElementTree.parse(studio.download(tmp_path, "SVG")).getroot()
    assert "PSNR" in "".join(svg.itertext()) and svg.findall(".//{*}path[@stroke='rgb(79,124,240)']")
    pixels = np.array(Image.open(studio.download(tmp_path, "PNG")))[..., :3]
    assert pixels.shape[1] > 3000 and (pixels == (0x4F, 0x7C, 0xF0)).all(axis=-1).sum() > 5000

    studio.choose("Penalty", "nuclear")
    expect(studio.text("Out of date: nort, lsp")).to_be_visible()


def test_a_method_that_cannot_fill_the_gaps_warns_and_auto_explains_itself(visit, photo):
    studio = visit("method=nort&max_iter=5")
    studio.open(photo)
    studio.press("Trial damage")
    studio.choose("Add damage", "Dead rows")
    studio.run()
    expect(studio.page.get_by_role("alert")).to_contain_text(re.compile("6 of the 60 rows.*'auto'"))

    studio.choose("Method", "auto")
    studio.press("Run")
    damaged = tcstudio.Damage(missing_rows=0.1).apply(tcstudio.load(photo))
    expect(studio.text(tcstudio.recover(damaged).explanation[:30])).to_be_visible()
    studio.until(lambda: "smooth fill" in studio.lines("PSNR"))


def test_tune_plots_the_validation_curve_and_keeps_its_lowest_point(visit):
    studio = visit("sample=low-rank&damage.missing_entries=0.7&damage.noise=0.05&noise=0.05&method=nort")
    studio.press("Tune")
    studio.says("Finished")
    strengths, errors = studio.lines("Validation")[""]
    assert len(strengths) >= 3
    chosen = re.search(r"chose ([\d.]*\d)", studio.text("Tried").inner_text())[1]
    expect(studio.field("Strength")).to_have_value(chosen)
    assert 0.5 < float(chosen) / strengths[errors.argmin()] < 2


def test_a_robust_run_shows_the_outliers_of_a_video(visit, tmp_path):
    clip = np.broadcast_to(np.add.outer(np.arange(24.0), np.arange(32.0))[..., None], (16, 24, 32, 1)).copy()
    for frame in range(16):
        clip[frame, 4:8, 2 * frame : 2 * frame + 2] = 250
    np.save(tmp_path / "walk.npy", clip.astype(np.uint8))
    studio = visit("method=nort&outliers=true")
    studio.open(tmp_path / "walk.npy")
    studio.run()

    def moving():
        pixels = Image.fromarray(studio.pixels("Outliers")).resize((32, 24), Image.Resampling.NEAREST)
        return np.array(pixels)[..., 3] > 0

    studio.until(lambda: np.array_equal(moving(), clip[0, ..., 0] == 250))
    assert studio.pixels("Recovered")[..., :3].max() < 70
