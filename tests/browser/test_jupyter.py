"""The studio and its parts in a real JupyterLab."""

import json
import re
import secrets

import nbformat
import pytest
from playwright.sync_api import expect

from tests.browser.driving import Studio, serving

CELLS = {
    "live": 'live = tcstudio.Studio(method="nort", tol=0, max_iter=10**6)\nlive',
    "sum": 'print("the kernel says", 6 * 7)',
    "paint": "values = np.random.default_rng(0).random((30, 50))\n"
    'paint = tcstudio.Studio(values, method="biharmonic")\npaint',
    "painted": "rows, columns = np.nonzero(paint.result.values != values)\n"
    'print("changed", len(rows), rows.min(), rows.max(), columns.min(), columns.max())\npaint.result',
    "race": "damage = tcstudio.Damage(missing_entries=0.5)\n"
    'tcstudio.Studio(tcstudio.sample("low-rank"), damage=damage, part="compare")',
    "viewer": 'tcstudio.Studio(tcstudio.sample("brick"), part="viewer")',
    "penalty": 'tcstudio.Studio(part="penalty")',
    "lesson": 'tcstudio.Studio(lesson="bias")',
}
SETTINGS = {
    "@jupyterlab/apputils-extension:notification": {"fetchNews": "false"},
}


@pytest.fixture
def lab(new_page, tmp_path):
    """A function that runs a cell by name, and returns the cell."""
    cells = [
        nbformat.v4.new_code_cell(f"import numpy as np, tcstudio\n{source}") for source in CELLS.values()
    ]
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

        yield execute
        page.close()


def test_streaming_painting_and_the_parts_in_one_notebook(lab, photo, tmp_path):
    def show(name):
        cell = lab(name)
        cell.locator(".frame").scroll_into_view_if_needed()
        return Studio(cell.page, cell)

    live = show("live")
    live.press("Run")
    picture = live.changed("Recovered", live.pixels("Recovered"))
    expect(lab("sum").locator(".jp-OutputArea")).to_contain_text("the kernel says 42")
    live.changed("Recovered", picture)
    live.says(r"^iteration \d+")
    live.open(photo)
    live.streams()
    assert live.download(tmp_path).read_bytes().startswith(b"\x89PNG")

    paint = show("paint")
    paint.pixels("Damaged")
    paint.press("Rectangle")
    paint.drag(*(paint.spot("Damaged", *pixel, (30, 50)) for pixel in ((4, 31), (9, 44))))
    expect(paint.button("Undo")).to_be_enabled()
    paint.run()
    outcome = lab("painted")
    expect(outcome).to_contain_text("changed 84 4 9 31 44")
    expect(outcome.get_by_alt_text("Recovered")).to_be_visible()

    race = show("race")
    race.press("Remove entrant 1")
    expect(race.field("Method 3")).to_have_count(0)
    race.run()
    assert [line[1, -1] > 40 for line in race.lines("PSNR").values()] == [True, True]
    expect(race.root.get_by_role("row").filter(has_text="biharmonic")).to_contain_text("dB")

    assert show("viewer").pixels("brick")[..., :3].std() > 10
    sigma, shrunk = show("penalty").lines("Shrinkage")["nuclear"]
    assert shrunk == pytest.approx((sigma - 1).clip(0))
    show("lesson").says("Finished")
