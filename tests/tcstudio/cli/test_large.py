"""Tiles, batches and resuming, from the command line."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

import tcstudio
from tcstudio.base import memory

QUICK = "--method smooth --max-iter 2"
PHOTO = tcstudio.sample("astronaut").values


def damaged(name, rows=90, columns=120):
    values = PHOTO[:rows, :columns].copy()
    values[np.random.default_rng(0).random(values.shape) < 0.3] = np.nan
    np.save(name, values)
    return values


SELF_KILLING = """
import glob, os, runpy, sys
pattern, number = sys.argv.pop(1), int(sys.argv.pop(1))
sent = []

def watch(event, arguments):
    if event == "open" and not sent and glob.glob(pattern):
        sent.append(number)
        os.kill(os.getpid(), number)

sys.addaudithook(watch)
runpy.run_module("tcstudio", run_name="__main__")
"""


def killed_at(line, pattern, number=signal.SIGKILL):
    """Run the command in a process of its own until a file appears, and return its exit status.

    The process sends the signal itself, since a watcher on a busy machine can be too late.
    """
    words = [sys.executable, "-c", SELF_KILLING, pattern, str(int(number)), *line.split()]
    return subprocess.run(words, env=environment(), stderr=subprocess.DEVNULL, check=False).returncode


def environment():
    return psutil.Process().environ() | {"PYTHONPATH": str(Path(tcstudio.__file__).parents[1])}


def test_tiles_from_a_file_equal_those_in_python(command):
    values = damaged("in.npy")
    np.save("clean.npy", PHOTO[:90, :120])
    run = command(f"recover in.npy -o out.npy --tile 64 --reference clean.npy --json {QUICK}")
    report = json.loads(run.out)
    expected = tcstudio.recover(values, reference=PHOTO[:90, :120], **report["settings"])
    assert np.array_equal(np.load("out.npy"), expected.values)
    assert report["metrics"] == pytest.approx(expected.metrics)
    assert (report["tiles"], report["missing"]) == (6, np.isnan(values).sum())
    assert sorted(path.name for path in Path().iterdir()) == ["clean.npy", "in.npy", "out.npy"]


def test_tiles_come_on_by_themselves_and_say_so(command, monkeypatch):
    damaged("in.npy")
    monkeypatch.setattr(memory, "available_memory", lambda: 2_000_000)
    run = command(f"recover in.npy -o out.npy {QUICK}")
    assert run.status == 0 and "is free, so it works in" in run.err
    assert command(f"recover in.npy -o other.npy --tile off {QUICK}").status == 2


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143)])
def test_a_killed_job_goes_on_to_the_output_of_a_clean_one(command, number, status):
    values = damaged("in.npy", 130, 156)
    values[60:115, 65:125] = np.nan
    np.save("in.npy", values)
    line = f"recover in.npy --tile 32 --json {QUICK} -o"
    assert killed_at(f"{line} out.hdr", "out.hdr.tiles/1-1-0.npy", number) == status
    assert sorted(path.name for path in Path().iterdir()) == ["in.npy", "out.hdr.tiles"]

    other = command(f"{line} out.hdr --noise 3")
    assert other.status == 2 and "other data or settings" in other.err
    Path("out.hdr.tiles/1-1-0.npy").write_bytes(b"\x93NUMPY")
    resumed, clean = (json.loads(command(f"{line} {name}").out) for name in ("out.hdr", "clean.hdr"))
    assert 0 < resumed["resumed"] < resumed["tiles"] and resumed["warnings"] == clean["warnings"] != []
    assert Path("out.img").read_bytes() == Path("clean.img").read_bytes()
    assert not Path("out.hdr.tiles").exists()


def test_tiles_of_another_version_and_folders_of_others_are_left_alone(command):
    damaged("in.npy")
    folder, line = Path("out.npy.tiles"), f"recover in.npy -o out.npy --tile 64 {QUICK}"
    folder.mkdir()
    np.save(folder / "mine.npy", [1])
    assert "holds other files" in command(f"{line} --overwrite").err
    (folder / "job.json").write_text('{"format": "tcstudio tiles", "version": 2}')
    assert "another version" in command(line).err and (folder / "mine.npy").exists()
    assert command(f"{line} --overwrite").status == 0


@pytest.mark.parametrize("flags", ["--tile big", "--tile 2", "--tile off --scheduler x", "--scheduler="])
def test_bad_flags_leave_nothing_behind(command, flags):
    damaged("in.npy")
    assert command(f"recover in.npy -o out.npy {flags}").status == 2
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


CAPPED = """
import resource, sys, psutil
from tcstudio.cli import main, recover
room = psutil.Process().memory_info().vms + 700_000_000
resource.setrlimit(resource.RLIMIT_AS, (room, room))
sys.exit(main("recover cube.hdr -o out.npy --crop 4900:5000,: --tile auto --method smooth".split()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_a_file_larger_than_the_memory_is_read_in_pieces(command):
    Path("cube.hdr").write_text("ENVI\nsamples = 5000\nlines = 5000\nbands = 20\ndata type = 4\n")
    with Path("cube.img").open("wb") as file:  # 2 GB that take no room on the disk
        file.seek(5000 * 5000 * 20 * 4 - 4)
        file.write(np.float32(7).tobytes())
    subprocess.run([sys.executable, "-c", CAPPED], env=environment(), check=True)
    result = np.load("out.npy")
    assert result.shape == (100, 5000, 20) and result[-1, -1, -1] == result.sum() == 7


@pytest.mark.parametrize("tile", ["", "--tile 64"])
def test_a_batch_goes_past_a_bad_file_and_does_none_twice(command, tile):
    Path("in").mkdir()
    damaged("in/a.npy")
    Path("in/b.png").write_bytes(b"not a picture")
    Path("in/notes.txt").write_text("no data")
    tcstudio.io.save(tcstudio.Scene(np.load("in/a.npy")[:70]), "in/c.hdr")
    line = f"batch in -o out {tile} {QUICK}"
    run = command(line)
    statuses = [row.split()[:2] for row in run.out.splitlines()[1:-1]]
    assert statuses == [["in/a.npy", "done"], ["in/b.png", "failed"], ["in/c.hdr", "done"]]
    assert run.status == 1 and run.out.endswith("2 of 3 recovered, 1 failed.\n")
    command(f"recover in/a.npy -o alone.npy {tile} {QUICK}")
    assert np.array_equal(np.load("out/a.npy"), np.load("alone.npy"))

    Image.fromarray(PHOTO[:20, :20].astype(np.uint8)).save("in/b.png")
    Path("out/c.img").unlink()
    Path("out/c.hdr").unlink()
    again = command(f"{line} --json")
    assert [row["status"] for row in json.loads(again.out)["inputs"]] == ["done earlier", "done", "done"]
    assert again.status == 0
    assert command(f"{line} --noise 2").out.count("exists already") == 3


def test_a_batch_replaces_neither_an_input_nor_another_result(command):
    for folder in "one", "two":
        Path(folder).mkdir()
        damaged(f"{folder}/a.npy", 20, 20)
    before = Path("one/a.npy").read_bytes()
    assert "never replaces" in command(f"batch one -o one --overwrite {QUICK}").out
    assert Path("one/a.npy").read_bytes() == before
    run = command(f"batch one two absent.png -o out --format tif --overwrite {QUICK}")
    assert "out/a.tif is already the result of one/a.npy" in run.out and "There is no file" in run.out


def test_a_killed_batch_goes_on_from_its_finished_files(command):
    names = [f"{number}.npy" for number in range(8)]
    for name in names:
        damaged(name, 150, 150)
    line = f"batch {' '.join(names)} --json {QUICK} -o"
    assert killed_at(f"{line} out", "out/*.npy") == -9
    statuses = {row["status"] for row in json.loads(command(f"{line} out").out)["inputs"]}
    assert statuses == {"done", "done earlier"}
    command(f"recover 0.npy -o clean.npy {QUICK}")
    assert {Path("out", name).read_bytes() for name in names} == {Path("clean.npy").read_bytes()}
