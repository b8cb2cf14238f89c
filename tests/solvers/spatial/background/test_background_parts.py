from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from tcstudio.solvers.spatial.background import foreground
from tcstudio.solvers.spatial.background.fitting import Frames, fit_mixing, fit_pictures
from tcstudio.solvers.spatial.background.long_clips import Frame, Sample, linked
from tcstudio.solvers.spatial.background.model import Background


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def model_of(rng, frames=12, rank=2, shape=(2, 20, 24)):
    parts = (
        30 * rng.standard_normal((rank, *shape)),
        np.linalg.qr(rng.standard_normal((frames, rank))).Q,
        rng.standard_normal((frames, shape[0])),
        rng.uniform(0.5, 1, shape),
        np.zeros(rank),
    )
    return Background(*(each.astype(np.float32) for each in parts))


def test_entries_are_those_of_the_dense_background(rng):
    model = model_of(rng)
    positions = rng.integers(model.dense().size, size=50)
    assert_allclose(model.at(positions), model.dense().reshape(-1)[positions], atol=1e-4)


def test_each_pixel_gets_its_weighted_ridge_regression(rng):
    model = replace(model_of(rng), ridge=np.float32([0, 0.3]))
    clip = Frames(10 * rng.standard_normal(model.frames().shape, np.float32), None)
    weights = rng.random(clip.values.shape, np.float32)
    fitted = fit_pictures(model, clip.residual(model), weights, model.pictures)
    root = np.sqrt(weights[:, 1, 3, 4])
    design = np.vstack([root[:, None] * model.mixing, np.diag(np.sqrt(model.ridge))])
    target = np.append(
        root * (clip.values[:, 1, 3, 4] - model.offsets[:, 1]),
        np.sqrt(model.ridge) * model.pictures[:, 1, 3, 4],
    )
    assert_allclose(fitted.pictures[:, 1, 3, 4], np.linalg.lstsq(design, target)[0], atol=0.01)


def test_a_frames_light_is_found_from_a_poor_guess_with_a_third_of_it_covered(rng):
    model = model_of(rng)
    values = model.frames()
    values[..., :8] = 40
    guess = replace(model, mixing=0.7 * model.mixing, offsets=0 * model.offsets)
    assert_allclose(fit_mixing(Frames(values, None), guess).frames(), model.frames(), atol=0.05)


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("share", [0.25, 0.5])
def test_the_quantile_is_numpys(rng, share):
    values = np.where(rng.random((6, 40)) < 0.7, np.nan, rng.random((6, 40)))
    assert_allclose(foreground.quantile(values, share), np.nanquantile(values, share, axis=0))


def test_widening_is_a_dilation(rng):
    labels = rng.random((2, 15, 20)) < 0.02
    assert_array_equal(foreground.widened(labels, 2), ndimage.binary_dilation(labels, np.ones((1, 5, 5))))


def test_a_speck_is_dropped_a_hole_is_filled_and_a_small_thing_must_last():
    surprises = np.zeros((5, 40, 40), np.float32)
    surprises[:, 5:20, 5:20] = surprises[:, 30, 30] = 1e6
    wanted = np.zeros(surprises.shape, bool)
    wanted[:, 5:20, 5:20] = True
    surprises[:, 10:12, 10:12] = 0
    surprises[2, 30:32, 10:12] = 1e6
    assert_array_equal(foreground.connected(foreground.leaning(surprises, 3)), wanted)


def test_the_frames_around_decide_on_a_small_thing():
    surprises = np.zeros((3, 20, 20), np.float32)
    surprises[1, 8:11, 8:11] = 25
    assert not foreground.connected(foreground.leaning(surprises, 3)).any()
    surprises[[0, 2], 6:13, 6:13] = 100
    assert foreground.connected(foreground.leaning(surprises, 3))[1].sum() == 9


def test_frames_in_a_stream_get_the_labels_of_the_whole_clip(rng):
    gains = foreground.leaning(ndimage.gaussian_filter(rng.normal(8, 60, (7, 30, 30)), (0, 2, 2)).clip(0), 3)
    stream = (Frame(None, None, gain, foreground.in_space(gain)) for gain in gains)
    whole = foreground.connected(gains)
    assert 0.1 < whole.mean() < 0.9
    assert_array_equal([frame.moving for frame in linked(stream)], whole)


@pytest.mark.parametrize(
    "shape", [(3, 2160, 3840, 3), (1700, 240, 320, 3), (100_000, 1080, 1920, 3), (5000, 9, 9, 1)]
)
def test_the_sample_is_small_and_spans_the_clip(shape):
    sample = Sample.of(shape)
    assert sample.keys[0] == 0 and sample.keys[-1] == shape[0] - 1 and (np.diff(sample.keys) > 0).all()
    assert len(sample.keys) * np.prod(shape[1:]) / sample.stride**2 <= 6e6
