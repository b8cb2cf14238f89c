import json
from pathlib import Path

import numpy as np

from tests.tcstudio.io.small_files import CUBE, GREY, HOLE, WAVELENGTHS, make


def test_describes_a_cube(command):
    make("bsq.hdr", Path())
    run = command("info bsq.hdr")
    assert run.status == 0
    for text in "ENVI, int16", "18 x 24 x 5 (rows, columns, bands)", "105 entries", "450.5 to 850 Nanometers":
        assert text in run.out
    report = json.loads(command("info bsq.hdr --json").out)
    assert (report["shape"], report["missing"]) == (list(CUBE.shape), 5 * HOLE.sum())
    assert (report["min"], report["max"], report["wavelengths"]) == (
        CUBE.min(),
        CUBE.max(),
        list(WAVELENGTHS),
    )


def test_shows_the_reading_and_how_to_change_it(command):
    make("several.npz", Path())
    out = command("info several.npz").out
    assert "'small' (18 x 24)" in out and "rows,columns,frames" in out
    assert "5 x 18 x 24 x 1" in command("info several.npz --axes rows,columns,frames").out


def test_json_stays_strict_when_nothing_is_known(command):
    np.save("in.npy", np.full((2, 2), np.nan))
    assert json.loads(command("info in.npy --json").out)["max"] is None


def test_a_large_file_is_described_from_its_header(command):
    np.lib.format.open_memmap("in.npy", "w+", np.uint8, (2000, 1000, 100))
    assert "were not read" in command("info in.npy").out
    assert "0 entries" in command("info in.npy --crop :9,:9").out


def test_names_cannot_steer_the_terminal(command):
    np.savez("in.npz", **{"a\x1b[2J\nb": GREY})
    assert r"a\x1b[2J\nb" in command("info in.npz").out


def test_an_unreadable_file_is_one_line(command):
    Path("in.png").write_text("no picture")
    run = command("info in.png --json")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
