"""The three ways to condition a patch, against the textbook formula in float64."""

import numpy as np
import pytest

from tcstudio.solvers.spatial.patches.conditioning import (
    GroupModels,
    Ridge,
    given_few,
    given_mixtures,
    given_most,
)

GROUPS, PATCHES = 2, 3


def model(size, rng):
    """The models, their covariances, and the samples to leave out."""
    samples = (rng.standard_normal((GROUPS, 20, size)) / np.sqrt(20)).astype(np.float32)
    ridge = np.exp(-np.abs(np.subtract.outer(np.arange(size), np.arange(size))))
    weights, white = np.float32([0.1, 0.2]), np.float32([0.1, 0.1])
    rest = weights[:, None, None] * ridge + white[:, None, None] * np.eye(size)
    models = GroupModels(samples, Ridge(ridge), weights, white)
    return models, samples.swapaxes(1, 2) @ samples + rest, samples[:, :PATCHES]


def textbook(covariance, own, design, values, noise_variance):
    prior = covariance.astype(np.float64) - np.outer(own, own)
    return (
        prior
        @ design.T
        @ np.linalg.solve(design @ prior @ design.T + noise_variance * np.eye(len(design)), values)
    )


@pytest.mark.parametrize("given", [given_few, given_most])
@pytest.mark.parametrize("noise_variance", [0.0, 0.3])
@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("size", [1, 15, 16, 17, 48, 147])
def test_given_entries(given, noise_variance, share, size):
    rng = np.random.default_rng(size)
    models, covariance, own = model(size, rng)
    values, observed = rng.standard_normal(own.shape, np.float32), rng.random(own.shape) < share
    ours = given(models, values, observed, noise_variance)
    for index in np.ndindex(GROUPS, PATCHES):
        known = observed[index]
        expected = textbook(
            covariance[index[0]], own[index], np.eye(size)[known], values[index][known], noise_variance
        )
        np.testing.assert_allclose(ours[index], expected, atol=2e-3)


def test_given_mixtures():
    rng = np.random.default_rng(0)
    pixels, channels = 9, 4
    models, covariance, own = model(pixels * channels, rng)
    designs = rng.standard_normal((GROUPS, PATCHES, pixels, 2, channels), np.float32)
    values = rng.standard_normal((GROUPS, PATCHES, pixels, 2, 1), np.float32)
    transposed = designs.swapaxes(3, 4)
    ours = given_mixtures(models, (transposed @ values).reshape(own.shape), transposed @ designs)
    for index in np.ndindex(GROUPS, PATCHES):
        design = np.einsum("pq,pic->piqc", np.eye(pixels), designs[index]).reshape(2 * pixels, -1)
        expected = textbook(covariance[index[0]], own[index], design, values[index].reshape(-1), 1.0)
        np.testing.assert_allclose(ours[index], expected, atol=2e-3)
