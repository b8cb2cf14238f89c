from dataclasses import replace

import pytest

from tcstudio.methods.cost import rough_duration
from tcstudio.methods.registry import METHODS


@pytest.mark.parametrize(
    ("shape", "expected"),
    [((8, 8), "~1 s"), ((1000, 2300), "~20 s"), ((4000, 3000, 3), "~6 min"), ((1000, 1000, 1000), "~3 h")],
)
def test_the_guess_follows_the_size_in_a_fitting_unit(shape, expected):
    assert rough_duration(replace(METHODS["nort"], seconds=10), shape) == expected
