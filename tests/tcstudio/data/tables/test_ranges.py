from math import inf

import numpy as np
import pytest

from tcstudio.data.tables.ranges import likely_sentinel, natural_bounds

NORMAL = np.random.default_rng(0).normal(size=500)


@pytest.mark.parametrize(
    ("values", "bounds"),
    [
        (np.clip(np.round(3 + NORMAL), 1, 5), (1, 5)),
        (np.clip(np.round(6 + 3 * NORMAL), 1, 10) / 2, (0.5, 5)),
        (np.sign(NORMAL), (-1, 1)),
        (np.round(np.exp(3 + NORMAL)), (0, inf)),
        (np.maximum(NORMAL, 0), (0, inf)),
        (np.minimum(85 + 15 * NORMAL, 100), (0, 100)),
        (NORMAL, (-inf, inf)),
        (np.round(20 * NORMAL), (-inf, inf)),
        (np.array([2.0, 4, 8, 10]), (0, inf)),
        (np.array([0.2, 0.7, 1.9]), (-inf, inf)),
    ],
)
def test_natural_bounds(values, bounds):
    assert natural_bounds(values) == bounds


@pytest.mark.parametrize("codes", [[-9999], [999.9], [-99], [1e20], [-32768], [-500] * 4, [-9999, -999]])
def test_a_sentinel_is_noticed(codes):
    for dtype in np.float32, np.float64:
        assert likely_sentinel(np.append(15 + 4 * NORMAL, codes).astype(dtype)) == pytest.approx(codes[0])


@pytest.mark.parametrize(
    "values", [NORMAL, np.exp(3 * NORMAL), np.arange(1000.0), np.append(NORMAL, 80), np.sign(NORMAL)]
)
def test_ordinary_extremes_are_not_sentinels(values):
    assert likely_sentinel(values) is None
