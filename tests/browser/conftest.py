import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import tcstudio
from tests.browser.driving import PATIENCE, Studio, serving

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        path = next(
            (p for p in (*installed, playwright.chromium.executable_path) if p and Path(p).exists()), None
        )
        if path is None:
            refuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            refuse("there is no Chromium: run `playwright install chromium`")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), "tcstudio", "--no-browser") as running:
        yield running
    assert "Traceback" not in running.log.read_text(), running.log.read_text()


@pytest.fixture
def new_page(browser):
    """Opens tabs that can reach only this machine. An outside request or a console error fails the test."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(1000 * PATIENCE)
    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(re.compile(r"^(?!http://localhost:|blob:|data:)"), refuse)
    context.on("weberror", lambda event: faults.append(str(event.error)))
    context.on(
        "console",
        lambda message: message.type == "error" and faults.append(f"{message.text} {message.location}"),
    )
    yield context.new_page
    context.close()
    assert not faults


@pytest.fixture
def visit(new_page, server):
    """Opens the studio at a query."""

    def open_tab(query="", url=server.url):
        page = new_page()
        page.goto(f"{url}?{query}" if query else url)
        page.locator(".frame").wait_for()
        return Studio(page)

    return open_tab


@pytest.fixture
def photo(tmp_path):
    """A small, asymmetric colour photo, wider than it is tall."""
    path = tmp_path / "cat.png"
    Image.fromarray(tcstudio.sample("chelsea").values[:240:4, :360:4].astype(np.uint8)).save(path)
    return path
