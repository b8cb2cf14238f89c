"""Recipes, scripts, batch records and tile folders of release 80fa6e5 open whole."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import tcstudio
from tests.promises import program, stored
from tests.promises.comparing import PSNR_TOLERANCE, assert_agrees, assert_same_report

WAYS = {
    "replay": lambda name: tcstudio.replay(f"{name}.json"),
    "script": lambda name: runpy.run_path(f"{name}.py.txt")["result"],
}


# A script calls `load`, which now reads these files rightly. A recipe's checksum pins the earlier reading.
MISREAD = ("labels", "jpeg")


@pytest.mark.parametrize(
    ("name", "way"),
    [(name, way) for name in stored.RECIPES for way in WAYS if way == "replay" or name not in MISREAD],
)
def test_a_recipe_and_its_script_repeat_the_run(release, name, way):
    result, then = WAYS[way](name), release["recipes"][name]
    assert_agrees(result.settings, then["settings"], "settings")
    if then["settings"]["method"] == "auto":
        assert result.metrics["psnr"] > then["psnr"] - PSNR_TOLERANCE
    else:
        assert_agrees(result.values[stored.thinning(result.values.shape)], then["values"], "values")
    if name in ("steered", "sample"):
        assert len(result.history["iteration"]) == then["iterations"]


def test_a_recipe_loses_the_same_pixels_to_its_mask_damage_and_strokes(release):
    """Observed entries come back unchanged, so the others are those that were marked as missing."""
    missing = release["recipes"]["painted"]["missing"]
    photo = tcstudio.load("photo.png", crop="0:28,2:38").values
    assert np.array_equal(tcstudio.replay("painted.json").values[~missing], photo[~missing])
    assert program.report("run painted.json -o out.png -q")["missing"] == missing.sum()


@pytest.mark.parametrize("name", stored.BATCHES)
def test_a_batch_counts_its_results_as_done(release, name):
    then = [row | {"status": "done earlier"} for row in release["batches"][name]["inputs"]]
    results = {path: path.stat().st_mtime_ns for row in then for path in map(Path, row["files"])}
    assert_same_report(program.report(stored.BATCHES[name]), {"inputs": then})
    assert {path: path.stat().st_mtime_ns for path in results} == results


@pytest.mark.parametrize("name", stored.TILED)
def test_a_run_in_tiles_goes_on_from_the_finished_ones(release, name):
    report, then = program.report(stored.TILED[name]), release["tiled"][name]
    assert_same_report(report, then["report"])
    assert report["resumed"] == stored.FINISHED_TILES < report["tiles"]
    values, finished = np.load(name), np.s_[:, :44]  # the columns that only the finished tiles cover
    np.testing.assert_allclose(values[finished], then["values"][finished], atol=1e-6)
    assert_agrees(values, then["values"], tolerance=0.1)
    assert not Path(f"{name}.tiles").exists()
