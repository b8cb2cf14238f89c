import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import tcstudio
from tcstudio import Entries, InputError, RecoveryWarning, recover
from tcstudio.base import memory
from tcstudio.tiling import tiles as tile_plan
from tcstudio.tiling.executors import completed
from tcstudio.tiling.grid import Grid
from tcstudio.tiling.mosaic import mosaic

QUICK = {"method": "smooth", "max_iter": 2}


@pytest.fixture(scope="module")
def photo():
    return tcstudio.sample("coffee").values[40:200, 50:250]


def known_in(shape, share=0.5):
    return np.random.default_rng(0).random(shape) < share


@given(st.integers(1, 12), st.integers(1, 90), st.integers(1, 90), st.integers(3, 6), st.integers(16, 50))
def test_tiles_cover_everything_and_give_back_what_they_agree_on(frames, rows, columns, depth, side):
    values = np.random.default_rng(0).normal(size=(frames, rows, columns, 2)).astype(np.float32)
    grid = Grid(values.shape, (depth, side, side, 2))
    covered = np.zeros(values.shape, int)
    for place in grid.places:
        covered[grid.core(place)] += 1
        assert np.all(np.array(values[grid.box(place)].shape) <= grid.sides)
    assert (covered == 1).all()
    tiles = {place: values[grid.box(place)] for place in grid.places}
    assert np.array_equal(mosaic(grid, tiles, values.dtype), values)


def test_tiles_that_disagree_blend_without_a_step():
    grid = Grid((200, 200), (100, 100))
    tiles = {place: np.full((100, 100), sum(place) % 2, np.float32) for place in grid.places}
    blend = np.asarray(mosaic(grid, tiles, np.dtype(np.float32)))
    assert blend.min() == 0 and blend.max() == 1
    assert max(np.abs(np.diff(blend, axis=axis)).max() for axis in (0, 1)) < 2 / grid.overlaps[0]


def test_a_tiled_photo_is_as_good_as_an_untiled_one_and_is_measured_alike(photo):
    known = known_in(photo.shape[:2])
    reference = photo.astype(np.uint8)
    whole = recover(photo, known, method="smooth", reference=reference)
    tiled = recover(photo, known, method="smooth", reference=reference, tile=100)
    assert tiled.metrics["psnr"] > whole.metrics["psnr"] - 0.3
    assert np.array_equal(tiled.values[known], photo[known])
    assert tiled.metrics["psnr"] == pytest.approx(
        peak_signal_noise_ratio(photo, tiled.values, data_range=255)
    )
    expected = structural_similarity(photo, tiled.values, data_range=255, channel_axis=2)
    assert tiled.metrics["ssim"] == pytest.approx(expected, abs=1e-4)
    assert tiled.predict([[3, 4, 1]]) == tiled.values[3, 4, 1] and len(tiled.ranks) == 3
    assert np.array_equal(recover(photo, known, **tiled.settings).values, tiled.values)


def test_lost_frames_are_filled_across_tiles_in_time():
    clip = np.arange(30.0)[:, None, None, None] + np.random.default_rng(0).random((1, 20, 20, 1))
    damaged = clip.copy()
    damaged[3::4] = np.nan
    result = recover(damaged, method="biharmonic", tile=(12, 20, 20))
    assert np.abs(result.values - clip).max() < 0.2  # a frame that was only copied would be off by 1


def test_all_tiles_share_one_scaling_noise_and_strength(photo, monkeypatch):
    seen, solve = [], tile_plan.recover_tile

    def watched(values, settings, scaling, *rest):
        seen.append((settings.noise, settings.options["strength"], scaling))
        return solve(values, settings, scaling, *rest)

    monkeypatch.setattr(tile_plan, "recover_tile", watched)
    noisy = photo[:60, :60] + np.random.default_rng(0).normal(0, 20, (60, 60, 3))
    known = known_in(noisy.shape, 0.8)
    result = recover(noisy, known, noise="auto", strength="auto", tile=40, **QUICK)
    ((noise, strength, scaling),) = set(seen[-4:])
    assert noise == result.settings["noise"] == pytest.approx(20, rel=0.4)
    assert strength == result.settings["strength"] != "auto"
    assert (scaling.centre, scaling.spread) == pytest.approx((noisy[known].mean(), noisy[known].std()))


@pytest.mark.parametrize("method", ["smooth", "nort"])
def test_tiles_with_nothing_observed_are_reported_and_filled_from_around(method):
    ramp = np.add.outer(np.arange(100.0), np.arange(100.0))
    damaged = ramp.copy()
    damaged[20:80, 20:80] = np.nan
    with pytest.warns(RecoveryWarning) as caught:
        result = recover(damaged, method=method, tile=20, max_iter=20)
    assert any("Nothing is observed in 4 of the 36 tiles (rows 32:52" in str(w.message) for w in caught)
    error = np.abs(result.values - ramp)[20:80, 20:80]
    assert error.mean() < 0.6 * np.abs(ramp.mean() - ramp)[20:80, 20:80].mean()


def test_outliers_are_found_in_tiles(photo):
    damaged = photo[:64, :64].copy()
    damaged[10::20, 10::20, 0] += 2000
    result = recover(damaged, method="smooth", outliers=True, tile=40)
    assert (result.sparse[10::20, 10::20, 0] > 1500).all()
    assert np.allclose(result.values + result.sparse, damaged, atol=1e-3)


def test_tiles_come_on_by_themselves_when_memory_is_short(photo, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 4_000_000)
    with pytest.warns(RecoveryWarning, match=r"of memory.*works in \d+ tiles"):
        assert np.isfinite(recover(photo, known_in(photo.shape), **QUICK).values).all()
    with pytest.raises(InputError, match="of memory"):
        recover(photo, known_in(photo.shape), tile=False, **QUICK)


def test_a_callback_sees_each_tile_and_can_stop(photo):
    counts = []

    def stop_at_two(snapshot):
        counts.append(snapshot.iteration)
        assert snapshot.values.shape == photo.shape
        if snapshot.iteration == 2:
            raise StopIteration

    known = known_in(photo.shape)
    result = recover(photo, known, tile=64, callback=stop_at_two, **QUICK)
    assert counts == [1, 2] and result.stop_reason == "stopped"
    assert np.array_equal(result.values[known], photo[known])
    assert 0 < np.isnan(result.values).sum() < (~known).sum()


def test_any_executor_gives_the_same_values(photo):
    known = known_in(photo.shape)
    expected = recover(photo, known, tile=100, **QUICK).values
    for pool in ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn")):
        with pool:
            assert np.array_equal(recover(photo, known, tile=100, executor=pool, **QUICK).values, expected)


def test_only_a_few_tasks_are_in_flight_and_the_rest_are_given_up():
    drawn = []

    def tasks():
        for number in range(100):
            drawn.append(number)
            yield number, lambda abandoned, number=number: number < 10 or abandoned.wait(30)

    threads = threading.active_count()
    with ThreadPoolExecutor(2) as pool:
        futures = completed(tasks(), pool, task_memory=1, argument_memory=1)
        for taken, _ in zip(range(10), futures, strict=False):
            assert len(drawn) - taken <= 4
        futures.close()
    assert len(drawn) <= 14 and threading.active_count() == threads


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tile": 4}, "at least 16"),
        ({"tile": -64}, "at least 16"),
        ({"tile": 64.5}, "tile must be"),
        ({"tile": "big"}, "tile must be"),
        ({"tile": (8, 64, 64)}, "tile must be"),
        ({"executor": "tcp://here"}, "executor must be"),
        ({"tile": 64, "reference": np.zeros((3, 3))}, "has shape"),
        ({"tile": 64, "observed": np.zeros((160, 200), bool)}, "Nothing is observed"),
        ({"tile": 64, "method": "nort", "affinity": {0: np.eye(160)}}, "affinity"),
    ],
)
def test_bad_arguments_are_refused(photo, keywords, message):
    with pytest.raises(InputError, match=message):
        recover(photo, **keywords)


def test_entries_cannot_be_tiled():
    with pytest.raises(InputError, match="Tiles need"):
        recover(Entries([[0, 0]], [1.0], (40, 40)), tile=16)
