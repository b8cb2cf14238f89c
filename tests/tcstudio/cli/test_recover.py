import json
import os
import signal
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import tcstudio
from tcstudio.base import memory
from tcstudio.cli import running
from tcstudio.methods.registry import METHODS
from tests.tcstudio.io.small_files import CLIP, HOLE, RGB, pillow

QUICK = "--method nort --max-iter 5"


@pytest.fixture(autouse=True)
def files(tmp_path):
    pillow(RGB, tmp_path / "clean.png")
    pillow(np.where(HOLE[..., None], 0, RGB).astype(np.uint8), tmp_path / "in.png")
    pillow(HOLE, tmp_path / "mask.png")
    pillow(~HOLE, tmp_path / "known.png")


@pytest.mark.parametrize(
    "marking", ["--missing mask.png", "--missing known.png --invert-missing", "--missing-value black"]
)
def test_gives_what_python_gives(command, marking):
    run = command(f"recover in.png -o out.png {marking} {QUICK} --penalty scad --modes rows,1 --no-momentum")
    result = tcstudio.recover(
        RGB, ~HOLE, method="nort", max_iter=5, penalty="scad", modes=(0, 1), momentum=False
    )
    assert run.status == 0 and run.out.startswith("Saved out.png after 5 iterations")
    assert "4.9% missing" in run.err and "iteration 1" in run.err
    assert_array_equal(Image.open("out.png"), np.rint(result.values.clip(0, 255)))


def test_the_json_report_is_all_that_is_on_standard_output(command):
    run = command(f"recover in.png -o out --missing mask.png --reference clean.png --json {QUICK}")
    report = json.loads(run.out, parse_constant=pytest.fail)
    assert (report["files"], report["missing"], report["iterations"]) == (["out.png"], 3 * HOLE.sum(), 5)
    again = tcstudio.recover(RGB, ~HOLE, **report["settings"]).values
    assert report["metrics"]["psnr"] == pytest.approx(peak_signal_noise_ratio(RGB / 1, again, data_range=255))


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_even_if_it_reports_no_size(command, monkeypatch):
    screen, terminal = os.openpty()
    with (
        os.fdopen(terminal, "w") as stream,
        os.fdopen(screen, "rb", 0) as shown,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stderr", stream)
        command(f"recover in.png -o out.png --missing mask.png {QUICK}")
        print("\nthe end", file=stream, flush=True)
        assert any(b"%|" in line for line in takewhile(lambda line: b"the end" not in line, shown))


def test_quiet_prints_one_line(command):
    run = command(f"recover in.png -o out.png --missing mask.png -q {QUICK}")
    assert (run.out.count("\n"), run.err) == (1, "")


def test_data_mask_and_reference_in_one_file(command):
    clean = np.moveaxis(CLIP[..., 0], 0, 2)
    known = np.random.default_rng(0).random(clean.shape) < 0.7
    scipy.io.savemat("in.mat", {"Y": clean * known, "Omega": known, "X": clean})
    run = command(
        "recover in.mat -o out.mat --variable Y --axes rows,columns,frames --frames -4: --crop 2:,: --json "
        f"--missing-variable Omega --invert-missing --reference-variable X {QUICK}"
    )
    saved, part = scipy.io.loadmat("out.mat")["Y"], np.s_[2:, :, -4:]
    assert_array_equal(saved[known[part]], clean[part][known[part]], strict=True)
    assert json.loads(run.out)["metrics"]["rmse"] == pytest.approx(
        np.sqrt(np.mean((saved / 1 - clean[part]) ** 2)), abs=0.3
    )


def test_infinite_values_can_be_recovered(command):
    np.save("in.npy", np.where(HOLE[..., None], [np.inf, -np.inf, np.inf], RGB))
    assert "--missing-value inf" in command(f"recover in.npy -o out.npy {QUICK}").err
    assert command(f"recover in.npy -o out.npy --missing-value inf {QUICK}").status == 0
    assert np.isfinite(np.load("out.npy")).all()


def test_nothing_marked_is_a_warning(command):
    run = command("recover in.png -o out.png")
    assert run.status == 0 and "Nothing is marked as missing" in run.err
    assert_array_equal(Image.open("out.png"), Image.open("in.png"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.png -o out.png", "no file 'absent.png'"),
        ("in.png", "-o/--output"),
        ("in.png -o in.png", "--overwrite"),
        ("in.png -o out.mp4", "only video"),
        ("in.png -o nowhere/out.png", "no folder"),
        ("in.png -o out.png --method magic", "no method 'magic'"),
        ("in.png -o out.png --method enr --penalty scad", "scad"),
        ("in.png -o out.png --method nort --rank 3", "rank"),
        ("in.png -o out.png --max-iters 3", "the nearest is --max-iter"),
        ("in.png -o out.png --noise -1", "noise must be"),
        ("in.png -o out.png --scale big", "--scale"),
        ("in.png -o out.png --invert-missing", "--missing"),
        ("in.png -o out.png --missing mask.png --crop 3:6,14:21", "Nothing is observed"),
        ("in.png -o out.png --reference mask.png", "shape"),
    ],
)
def test_a_mistake_is_one_line_and_comes_before_the_run(command, line, cause, monkeypatch):
    monkeypatch.delattr(running, "Run")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = command(f"recover {line}")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_too_little_memory_is_refused_before_the_run(command, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10_000)
    run = command("recover in.png -o out.png --missing mask.png")
    assert run.status == 2 and "of memory" in run.err


def test_overwrite_replaces_the_input(command):
    assert command(f"recover in.png -o in.png --overwrite --missing mask.png {QUICK}").status == 0
    assert np.array(Image.open("in.png"))[HOLE].all()


def test_a_result_that_cannot_be_saved_is_kept(command, monkeypatch, tmp_path):
    def solve_while_the_name_is_taken(*args, solve=running.solve, **kwargs):
        Path("out.png").write_text("someone else's")
        return solve(*args, **kwargs)

    monkeypatch.setattr(running, "solve", solve_while_the_name_is_taken)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    run = command(f"recover in.png -o out.png --missing mask.png {QUICK}")
    assert run.status == 2 and Path("out.png").read_text() == "someone else's"
    kept = run.err.rpartition("kept as ")[2].rstrip(".\n")
    assert_array_equal(np.array(Image.open(kept))[~HOLE], RGB[~HOLE])


def test_every_option_in_the_catalogue_has_a_flag(command, capsys):
    with pytest.raises(SystemExit):
        command("recover --help")
    text = capsys.readouterr().out
    for method in METHODS.values():
        assert f"\n  {method.name} " in text
        assert all(
            f"--{name.replace('_', '-')}" in text
            for name, option in method.options.items()
            if option.kind != "object"
        )


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_saves_the_result_so_far(number, tmp_path):
    values = np.random.default_rng(0).random((60, 60, 20))
    np.save(tmp_path / "in.npy", np.where(values < 0.3, np.nan, values))
    line = "-m tcstudio recover in.npy -o out.npy --method admm --tol 0 --max-iter 1000000 --json"
    environment = os.environ | {"PYTHONPATH": str(Path(tcstudio.__file__).parents[1])}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *line.split()], cwd=tmp_path, env=environment, **pipes) as process:
        next(line for line in process.stderr if "iteration 1" in line)
        process.send_signal(number)
        out, err = process.communicate(timeout=120)
    assert process.returncode == 128 + number and json.loads(out)["interrupted"]
    assert "The result so far is saved as out.npy" in err
    saved = np.load(tmp_path / "out.npy")
    assert np.isfinite(saved).all()
    assert_array_equal(saved[values >= 0.3], values[values >= 0.3])
