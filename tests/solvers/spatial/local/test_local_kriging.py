from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import tcstudio
from tcstudio.solvers.spatial.local import covariance
from tcstudio.solvers.spatial.local.cells import components, cut_into_cells
from tcstudio.solvers.spatial.local.solver import local_kriging

pytestmark = pytest.mark.filterwarnings("error")


def specks(shape, count, radius, seed=0):
    missing = np.zeros(shape, bool)
    missing.flat[np.random.default_rng(seed).choice(missing.size, count)] = True
    return ndimage.distance_transform_edt(~missing) <= radius


def filled(picture, missing, **options):
    *_, last = local_kriging(picture.copy(), np.flatnonzero(missing), **options)
    return last.estimate.dense()


def rmse(values, truth):
    return np.sqrt(np.mean((values - truth) ** 2))


def one_cell(shape=(64, 64)):
    missing = np.zeros(shape, bool)
    missing[30:35, 20:27] = True
    return cut_into_cells([np.flatnonzero(missing)], missing)[0]


@settings(max_examples=25, deadline=None)
@given(st.integers(16, 90), st.integers(16, 90), st.integers(1, 9), st.integers(0, 4), st.integers(0, 99))
def test_cells_hold_each_gap_once_and_are_predicted_from_known_pixels(rows, columns, count, radius, seed):
    missing = specks((rows, columns), count, radius, seed)
    cells = cut_into_cells(components(np.flatnonzero(missing), columns), missing)
    assert sorted(np.concatenate([cell.gaps for cell in cells])) == list(np.flatnonzero(missing))
    numbers = np.arange(missing.size).reshape(missing.shape)
    for cell in cells:
        assert not missing.take(cell.pixels[: cell.known]).any()
        np.testing.assert_array_equal(numbers[cell.window][cell.rows, cell.columns], cell.pixels)


def test_the_prediction_solves_the_ordinary_kriging_system():
    cell, table = (
        one_cell(),
        covariance.isotropic() + np.float32(0.1) * (np.arange(64 * 64) == 0).reshape(64, 64),
    )
    known = cell.known
    full = table[np.subtract.outer(cell.rows, cell.rows), np.subtract.outer(cell.columns, cell.columns)]
    system = np.block([[full[:known, :known], np.ones((known, 1))], [np.ones(known), 0]])
    weights = np.linalg.solve(system, np.vstack([full[:known, known:], np.ones(len(cell.gaps))]))[:known]
    values = np.random.default_rng(0).normal(5, 1, (known, 3)).astype(np.float32)
    ours = covariance.ordinary_kriging(covariance.stationary(table, cell, known), values)
    np.testing.assert_allclose(ours, weights.T @ values, atol=5e-3)


def test_patch_distances_agree_with_brute_force():
    cell, guide = one_cell(), np.random.default_rng(0).random((50, 64), np.float32)
    rows, columns = cell.rows - cell.rows.min(), cell.columns - cell.columns.min()
    own, weights = guide[cell.rows, cell.columns], np.where(np.arange(len(rows)) < cell.known, 1, 0.3)
    ours = covariance.patch_distances(guide, rows, columns, own, cell.known)
    assert ours.shape == (50 - rows.max(), 64 - columns.max())
    for top, left in (0, 0), (7, 30), np.array(ours.shape) - 1:
        difference = guide[rows + top, columns + left] - own
        difference -= np.average(difference, weights=weights)
        assert ours[top, left] == pytest.approx(weights @ difference**2, rel=1e-3)


def test_stripes_are_continued_in_the_direction_that_they_have_nearby():
    rows, columns = np.indices((96, 256))
    truth = np.sin(np.where(columns < 128, rows + columns / 2, columns - rows / 3) / 1.5).astype(np.float32)
    missing = (np.abs(rows - 48) < 6) & (np.abs(columns % 128 - 64) < 6)
    assert rmse(filled(truth, missing)[missing], truth[missing]) < 0.05


def test_each_covariance_improves_on_the_last_and_on_biharmonic():
    photo = tcstudio.sample("astronaut").values
    missing = specks(photo.shape[:2], 60, 4)
    steps = list(local_kriging(photo.copy(), np.flatnonzero(missing)))
    first, smooth, last = (rmse(steps[index].estimate.dense(), photo) for index in (0, -2, -1))
    assert last < smooth < first
    assert last < 0.9 * rmse(inpaint_biharmonic(photo.astype(float), missing, channel_axis=2), photo)


@pytest.mark.parametrize("hole", [np.s_[40:130, 50:160], np.s_[:70, :60], np.s_[:, 90:130]], ids=str)
def test_a_wide_hole_in_a_ramp_is_filled_from_coarse_to_fine(hole):
    rows, columns = np.indices((171, 203))
    truth, missing = (rows + 2.0 * columns) / 600, np.zeros(rows.shape, bool)
    missing[hole] = True
    error = np.abs(filled(truth, missing) - truth)
    assert error.max() < (0.2 if missing[0, 0] else 0.03)


def test_units_threads_and_hidden_values_change_nothing():
    photo = tcstudio.sample("astronaut").values[:96, :128].astype(np.float64)
    missing = specks(photo.shape[:2], 20, 3)
    plain = filled(photo, missing)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(filled(photo, missing, parallel_map=pool.map), plain)
    other = filled(np.where(missing[..., None], np.inf, 1e200 + 1e190 * photo), missing)
    np.testing.assert_allclose((other - 1e200) / 1e190, plain, atol=0.5)


@pytest.mark.parametrize("level", [0.0, 7.0])
def test_a_flat_picture_stays_flat(level):
    picture = np.full((80, 80, 3), level, np.float32)
    np.testing.assert_array_equal(filled(picture, specks((80, 80), 3, 12)), picture)
