from concurrent.futures import ThreadPoolExecutor

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tcstudio.solvers.core.observations import Observations
from tcstudio.solvers.spatial.patches.block_matching import Patches
from tcstudio.solvers.spatial.patches.groups import PatchGroups
from tcstudio.solvers.spatial.patches.views import EntryView, SubspaceView, choose_view
from tcstudio.solvers.spatial.planes import Planes, rough_fill


def test_matching_agrees_with_brute_force():
    shape, size = (3, 9, 11), (2, 3, 3)
    clip = np.random.default_rng(0).random((2, *shape), np.float32)
    patches = Patches.fitted(shape, size, (99, 99, 99))
    windows = np.lib.stride_tricks.sliding_window_view(clip, size, axis=(1, 2, 3))
    distances = ((windows - windows[:, 1:2, 4:5, 2:3]) ** 2).sum(axis=(0, 4, 5, 6))
    nearest = np.argsort(distances, axis=None)[:10]

    members, found = patches.match(patches.guide(clip), np.ravel_multi_index(([1], [4], [2]), shape), 10)
    np.testing.assert_array_equal(
        members[0], np.ravel_multi_index(np.unravel_index(nearest, distances.shape), shape)
    )
    np.testing.assert_allclose(found[0], distances.flat[nearest], rtol=1e-5)


@given(st.tuples(*[st.integers(1, 12)] * 3), st.tuples(*[st.integers(1, 6)] * 3), st.integers(0, 99))
def test_the_patches_chosen_cover_what_is_needed_and_each_holds_some(shape, size, seed):
    rng = np.random.default_rng(seed)
    needed = rng.random(shape) < 0.05
    patches = Patches.fitted(shape, size, (3, 3, 3))
    pixels = patches.cover(needed, size, rng)[:, None] + patches.offsets
    assert set(np.flatnonzero(needed)) <= set(pixels.flat)
    assert needed.take(pixels).any(axis=1).all()


def grid_of(values, observed=True):
    return Planes.of(Observations.from_array(values, np.broadcast_to(observed, values.shape)))


def test_a_volume_is_told_from_a_spectrum():
    rng = np.random.default_rng(0)
    volume = grid_of(ndimage.gaussian_filter(rng.standard_normal((32, 32, 20)), 1.5))
    cube = grid_of(rng.random((32, 32, 3)) @ rng.random((3, 20)))
    assert isinstance(choose_view(volume, volume.values, 0.0), EntryView)
    assert isinstance(choose_view(cube, cube.values, 0.0), SubspaceView)


def test_threads_do_not_change_the_result():
    rng = np.random.default_rng(0)
    grid = grid_of(rng.random((50, 50, 3)), rng.random((50, 50, 3)) < 0.3)
    with ThreadPoolExecutor(3) as pool:
        priors = [
            PatchGroups(grid, rough_fill(grid.values, grid.observed), 1.0, 0, s) for s in (map, pool.map)
        ]
        for prior in priors:
            list(prior.sweep(grid))
    np.testing.assert_array_equal(priors[0].planes, priors[1].planes)
