import numpy as np
import pytest
from scipy import ndimage

from tcstudio.solvers.spatial.flaws import filters
from tcstudio.solvers.spatial.flaws.cracks import find_lines
from tcstudio.solvers.spatial.flaws.fringe import with_fringe
from tcstudio.solvers.spatial.flaws.windows import windows


@pytest.mark.parametrize("side", [1, 3, 5, 7, 13, 15, 41])
@pytest.mark.parametrize("shape", [(50, 63), (3, 4)])
def test_the_filters_equal_scipys(side, shape):
    plane = np.random.default_rng(side).random(shape, np.float32)
    np.testing.assert_allclose(filters.box_mean(plane, side), ndimage.uniform_filter(plane, side), atol=1e-5)
    np.testing.assert_array_equal(filters.dilation(plane, side), ndimage.maximum_filter(plane, side))
    np.testing.assert_array_equal(filters.opening(plane, side), ndimage.grey_opening(plane, side))


def test_the_cores_of_windows_hold_each_wanted_pixel_once():
    wanted = np.random.default_rng(0).random((130, 211)) < 0.002
    visits = np.zeros(wanted.shape, int)
    for window in windows(wanted.shape, 50, 7, wanted):
        visits[window.box][window.inner] += 1
    assert visits.max() == 1
    assert visits[wanted].all()


def test_a_fringe_takes_a_soft_edge_but_not_the_shading_around_it():
    distance = np.hypot(*(np.indices((61, 61)) - 30))
    core = distance < 3
    soft = ndimage.gaussian_filter((distance < 4).astype(float), 1)
    assert with_fringe(0.2 + 0.7 * soft, core)[soft > 0.05].all()
    on_a_hill = 0.6 - 0.015 * distance + 0.3 * core
    assert distance[with_fringe(on_a_hill, core)].max() < 5.5


def test_a_crack_is_followed_into_texture():
    random = np.random.default_rng(0)
    plane = np.full((80, 200), 0.3) + 0.004 * random.standard_normal((80, 200))
    plane[:, 110:] += 0.2 * ndimage.gaussian_filter(random.standard_normal((80, 90)), 1.2)
    crack = np.zeros(plane.shape)
    crack[40, 10:190] = 0.4 * random.uniform(0.4, 1, 180)
    lines = find_lines((plane + crack * (1 - plane)).astype(np.float32))
    rows, columns = np.divmod(lines.pixels[lines.owner == lines.odds.argmax()], 200)
    assert columns.min() < 15 and columns.max() > 170
    assert np.abs(rows - 40).max() <= 4
