"""What the explorer and the Factors view draw, against plain computations."""

import numpy as np
import pytest

from tcstudio import Scene
from tcstudio.display.factors import Layer
from tcstudio.display.penalties import Shrinkage
from tcstudio.lab.thresholding import Unfolding
from tcstudio.methods.registry import PENALTIES
from tcstudio.solvers.core.factors import Component
from tcstudio.solvers.core.notation import Notation

S = np.linspace(12, 0, 4801)


def scad(lam, theta, m):
    return lam * m - np.maximum(m - lam, 0) ** 2 / (2 * (theta - 1))


FORMULAS = {  # as display/formulas.py shows them in the explorer
    "nuclear": (None, lambda lam, theta: lam * S),
    "capped-l1": (3.0, lambda lam, theta: lam * np.minimum(S, theta)),
    "lsp": (0.7, lambda lam, theta: lam * np.log(1 + S / theta)),
    "scad": (3.0, lambda lam, theta: scad(lam, theta, np.minimum(S, theta * lam))),
    "mcp": (3.0, lambda lam, theta: lam * (m := np.minimum(S, theta * lam)) - m**2 / (2 * theta)),
    "schatten-p": (0.5, lambda lam, theta: lam * S**theta),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_curves_are_those_of_the_formula_beside_them(name):
    theta, formula = FORMULAS[name]
    (regulariser,) = Notation(relative=True).regularisers(PENALTIES[name].build(), 2.0, theta)
    step, cost = Shrinkage(name, "", regulariser, S[::40]), formula(2.0, theta)
    np.testing.assert_allclose(step.curve(regulariser.values, S), cost, atol=1e-9)
    best = S[np.argmin((S - step.before[:, None]) ** 2 / 2 + cost, axis=1)]
    assert np.mean(np.abs(step.after - best) < 0.01) > 0.99  # at a jump, either side is right
    assert step.threshold == pytest.approx(step.before[best == 0].max(), abs=0.11)


@pytest.mark.parametrize("shape", [(9, 4), (4, 5, 3)])
def test_an_unfolding_is_rebuilt_as_by_its_svd(shape):
    values = np.random.default_rng(0).standard_normal(shape)
    unfolding = Unfolding(Scene(values), 0)
    left, sigma, right = np.linalg.svd(values.reshape(len(values), -1) - values.mean(), full_matrices=False)
    after = np.maximum(sigma - sigma[2], 0)
    np.testing.assert_allclose(unfolding.sigma, sigma, atol=1e-5)
    expected = (left * after @ right).reshape(shape) + values.mean()
    np.testing.assert_allclose(unfolding.rebuild(after), expected, atol=1e-5)


def test_a_clips_component_is_its_picture_times_its_spectrum_and_time_course():
    vectors = [v / np.linalg.norm(v) for v in map(np.random.default_rng(0).standard_normal, (5, 6, 7, 3))]
    component = Component(2.5, tuple(vectors), ((0,), (1,), (2,), (3,)))
    layer = Layer.of(component)
    product = np.einsum("t,rc,b->trcb", layer.time_course, layer.picture, layer.spectrum)
    np.testing.assert_allclose(product, component.dense(), atol=1e-12)
