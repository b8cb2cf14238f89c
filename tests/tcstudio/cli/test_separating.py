import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tcstudio
from tcstudio import io
from tcstudio.tiling import clips

SCENE = tcstudio.sample("coffee").values[60:108, 100:164]
RUN = "recover clip.mkv --method background"


@pytest.fixture
def covered(command):
    values, covered = np.repeat(SCENE[None], 40, axis=0), np.zeros((40, 48, 64, 1), bool)
    for frame in range(40):
        covered[frame, 10:20, frame : frame + 10] = True
    clip = tcstudio.Scene(
        np.where(covered, np.float32([0, 90, 255]), values), value_range=(0, 255), frame_rate=10
    )
    io.save(clip, "clip.mkv")
    np.save("clip.npy", clip.values)
    return covered


@pytest.mark.parametrize("is_long", [False, True])
def test_background_foreground_and_mask_are_saved(command, covered, monkeypatch, is_long):
    if is_long:
        monkeypatch.setattr(clips, "_MOST_IN_ONE_PIECE", 0)
    done = command(f"{RUN} -o back.mp4 --foreground front.npy --foreground-mask mask.mkv --json")
    report = json.loads(done.out)
    assert done.status == 0 and report["files"] == ["back.mp4", "front.npy", "mask.mkv"]
    assert ("frame by frame" in done.err) == is_long and "Nothing is marked" not in done.err
    assert "The foreground covers" in report["explanation"]
    back, mask = tcstudio.load("back.mp4"), tcstudio.load("mask.mkv")
    assert np.abs(back.values - SCENE)[covered[..., 0]].mean() < 6
    assert back.frame_rate == mask.frame_rate == 10 and set(np.unique(mask.values)) == {0, 255}
    assert (mask.values[covered] == 255).all() and (mask.values > 0).mean() < 2 * covered.mean()
    assert_array_equal(np.load("front.npy"), tcstudio.load("clip.mkv").values * (mask.values > 0))
    assert sorted(path.stem for path in Path().iterdir()) == ["back", "clip", "clip", "front", "mask"]


@pytest.mark.parametrize("tile", ["off", "auto"])
def test_an_array_file_gives_exact_parts(command, covered, tile):
    line = f"recover clip.npy --method background -o back.npy --foreground-mask mask.npy --tile {tile}"
    assert command(line).status == 0
    assert np.abs(np.load("back.npy") - SCENE).max() < 0.5
    assert_array_equal(np.load("mask.npy"), 255 * covered)


@pytest.mark.parametrize("tile", ["off", "auto"])
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--foreground back.mp4", "need different files"),
        ("--foreground a.mp4 --foreground-mask a.mp4", "need different files"),
        ("--foreground-mask clip.npy", "exists"),
        ("--foreground-mask mask.jpg", "cannot hold"),
        ("--foreground a.mp4 --method smooth", "add --method background"),
        ("--frames 0:2", "at least 3 frames"),
    ],
)
def test_a_mistake_is_named_before_any_work(command, covered, flags, words, tile):
    done = command(f"{RUN} -o back.mp4 --tile {tile} {flags}")
    assert done.status and words in done.err and not Path("back.mp4").exists()


@pytest.mark.parametrize("tile", ["off", "auto"])
def test_a_moving_camera_is_reported_once(command, tile):
    photo = tcstudio.sample("coffee").values
    np.save("pan.npy", np.stack([photo[60:132, 99 + by : 195 + by] for by in range(8)]))
    done = command(f"recover pan.npy -o back.npy --method background --max-iter 1 --tile {tile}")
    assert done.status == 0 and done.err.count("warning: The camera seems to move") == 1
