"""The studio and its views in a real JupyterLab."""

import json
import re
import secrets
from urllib.request import Request, urlopen

import nbformat
import pytest
from playwright.sync_api import expect

from tests.browser.driving import Studio, serving

CELLS = {
    "live": 'live = tcstudio.Studio(method="nort", tol=0, max_iter=10**6)\nlive',
    "sum": 'live.penalty = "scad"\nprint("the kernel says", live.running)',
    "own": "import panel as pn\nvalues = np.random.default_rng(0).random((30, 50))\n"
    'own = tcstudio.Studio(values, method="biharmonic")\n'
    'pn.Row(own.view("controls"), pn.Column(own.view("pictures"), own.view("singular-values")))',
    "painted": "rows, columns = np.nonzero(own.wait().values != values)\n"
    'print("changed", len(rows), rows.min(), rows.max(), columns.min(), columns.max())\nown.result',
    "lesson": 'tcstudio.Studio(lesson="bias")',
}
RUN_ALL = (
    "damage = tcstudio.Damage(missing_entries=0.8)\n"
    'studio = tcstudio.Studio(tcstudio.sample("low-rank"), damage=damage, method="nort")\nstudio',
    "studio.run()\nstudio.wait();",
)
SETTINGS = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false"},
}


@pytest.fixture
def lab(new_page, tmp_path, request):
    """A function that runs a cell by name, and returns the cell. The parameter holds other cells."""
    sources = getattr(request, "param", CELLS.values())
    cells = [nbformat.v4.new_code_cell(f"import numpy as np, tcstudio\n{source}") for source in sources]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "test.ipynb")
    (tmp_path / "overrides.json").write_text(json.dumps(SETTINGS))
    token = secrets.token_hex()
    flags = (
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
        f"--LabApp.app_settings_dir={tmp_path}",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    )
    with serving(tmp_path, "jupyterlab", *flags) as server:
        page = new_page()
        page.set_viewport_size({"width": 1500, "height": 1100})
        page.goto(f"{server.url}lab/tree/test.ipynb?token={token}")
        expect(page.get_by_text(re.compile(r"\| Idle"))).to_be_visible()

        def execute(name):
            cell = page.locator(".jp-CodeCell").nth(list(CELLS).index(name))
            cell.locator(".cm-content").click()
            page.keyboard.press("Control+Enter")
            return cell

        execute.page, execute.server, execute.token = page, server, token
        yield execute
        page.close()


def shut_down_the_kernel(lab):
    def call(path, method):
        headers = {"Authorization": f"token {lab.token}"}
        return urlopen(Request(f"{lab.server.url}api/{path}", headers=headers, method=method)).read()

    for session in json.loads(call("sessions", "GET")):
        call(f"sessions/{session['id']}", "DELETE")


def test_a_notebook_streams_and_keeps_its_last_pictures_without_a_kernel(lab, tmp_path):
    def show(name):
        cell = lab(name)
        studio = Studio(cell.page, cell)
        expect(studio.button("Run" if name != "lesson" else "Stop")).to_be_visible()
        expect(cell.locator(".unanswered")).to_have_count(0)
        cell.locator(".frame").first.scroll_into_view_if_needed()
        return studio

    live = show("live")
    live.streams()
    psnr = re.search(r"[\d.]+ dB", live.card("PSNR").inner_text())[0]
    assert live.download(tmp_path).read_bytes().startswith(b"\x89PNG")
    expect(live.root.get_by_alt_text("Recovered")).to_be_hidden()
    expect(lab("sum").locator(".jp-OutputArea")).to_contain_text("the kernel says False")
    expect(live.field("Penalty")).to_have_value("scad")
    expect(live.text("Out of date: nort, lsp")).to_be_visible()

    own = show("own")
    own.pixels("Damaged")
    own.press("Rectangle")
    own.drag(*(own.spot("Damaged", *pixel, (30, 50)) for pixel in ((4, 31), (9, 44))))
    expect(own.button("Undo")).to_be_enabled()
    own.says("Finished")
    assert "recovered" in own.lines("Rows")
    outcome = lab("painted")
    expect(outcome).to_contain_text("changed 84 4 9 31 44")
    expect(outcome.get_by_alt_text("Recovered")).to_be_visible()
    show("lesson").says("Finished")

    page, notebook = lab.page, tmp_path / "test.ipynb"
    page.locator(".cm-content").last.click()
    live.until(lambda: page.keyboard.press("Control+s") or "changed 84" in notebook.read_text())
    address = page.url
    page.goto("about:blank")
    shut_down_the_kernel(lab)
    page.goto(address)
    reopened = page.locator(".jp-CodeCell").first
    for picture in "Recovered", "PSNR", "Rank per mode":
        expect(reopened.get_by_alt_text(picture, exact=True)).to_be_visible()
    expect(reopened.get_by_text(psnr).first).to_be_visible()


@pytest.mark.parametrize("lab", [RUN_ALL], indirect=True)
def test_a_run_that_ends_while_the_notebook_is_drawing_the_studio_is_shown(lab, new_page):
    lab.page.get_by_role("menuitem", name="Run").click()
    lab.page.get_by_text("Run All Cells", exact=True).click()
    studio = Studio(lab.page, lab.page.locator(".jp-CodeCell").first)
    studio.says("Finished")
    expect(studio.button("Pause")).to_be_disabled()
    assert studio.lines("Rank per mode")["rows"][1, -1] == 5
    studio.pixels("Recovered")
    # Bokeh logs these for the changes that it drops while drawing, which the studio then sends again.
    dropped = re.compile(r"TypeError: Cannot (read|set) properties of undefined|reference \w+ isn't known")
    new_page.faults[:] = [fault for fault in new_page.faults if not dropped.search(str(fault))]
