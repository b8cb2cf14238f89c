import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcstudio.solvers.core.losses import LOSSES, Smoothed
from tcstudio.solvers.core.penalties import (
    CappedL1,
    LogSum,
    Mcp,
    Nuclear,
    Regulariser,
    Scad,
    SchattenP,
    TruncatedNuclear,
)

# Each penalty as its paper prints it, with lambda = 1.
PRINTED = {
    CappedL1: lambda x, t: np.where(x < t, x, t),
    LogSum: lambda x, t: t * np.log(1 + x / t),
    Mcp: lambda x, t: np.where(x <= t, x - x * x / (2 * t), t / 2),
    Scad: lambda x, t: np.select([x <= 1, x <= t], [x, (2 * t * x - x * x - 1) / (2 * (t - 1))], (t + 1) / 2),
    SchattenP: lambda x, t: x**t,
}
SHAPES = {Scad: st.floats(1.05, 8), SchattenP: st.floats(0.05, 2.5)}


@pytest.mark.parametrize("kind", PRINTED)
@given(data=st.data(), x=st.floats(0, 10), step=st.floats(0.01, 10))
def test_prox_is_as_good_as_a_grid_search(kind, data, x, step):
    shape = data.draw(SHAPES.get(kind, st.floats(0.05, 8)))
    grid = np.linspace(0, 10, 20_001)

    def cost(y):
        return (y - x) ** 2 / 2 + step * PRINTED[kind](y, shape)

    ours = kind(shape).prox(np.array([x]), step)
    assert ours[0] >= 0
    assert cost(ours)[0] <= cost(grid).min() + 1e-9
    np.testing.assert_allclose(kind(shape).value(grid), PRINTED[kind](grid, shape), atol=1e-12)


@pytest.mark.parametrize(("penalty", "free"), [(Nuclear(), 0), (TruncatedNuclear(2), 2)])
def test_nuclear_norms_match_a_grid_search_for_each_value(penalty, free):
    x, grid = np.array([5, 3, 2.5, 0.4]), np.linspace(0, 6, 6001)
    best = [grid[np.argmin((grid - v) ** 2 / 2 + 0.7 * grid * (i >= free))] for i, v in enumerate(x)]
    np.testing.assert_allclose(penalty.prox(x, 0.7), best, atol=1e-3)
    assert penalty.value(x).sum() == pytest.approx(x[free:].sum())


@pytest.mark.parametrize("penalty", [Nuclear(), TruncatedNuclear(2), *(kind() for kind in PRINTED)], ids=repr)
def test_derivative_matches_finite_differences(penalty):
    x = np.linspace(6.03, 0.13, 30)
    slope = (penalty.value(x + 1e-6) - penalty.value(x - 1e-6)) / 2e-6
    np.testing.assert_allclose(penalty.derivative(x), slope, atol=1e-6)


@given(weight=st.floats(0.1, 5), unit=st.floats(0.1, 5), x=st.floats(0, 10))
def test_a_resized_penalty_keeps_an_exact_prox(weight, unit, x):
    grid = np.linspace(0, 10, 20_001)
    cost = (grid - x) ** 2 / 2 + 0.8 * weight * unit * np.log1p(grid / unit)
    regulariser = Regulariser(LogSum(), weight, unit)
    ours = regulariser.shrink(np.array([x]), 0.8)
    assert (ours[0] - x) ** 2 / 2 + 0.8 * regulariser.total(ours) <= cost.min() + 1e-9


@pytest.mark.parametrize("loss", [*LOSSES.values(), Smoothed(LogSum(), 0.2, 0.7)], ids=[*LOSSES, "narrow"])
def test_losses_have_their_stated_slope_and_curvature(loss):
    predicted = np.linspace(-4.01, 4.02, 801)
    for label in (-1.0, 1.0):
        target = np.full_like(predicted, label)
        slope = (loss.value(predicted + 1e-6, target) - loss.value(predicted - 1e-6, target)) / 2e-6
        np.testing.assert_allclose(loss.derivative(predicted, target), slope, atol=1e-5)
        assert np.max(np.diff(slope) / np.diff(predicted)) <= loss.lipschitz + 1e-4
