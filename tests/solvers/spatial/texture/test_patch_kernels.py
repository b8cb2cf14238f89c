"""The search, the vote and the finding of holes, against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from tcstudio.solvers.spatial.texture import kernels
from tcstudio.solvers.spatial.texture.holes import find_holes, square_corners
from tcstudio.solvers.spatial.texture.pyramid import SIDE, Level

COLOURS = 2


@pytest.fixture
def field():
    rng = np.random.default_rng(0)
    image = ndimage.gaussian_filter(rng.standard_normal((22, 27, 4)), (1, 1, 0)).astype(np.float32)
    hole = np.zeros(image.shape[:2], bool)
    hole[:4, 22:] = hole[12:15, 5:9] = True
    level = Level(image, hole, hole)
    targets, sources = np.flatnonzero(level.is_target), np.flatnonzero(level.is_source)
    slots = np.full(hole.size, -1, np.int32)
    slots[targets] = np.arange(len(targets))
    return level, targets, sources, slots, rng.choice(sources, len(targets))


def patches(array, corners):
    return sliding_window_view(array, (SIDE, SIDE), (0, 1))[np.divmod(corners, array.shape[1])]


def test_the_search_finds_the_minimum_of_the_stated_energy(field):
    level, targets, sources, slots, matches = field
    assert not patches(level.hole, sources).any() and patches(level.hole, targets).any(axis=(1, 2)).all()
    beta, locality = 0.25, 0.05
    difference = patches(level.image, targets)[:, None] - patches(level.image, sources)
    best_offsets = difference[:, :, :COLOURS].mean(axis=(3, 4))
    difference[:, :, :COLOURS] -= best_offsets[..., None, None]
    energy = (difference**2).sum(axis=(2, 3, 4)) + beta * SIDE**2 * (best_offsets**2).sum(axis=2)
    apart = np.array(np.divmod(targets, 27))[..., None] - np.array(np.divmod(sources, 27))[:, None]
    energy *= 1 + locality * np.hypot(*apart)

    means = np.zeros((level.hole.size, COLOURS), np.float32)
    means[sources] = patches(level.image, sources)[:, :COLOURS].mean(axis=(2, 3))
    distances, offsets = np.zeros(len(targets), np.float32), np.zeros((len(targets), COLOURS), np.float32)
    outputs = matches, distances, offsets
    is_source, share = level.is_source.ravel(), 1 - beta
    kernels.search(level.image, SIDE, means, is_source, targets, slots, *outputs, share, locality, 3000, 1)
    np.testing.assert_array_equal(matches, sources[energy.argmin(axis=1)])
    np.testing.assert_allclose(distances, energy.min(axis=1), rtol=1e-4)
    np.testing.assert_allclose(offsets, best_offsets[range(len(targets)), energy.argmin(axis=1)], atol=1e-5)


def test_the_vote_is_the_weighted_mean_of_the_patches(field):
    level, targets, _, slots, matches = field
    rng, image = np.random.default_rng(1), level.image
    weights, offsets = rng.random(len(targets), np.float32), rng.random((len(targets), COLOURS), np.float32)
    total, weight, sharp = np.zeros(image.shape), np.zeros(image.shape), np.zeros(image.shape)
    for slot in np.argsort(weights):
        top, left = divmod(targets[slot], 27)
        place, patch = (
            np.s_[top : top + SIDE, left : left + SIDE],
            patches(image, matches[slot]).T.swapaxes(0, 1),
        )
        total[place] += weights[slot] * (patch + np.r_[offsets[slot], 0, 0])
        weight[place] += weights[slot]
        sharp[place] = patch
    expected = np.where(level.hole[..., None], total / np.maximum(weight, 1e-30), image)

    pixels = np.flatnonzero(level.hole)
    origins, corrections = np.zeros_like(pixels), np.zeros((len(pixels), COLOURS), np.float32)
    kernels.vote(image, SIDE, pixels, slots, matches, weights, offsets, origins, corrections)
    np.testing.assert_allclose(image, expected, atol=1e-5)
    np.testing.assert_array_equal(image.reshape(-1, 4)[origins], sharp[level.hole])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 8), st.sampled_from([0, 0.7, 0.97, 1]))
def test_the_squares_are_those_of_an_erosion(rows, columns, side, share):
    missing = np.random.default_rng(rows).random((rows, columns)) < share
    expected = {
        (row, column)
        for row in range(rows - side + 1)
        for column in range(columns - side + 1)
        if missing[row : row + side, column : column + side].all()
    }
    assert set(zip(*square_corners(missing, side), strict=True)) == expected


def test_a_long_stroke_is_cut_into_parts_and_a_thin_scratch_is_left():
    rows, columns = np.indices((900, 1000))
    stroke, scratch = abs(rows - columns) < 12, (columns > 300) & (abs(rows - 50) < 3)
    holes, covered = find_holes(stroke | scratch), np.zeros(stroke.shape, int)
    for hole in holes:
        covered[hole.rows, hole.columns] += 1
        assert max(np.ptp(hole.rows), np.ptp(hole.columns)) <= 384
    np.testing.assert_array_equal(covered[:890], stroke[:890])  # its sharp tip is a narrow gap
