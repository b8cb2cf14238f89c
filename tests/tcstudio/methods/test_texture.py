"""`method="texture"` through `recover`."""

import doctest

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from tcstudio import recover
from tcstudio.methods import texture
from tcstudio.methods.registry import METHODS
from tcstudio.solvers.spatial.texture.solver import compile_kernels, local_texture

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(METHODS.entries, "texture", texture.TEXTURE)


def disc(shape, row, column, radius):
    rows, columns = np.indices(shape[:2])
    return np.hypot(rows - row, columns - column) < radius


def filled(values, missing, **keywords):
    missing = np.broadcast_to(
        missing.reshape(missing.shape + (1,) * (values.ndim - missing.ndim)), values.shape
    )
    result = recover(np.where(missing, np.nan, values), method="texture", **keywords)
    np.testing.assert_array_equal(result.values[~missing], values[~missing])
    assert np.isfinite(result.values).all()
    return result


def kept_detail(values, truth, hole):
    inside = ndimage.binary_erosion(hole, iterations=4, border_value=1)
    greys = (np.atleast_3d(each).mean(axis=2) for each in (values, truth))
    ours, theirs = ((grey - ndimage.gaussian_filter(grey, 2))[inside].std() for grey in greys)
    return ours / theirs


def rmse(values, truth, where):
    return np.sqrt(np.mean((values - truth)[where] ** 2))


def tiles(bands=3):
    return np.tile(np.random.default_rng(0).random((8, 12, bands)), (12, 9, 1))


@pytest.mark.parametrize("centre", [(48, 50), (0, 40), (95, 107)])
def test_a_periodic_pattern_is_restored_also_at_the_border(centre):
    truth = tiles()
    hole = disc(truth.shape, *centre, 11)
    assert rmse(filled(truth, hole).values, truth, hole) < 0.1 * truth.std()


@pytest.mark.parametrize("name", ["grass", "gravel", "immunohistochemistry"])
def test_a_wide_hole_keeps_its_detail_and_is_called_invented(name):
    truth = getattr(data, name)()[100:260, 50:230].astype(np.float32)
    hole = disc(truth.shape, 80, 90, 28)
    result = filled(truth, hole)
    assert 0.6 < kept_detail(result.values, truth, hole) < 1.4
    assert "invented" in result.explanation


def test_an_edge_between_two_textures_is_continued():
    rows, columns = np.indices((128, 140))
    side = rows + columns // 2 > 100
    truth = side + np.where(side, 0.1, 0.02) * np.random.default_rng(0).standard_normal(side.shape)
    hole = disc(side.shape, 64, 70, 24)
    values = filled(truth, hole).values
    assert np.mean((values > 0.5)[hole] != side[hole]) < 0.04
    far = hole & (abs(rows + columns // 2 - 100) > 8)
    assert values[far & side].std() > 2 * values[far & ~side].std()


def test_a_gradient_of_colours_that_occur_nowhere_else_gets_no_seam():
    rows, columns = np.indices((120, 120))
    truth = np.dstack([rows, columns, rows + columns]).astype(float)
    hole = disc(truth.shape, 60, 60, 24)
    error = filled(truth, hole).values - truth
    assert max(abs(np.diff(error, axis=axis)).max() for axis in (0, 1)) < 1


def test_the_seed_decides_the_fill_and_the_units_do_not():
    truth = data.grass()[:80, :90].astype(float)
    hole = disc(truth.shape, 40, 40, 10)
    first = filled(truth, hole).values
    np.testing.assert_array_equal(filled(truth, hole).values, first)
    assert rmse(filled(truth, hole, seed=1).values, first, hole) > 1
    assert np.median(abs(filled(truth * 1e-9 + 5, hole).values - 5 - first * 1e-9)[hole]) < 1e-10


def test_many_holes_give_few_steps_that_never_change():
    truth = data.gravel()[:200, :260].astype(np.float32)
    rows, columns = np.indices(truth.shape)
    holes, seen = (rows % 52 < 14) & (columns % 52 < 14), []
    result = filled(truth, holes, callback=seen.append)
    assert 0.6 < kept_detail(result.values, truth, holes) < 1.4
    progress = [snapshot.step.progress for snapshot in seen]
    assert progress == sorted(progress) and progress[-1] == 1 and len(seen) < 50
    assert kept_detail(seen[0].values, truth, holes) < 0.5


def test_a_hole_among_scattered_gaps_is_filled_from_the_interpolated_picture():
    truth = data.immunohistochemistry()[:96, :96].astype(np.float32)
    hole = disc(truth.shape, 48, 48, 18)
    result = filled(truth, hole[..., None] | (np.random.default_rng(0).random(truth.shape) < 0.4))
    assert 0.6 < kept_detail(result.values, truth, hole) < 1.4
    assert "invented" in result.explanation and "narrow gaps" in result.explanation


def test_without_a_hole_or_a_patch_to_copy_it_interpolates_and_says_so():
    truth = np.add.outer(np.arange(20.0), np.arange(24.0))
    scattered = np.random.default_rng(0).random(truth.shape) < 0.3
    for missing, reason in (scattered, "No hole"), (disc(truth.shape, 10, 12, 8), "No whole patch"):
        result = filled(truth, missing)
        assert reason in result.explanation and "invented" not in result.explanation
        assert rmse(result.values, truth, missing) < 2


def test_a_cube_gets_whole_spectra_and_a_clip_each_frame():
    cube = tiles(9)
    hole = disc(cube.shape, 40, 40, 9)
    assert rmse(filled(cube, hole).values, cube, hole) < 0.1 * cube.std()
    clip = np.stack([tiles(), tiles()[::-1], tiles()[:, ::-1]])
    holes = np.stack([hole, np.zeros_like(hole), hole[::-1]])
    result = filled(clip, holes)
    assert rmse(result.values, clip, holes) < 0.1 * clip.std() and "flicker" in result.explanation


def test_a_large_picture_is_read_only_around_its_gaps():
    truth = np.tile(tiles(), (6, 6, 1))
    missing = disc(truth.shape, 100, 100, 10)
    missing[30, 30:50] = True
    picture = np.where(missing[..., None], np.nan, truth)
    picture[300:], picture[:, 300:] = np.nan, np.nan
    *_, last = local_texture(picture, np.flatnonzero(missing))
    near = np.s_[60:300, :300]
    assert rmse(last.estimate.dense()[near], truth[near], missing[near]) < 0.1 * truth.std()
    assert np.isfinite(last.estimate.dense()[missing]).all()


def test_the_warm_up_compiles_all_that_a_run_needs():
    from tcstudio.solvers.spatial.texture import kernels

    compile_kernels()
    filled(tiles(), disc((96, 108), 40, 40, 15))
    assert len(kernels.search.signatures) == len(kernels.vote.signatures) == 1


def test_only_a_hole_in_every_band_is_wide():
    missing = np.zeros((40, 50, 3), bool)
    missing[-16:, -16:, :2] = True
    assert not texture.has_wide_hole(missing)
    missing[-16:, -16:] = True
    assert texture.has_wide_hole(missing) and not texture.has_wide_hole(missing[:-1])
    outcome = doctest.testmod(texture)
    assert outcome.attempted and not outcome.failed
