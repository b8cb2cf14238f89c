import numpy as np
import pytest

import tcstudio
from tcstudio import Damage
from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.ensemble.noise_level import estimate_noise


def estimate(values, outliers=False):
    return estimate_noise(Observations.from_array(values, np.isfinite(values), outliers=outliers))


@pytest.mark.parametrize(
    "gaps", [{}, {"missing_pixels": 0.5}, {"missing_entries": 0.8}, {"outliers": 0.05}], ids=str
)
@pytest.mark.parametrize("name", ["astronaut", "brick"])
def test_finds_the_noise_added_to_a_picture(name, gaps):
    damaged = Damage(noise=6, **gaps).apply(tcstudio.sample(name)).values
    assert estimate(damaged, "outliers" in gaps) == pytest.approx(6, rel=0.2)


def test_detail_is_not_taken_for_noise():
    assert estimate(tcstudio.sample("chelsea").values) < 1.5


def test_a_clipped_area_does_not_hide_the_noise():
    noisy = Damage(noise=6).apply(tcstudio.sample("brick")).values
    noisy[:100] = 255
    assert estimate(noisy) == pytest.approx(6, rel=0.2)


@pytest.mark.parametrize("shape", [(40, 30, 20), (8, 7, 6, 7, 8)], ids=str)
def test_finds_the_noise_on_low_rank_data_that_is_not_smooth(shape):
    rng = np.random.default_rng(0)
    tensor = np.ones(())
    for length in shape:
        tensor = np.multiply.outer(tensor, rng.choice([-1, 1], length) * rng.uniform(0.7, 1.3, length))
    assert estimate(Damage(noise=0.1, missing_entries=0.5).apply(tensor).values) == pytest.approx(
        0.1, rel=0.2
    )


def test_too_few_entries_give_zero():
    assert estimate(np.array([[1.0, 2.0], [np.nan, 5.0]])) == 0
