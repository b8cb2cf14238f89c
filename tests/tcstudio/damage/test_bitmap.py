import json
from dataclasses import asdict

import numpy as np
import pytest

import tcstudio
from tcstudio import InputError
from tcstudio.damage.bitmap import Bitmap, parse_stroke
from tcstudio.damage.strokes import Stroke, painted
from tcstudio.experiment.recipe import Recipe
from tcstudio.experiment.scenario import Case

MASK = np.pad(np.random.default_rng(0).random((7, 9)) < 0.4, ((3, 2), (1, 5)))


def test_it_paints_its_mask_after_a_round_trip_and_can_be_erased():
    stroke = parse_stroke(json.loads(json.dumps(asdict(Bitmap.of(MASK)))))
    assert np.array_equal(painted([stroke], MASK.shape), MASK)
    expected = MASK.copy()
    expected[5] = False
    assert np.array_equal(
        painted([stroke, Stroke("eraser", ((5, 0), (5, 14)), MASK.shape)], MASK.shape), expected
    )


def test_it_follows_a_scaled_picture():
    stroke = Bitmap.of(MASK)
    assert np.array_equal(painted([stroke], (36, 45)), MASK.repeat(3, 0).repeat(3, 1))
    assert np.array_equal(painted([stroke], (4, 5)), MASK[1::3, 1::3])


@pytest.mark.parametrize(
    "change", [{"bits": "?"}, {"bits": 3}, {"points": [[0, 0], [1, 1]]}, {"canvas": [4, 4]}]
)
def test_bits_that_do_not_fit_are_refused(change):
    with pytest.raises(InputError, match="bits"):
        parse_stroke({**asdict(Bitmap.of(MASK)), **change})


def test_a_recipe_with_a_bitmap_has_version_two_and_replays():
    values = np.random.default_rng(0).random(MASK.shape)
    case, settings = Case(tcstudio.Scene(values)), {"method": "biharmonic"}
    assert Recipe.of(case, settings).to_dict()["version"] == 1
    stored = json.loads(Recipe.of(case.but(strokes=(Bitmap.of(MASK),)), settings).to_json())
    assert stored["version"] == 2
    assert np.array_equal(tcstudio.replay(stored, values).values != values, MASK)
