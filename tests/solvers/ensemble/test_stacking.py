import numpy as np

from tcstudio.solvers.ensemble.stacking import blend_weights


def test_independent_errors_are_weighed_by_their_inverse_variance():
    rng = np.random.default_rng(0)
    residuals = rng.standard_normal((3, 50_000)) * [[1], [2], [100]]
    np.testing.assert_allclose(blend_weights(residuals, rng), [0.8, 0.2, 0], atol=0.01)


def test_an_exact_estimate_takes_all_and_equal_ones_leave_a_valid_choice():
    rng = np.random.default_rng(0)
    np.testing.assert_allclose(blend_weights(rng.standard_normal((2, 100)) * [[1], [0]], rng), [0, 1])
    assert blend_weights(np.zeros((2, 10)), rng).sum() == 1
