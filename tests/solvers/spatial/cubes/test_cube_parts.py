import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from tcstudio.solvers.spatial.cubes.kernels import solve_pixels
from tcstudio.solvers.spatial.cubes.medians import median_of_five, median_of_square
from tcstudio.solvers.spatial.cubes.subspace import Subspace, WorkingData, principal_axes

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(1, 7))
def test_the_sweep_operator_solves_and_inverts_as_lapack_does(seed, size):
    rng = np.random.default_rng(seed)
    roots, vectors = rng.normal(size=(11, size, size)), rng.normal(size=(11, size))
    matrices, lower = roots @ roots.mT + np.eye(size), (slice(None), *np.tril_indices(size))
    packed, solved = (np.ascontiguousarray(each.T, np.float32) for each in (matrices[lower], vectors))
    solve_pixels(packed, solved)
    assert_allclose(solved.T, np.linalg.solve(matrices, vectors[..., None])[..., 0], atol=1e-4)
    assert_allclose(packed.T, np.linalg.inv(matrices)[lower], atol=1e-4)


@given(seeds)
def test_the_networks_of_minima_and_maxima_give_scipys_medians(seed):
    planes = np.random.default_rng(seed).integers(0, 9, (2, 7, 8)).astype(np.float32)
    inner = np.s_[:, 2:-2, 2:-2]
    assert_array_equal(median_of_square(planes)[inner], ndimage.median_filter(planes, (1, 3, 3))[inner])
    assert_array_equal(median_of_five(planes, 2)[inner], ndimage.median_filter(planes, (1, 1, 5))[inner])


def test_the_axes_above_the_noise_span_the_planted_spectra():
    rng = np.random.default_rng(0)
    spectra = np.linalg.qr(rng.normal(size=(40, 3)))[0]
    pixels = rng.normal(size=(5000, 3)) * [9, 4, 2] @ spectra.T + rng.normal(size=(5000, 40))
    axes, _ = principal_axes(np.cov(pixels.T), len(pixels), 20)
    assert axes.shape == (40, 3)
    assert np.linalg.svd(axes.T @ spectra, compute_uv=False).min() > 0.99


@given(seeds, st.floats(0.05, 1))
def test_the_components_fit_no_pixel_worse_than_the_estimate_that_they_start_from(seed, share):
    rng, ones = np.random.default_rng(seed), np.ones(20)
    subspace = Subspace(0 * ones, ones, np.linalg.qr(rng.normal(size=(20, 8)))[0], ones)
    values, weights = rng.normal(size=(20, 6, 6)), (rng.random((20, 6, 6)) < share) / share
    start = subspace.expand(rng.normal(size=(8, 6, 6)))
    data = WorkingData(start + weights * (values - start), ones, weights.any(axis=0), start, weights)
    moved = subspace.expand(data.components(subspace)[0])
    before, after = (np.sum(weights * (values - each) ** 2, axis=0) for each in (start, moved))
    assert np.all(after <= before + 1e-6)
