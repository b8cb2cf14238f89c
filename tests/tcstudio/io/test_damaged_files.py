"""A cut or altered file gives an InputError or a sound read: no other exception, no crash and no hang."""

import faulthandler
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tcstudio import InputError, io, load
from tests.tcstudio.io.small_files import KINDS, make

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRIALS = 12
CHECKSUMMED = (".png", ".npz", ".nii.gz")
STREAMS = (".mpg", "animated.gif")  # cut between two frames, these are shorter clips


@pytest.fixture(autouse=True)
def no_hang():
    faulthandler.dump_traceback_later(120, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


def attempt(path, data):
    path.write_bytes(data)
    try:
        return load(path).values
    except InputError as error:
        assert "\n" not in str(error)
        return None


@pytest.mark.parametrize("name", KINDS)
def test_a_cut_file_is_refused_or_read_correctly(name, tmp_path):
    path = make(name, tmp_path)
    data, whole = path.read_bytes(), load(path).values
    random = np.random.default_rng(zlib.crc32(name.encode()))
    for length in 0, 1, len(data) - 1, *random.integers(len(data), size=TRIALS):
        values = attempt(path, data[:length])
        if values is None:
            continue
        if name.endswith(".hdr"):  # a header that has lost its last lines is still a header
            assert values.shape[:2] == whole.shape[:2]
        elif name.endswith(STREAMS):
            frames = values.reshape(-1, *whole.shape[1:])
            assert_array_equal(frames, whole[: len(frames)], err_msg=f"cut at {length}")
        else:
            assert_array_equal(values, whole, err_msg=f"cut at {length}")


@pytest.mark.parametrize("name", KINDS)
def test_an_altered_file_is_refused_or_read(name, tmp_path):
    path = make(name, tmp_path)
    data, whole = np.fromfile(path, np.uint8), load(path).values
    random = np.random.default_rng(zlib.crc32(name.encode()))
    for trial in range(TRIALS):
        altered = data.copy()
        reach = min(len(data), 400) if trial % 2 else len(data)  # headers come first
        altered[random.integers(reach, size=3)] = random.integers(256, size=3)
        values = attempt(path, altered.tobytes())
        if values is not None and name.endswith(CHECKSUMMED):
            assert_array_equal(values, whole)
        elif values is not None:
            assert values.dtype.kind == "f" and values.ndim in (2, 3, 4) and values.size


@pytest.mark.parametrize(
    "suffix", [".png", ".jpg", ".tif", ".hdr", ".mat", ".npy", ".nii.gz", ".mp4", ".zip"]
)
@pytest.mark.parametrize(("content", "cause"), [(b"", "is empty"), (b"<html>404</html>", "no known format")])
def test_a_failed_download_is_named(suffix, content, cause, tmp_path):
    path = tmp_path / f"download{suffix}"
    path.write_bytes(content)
    for read in load, io.inspect:
        with pytest.raises(InputError, match=f"download.* {cause}"):
            read(path)


@pytest.mark.parametrize("source", ["absent.png", "", [], None, 3, b"bytes", np.ones((2, 2)), "nul\0.png"])
def test_what_is_no_file_is_refused(source):
    with pytest.raises(InputError, match=r"no file|Expected a path"):
        load(source)
