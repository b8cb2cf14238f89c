import struct
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tcstudio import InputError, Scene, io, load
from tcstudio.io.encoding import encode
from tcstudio.io.formats import video_writing, writer_for
from tests.tcstudio.io.clips import frame_times, scratch, seeded, shown, smooth, write_clip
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


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
@pytest.mark.parametrize(
    ("a", "b", "c", "d", "filters"),
    [
        (1, 0, 0, 1, []),
        (-1, 0, 0, 1, ["hflip"]),
        (1, 0, 0, -1, ["vflip"]),
        (-1, 0, 0, -1, ["hflip", "vflip"]),
        (0, 1, -1, 0, ["transpose=clock"]),
        (0, -1, 1, 0, ["transpose=cclock"]),
        (0, 1, 1, 0, ["transpose=cclock_flip"]),
        (0, -1, -1, 0, ["transpose=clock_flip"]),
    ],
)
def test_each_display_matrix_is_obeyed_once(a, b, c, d, filters, suffix, tmp_path):
    matrix = [a << 16, b << 16, 0, c << 16, d << 16, 0, 0, 0, 1 << 30]
    path = write_clip(
        tmp_path / f"in{suffix}",
        smooth(2, 16, 24),
        "libx264rgb",
        "rgb24",
        prepare=lambda _, stream: stream.set_display_matrix(matrix),
        sample_aspect_ratio=Fraction(4, 3),
    )
    scene = load(path)
    assert_array_equal(scene.values, shown(path, *filters))
    saved = io.save(scene, tmp_path / "out.mp4")[0]
    assert_array_equal(load(saved).values, scene.values)
    with av.open(saved) as container:
        assert container.streams.video[0].sample_aspect_ratio == (Fraction(3, 4) if b else Fraction(4, 3))


def colour_tags(path):
    with av.open(path) as container:
        frame = next(container.decode(video=0))
    name = frame.format.name.replace("yuvj", "yuv")
    return name, frame.colorspace, frame.color_range == 2, frame.color_primaries, frame.color_trc


@seeded(30)
@given(
    chroma=st.sampled_from(["420", "422", "444"]),
    deep=st.booleans(),
    matrix=st.sampled_from([1, 2, 4, 5, 6, 7, 9]),
    levels=st.sampled_from([1, 2]),
    space=st.sampled_from([(2, 2), (1, 1), (9, 16), (9, 18), (12, 13)]),
    suffix=st.sampled_from([".mp4", ".mov", ".mkv", ".avi"]),
)
def test_colours_agree_with_ffmpeg_and_keep_their_tags(chroma, deep, matrix, levels, space, suffix):
    tags = {"colorspace": matrix, "color_range": levels, "color_primaries": space[0], "color_trc": space[1]}
    pixels, white = ("rgb48le", 257) if deep else ("rgb24", 1)
    with scratch() as folder:
        path = write_clip(folder / "in.mp4", smooth(2, 32, 48), pixels=f"yuv{chroma}p{'10le' * deep}", **tags)
        scene = load(path)
        assert_array_equal(scene.values, shown(path, pixels=pixels))
        saved = io.save(scene, folder / f"out{suffix}")[0]
        assert colour_tags(saved) == colour_tags(path)
        errors = (shown(saved, pixels=pixels) - scene.values) / white
        assert abs(errors.mean(axis=(0, 1, 2))).max() < 1.5


LOSSLESS = [
    ("mkv", "ffv1", "bgr0", {}),
    ("mkv", "ffv1", "gbrp10le", {}),
    ("avi", "ffv1", "gray", {}),
    ("mkv", "ffv1", "gray12le", {}),
    ("mkv", "ffv1", "gray16le", {}),
    ("mkv", "ffv1", "yuv420p", {}),
    ("mkv", "ffv1", "yuv422p10le", {}),
    ("avi", "huffyuv", "yuv422p", {}),
    ("mov", "png", "rgb48be", {}),
    ("mov", "qtrle", "rgb24", {}),
    ("mp4", "libx264", "yuv420p", {"qp": "0"}),
    ("mp4", "libx264", "yuv444p10le", {"qp": "0"}),
    ("mp4", "libx265", "yuv420p", {"x265-params": "lossless=1:bframes=0:log-level=none"}),
    ("webm", "libvpx-vp9", "yuv420p", {"lossless": "1"}),
]


@pytest.mark.parametrize(("container", "codec", "pixels", "options"), LOSSLESS)
def test_lossless_stays_lossless(container, codec, pixels, options, tmp_path):
    noise = np.random.default_rng(0).integers(0, 65536, (2, 32, 34, 3)).astype(np.uint16)
    scene = load(write_clip(tmp_path / f"in.{container}", noise, codec, pixels, options=options))
    assert not scene.origin.meta.lossy
    scene.values[:, 3:8, 5:9] = scene.values[:, 13:18, 15:19]
    for suffix in [".mp4", ".mov", ".avi", ".mkv"] + [".webm"] * (scene.value_range[1] == 255):
        again = load(io.save(scene, tmp_path / f"out{suffix}")[0]).values
        assert_array_equal(again, np.broadcast_to(scene.values, again.shape), suffix)


@pytest.mark.parametrize(("codec", "pixels"), [("libx264", "yuv444p"), ("libvpx-vp9", "yuv420p")])
def test_lossy_is_not_taken_for_lossless(codec, pixels, tmp_path):
    path = write_clip(tmp_path / "in.mkv", smooth(2, 16, 16), codec, pixels, options={"crf": "4"})
    assert load(path).origin.meta.lossy


@pytest.mark.parametrize(
    ("container", "codec", "pixels"),
    [
        ("mov", "png", "rgba"),
        ("mov", "png", "ya16be"),
        ("mov", "qtrle", "argb"),
        ("mov", "prores_ks", "yuva444p10le"),
        ("mkv", "ffv1", "yuva420p"),
        ("avi", "ffv1", "ya8"),
        ("webm", "libvpx-vp9", "yuva420p"),
        ("webm", "libvpx", "yuva420p"),
    ],
)
def test_transparent_pixels_are_missing_and_other_alpha_stays(container, codec, pixels, tmp_path):
    alpha = np.full((3, 32, 48, 1), 255, np.uint8)
    alpha[1:, :16, :16], alpha[2, 16:, 32:] = 0, 128
    options = {"auto-alt-ref": "0", "crf": "4", "qmax": "4", "b": "1M"} if container == "webm" else {}
    frames = np.concatenate([smooth(3, 32, 48), alpha], axis=3)
    scene = load(write_clip(tmp_path / f"in.{container}", frames, codec, pixels, options=options))
    assert_array_equal(np.isnan(scene.values), np.broadcast_to(alpha == 0, scene.values.shape))
    again = load(io.save(scene, tmp_path / f"holed.{container}")[0])
    assert_array_equal(np.isnan(again.values), np.isnan(scene.values))
    assert_allclose(again.values, scene.values, atol=0.2 * scene.value_range[1] * (container == "webm"))

    np.nan_to_num(scene.values, copy=False)
    saved = io.save(scene, tmp_path / "filled.mov")[0]
    assert_allclose(shown(saved, pixels="rgba")[..., 3:], np.where(alpha, alpha, 255), atol=2)


def test_alpha_that_is_zero_throughout_is_ignored(tmp_path):
    frames = np.pad(CLIP, [(0, 0)] * 3 + [(0, 1)])
    assert_array_equal(load(write_clip(tmp_path / "in.avi", frames, "rawvideo", "bgra")).values, CLIP)


@seeded(40)
@given(
    gaps=st.just([1] * 7) | st.lists(st.integers(1, 6), min_size=7, max_size=7),
    tick=st.sampled_from([Fraction(1, 25), Fraction(1001, 30_000), Fraction(1, 60)]),
    offset=st.sampled_from([0, 50]),
    source=st.sampled_from([".mp4", ".mkv", ".ts"]),
    target=st.sampled_from([".mp4", ".mov", ".mkv", ".webm", ".avi"]),
    frames=st.sampled_from([slice(None), slice(2, 7), slice(1, None, 3), slice(0, 5, 2)]),
)
def test_frames_keep_their_times(gaps, tick, offset, source, target, frames):
    with scratch() as folder:
        times = offset + np.cumsum([0, *gaps])
        path = write_clip(
            folder / f"in{source}",
            smooth(8, 16, 16),
            times=times,
            tick=tick,
            options={"bf": "2" if max(gaps) == 1 else "0"},
        )
        saved = io.save(load(path, frames=frames), folder / f"out{target}")[0]
        before, after = frame_times(path)[frames], frame_times(saved)
        if target == ".avi":  # which has only times of decoding
            with av.open(saved) as container:
                after = np.array([float(p.dts * p.time_base) for p in container.demux() if p.size])
        keeps_clock = {".mp4": target in (".mp4", ".mov"), ".mkv": target in (".mkv", ".webm")}.get(
            source
        ) and not frames.start
        assert_allclose(after, before - (0 if keeps_clock else before[0]), atol=0.003)


def test_a_remuxed_avi_keeps_its_rate(tmp_path):
    write_clip(tmp_path / "in.mp4", smooth(10, 16, 16), "mpeg4")
    with av.open(tmp_path / "in.mp4") as source, av.open(tmp_path / "in.avi", "w") as target:
        stream = target.add_stream_from_template(source.streams[0])
        stream.time_base = Fraction(1, 50)
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                target.mux(packet)
    scene = load(tmp_path / "in.avi")
    assert (len(scene.values), scene.frame_rate) == (10, 25)


def test_recordings_joined_end_to_end_play_on(tmp_path):
    data = write_clip(tmp_path / "one.mpg", smooth(6, 16, 16), "mpeg2video").read_bytes()
    (tmp_path / "two.mpg").write_bytes(data * 2)
    saved = io.save(load(tmp_path / "two.mpg"), tmp_path / "out.mp4")[0]
    assert_allclose(frame_times(saved), np.arange(12) / 25, atol=1e-3)


def test_a_latin_1_title_is_kept(tmp_path):
    path = write_clip(tmp_path / "in.avi", CLIP, prepare=lambda file, _: file.metadata.update(title="cafX"))
    path.write_bytes(path.read_bytes().replace(b"cafX", b"caf\xe9"))
    with av.open(io.save(load(path), tmp_path / "out.mp4")[0]) as container:
        assert container.metadata["title"] == "café"


def test_a_tiny_file_with_huge_frames_is_refused(tmp_path):
    path = write_clip(tmp_path / "in.avi", CLIP, "ffv1", "bgr0")
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<2i", 24, 18), struct.pack("<2i", 16_000, 16_000))
    )
    with pytest.raises(InputError, match="past the limit"):
        load(path)


@pytest.mark.parametrize("suffix", [".mp4", ".avi", ".mkv"])
def test_a_full_disk_is_an_error_wherever_it_strikes(suffix, tmp_path):
    resource = pytest.importorskip("resource")
    output, path = encode(Scene(CLIP / 255), writer_for(Path(suffix * 2))), tmp_path / f"out{suffix}"
    video_writing.write(output, path)
    size, limits = path.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in 0, size // 2, size - 1:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(OSError, match="too large"):
                video_writing.write(output, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".webm"])
@pytest.mark.parametrize("options", [{"qp": "0"}, {}])
def test_the_pixel_aspect_is_kept(options, suffix, tmp_path):
    path = write_clip(tmp_path / "in.mp4", CLIP, options=options, sample_aspect_ratio=Fraction(16, 15))
    saved = io.save(load(path), tmp_path / f"out{suffix}")[0]
    with av.open(saved) as container:
        stream = container.streams.video[0]
        assert (stream.sample_aspect_ratio, stream.metadata.get("title")) == (Fraction(16, 15), None)
    assert_allclose(shown(saved), CLIP, atol=16)


def test_a_clip_does_not_darken_with_each_saving(tmp_path):
    path = write_clip(tmp_path / "in.mp4", smooth(2, 64, 64))
    first = load(path).values
    for _ in range(3):
        io.save(load(path), path, overwrite=True)
    assert load(path).values.mean() == pytest.approx(first.mean(), abs=1.5)
