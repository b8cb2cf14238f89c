"""Every way of repeating a run gives the same result."""

import csv
import json

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tcstudio.cli import main
from tests.browser.driving import ENDLESS


def script_result(studio, monkeypatch, folder):
    studio.press("Copy as Python")
    expect(studio.field("Script")).to_be_visible()
    monkeypatch.chdir(folder)
    names = {}
    exec(studio.field("Script").input_value(), names)
    return names["result"].values


def test_a_painted_upload_repeats_by_recipe_shell_and_script(visit, tmp_path, monkeypatch):
    np.save(tmp_path / "waves.npy", np.sin(np.add.outer(np.arange(30), np.arange(50)) / 5))
    studio = visit("method=nort&penalty=mcp&max_iter=20")
    studio.open(tmp_path / "waves.npy")
    studio.pixels("Damaged")
    studio.drag(*(studio.spot("Damaged", *pixel, (30, 50)) for pixel in ((3, 4), (20, 40))))
    expect(studio.button("Undo")).to_be_enabled()
    studio.press("Trial damage")
    studio.choose("Add damage", "Random entries")
    studio.pixels("Original")
    studio.run()
    values = np.load(studio.download(tmp_path))

    studio.press("Share")
    recipe = studio.download(tmp_path, "Save recipe")
    stored = json.loads(recipe.read_text())
    assert (stored["version"], stored["source"]["files"], stored["settings"]["strength"]) == (
        1,
        ["waves.npy"],
        1,
    )
    assert main(["run", str(recipe), "-o", str(tmp_path / "again.npy")]) == 0
    np.testing.assert_allclose(np.load(tmp_path / "again.npy"), values, atol=1e-5)
    np.testing.assert_allclose(script_result(studio, monkeypatch, tmp_path), values, atol=1e-5)

    other = visit()
    other.press("Share")
    other.upload(recipe, to="Open recipe")
    expect(other.page.get_by_role("alert")).to_contain_text("waves.npy: open that file first")
    other.open(tmp_path / "waves.npy")
    other.upload(recipe, to="Open recipe")
    other.says("Finished")
    other.button("Share").press("Escape")
    np.testing.assert_array_equal(np.load(other.download(tmp_path)), values)


def test_a_steered_and_stopped_run_repeats_and_exports(visit, new_page, tmp_path, monkeypatch):
    studio = visit(f"sample=low-rank&{ENDLESS}")
    studio.press("Run")
    studio.says("converging")
    studio.type("Strength", 5)
    expect(studio.text("Went on from its estimate")).to_be_visible()
    studio.press("Stop")
    studio.says("Stopped")
    values = np.load(studio.download(tmp_path))
    studio.press("Share")
    np.testing.assert_allclose(script_result(studio, monkeypatch, tmp_path), values, atol=1e-5)

    rows = list(csv.DictReader(studio.download(tmp_path, "Metrics as CSV").read_text().splitlines()))
    assert [float(row["iteration"]) for row in rows] == list(range(1, studio.iteration + 1))
    assert float(rows[-1]["psnr"]) == pytest.approx(studio.lines("PSNR")[""][1, -1])
    with Image.open(studio.download(tmp_path, "Animation")) as animation:
        assert animation.n_frames > 5

    report = new_page()
    report.set_content(studio.download(tmp_path, "HTML report").read_text())
    expect(report.get_by_text(f"PSNR {float(rows[-1]['psnr']):.2f} dB")).to_be_visible()
    for picture in "Original", "Recovered", "PSNR", "Rank per mode":
        assert report.get_by_alt_text(picture, exact=True).evaluate("image => image.naturalWidth") > 0


def test_the_address_holds_the_settings(visit):
    studio = visit()
    studio.choose("Sample", "brick")
    studio.choose("Add damage", "Blocks")
    studio.choose("Method", "nort")
    studio.choose("Penalty", "scad")
    studio.type("Strength", 2.5)
    studio.until(lambda: "strength=2.5" in studio.page.url)

    pupil = visit(url=studio.page.url)
    expect(pupil.field("Penalty")).to_have_value("scad")
    expect(pupil.field("Strength")).to_have_value("2.5")
    assert np.array_equal(pupil.pixels("Damaged"), studio.pixels("Damaged"))

    lost = visit("sample=../../README.md")
    expect(lost.page.get_by_role("alert")).to_contain_text("There is no sample called")
    lost.pixels("Damaged")
