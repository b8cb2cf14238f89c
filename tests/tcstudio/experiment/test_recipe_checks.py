"""A recipe that is malformed, misspelt or huge gives an InputError, and never another error."""

import copy
import json
import subprocess
import sys
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tcstudio
from tcstudio import InputError
from tcstudio.damage.spec import DAMAGE_FIELDS
from tcstudio.experiment.scenario import READING
from tcstudio.methods.registry import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::tcstudio.RecoveryWarning")

STROKE = {"tool": "brush", "points": [[1, 1], [2, 4]], "canvas": [7, 8], "size": 1, "frame": 0, "bands": [0]}
RECIPE = {
    "format": "tcstudio recipe",
    "version": 1,
    "source": {"files": ["data.npy"], "mask": ["mask.npy"], "reading": {"crop": [[0, 7], [0, 8]]}},
    "damage": {"missing_entries": 0.1, "blocks": 1, "block_size": 2, "outliers": 0.01},
    "painting": [STROKE],
    "settings": {"method": "nort", "penalty": "lsp", "modes": [0, 1], "max_iter": 3},
    "changes": [{"after": 1, "options": {"strength": 2}}, {"after": 99, "options": {"shape": 2}}],
    "stop_after": 3,
}


def paths(value, path=()):
    """The way to every value inside a recipe."""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield (*path, key)
        yield from paths(item, (*path, key))


KEYED = [path for path in paths(RECIPE) if isinstance(path[-1], str)]
PLACES = [
    *paths(RECIPE),
    *(("source", name) for name in ("sample", "sha256")),
    *(("source", "reading", name) for name in READING),
    *(("damage", name) for name in DAMAGE_FIELDS),
    *(("settings", name) for name in ("noise", "outliers", "seed", "shape", "self", "tile", "data")),
    *(("settings", name) for name in METHODS["nort"].options),
    *(("changes", 0, "options", name) for name in ("self", "method", "noise", *METHODS["nort"].options)),
]
WORDS = st.sampled_from(
    ["", "rows", "auto", "admm", "l1", "sparse", "1:3", "after", "options", "a\0", "\ud800"]
)
NUMBERS = st.sampled_from([0, 1, 2, -1, 0.5, 1e-320, 10**9, 2**63, 10**30, 1e300, 10**400, np.inf, np.nan])
JSON = st.recursive(
    st.none() | st.booleans() | NUMBERS | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", np.random.default_rng(0).random((8, 9, 3), np.float32))
    np.save("mask.npy", np.eye(8, 9, dtype=bool))


def changed(path, value):
    recipe = copy.deepcopy(RECIPE)
    reduce(getitem, path[:-1], recipe)[path[-1]] = value
    return recipe


def test_the_recipe_that_these_tests_spoil_is_sound():
    assert len(tcstudio.replay(RECIPE).history["iteration"]) == 3


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(PLACES), JSON)
def test_with_any_value_anywhere_it_runs_or_is_refused(path, value):
    try:
        result = tcstudio.replay(changed(path, value))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(result.values).all()


@pytest.mark.parametrize("path", KEYED[2:], ids=lambda path: ".".join(map(str, path)))
def test_a_misspelt_key_is_named_at_any_depth(path):
    recipe = copy.deepcopy(RECIPE)
    holder, misspelt = reduce(getitem, path[:-1], recipe), path[-1] + "x"
    holder[misspelt] = holder.pop(path[-1])
    with pytest.raises(InputError, match=misspelt):
        tcstudio.replay(recipe)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(RECIPE)[:-9], "not a recipe"),
        (json.dumps(RECIPE).replace('"blocks": 1', '"blocks": 1, "blocks": 2'), "'blocks' twice"),
        (json.dumps(changed(("damage", "seed"), 10**400)), "'seed' has a number"),
        (json.dumps(changed(("damage", "seed"), 77)).replace("77", "7" * 5000), "not a recipe"),
        (json.dumps(changed(("settings", "modes"), 77)).replace("77", "[" * 200 + "]" * 200), "too deeply"),
        ("[" * 100_000, "not a"),
        (json.dumps(changed(("changes", 0), {"options": {}})), "no 'after'"),
        (json.dumps(changed(("changes", 1, "options"), {"strength": -1})), "strength must be"),
        (json.dumps(changed(("changes", 0, "options"), {"modes": [0]})), "'modes'"),
        (json.dumps(changed(("source", "reading", "invert_missing"), [1, 2])), "invert_missing"),
        (json.dumps(changed(("stop_after",), -1)), "stop_after"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_malformed_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "recipe.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        tcstudio.replay(tmp_path / "recipe.json")


UNDER_A_CAP = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9))
import tcstudio

for recipe in json.load(sys.stdin):
    try:
        tcstudio.replay(recipe)
        print("ran")
    except tcstudio.InputError:
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_a_recipe_that_declares_a_huge_size_is_refused_under_a_cap_on_memory():
    across = {"tool": "brush", "points": [[0, 0], [19_999, 19_999]], "canvas": [20_000, 20_000], "size": 99}
    base = {"format": "tcstudio recipe", "version": 1, "source": {"sample": "brick"}, "stop_after": 1}
    base |= {"damage": {"blocks": 1}, "settings": {"method": "admm"}}
    huge = [
        {"painting": [across | {"canvas": [999_999, 999_999]}]},
        {"painting": [across | {"size": 10**12}]},
        {"painting": [across | {"points": across["points"] * 20_000}]},
        *(
            {"damage": {name: 10**12}}
            for name, entry in DAMAGE_FIELDS.items()
            if entry.option.kind == "int" and name != "seed"
        ),
        {"settings": {"method": "enr", "rank": 10**9}},
        {"settings": {"method": "nort", "penalty": "tnn", "shape": 10**9}},
    ]
    recipes = json.dumps([base | more for more in (*huge, {"painting": [across]})])
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], input=recipes, capture_output=True, text=True)
    assert done.stdout.split() == ["refused"] * len(huge) + ["ran"], done.stderr
