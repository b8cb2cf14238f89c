"""Every format of the registry is written and read with the libraries as installed."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tcstudio
from tcstudio import io
from tcstudio.io.formats import FORMATS, WRITABLE
from tests.tcstudio.io.small_files import CLIP, KINDS, RGB, expected, make

pytestmark = pytest.mark.filterwarnings("ignore::tcstudio.RecoveryWarning")


@pytest.mark.parametrize("format", WRITABLE, ids=lambda format: format.suffixes[0])
def test_what_is_written_is_read_back(format):
    values = np.float32(RGB if 3 in format.orders else CLIP)
    path = Path(f"out{format.suffixes[0]}")
    io.save(tcstudio.Scene(values, value_range=(0, 255)), path)
    back = tcstudio.load(path).values
    assert back.shape == values.shape
    assert np.abs(back - values).mean() <= (4 if format.picture else 0)


def test_what_each_formats_own_library_wrote_is_read(tmp_path):
    formats = set()
    for number, (name, kind) in enumerate(KINDS.items()):
        (folder := tmp_path / str(number)).mkdir()
        path = make(name, folder)
        assert_allclose(tcstudio.load(path).values, expected(name), rtol=0, atol=kind.tolerance, err_msg=name)
        formats.add(io.inspect(path).format)
    assert {format.name for format in FORMATS if format.suffixes and not format.write} <= formats
