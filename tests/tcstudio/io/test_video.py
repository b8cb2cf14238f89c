from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tcstudio import InputError, Scene, io, load
from tests.tcstudio.io.small_files import CLIP, turn, video

COLOURS = np.kron([[[200, 30, 40], [30, 190, 60]], [[40, 50, 210], [128, 128, 128]]], np.ones((3, 16, 16, 1)))


def by_opencv(path):
    clip = cv2.VideoCapture(path)
    return np.array([clip.retrieve()[1][..., ::-1] for _ in iter(clip.grab, False)], float)


def test_a_phone_clip_is_turned_upright_once(tmp_path):
    video(CLIP, tmp_path / "in.mov")
    turn(tmp_path / "in.mov")
    scene = load(tmp_path / "in.mov")
    assert_allclose(scene.values, np.rot90(CLIP, -1, axes=(1, 2)), atol=8)
    assert_allclose(scene.values, by_opencv(tmp_path / "in.mov"), atol=4)
    assert_allclose(by_opencv(io.save(scene, tmp_path / "out.mp4")[0]), scene.values, atol=8)


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".avi", ".webm", ".mkv"])
def test_frame_rate_and_odd_sizes_are_kept(suffix, tmp_path):
    video(CLIP, tmp_path / "in.mp4", rate=Fraction(30_000, 1001))
    scene = load(tmp_path / "in.mp4", crop=":17,:23")
    path = io.save(scene, tmp_path / f"out{suffix}")[0]
    with av.open(path) as container:
        assert float(container.streams.video[0].average_rate) == pytest.approx(29.97, abs=0.01)
    assert_allclose(by_opencv(path), scene.values, atol=8)


@pytest.mark.parametrize("tags", ["colormatrix=bt709", "colormatrix=bt709:fullrange=on", "fullrange=on"])
def test_colours_survive_a_round_trip(tags, tmp_path):
    video(COLOURS.astype(np.uint8), tmp_path / "in.mp4", **{"x264-params": tags})
    scene = load(tmp_path / "in.mp4")
    centres = np.s_[:, 8::16, 8::16]
    assert_allclose(scene.values[centres], by_opencv(tmp_path / "in.mp4")[centres], atol=3)
    assert_allclose(
        by_opencv(io.save(scene, tmp_path / "out.mp4")[0])[centres], scene.values[centres], atol=4
    )


def test_ten_bits_stay_ten_bits(tmp_path):
    video(CLIP, tmp_path / "in.mp4", pixels="yuv420p10le")
    scene = load(tmp_path / "in.mp4")
    assert_allclose(scene.values / 257, CLIP, atol=8)
    with av.open(io.save(scene, tmp_path / "out.mp4")[0]) as container:
        assert container.streams.video[0].format.name == "yuv420p10le"


@pytest.mark.parametrize("shape", [(1, 1, 1, 3), (2, 3, 2, 1)])
def test_a_tiny_clip_is_saved(shape, tmp_path):
    path = io.save(Scene(np.full(shape, 0.5)), tmp_path / "out.mp4")[0]
    assert_allclose(load(path).values, np.full((*shape[:3], 3), 128), atol=3)


def test_sound_alone_is_refused(tmp_path):
    with av.open(tmp_path / "in.mp4", "w") as container:
        stream = container.add_stream("aac", 8000, layout="mono")
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 1024), np.float32), "fltp", "mono")
        silence.rate = 8000
        container.mux(stream.encode(silence) + stream.encode())
    with pytest.raises(InputError, match="no video"):
        load(tmp_path / "in.mp4")
