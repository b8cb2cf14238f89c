import os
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
    """A browser that reaches no other machine. Its tabs share a cache, which saves seconds each."""
    with sync_playwright() as playwright:
        installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        path = next(
            (p for p in (*installed, playwright.chromium.executable_path) if p and Path(p).exists()), None
        )
        if path is None:
            refuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            refuse("there is no Chromium: run `playwright install chromium`")
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"
        launched = playwright.chromium.launch(executable_path=path, args=[offline])
        yield launched.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), "tcstudio", "--no-browser") as running:
        yield running
    assert "Traceback" not in running.log.read_text(), running.log.read_text()


@pytest.fixture
def new_page(browser):
    """Opens tabs in which an outside request or a console error fails the test."""
    faults = []

    def check_request(request):
        if not request.url.startswith(("http://localhost:", "blob:", "data:")):
            faults.append(f"outside request: {request.url}")

    def check_console(message):
        if message.type == "error" or message.text.startswith("Python failed"):  # as a notebook logs it
            faults.append(f"{message.text} {message.location}")

    def opened():
        page = browser.new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.on("request", check_request)
        page.on("console", check_console)
        page.on("pageerror", faults.append)
        return page

    opened.faults = faults
    yield opened
    for page in browser.pages:
        page.goto("about:blank")  # unlike close, this lets the page say that it is leaving
        page.close()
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
