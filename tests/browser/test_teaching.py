"""See the penalty, compare, inspect, sweep, and the lessons."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import tcstudio
from tcstudio.ui.lessons.built_in import TITLES, find_lesson
from tests.browser.driving import ENDLESS, ROOT, Studio, serving

NOISY = "sample=low-rank&damage.missing_entries=0.7&damage.noise=0.02&noise=0.02"
CLEAN = tcstudio.sample("low-rank")
DAMAGED = tcstudio.Damage(missing_entries=0.7, noise=0.02).apply(CLEAN)


def psnr(**settings):
    return tcstudio.recover(DAMAGED, noise=0.02, reference=CLEAN, **settings).metrics["psnr"]


def test_the_penalty_is_drawn_and_can_be_changed_during_a_run(visit):
    studio = visit(f"{NOISY}&{ENDLESS}&penalty=nuclear")
    curve = studio.canvas("Shrinkage curve")
    drawn = curve.get_attribute("src")
    studio.press("Run")
    studio.says("converging")
    studio.press("Pause")
    studio.says("Paused")
    studio.press("Singular values")

    rows = studio.until(lambda: "after" in (lines := studio.lines("Rows")) and lines)
    true = np.linalg.svd(CLEAN.values.reshape(64, -1), compute_uv=False)
    np.testing.assert_allclose(rows["original"][1, :5], true[:5], rtol=1e-3)
    taken = rows["before"][1, :5] - rows["after"][1, :5]
    np.testing.assert_allclose(taken, rows["threshold"][1, 0], rtol=0.1)

    studio.type("Strength", 20)
    expect(curve).not_to_have_attribute("src", drawn)
    studio.press("Progress", "Run")
    lines = studio.until(lambda: "strength 20" in (lines := studio.lines("PSNR")) and lines)
    at = int(lines["strength 20"][0, 0])
    x, y = studio.until(lambda: (line := studio.lines("PSNR")[""])[0, -1] > at + 60 and [line])[0]
    before, after = np.interp([at, at + 1], x, y)
    assert abs(after - before) < 3 and y[-1] < before - 3  # it went on from there, and to another end


def test_a_race_fills_a_sortable_table_and_can_be_swiped(visit):
    studio = visit(f"{NOISY}&view=compare&race=nort:lsp,nort:nuclear:strength=2")
    studio.run()
    expected = {
        "1. nort, lsp": psnr(method="nort", penalty="lsp"),
        "2. nort, nuclear, strength 2": psnr(method="nort", penalty="nuclear", strength=2),
        "3. biharmonic": psnr(method="biharmonic"),
    }
    table = studio.page.get_by_role("table")
    for name, value in expected.items():
        expect(table.get_by_role("row").filter(has_text=name)).to_contain_text(f"{value:.2f} dB")
    for descending in True, False:
        studio.press("PSNR")
        expect(table.get_by_role("rowheader")).to_have_text(
            sorted(expected, key=expected.get, reverse=descending)
        )

    iterations = studio.lines("PSNR")["1. nort, lsp"]
    assert iterations[1, -1] == pytest.approx(expected["1. nort, lsp"], abs=0.01)
    studio.press("By solver time")
    studio.until(lambda: studio.lines("PSNR")["1. nort, lsp"][0, -1] != iterations[0, -1])

    studio.page.get_by_role("group", name="Charts").get_by_role("button", name="Ranks").click()
    assert studio.lines("Rank of bands")["1. nort, lsp"][1, -1] == 5
    studio.press("Singular values")
    lines = studio.until(lambda: len(lines := studio.lines("Rows")) == 3 and lines)
    assert np.all(lines["2. nort, nuclear, strength 2"][1, :5] < lines["original"][1, :5])

    studio.field("Show 2. nort, nuclear, strength 2").uncheck()
    expect(studio.canvas("2. nort, nuclear, strength 2")).to_have_count(0)
    studio.press("Swipe")
    sides = []
    for place in "100", "0", "50":
        studio.field("Divider").fill(place)
        sides.append(studio.pixels("Damaged")[..., 3] == 255)
    damaged, recovered, split = sides
    half = split.shape[1] // 2
    assert damaged.mean() < 0.8 and recovered.mean() > 0.98
    assert split[:, :half].mean() < 0.8 and split[:, half:].mean() > 0.98

    studio.press("Open 2. nort, nuclear, strength 2")
    expect(studio.field("Penalty")).to_have_value("nuclear")
    expect(studio.card("PSNR")).to_contain_text(f"{expected['2. nort, nuclear, strength 2']:.2f} dB")


def test_a_run_can_be_rewound_and_a_pixel_inspected(visit):
    studio = visit(f"{NOISY}&method=nort&max_iter=30")
    studio.run()
    result = tcstudio.recover(DAMAGED, noise=0.02, reference=CLEAN, method="nort", max_iter=30)
    studio.page.mouse.click(*studio.spot("Recovered", 10, 50, (64, 64)))
    expect(studio.card("Spectrum")).to_contain_text("row 10, column 50")
    lines = studio.until(lambda: "true" in (lines := studio.lines("Spectrum")) and lines)
    observed = DAMAGED.values[10, 50]
    np.testing.assert_allclose(lines["true"][1], CLEAN.values[10, 50])
    np.testing.assert_allclose(lines["observed"][1], observed[~np.isnan(observed)])
    np.testing.assert_allclose(lines["recovered"][1], result.values[10, 50], atol=1e-4)
    errors = np.mean((result.values - CLEAN.values) ** 2, axis=(0, 1))
    np.testing.assert_allclose(
        studio.lines("PSNR per band")[""][1], 10 * np.log10(np.ptp(CLEAN.values) ** 2 / errors), atol=0.02
    )
    expect(studio.card("Spectral angle")).to_contain_text(re.compile(r"mean [\d.]+°"))

    last = studio.pixels("Recovered")
    studio.type("Rewind", 2)
    expect(studio.text(f"{result.history['psnr'][1]:.2f} dB")).to_be_visible()
    studio.changed("Recovered", last)


def test_sweeps_fill_in_live_and_stop(visit, tmp_path):
    studio = visit(f"{NOISY}&view=sweep")
    studio.press("Run")
    studio.until(lambda: len(studio.lines("Relative error").get("nuclear", [[]])[0]) >= 2)
    studio.press("Stop")
    studio.says("Stopped|Finished")
    points = list(csv.DictReader(studio.download(tmp_path, "Points as CSV").read_text().splitlines()))
    errors = {
        (point["penalty"], float(point["strength"])): float(point["relative error"]) for point in points
    }
    rmse = np.ptp(CLEAN.values) / 10 ** (psnr(method="nort") / 20)
    assert errors["lsp", 1] == pytest.approx(rmse / CLEAN.values.std(), rel=1e-3)
    assert [points[0][f"{mode} rank"] for mode in ("rows", "columns", "bands")] == ["5"] * 3
    assert 5 in studio.lines("Rank of bands")["lsp"][1]
    assert errors["lsp", 1] < errors["nuclear", 1] < errors["nuclear", 100]

    studio.press("Share observed")
    studio.says("Ready")
    studio.press("Run")
    shares, errors = studio.until(
        lambda: (line := studio.lines("Relative error")["lsp"]).shape[1] > 1 and [line]
    )[0]
    assert shares[0] < shares[-1] < 1 and errors[0] > errors[-1]

    studio.press("Phase diagram")
    studio.says("Ready")
    studio.press("Run")
    for penalty in "lsp", "nuclear":
        diagram = studio.page.get_by_role("table", name=f"Phase diagram of nort, {penalty}")
        rank_one = diagram.get_by_role("row").nth(-2).get_by_role("cell")
        expect(rank_one.last).to_have_text(re.compile(r"< 0.001|0\.00"))
    studio.press("Stop")
    studio.says(r"Stopped: \d+ of 84")


def test_the_explorer_thresholds_the_datas_singular_values_and_is_shared(visit, tmp_path):
    studio = visit(f"{NOISY}&view=penalty&explore.noise=0")
    true = np.linalg.svd(CLEAN.values.reshape(64, -1), compute_uv=False)[:5]
    studio.page.get_by_role("combobox", name="Penalty").select_option("nuclear")
    expect(studio.field("θ")).to_have_count(0)
    studio.type("λ", 20)
    expect(studio.card("Singular values")).to_contain_text(f"rank {np.sum(true > 20)}")
    after = studio.lines("Singular values")["after"][1]
    np.testing.assert_allclose(after[:2], true[:2] - 20, rtol=1e-3)

    studio.until(lambda: "explore.lam=20" in studio.page.url)
    studio.page.reload()
    expect(studio.field("λ")).to_have_value("20")
    studio.press("Share")
    saved = studio.download(tmp_path, "Save page").read_text()
    assert "<math" in saved and "Thresholding function" in saved and "explore.lam=20" in saved


def test_the_factors_rebuild_the_data(visit):
    studio = visit(f"{NOISY}&view=factors&method=enr&max_iter=30")
    studio.run()
    factors = tcstudio.recover(DAMAGED, noise=0.02, method="enr", max_iter=30).factors
    studio.type("Components", 2)
    error = np.mean((factors.rebuild(2) - CLEAN.values) ** 2)
    expect(studio.text(f"{10 * np.log10(np.ptp(CLEAN.values) ** 2 / error):.2f} dB")).to_be_visible()
    spectrum = studio.lines("Spectra")["1"][1]
    np.testing.assert_allclose(np.abs(spectrum), np.abs(factors.cp.factors[2][:, 0]), atol=1e-3)
    studio.pixels("Component 1")


def test_each_lesson_opens_with_one_click_and_answers_its_control(visit):
    studio = visit("lesson=low-rank")
    studio.type("Rank", 3)
    assert np.linalg.matrix_rank(studio.pixels("Photo, rank 3")[..., 0], tol=2000) <= 5
    for name, title in list(TITLES.items())[1:]:
        studio.press("Next")
        expect(studio.page.get_by_role("heading", name=title)).to_be_visible()
        studio.pixels(next(iter(find_lesson(name)().runs), "Original"))
    studio.press(TITLES["bias"])
    studio.says("Finished")
    studio.press("mcp")
    studio.until(lambda: set(studio.lines("PSNR")) == {"mcp", "nuclear"})


def test_the_guides_lesson_is_served_and_usable_on_a_phone(new_page, tmp_path):
    guide = (ROOT / "docs/guides/teaching.md").read_text()
    (script,) = (code for code in re.findall(r"```python\n(.*?)```", guide, re.DOTALL) if "servable" in code)
    (tmp_path / "lesson.py").write_text(script)
    with serving(tmp_path, "panel", "serve", "lesson.py", "--address", "127.0.0.1") as server:
        page = new_page()
        page.set_viewport_size({"width": 390, "height": 844})
        page.goto(f"{server.url}lesson?control.missing=0.6")
        studio = Studio(page)
        expect(studio.field("Missing")).to_have_value("0.6")
        studio.says("Finished")
        for part in page.locator("math").first, studio.canvas("nuclear"), studio.card("Rank of rows"):
            box = part.bounding_box()
            assert box["x"] >= 0 and box["x"] + box["width"] <= 390
        studio.card("Rank of rows").scroll_into_view_if_needed()
        expect(studio.field("Missing")).to_be_in_viewport()
        studio.type("Missing", 0.8)
        expect(studio.text("80 % missing")).to_be_visible()
        page.goto("about:blank")
