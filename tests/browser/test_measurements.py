"""One's own cube, and one's own series of maps."""

import re

import numpy as np
import xarray as xr
from playwright.sync_api import expect

import tcstudio


def test_a_cube_is_read_by_wavelength_marked_in_words_and_cleaned(visit, tmp_path):
    random, shape, lengths = np.random.default_rng(0), (40, 48), 400.0 + 20 * np.arange(24)
    pines = tcstudio.sample("indian-pines").values[:40, :48, [20, 45, 120]] / 5000
    levels = np.linspace(0.005, 0.03, 24)
    cube = pines @ random.random((3, 24)) + levels * random.standard_normal((*shape, 24))
    cube[:, 30, 7] = 0
    xr.DataArray(cube, {"wavelength": lengths}, ("y", "x", "wavelength"), "radiance").to_netcdf(
        tmp_path / "cube.nc"
    )
    studio = visit()
    studio.open(tmp_path / "cube.nc")
    expect(studio.field("Add damage")).to_have_count(0)
    studio.press("One band")
    for typed, shown in (
        ("655 nm", "13 · 660 nm"),
        ("7", "7 · 540 nm"),
        ("0.5 µm", "5 · 500 nm"),
        ("?", "5 · 500 nm"),
    ):
        studio.type("Band to show", typed)
        expect(studio.field("Band to show")).to_have_value(shown)

    studio.page.mouse.click(*studio.spot("Damaged", 9, 31, shape))
    expect(studio.text("at row 9, column 31")).to_be_visible()
    studio.until(lambda: np.allclose(studio.lines("Spectrum")["observed"], [lengths, cube[9, 31]]))
    expect(studio.button("Undo")).to_be_disabled()

    studio.type("Bad entries", "columns 20-22 in band 3; 800 nm")
    expect(studio.text(re.compile("marked bad.*: 2,040"))).to_be_visible()
    studio.press("Clean noise and stripes")
    studio.says("Finished")
    assert np.median(np.abs(studio.lines("Noise per band")[""][1] / levels - 1)) < 0.2
    assert studio.lines("Bad columns")["dead"].T.tolist() == [[540, 30]]
    studio.pixels("Removed")


def test_a_series_has_dates_north_at_the_top_empty_land_and_an_uncertainty(visit, tmp_path):
    scene = tcstudio.sample("cloudy-sea")
    sea = scene.labelled.source.sortby("lat")[:6, ::3, ::3]
    sea.to_netcdf(tmp_path / "sea.nc")
    land, dates = sea.isnull().all("time").values, sea.time.values.astype("M8[D]")
    studio = visit()
    studio.open(tmp_path / "sea.nc")
    studio.type("Frame to show", dates[4])
    expect(studio.field("Frame to show")).to_have_value(f"4 · {dates[4]}")
    studio.pixels("Damaged")
    studio.page.mouse.move(*studio.spot("Damaged", 0, 5, land.shape))
    expect(studio.text(f"row {len(land) - 1}, column 5")).to_be_visible()

    studio.choose("Leave empty", "never observed")
    studio.field("Uncertainty").click()
    studio.canvas("Uncertainty").wait_for()
    studio.run()
    studio.pixels("Uncertainty")
    with xr.open_dataarray(studio.download(tmp_path)) as filled:
        assert (filled.isnull() == land).all() and (filled.lat == sea.lat).all()
    studio.choose("Part", "Uncertainty")
    with xr.open_dataarray(studio.download(tmp_path)) as errors:
        assert np.array_equal(errors > 0, sea.isnull() & ~land)
