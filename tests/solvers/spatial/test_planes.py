import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter
from skimage.measure import block_reduce

from tcstudio.solvers.spatial.planes import rough_fill


def plain_fill(values, observed):
    if observed.all():
        return values
    sums, counts = (block_reduce(each, 2, np.sum) for each in (values * observed, observed))
    coarse = plain_fill(sums / np.maximum(counts, 1), counts > 0)
    fine = np.kron(coarse, np.ones((2, 2)))[: len(values), : values.shape[1]]
    return np.where(observed, values, uniform_filter(fine, 3, mode="nearest"))


@given(st.integers(1, 19), st.integers(1, 19), st.floats(0, 1))
def test_the_rough_fill_is_a_pyramid_of_blurred_means(rows, columns, share):
    rng = np.random.default_rng(0)
    values, observed = rng.normal(size=(rows, columns)).astype("f4"), rng.random((rows, columns)) < share
    observed[0, 0] = True
    given_values = values.copy()
    filled = rough_fill(given_values[None, None], observed[None, None])
    np.testing.assert_allclose(filled[0, 0], plain_fill(values, observed), atol=1e-5)
    np.testing.assert_array_equal(given_values, values)
    assert filled.dtype == np.float32
