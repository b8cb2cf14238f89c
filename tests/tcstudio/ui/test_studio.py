"""The page's Python side, without a browser."""

import nbformat
import numpy as np
import panel as pn
import pytest
from nbclient import NotebookClient

import tcstudio
from tcstudio import Damage, InputError, Studio
from tcstudio.base.spreadsheet import write_csv
from tcstudio.display.details import spectral_angles
from tcstudio.methods.registry import METHODS
from tcstudio.ui.charts import ChartCards
from tcstudio.ui.transfer import Transfers, without_folders
from tests.browser.driving import ROOT
from tests.tcstudio.ui.working import described, do, draw, find, run

RANDOM = np.random.default_rng(0)
AWKWARD = {
    "constant": np.full((8, 9, 3), 7.0),
    "one row": RANDOM.random((1, 30)),
    "one pixel": RANDOM.random((1, 1, 20)),
    "two bands": RANDOM.random((8, 9, 2)),
    "grey video": RANDOM.random((3, 8, 9, 1)),
    "huge values": 1e30 * RANDOM.random((8, 9)),
    "tiny values far from zero": 1e6 + 1e-6 * RANDOM.random((8, 9)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_runs_and_draws_in_every_chart(name):
    studio = Studio(AWKWARD[name], damage=Damage(missing_entries=0.2), method="nort", max_iter=5)
    result = run(studio)
    assert draw(studio) == ["Original", "Damaged", "Recovered", "Error"]
    for charts in "spectra", "details", "progress":
        do(studio, "Charts", charts)
        assert described(studio, ChartCards)["cards"]
    do(studio, "View", "compare")
    assert described(studio, ChartCards)["cards"]
    assert "Recovered" in result._repr_html_()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_runs_from_the_page_with_a_control_for_each_option(method):
    values = tcstudio.sample("chelsea").values[:32, :40]
    if METHODS[method].separates:
        values = tcstudio.sample("passers-by").values[:12, :32, :40]
    studio = Studio(values, RANDOM.random(values.shape) < 0.7)
    do(studio, "Method", method)
    do(studio, "Advanced", True)
    shown = find(studio, pn.widgets.Widget)
    assert len(shown) == len({widget.name for widget in shown})
    helps = {widget.html_attributes["title"] for widget in shown}
    options = [each for each in METHODS[method].options.values() if each.name not in ("lam", "theta")]
    assert {option.help for option in options if option.kind != "object"} <= helps
    assert studio.result is None
    run(studio)
    do(studio, "Show charts", True)
    do(studio, "Charts", "spectra")
    assert studio.result.settings["method"] == method and np.isfinite(studio.result.values).all()


def test_the_callers_array_is_neither_changed_nor_followed():
    values = RANDOM.random((8, 9))
    kept, observed = values.copy(), values > 0.2
    studio = Studio(values, observed, method="biharmonic")
    assert np.array_equal(values, kept)
    values[:] = 0
    run(studio)
    assert np.array_equal(studio.result.values[observed], kept[observed])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scene": "photo.png"}, "tcstudio.load"),
        ({"scene": np.ones((2,) * 5)}, "four axes"),
        ({"scene": np.ones((4, 4)), "reference": np.ones((4, 5))}, "same size"),
        ({"scene": np.ones((4, 4)), "observed": np.ones(3, bool)}, "observed has shape"),
        ({"part": "everything"}, "no part"),
        ({"lesson": "dance"}, "no lesson"),
        ({"method": "enr", "penalty": "lsp"}, "does not take"),
        ({"damage": 0.5}, "Damage"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        Studio(**arguments)


def test_an_upload_stays_in_its_folder_and_goes_when_closed():
    transfers = Transfers()
    piece = {"offset": 0, "data": b"abc", "first": True, "last": True, "total": 3}
    (old,), (new,) = (transfers.receive("slot", name=name, **piece) for name in ("a.png", "../../b.png"))
    assert new.parent.parent == old.parent.parent and without_folders(f"{old} is bad") == "a.png is bad"
    transfers.keep_only([new])
    assert new.read_bytes() == b"abc" and not old.exists()
    with pytest.raises(InputError, match="may hold"):
        transfers.receive("slot", name="vast.npy", **{**piece, "total": 10**10})
    transfers.close()
    assert not new.exists()


def test_names_cannot_become_formulas_in_a_csv(tmp_path):
    write_csv(tmp_path / "table.csv", ["name", "value"], [["=1+1.png", -1.5], ["plain", float("nan")]])
    assert (tmp_path / "table.csv").read_text().splitlines() == ["name,value", "'=1+1.png,-1.5", "plain,"]


def test_a_result_from_entries_displays_its_curves_and_no_picture():
    indices = np.argwhere(RANDOM.random((9, 8, 7)) < 0.5)
    entries = tcstudio.Entries(indices, indices.prod(axis=1), (9, 8, 7))
    html = tcstudio.recover(entries, method="nort", max_iter=5)._repr_html_()
    assert 'alt="Rank per mode"' in html and "image/png" not in html


def test_spectral_angles():
    ours, true = np.array([[[1, 0], [1, 1], [0, 0]], [[0, 2], [3, 0], [1, 1]]], float)
    assert spectral_angles(ours, true) == pytest.approx([90, 45])


@pytest.mark.parametrize("path", sorted((ROOT / "apps").glob("*.ipynb")), ids=lambda path: path.stem)
def test_the_notebooks_run(path):
    notebook = NotebookClient(
        nbformat.read(path, 4), timeout=600, resources={"metadata": {"path": ROOT}}
    ).execute()
    kinds = [
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    ]
    studios = sum("Studio(" in cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert kinds and kinds.count("application/vnd.holoviews_exec.v0+json") >= studios
