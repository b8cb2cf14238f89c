"""Links that release 80fa6e5 wrote open the same experiment and the same view."""

import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

import tcstudio
from tests.browser.driving import PATIENCE, serving, until
from tests.promises import stored
from tests.promises.comparing import assert_agrees

SELECTED = "selects => selects.map((select) => select.selectedOptions[0]?.text.toLowerCase() ?? '')"


def follow(links, address, folder):
    with sync_playwright() as playwright:
        installed = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
        path = next(installed, playwright.chromium.executable_path)
        if not Path(path).exists() and os.environ.get("CI") != "true":
            pytest.skip("there is no Chromium: run `playwright install chromium`")
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"
        page = playwright.chromium.launch(executable_path=path, args=[offline]).new_page()
        page.set_default_timeout(1000 * PATIENCE)

        page.goto(f"{address}?{links['run']['query']}")
        page.get_by_role("button", name="Run", exact=True).first.click()
        until((folder / "result.pickle").exists)

        page.goto(f"{address}?{links['race']}")
        until(lambda: {"admm", "enr", "nuclear"} <= chosen_words(page))

        page.goto(f"{address}?{links['lesson']}")
        lesson = page.get_by_text("Momentum carries on").filter(visible=True).first
        expect(lesson).to_be_visible(timeout=1000 * PATIENCE)


def chosen_words(page):
    """The words that the visible drop-down lists show."""
    return set(" ".join(page.locator("select:visible").evaluate_all(SELECTED)).split())


def test_links_open_the_same_run_race_and_lesson(release, folder):
    script = Path(__file__).with_name("served.py")
    # A thread holds one Playwright at a time, and the main thread's belongs to the tests of the page.
    with (
        serving(folder, "panel", "serve", script, "--address", "127.0.0.1") as server,
        ThreadPoolExecutor(1) as thread,
    ):
        thread.submit(follow, release["links"], f"{server.url}served", folder).result()
    now, then = pickle.loads((folder / "result.pickle").read_bytes()), release["links"]["run"]
    assert_agrees(now["settings"], then["settings"], "settings")
    values = now["values"][stored.thinning(now["values"].shape)]
    assert_agrees(values, then["values"], "values")
    clean = tcstudio.sample("low-rank").values[stored.thinning(now["values"].shape)]
    changed = values != clean
    assert not changed[~then["missing"]].any() and changed[then["missing"]].mean() > 0.2
