import numpy as np

from tcstudio.damage.strokes import Stroke
from tcstudio.experiment.scenario import Case, Source
from tcstudio.lab.full_file import FullFile


def test_paint_reaches_the_frames_and_bands_it_was_meant_for(tmp_path):
    clip = np.random.default_rng(0).random((8, 20, 30, 3), np.float32)
    np.save(tmp_path / "clip.npy", clip)
    mask = np.zeros((20, 30), bool)
    mask[18, 28] = True
    np.save(tmp_path / "mask.npy", mask)
    source = Source(files=[tmp_path / "clip.npy"], reading={"frames": "2:6:2"}, mask=[tmp_path / "mask.npy"])
    strokes = (
        Stroke("rectangle", ((1, 2), (3, 4)), (20, 30)),
        Stroke("rectangle", ((10, 10), (11, 12)), (20, 30), frame=1, bands=(2,)),
    )
    full = FullFile(
        Case(source.read(), source, strokes=strokes), {"method": "biharmonic"}, "out.npy", session=1
    )
    full._thread.join()
    expected = np.zeros(clip.shape, bool)
    expected[:, 1:4, 2:5] = expected[4, 10:12, 10:13, 2] = expected[:, 18, 28] = True
    assert np.array_equal(np.load(full.finished.files[0]) != clip, expected)
