import numpy as np
import pytest

import tcstudio
from tcstudio import Damage, InputError
from tcstudio.cli import main
from tcstudio.damage.strokes import Stroke
from tcstudio.experiment.export_script import as_python
from tcstudio.experiment.recipe import Recipe, Steering
from tcstudio.experiment.scenario import Case, Source

SETTINGS = {"method": "nort", "penalty": "scad", "modes": (0, 1), "max_iter": 8}
STROKE = Stroke("brush", ((2, 3), (9, 15)), (12, 20), 3)


@pytest.fixture
def case(tmp_path):
    np.save(tmp_path / "it's here.npy", np.random.default_rng(0).random((12, 20, 4)))
    source = Source(files=[tmp_path / "it's here.npy"], reading={"bands": (0, 3)})
    return Case(source.read(), source, Damage(missing_entries=0.3, seed=5), (STROKE,))


@pytest.mark.parametrize("steering", [Steering(), Steering(stop_after=3), Steering({2: {"strength": 9.0}})])
def test_the_file_the_shell_and_the_script_agree(case, steering, tmp_path, monkeypatch):
    recipe = Recipe.of(case, SETTINGS, steering)
    (tmp_path / "recipe.json").write_text(recipe.to_json())
    assert str(tmp_path) not in recipe.to_json()
    values = tcstudio.replay(tmp_path / "recipe.json").values
    plain = tcstudio.recover(case.damaged, **SETTINGS).values
    assert np.array_equal(values, plain) == (steering == Steering())

    assert main(["run", str(tmp_path / "recipe.json"), "-o", str(tmp_path / "out.npy"), "-q"]) == 0
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), values)
    monkeypatch.chdir(tmp_path)
    exec(as_python(recipe, case), names := {})
    np.testing.assert_array_equal(names["result"].values, values)


def test_other_data_is_refused(case):
    stored = Recipe.of(case, SETTINGS).to_dict()
    with pytest.raises(InputError, match="does not hold the values"):
        tcstudio.replay(stored, case.scene.values + 1)
    with pytest.raises(InputError, match="put it beside the recipe"):
        tcstudio.replay(stored)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3"),
        ({"format": "other"}, "not a tcstudio recipe"),
        ({"source": {"files": ["../data.npy"]}}, "only plain names"),
        ({"source": {"reading": {"missing": "mask.png"}}}, "missing"),
        ({"settings": {"reference": "clean.png"}}, "reference"),
        ({"painting": [{"tool": "brush"}]}, "stroke"),
    ],
)
def test_what_a_recipe_may_not_hold(case, change, message):
    with pytest.raises(InputError, match=message):
        Recipe.from_dict({**Recipe.of(case, SETTINGS).to_dict(), **change})
