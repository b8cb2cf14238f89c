from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import tcstudio
from tcstudio import InputError, RecoveryWarning, recover
from tcstudio.engine.problem import prepare
from tcstudio.engine.run import Run
from tcstudio.io.passers_by import passers_by
from tcstudio.methods.registry import METHODS
from tcstudio.solvers.spatial.background import long_clips
from tcstudio.tiling import clips
from tcstudio.tiling.planning import choose_plan

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::tcstudio.RecoveryWarning")

SCENE = tcstudio.sample("chelsea").values[20:212:4, 40:296:4]
FACE = tcstudio.sample("astronaut").values[30:58:2, 100:128:2]
FRAMES = 24
TIMES = np.linspace(0, 1, FRAMES)[:, None, None, None]
FADING, CLOUD = 1 - 0.3 * TIMES, 1 - 0.4 * TIMES * np.linspace(0, 1, 64)[:, None]


def film(light=FADING, thing=FACE, column=lambda frame: 2 * frame, noise=2):
    """A clip, its background and where that is covered."""
    truth = (light * SCENE).astype(np.float32)
    clip, covered = truth.copy(), np.zeros(truth.shape[:3], bool)
    for frame in range(len(clip)):
        place = np.s_[frame, 16 : 16 + len(thing), column(frame) : column(frame) + thing.shape[1]]
        clip[place], covered[place] = thing[:, : clip[place].shape[1]], True
    return clip + noise * np.random.default_rng(0).standard_normal(clip.shape, np.float32), truth, covered


def separate(clip, *observed, **options):
    return recover(clip, *observed, method="background", **options)


@cache
def plain():
    return separate(film()[0])


def psnr(values, truth, where):
    return 20 * np.log10(255 / np.sqrt(np.mean((values - truth)[where] ** 2)))


def overlap(result, covered):
    found = result.sparse.any(axis=-1)
    return (found & covered).sum() / (found | covered).sum()


@pytest.fixture
def sampled(monkeypatch):
    """Treat a small clip as a long one: half its frames and a quarter of its pixels, in short blocks."""
    monkeypatch.setattr(long_clips, "_FEWEST_KEYS", 12)
    monkeypatch.setattr(long_clips, "_SAMPLED_ENTRIES", 28_000)
    monkeypatch.setattr(long_clips, "_STRIP_ENTRIES", 30_000)
    monkeypatch.setattr(clips, "_BLOCK_ENTRIES", 50_000)


CASES = {
    "steady light": {"light": 1 + 0 * TIMES},
    "fading to black": {"light": 1 - TIMES},
    "a cloud on one side": {"light": CLOUD},
    "no noise": {"noise": 0},
    "a slow thing": {"column": lambda frame: 10 + frame},
    "a wide thing of one colour": {"thing": np.full((14, 30, 3), 230)},
    "a thing that parks": {"thing": FACE[..., ::-1], "column": lambda frame: min(8 * frame, 40)},
    "a thing that leaves": {"column": lambda frame: 10 + 8 * max(frame - 17, 0)},
}


@pytest.mark.parametrize("case", CASES)
def test_the_scene_is_found_behind_a_thing(case):
    clip, truth, covered = film(**CASES[case])
    result = separate(clip)
    assert psnr(result.values, truth, covered) > (36 if "cloud" in case else 40)
    assert overlap(result, covered) > 0.93 and result.stop_reason == "converged"


def test_the_clip_is_the_background_plus_the_foreground_plus_noise():
    (clip, truth, covered), result = film(), plain()
    moving = result.sparse != 0
    assert_allclose((result.values + result.sparse)[moving], clip[moving], atol=1e-3)
    assert psnr(result.values, truth, ~covered) > psnr(clip, truth, ~covered) + 10
    assert result.ranks[0] == 1 and "rank 1" in result.explanation


@pytest.mark.parametrize("gaps", ["entries", "pixels", "frames"])
def test_missing_values_are_filled_and_never_read(gaps):
    clip, truth, covered = film()
    shape = {"entries": clip.shape, "pixels": (*clip.shape[:3], 1), "frames": (FRAMES, 1, 1, 1)}[gaps]
    observed = np.broadcast_to(np.random.default_rng(1).random(shape) > 0.3, clip.shape)
    result = separate(np.where(observed, clip, 1e9), observed)
    assert psnr(result.values, truth, covered) > 40 and not result.sparse[~observed].any()


def test_a_pixel_that_is_never_seen_is_like_its_neighbours():
    clip, truth, _ = film()
    clip[:, 5:7, 30:33] = np.nan
    assert psnr(separate(clip).values, truth, np.isnan(clip)) > 22


def test_specks_are_neither_foreground_nor_background():
    clip, truth, covered = film()
    clip[np.random.default_rng(1).random(covered.shape) < 0.02] = 255
    result = separate(clip, outliers=True)
    assert psnr(result.values, truth, ~covered) > 50 and overlap(result, covered) > 0.9


def test_units_and_the_order_of_the_axes_change_nothing():
    clip = film()[0]
    assert_allclose((separate(clip.astype(float) * 1e-6 + 5).values - 5) * 1e6, plain().values, atol=0.05)
    named = xr.DataArray(clip, dims=("time", "y", "x", "band")).transpose("y", "band", "x", "time")
    result = separate(named)
    assert_allclose(result.values.transpose(3, 0, 2, 1), plain().values, atol=1e-3)
    mask = result.to_xarray("mask")
    assert mask.dims == named.dims
    assert_array_equal(mask.any("band").transpose("time", "y", "x"), plain().sparse.any(axis=-1))


@pytest.mark.parametrize("penalty", METHODS["background"].penalties)
def test_every_penalty_learns_the_cloud_and_shows_its_spectrum(penalty):
    clip, truth, covered = film(CLOUD)
    result = separate(clip, penalty=penalty)
    spectrum = result.snapshot.step.spectra[0]
    assert result.history["frames rank"][0] == 1 and result.ranks[0] == np.count_nonzero(spectrum.after) == 2
    assert_allclose(spectrum.threshold(spectrum.before), spectrum.after)
    assert psnr(result.values, truth, covered) > 35


def test_strength_sets_the_rank_also_during_a_run():
    clip = film(CLOUD)[0]
    assert (
        separate(clip, strength=1e4).ranks[0] == 1 and separate(clip, strength=0.1, max_iter=12).ranks[0] > 5
    )
    run = Run(choose_plan(prepare(clip, method="background")))
    for snapshot in run.snapshots():
        if snapshot.iteration == 6:
            assert snapshot.ranks[0] == 2
            run.plan.adjust(strength=100)
    assert run.result().ranks[0] == 1


def test_a_high_threshold_overlooks_a_faint_thing():
    clip, _, covered = film(1 + 0 * TIMES, SCENE[16:30, 20:34] + 12, lambda frame: 20 if frame < 4 else 64)
    assert overlap(separate(clip), covered) > 0.9 and not separate(clip, threshold=10).sparse.any()


@pytest.mark.parametrize("tile", [False, "auto"])
@pytest.mark.parametrize("shape", [(3, 1, 1, 1), (4, 1, 9, 3), (5, 40, 2, 1), (3, 40, 40, 6)])
def test_odd_and_constant_clips_just_work(shape, tile):
    still = np.broadcast_to(np.random.default_rng(0).random(shape[1:]), shape)
    for clip in still, np.full(shape, 7.0):
        result = separate(clip, tile=tile)
        assert_allclose(result.values, clip, atol=1e-3)
        assert not result.sparse.any() and "Nothing moves" in result.explanation


@pytest.mark.parametrize("tile", [False, "auto"])
@pytest.mark.parametrize("shifts", [range(12), [0, 2, 1, 0, 3, 1, 2, 0, 1, 3], [0] * 6 + [3] * 6])
def test_a_camera_that_pans_shakes_or_is_bumped_draws_a_warning(shifts, tile):
    photo = tcstudio.sample("coffee").values
    with pytest.warns(RecoveryWarning, match="camera seems to move"):
        separate(np.stack([photo[60:132, 99 + by : 195 + by] for by in shifts]), max_iter=1, tile=tile)


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((20, 20, 3), {}, "still picture.*outliers=True"),
        ((20, 20), {}, "still picture"),
        ((20, 20, 30), {}, "which axis holds the frames"),
        ((2, 20, 20, 3), {}, "at least 3 frames"),
        ((5, 20, 20, 3), {"tile": 16}, "no tiles of a given size"),
        ((5, 20, 20, 3), {"strength": "auto"}, "strength must be a number"),
    ],
)
def test_what_cannot_work_is_refused(shape, options, words):
    with pytest.raises(InputError, match=words):
        separate(np.ones(shape), **options)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_long_clip_follows_the_light_between_its_key_frames(sampled, missing):
    clip, truth, covered = film(CLOUD * (1 - 0.1 * (np.arange(FRAMES) % 3 == 1)[:, None, None, None]))
    clip[np.random.default_rng(1).random(clip.shape) < missing] = np.nan
    result = separate(clip, tile="auto", reference=truth)
    assert "12 of the 24 frames" in result.explanation and result.settings["tile"] == "auto"
    assert psnr(result.values, truth, covered) > 34 and overlap(result, covered) > 0.85
    assert np.abs((result.values - truth).mean(axis=(1, 2, 3))).max() < 0.5  # no frame jumps
    assert_allclose(result.predict([[3, 4, 5, 1]]), result.values[3, 4, 5, 1], rtol=1e-5)
    assert result.metrics["rmse"] == pytest.approx(np.sqrt(np.mean((result.values - truth) ** 2)), rel=1e-3)


def test_the_blocks_of_a_long_clip_leave_no_trace(sampled, monkeypatch):
    first = separate(film()[0], tile="auto")
    monkeypatch.setattr(clips, "_BLOCK_ENTRIES", 1)
    second = separate(film()[0], tile="auto")
    assert_allclose(first.values, second.values, atol=0.02)
    assert np.mean((first.sparse != 0) != (second.sparse != 0)) < 1e-4


@pytest.mark.parametrize("tile", [False, "auto"])
def test_the_foreground_and_its_mask_are_saved(tile, tmp_path):
    clip = film()[0]
    result = separate(clip, tile=tile)
    for part in "foreground", "mask":
        result.save(tmp_path / f"{part}.npy", part=part)
    moving = result.sparse.any(axis=-1, keepdims=True)
    assert_array_equal(np.load(tmp_path / "mask.npy"), 255 * moving)
    assert_array_equal(np.load(tmp_path / "foreground.npy"), clip * moving)


def test_the_sample_comes_apart():
    clip, truth, covered = passers_by(tcstudio.sample("coffee").values)
    result = separate(clip[::2])
    assert psnr(result.values, truth[::2], covered[::2]) > 40 and overlap(result, covered[::2]) > 0.85
