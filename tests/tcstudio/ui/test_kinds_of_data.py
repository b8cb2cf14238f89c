"""Each kind of data gets the controls that it needs, and real damage stays apart from a trial."""

import json

import numpy as np
import panel as pn
import pytest

import tcstudio
from tcstudio import Damage, Studio
from tcstudio.experiment.export_script import as_python
from tcstudio.experiment.recipe import Recipe
from tcstudio.lab.opening import case_of, read_case
from tcstudio.lab.url_state import from_query, to_query
from tcstudio.lab.workspace import Workspace
from tcstudio.ui.charts import ChartCards
from tcstudio.ui.pictures import PictureViewer
from tests.tcstudio.ui.working import described, do, draw, fetched, find, run

RANDOM = np.random.default_rng(0)
CUBE = np.einsum("ir,jr,kr->ijk", *(RANDOM.random((size, 2)) for size in (12, 14, 9)))
PHOTO = RANDOM.integers(256, size=(12, 14, 3), dtype=np.uint8)


def labels(studio):
    return {widget.name for widget in find(studio, pn.widgets.Widget)}


def words(studio):
    return " ".join(pane.object for pane in find(studio, pn.pane.HTML))


def test_a_photo_gets_the_brush_and_a_cube_the_spectrum_of_a_click():
    photo, cube = Studio(PHOTO), Studio(CUBE)
    assert {"Find flaws"} == labels(photo) & {"Find flaws", "Bad entries", "Clean noise and stripes"}
    assert described(photo, PictureViewer)["paint"]["first"] and not find(photo, ChartCards)
    assert "Find flaws" not in labels(cube) and not described(cube, PictureViewer)["paint"]["first"]
    do(cube, "Show charts", False)
    find(cube, PictureViewer)[0].answer({"gesture": ["pick", [0, 3, 4, 0]]})
    (card,) = described(cube, ChartCards)["cards"]
    assert card["title"] == "Spectrum" and "row 3, column 4" in card["footnote"]


def test_typed_damage_marks_just_that_and_a_mistake_stays_to_be_corrected():
    studio = Studio(CUBE, method="biharmonic")
    do(studio, "Bad entries", "band 2, colums 5")
    studio.wait()
    assert "Did you mean 'columns'" in studio.__panel__().message and not np.isnan(studio.scene.values).any()
    assert find(studio, pn.widgets.Widget, "Bad entries")[0].value == "band 2, colums 5"
    for text in "row 7", "row 2 in band 1, column 5":
        do(studio, "Bad entries", text)
        studio.wait()
    expected = np.zeros(CUBE.shape, bool)
    expected[2, :, 1] = expected[:, 5] = True
    assert np.array_equal(run(studio).values != CUBE, expected)


@pytest.mark.parametrize("data", [CUBE, tcstudio.sample("low-rank")], ids=["array", "sample"])
def test_typed_damage_is_in_recipes_and_scripts(data):
    case = read_case(case_of(data).source.reading_with(bad="column 5 in bands 1-2"))
    recipe = Recipe.of(case, {"method": "nort", "max_iter": 3})
    expected = tcstudio.recover(tcstudio.mark_bad(data, "column 5 in bands 1-2"), **recipe.settings).values
    replayed = tcstudio.replay(json.loads(recipe.to_json()), data if data is CUBE else None)
    script = {"scene": data}
    exec(as_python(recipe, case), script)
    assert np.array_equal(replayed.values, expected) and np.array_equal(script["result"].values, expected)
    assert "psnr" not in replayed.metrics


def test_a_link_holds_typed_damage_and_the_absence_of_a_trial():
    query = {"sample": "low-rank", "bad": "row 3", "damage.missing_entries": "0"}
    case, settings = from_query(query)
    assert case.missing_share == 1 / 64
    assert to_query(case, settings) == "sample=low-rank&bad=row+3&damage.missing_entries=0"


def test_a_trial_on_own_data_is_folded_away_says_what_it_is_and_can_be_ended():
    studio = Studio(CUBE)
    assert "Add damage" not in labels(studio)
    do(studio, "Trial damage", True)
    do(studio, "Add damage", "striping")
    do(studio, "Add damage", "band_noise")
    assert (studio.noise, studio.outliers) == ("auto", True) and "spoils good data" in words(studio)
    do(studio, "End the trial")
    assert (studio.damage, studio.noise, studio.outliers) == (Damage(), 0, False)
    assert "Add damage" not in labels(studio)


def test_another_sample_gets_the_same_trial_in_its_own_units():
    space = Workspace(from_query({"sample": "brick", "damage.noise": "25.5"})[0], {"noise": 25.5})
    space.open_sample("low-rank")
    assert space.settings["noise"] == space.case.damage.noise == pytest.approx(space.case.span / 10, rel=0.01)


def test_only_the_method_for_it_speaks_of_a_background_and_its_parts_can_be_saved(tmp_path):
    clip = np.add.outer(np.arange(24.0), np.arange(48.0))[..., None] + RANDOM.normal(9, 1, (20, 24, 48, 1))
    walker = np.zeros(clip.shape, bool)
    for frame in range(20):
        walker[frame, 8:16, 2 * frame : 2 * frame + 6] = True
    studio = Studio(np.where(walker, 250, clip).astype(np.uint8), outliers=True)
    titles = [pane["title"] for pane in described(studio, PictureViewer)["panes"]]
    assert titles == ["Damaged", "Recovered", "Outliers"]
    studio.outliers = False
    do(studio, "Separate the background")
    assert studio.wait().values.max() < 100 and draw(studio) == ["Damaged", "Background", "Foreground"]
    saved = {}
    for part in "foreground", "mask":
        do(studio, "Part", part)
        do(studio, "Format", ".npy")
        saved[part] = np.load(fetched(studio, tmp_path)).reshape(clip.shape)
    assert (saved["foreground"][walker] == 250).all() and ((saved["mask"] > 0) == walker).mean() > 0.95
    studio.scene = PHOTO
    assert studio.method == "auto" and "background" not in find(studio, pn.widgets.Widget, "Method")[0].values
