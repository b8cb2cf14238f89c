"""What must hold for each kind of file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tcstudio import io, load
from tcstudio.data.scene import mode_names
from tests.tcstudio.io.small_files import KINDS, LOSSLESS, expected, make, refill

pytestmark = pytest.mark.filterwarnings("ignore::tcstudio.RecoveryWarning")

PICTURES = (".png", ".bmp", ".webp", ".jpg", ".heic", ".gif", ".mp4", ".mov", ".avi", ".webm", ".mkv")


@pytest.mark.parametrize("name", KINDS)
def test_reads_what_the_usual_library_wrote(name, tmp_path):
    path = make(name, tmp_path)
    scene = load(path)
    assert scene.values.shape == expected(name).shape == io.inspect(path).shape
    assert_allclose(scene.values, expected(name), rtol=0, atol=KINDS[name].tolerance)


@pytest.mark.parametrize("name", [name for name in KINDS if not name.endswith(".hdr")])
def test_goes_by_content_not_by_name(name, tmp_path):
    path = make(name, tmp_path)
    values = load(path).values
    for other in "mesure été 1", "wrong.JPG", "~wrong.mp4":
        path = path.rename(tmp_path / other)
        assert_array_equal(load(path).values, values)


@pytest.mark.parametrize("name", KINDS)
def test_a_window_equals_that_part_of_the_whole(name, tmp_path):
    path = make(name, tmp_path)
    whole = load(path).values
    keywords, index = {"crop": "2:13,5:22"}, (slice(2, 13), slice(5, 22))
    if whole.ndim > 2:
        keywords, index = keywords | {"bands": "1:3"}, (*index, slice(1, 3))
    if whole.ndim > 3:
        keywords, index = keywords | {"frames": (1, 6, 2)}, (slice(1, 6, 2), *index)
    part = load(path, **keywords)
    assert_array_equal(part.values, whole[index])
    saved = io.save(refill(part)[0].scene, tmp_path / f"part{io.output_suffixes(part)[0]}")[0]
    assert load(saved).values.size == part.values.size


@pytest.mark.parametrize("name", LOSSLESS)
def test_observed_values_come_back_bit_for_bit(name, tmp_path):
    path = make(name, tmp_path)
    scene = load(path)
    result, observed = refill(scene)
    saved = tmp_path / f"recovered-{name}"
    result.save(saved)
    again, before, after = load(saved).values, io.inspect(path), io.inspect(saved)
    assert_array_equal(again[observed], expected(name)[observed])
    assert not np.isnan(again).any()
    assert (after.format, after.dtype, after.stored_shape) == (
        before.format,
        before.dtype,
        before.stored_shape,
    )
    assert (after.axes, after.frame_rate, after.wavelengths) == (
        before.axes,
        before.frame_rate,
        before.wavelengths,
    )


@pytest.mark.parametrize("name", KINDS)
def test_every_format_on_offer_holds_the_result(name, tmp_path):
    scene = load(make(name, tmp_path))
    result = refill(scene)[0].scene
    assert io.output_suffixes(result) == io.output_suffixes(scene)
    for suffix in io.output_suffixes(scene):
        path = io.save(result, tmp_path / f"out{suffix}")[0]
        as_written = io.inspect(path).stored_shape == result.values.shape and ".nii" not in suffix
        back = load(path, axes=mode_names(result.values.ndim) if as_written else None)
        ours, theirs = np.atleast_3d(result.values), np.atleast_3d(back.values)
        if suffix not in PICTURES:
            assert np.median(abs(ours - theirs)) <= 0.5, suffix
        elif scene.value_range:
            assert abs(ours / scene.value_range[1] - theirs / back.value_range[1]).mean() < 0.1, suffix
        else:
            levels = ours * 255 if ours.max() < 2 else ours
            assert abs(levels - theirs).mean() < 0.1 * np.ptp(levels), suffix
