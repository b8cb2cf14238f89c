"""A cube with a real sensor's faults, cleaned with nothing told."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from tcstudio import InputError, recover

SHAPE = 56, 60, 24
LEVELS = np.random.default_rng(1).uniform(0.01, 0.08, SHAPE[2])


def psnr(values, truth):
    return np.mean(-10 * np.log10(np.mean((values - truth) ** 2, axis=(0, 1))))


def found(result):
    return result.snapshot.step.findings


def clean(cube, **keywords):
    return recover(cube, **{"noise": "auto", "outliers": True, **keywords})


@pytest.fixture(scope="module")
def truth():
    """Four materials with smooth spectra, in fields with soft borders."""
    rng = np.random.default_rng(0)
    amounts = np.exp(25 * ndimage.gaussian_filter(rng.normal(size=(*SHAPE[:2], 4)), (4, 4, 0)))
    spectra = 0.5 + 0.3 * np.sin(
        np.outer(rng.uniform(2, 9, 4), np.linspace(0, 1, SHAPE[2])) + rng.random((4, 1)) * 6
    )
    return (amounts / amounts.sum(axis=2, keepdims=True) @ spectra).astype(np.float32)


def spoiled(truth):
    rng = np.random.default_rng(2)
    cube = truth + LEVELS * rng.standard_normal(SHAPE)
    cube[:, [7, 31], 3] += 0.2
    cube[:, 44, 10] = 0
    stray = rng.random(SHAPE[:2]) < 0.1
    cube[stray, 17] = rng.integers(0, 2, stray.sum())
    return cube.astype(np.float32)


@pytest.fixture(scope="module")
def result(truth):
    return clean(spoiled(truth))


def test_every_fault_is_removed_and_named(truth, result):
    assert psnr(result.values, truth) > psnr(spoiled(truth), truth) + 14
    assert_allclose(result.noise, LEVELS, rtol=0.15)
    faults = found(result)
    assert np.argwhere(faults.dead_columns).tolist() == [[44, 10]]
    assert np.argwhere(faults.striped_columns).tolist() == [[7, 3], [31, 3]]
    assert faults.stray.argmax() == 17 and faults.stray[17] == pytest.approx(0.1, abs=0.02)
    assert "column 44, in band 10" in result.explanation and "columns 7 and 31" in result.explanation


def test_the_units_of_a_band_and_the_direction_of_the_stripes_do_not_matter(truth, result):
    units = 10 ** np.linspace(-3, 4, SHAPE[2])
    assert psnr(clean(spoiled(truth) * units).values / units, result.values) > 55
    turned = clean(spoiled(truth).swapaxes(0, 1))
    assert psnr(turned.values.swapaxes(0, 1), truth) == pytest.approx(psnr(result.values, truth), abs=0.5)
    assert np.argwhere(found(turned).dead_rows).tolist() == [[44, 10]]


def test_missing_entries_are_filled_in_the_same_run(truth, result):
    cube = np.where(np.random.default_rng(3).random(SHAPE) < 0.25, np.nan, spoiled(truth))
    assert psnr(clean(cube).values, truth) > psnr(result.values, truth) - 2.5


def test_a_stripe_on_part_of_a_column_goes(truth):
    cube = spoiled(truth)
    cube[10:40, 20, 6] += 0.25
    assert abs(np.mean((clean(cube).values - truth)[10:40, 20, 6])) < 0.02


def test_noise_that_grows_with_the_signal_is_recognised(truth, result):
    counted = clean(np.random.default_rng(0).poisson(150 * truth) / 150)
    assert found(counted).grows_with_signal and not found(result).grows_with_signal
    assert psnr(counted.values, truth) > 38


def test_a_clean_cube_is_left_alone(truth):
    assert psnr(clean(truth).values, truth) > 50


@pytest.mark.parametrize("place", [np.s_[:, 25], np.s_[20:22, 12:14]], ids=["road", "target"])
def test_what_is_in_the_scene_keeps_its_spectrum(truth, place):
    marked = truth.copy()
    marked[place] = 0.5 + 0.3 * np.cos(np.linspace(0, 14, SHAPE[2]))
    contrast = marked[place] - truth[place]
    kept = clean(spoiled(marked)).values[place] - truth[place]
    assert np.sum(kept * contrast) / np.sum(contrast**2) > 0.85


def test_a_level_can_be_given_for_each_band(truth, result):
    told = clean(spoiled(truth), noise=LEVELS)
    assert_allclose(told.noise, LEVELS, rtol=1e-6)
    assert psnr(told.values, truth) > psnr(result.values, truth) - 0.5
    with pytest.raises(InputError, match="24"):
        clean(truth, noise=LEVELS[:5])


def test_tiles_agree_with_one_run_and_show_no_seam(truth, result):
    tiled = clean(spoiled(truth), tile=44)
    assert psnr(tiled.values, truth) > psnr(result.values, truth) - 1
    assert_allclose(tiled.noise, LEVELS, rtol=0.15)
    assert_array_equal(found(tiled).dead_columns, found(result).dead_columns)
    jumps = np.sqrt(np.mean(np.diff(tiled.values - truth, axis=1) ** 2, axis=(0, 2)))
    assert jumps.max() < 1.8 * np.median(jumps)
