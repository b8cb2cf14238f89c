"""A fault of ours is never blamed on the file, and a fault of the machine is named."""

import errno

import av
import h5py
import imagecodecs
import pytest

from tcstudio import InputError, load
from tcstudio.base.errors import InternalError
from tcstudio.io.missing import Marker
from tests.tcstudio.io.small_files import make

CALLS = [
    ("h264.mp4", av, "open"),
    ("7.3.mat", h5py, "File"),
    ("grey.png", imagecodecs, "png_decode"),
    ("double.npy", Marker, "to_floats"),
]


def raising(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


@pytest.mark.parametrize("kind", [TypeError, AttributeError, KeyError, ValueError, RuntimeError, ImportError])
@pytest.mark.parametrize(("name", "owner", "function"), CALLS)
def test_an_unexpected_exception_is_our_fault(name, owner, function, kind, tmp_path, monkeypatch):
    path, error = make(name, tmp_path), kind("a surprise")
    monkeypatch.setattr(owner, function, raising(error))
    with pytest.raises(InternalError, match=f"{kind.__name__}: .?a surprise.*fault in tcstudio") as caught:
        load(path)
    assert caught.value.__cause__ is error
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(("name", "owner", "function"), [CALLS[0], CALLS[2]])
def test_a_keyword_that_a_library_has_dropped_is_our_fault(name, owner, function, tmp_path, monkeypatch):
    path, real = make(name, tmp_path), getattr(owner, function)
    monkeypatch.setattr(owner, function, lambda *given, **named: real(*given, **named, dropped=True))
    with pytest.raises(InternalError, match=r"TypeError.*dropped"):
        load(path)


@pytest.mark.parametrize(
    ("number", "cause"),
    [(errno.ENOSPC, "disk is full"), (errno.EIO, "cannot be read"), (errno.EACCES, "permissions")],
)
def test_a_fault_of_the_machine_is_named(number, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(Marker, "to_floats", raising(OSError(number, "a reason")))
    with pytest.raises(InputError, match=cause):
        load(make("double.npy", tmp_path))
