import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tcstudio import InputError, io, load
from tcstudio.io import window
from tests.tcstudio.io.small_files import CLIP, HOLE, RGB, make, pillow


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.02, 1), st.sampled_from([50, 10**6]))
def test_scaling_averages_areas_as_opencv_does(tmp_path_factory, rows, columns, scale, strip):
    values, path = (
        np.random.default_rng(0).random((rows, columns)),
        tmp_path_factory.getbasetemp() / "scaled.npy",
    )
    np.save(path, values)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(window, "_STRIP_ENTRIES", strip)
        scaled = load(path, scale=scale).values
    assert scaled.shape == (max(1, round(rows * scale)), max(1, round(columns * scale)))
    assert_allclose(scaled, cv2.resize(values, scaled.shape[::-1], interpolation=cv2.INTER_AREA), atol=2e-3)


def test_damage_never_bleeds_into_a_scaled_copy(tmp_path):
    pillow(np.where(HOLE, 255, 40).astype(np.uint8), tmp_path / "in.png")
    for marking in {"missing": HOLE}, {"missing_value": 255}:
        scene = load(tmp_path / "in.png", scale=0.4, **marking)
        assert np.isnan(scene.values).any()
        assert_allclose(scene.values[~np.isnan(scene.values)], 40)
        assert "working copy: scaled from 18 x 24 to 7 x 10" in scene.notes[0]


@pytest.mark.parametrize(
    ("frames", "index"),
    [
        ("2:", np.s_[2:]),
        ("-2:", np.s_[-2:]),
        (3, np.s_[3:4]),
        (range(0, 99, 4), np.s_[::4]),
        ([1, 3], np.s_[1:3]),
    ],
)
def test_ranges_count_as_in_python(frames, index, tmp_path):
    assert_array_equal(load(make("exact.avi", tmp_path), frames=frames).values, CLIP[index])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"crop": (0, 5, 0, 5)}, "a row range and a column range"),
        ({"crop": "0,0"}, "a row range and a column range"),
        ({"crop": "40:50,:"}, "selects none of the 18 rows"),
        ({"crop": "::2,:"}, "use scale"),
        ({"scale": 2}, "at most 1"),
        ({"scale": float("nan")}, "above 0"),
        ({"bands": "a-b"}, "must be a range"),
        ({"bands": "::0"}, "must be a range"),
        ({"frames": 3}, "has no frames"),
        ({"variable": "X"}, "holds one array"),
        ({"invert_missing": True}, "applies to a mask"),
    ],
)
def test_wrong_keywords_are_explained(keywords, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(make("colour.bmp", tmp_path), **keywords)


def test_only_a_large_file_needs_a_working_copy(tmp_path):
    assert io.working_copy(io.inspect(make("colour.bmp", tmp_path))) == {}
    pillow(np.zeros((3000, 4000), np.uint8), tmp_path / "large.png", compress_level=1)
    scene = load(tmp_path / "large.png", **io.working_copy(io.inspect(tmp_path / "large.png")))
    assert 400_000 < scene.values.size < 700_000 and "working copy" in scene.notes[0]

    np.lib.format.open_memmap(tmp_path / "long.npy", "w+", np.uint8, (900, 120, 160, 3))
    assert io.working_copy(io.inspect(tmp_path / "long.npy")) == {"frames": (0, 40)}


def test_a_reference_is_read_like_its_scene(tmp_path):
    scene = load(make("planar.tif", tmp_path), crop="1:,2:", scale=0.7, bands=":2")
    assert_array_equal(io.load_like(make("colour.bmp", tmp_path), scene).values, scene.values)

    np.save(tmp_path / "in.npy", RGB.T)
    scene = load(tmp_path / "in.npy", axes="frames,columns,rows", frames="1:")
    assert_array_equal(io.load_like(tmp_path / "in.npy", scene).values, scene.values)
