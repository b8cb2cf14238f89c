from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tcstudio import io, load
from tcstudio.cli import main
from tcstudio.io.encoding import encode
from tcstudio.io.formats import video_writing, writer_for
from tests.tcstudio.io.clips import beep, frame_times, heard, scratch, seeded, smooth, write_clip

FRAMES = smooth(25, 16, 16)
SOURCES = [
    (".mp4", "aac", 44_100),
    (".mp4", "aac", 8_000),
    (".mov", "pcm_s16le", 22_050),
    (".mkv", "flac", 44_100),
    (".mkv", "libopus", 48_000),
    (".mkv", "ac3", 48_000),
    (".ts", "aac", 48_000),
    (".ts", "mp2", 32_000),
]


def with_sound(path, codec="aac", rate=44_100, layouts=("mono",), start=0.0, **options):
    sounds = [(codec, rate, layout, start, beep(rate, 1 - start, 0.6 - start)) for layout in layouts]
    return write_clip(path, FRAMES, sounds=sounds, **options)


def beep_time(path, track=0):
    times, samples = heard(path, track)
    return times[np.argmax(abs(samples) > 0.3)]


def packets(path):
    with av.open(path) as container:
        return [bytes(packet) for packet in container.demux(audio=0)]


def left_out(scene, path):
    return video_writing.write(encode(scene, writer_for(path)), path)


@seeded(25)
@given(
    source=st.sampled_from(SOURCES),
    target=st.sampled_from([".mp4", ".mov", ".mkv", ".webm", ".avi"]),
    start=st.sampled_from([0.0, 0.2]),
    delay=st.sampled_from([0, 4]),
    frames=st.sampled_from([slice(0, 25), slice(7, 20), slice(0, 18), slice(5, 25, 2)]),
)
def test_every_track_is_cut_to_the_frames_and_stays_in_sync(source, target, start, delay, frames):
    suffix, codec, rate = source
    with scratch() as folder:
        times = np.arange(25) + delay
        path = with_sound(folder / f"in{suffix}", codec, rate, ("mono", "stereo"), start, times=times)
        saved = io.save(load(path, frames=frames), folder / f"out{target}")[0]
        first = 0 if target == ".avi" else frame_times(saved)[0]
        for track in 0, 1:
            expected = beep_time(path, track) - frame_times(path)[frames.start]
            assert beep_time(saved, track) - first == pytest.approx(
                expected, abs=0.03 if target == ".avi" else 0.004
            )
        if frames == slice(7, 20):
            assert heard(saved)[0][[0, -1]] - first == pytest.approx(
                [0, 13 / 25], abs=0.13 if rate < 9000 else 0.05
            )


@pytest.mark.parametrize("target", [".mp4", ".mov", ".mkv"])
def test_sound_is_copied_where_it_can_be(target, tmp_path):
    def name_language(container, _):
        container.streams.audio[0].metadata["language"] = "fin"

    path = with_sound(tmp_path / "in.mp4", prepare=name_language)
    saved = io.save(load(path), tmp_path / f"out{target}")[0]
    assert packets(saved) == packets(path)
    with av.open(saved) as container:
        assert container.streams.audio[0].language == "fin"


@pytest.mark.parametrize("target", [".mp4", ".mov", ".mkv", ".avi"])
@pytest.mark.parametrize("codec", ["pcm_s16le", "flac"])
def test_lossless_sound_is_cut_to_the_sample(codec, target, tmp_path):
    path = with_sound(tmp_path / "in.mkv", codec, 16_000)
    saved = io.save(load(path, frames=(5, 20)), tmp_path / f"out{target}")[0]
    assert_array_equal(heard(saved)[1], heard(path)[1][3200:12_800])


def test_surround_sound_reaches_webm(tmp_path):
    path = with_sound(tmp_path / "in.mkv", "ac3", layouts=["5.1(side)"])
    with av.open(io.save(load(path), tmp_path / "out.webm")[0]) as container:
        assert container.streams.audio[0].codec_context.layout.nb_channels == 6


def test_saving_over_the_input_keeps_the_sound_and_a_lost_source_is_named(tmp_path):
    path = with_sound(tmp_path / "in.mp4")
    scene, before = load(path), packets(path)
    io.save(scene, path, overwrite=True)
    assert packets(path) == before
    assert left_out(scene, tmp_path / "out.mp4") == ["the sound (since the input has been moved or changed)"]


@pytest.mark.parametrize("change", [{"frame_rate": 50.0}, {"values": FRAMES[5:].astype(float)}])
def test_sound_that_no_longer_fits_is_named(change, tmp_path):
    scene = replace(load(with_sound(tmp_path / "in.mp4")), **change)
    assert left_out(scene, tmp_path / "out.mp4") == ["the sound (since the timing was changed)"]


def test_chapters_follow_the_frames(tmp_path):
    def add_chapters(container, _):
        unit = Fraction(1, 1000)
        container.set_chapters(
            [
                {
                    "id": n + 1,
                    "start": 500 * n,
                    "end": 500 * n + 500,
                    "time_base": unit,
                    "metadata": {"title": title},
                }
                for n, title in enumerate(["Dawn", "Dusk"])
            ]
        )

    scene = load(write_clip(tmp_path / "in.mkv", FRAMES, prepare=add_chapters), frames=(10, 25))
    assert left_out(scene, tmp_path / "out.mkv") == []
    with av.open(tmp_path / "out.mkv") as container:
        starts = {
            each["metadata"]["title"]: each["start"] * each["time_base"] for each in container.chapters()
        }
    assert starts == {"Dawn": 0, "Dusk": Fraction(1, 10)}
    assert left_out(scene, tmp_path / "out.avi") == ["the chapters"]


def test_a_run_in_tiles_keeps_the_sound(tmp_path):
    sound = ("aac", 44_100, "mono", 0, beep(44_100, 0.2, 0.1))
    path = write_clip(tmp_path / "in.mp4", smooth(5, 16, 32), sounds=[sound])
    words = ["recover", str(path), "-o", str(tmp_path / "out.mp4"), "--method", "smooth", "--max-iter", "1"]
    assert main([*words, "--tile", "16", "--missing-value", "180", "-q"]) == 0
    assert packets(tmp_path / "out.mp4") == packets(path)
