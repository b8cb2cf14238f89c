import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tcstudio import InputError, io, load, sample
from tcstudio.io.samples import DAMAGED, SAMPLES

FOLDER = Path(__file__).parents[3] / "sample_data"


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_whole_and_as_described(name, tmp_path):
    scene = sample(name)
    assert scene.name == name and (name in DAMAGED or np.isfinite(scene.values).all())
    assert re.search(r"(\d+) x (\d+)", SAMPLES[name]).groups() == tuple(
        map(str, np.atleast_3d(scene.values).shape[-3:-1])
    )
    lossless = "copy.npy" if scene.frame_rate else "copy"
    assert_array_equal(load(io.save(scene, tmp_path / lossless)[0]).values, scene.values)


def test_the_generated_tensor_has_rank_5_in_each_mode():
    values = sample("low-rank").values
    unfoldings = (np.moveaxis(values, mode, 0).reshape(values.shape[mode], -1) for mode in range(3))
    assert [np.linalg.matrix_rank(unfolding) for unfolding in unfoldings] == [5, 5, 5]


def test_the_files_are_small_and_credited():
    files = [path for path in FOLDER.iterdir() if path.name != "CREDITS.md"]
    assert sum(path.stat().st_size for path in files) < 12e6
    assert all(path.name in (FOLDER / "CREDITS.md").read_text() for path in files)


def test_an_unknown_name_lists_the_samples():
    with pytest.raises(InputError, match="astronaut"):
        sample("lena")
