"""Full-size files through `tcstudio recover` under a cap of 2 GB, each also at a tenth of its size.

The files are made in the temporary folder, which needs 25 GB for the cube. Linux only.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import tcstudio
from benchmarks import datasets
from benchmarks.measuring import Rows, print_table
from tcstudio.io.layout import spell_shape

HEADER = (
    "case",
    "shape",
    "tiles",
    "seconds",
    "processor seconds",
    "per tile",
    "per million entries",
    "peak MB",
)
CAP = 2_000_000_000  # bytes of address space, which is stricter than a cap on resident memory
QUICK = "--method smooth --max-iter 1"
BANDS, COLUMNS = 200, 1000

Maker = Callable[[Path, float], str]
"""Makes the input in a folder, at a share of its full size, and returns the command's arguments."""


def photo(folder: Path, share: float) -> str:
    """A sample enlarged to 4000 x 3000, with a third of its pixels missing."""
    size = round(4000 * share**0.5), round(3000 * share**0.5)
    Image.fromarray(tcstudio.sample("coffee").values.astype(np.uint8)).resize(size).save(folder / "in.jpg")
    _mask(folder, size[::-1], 1 / 3)
    return "in.jpg -o out.png --missing mask.png"


def video(folder: Path, share: float) -> str:
    """All 1,189 frames, with a tenth of the pixels dead."""
    (folder / "in.mp4").symlink_to(datasets.bottles().absolute())
    _mask(folder, (360, 640), 0.1)
    return f"in.mp4 -o out.mp4 --missing mask.png --frames 0:{round(1189 * share)}"


def cube(folder: Path, share: float) -> str:
    """4 GB of float32 in BIL order: six spectra mixed in waves, with a twentieth of the entries missing."""
    random, rows = np.random.default_rng(0), round(5000 * share)
    spectra = 1 + np.cos(np.outer(np.linspace(0, 3, BANDS), np.arange(6)))
    down, across = random.uniform(0.01, 0.1, (2, 6, 1))
    with (folder / "in.img").open("wb") as file:
        for row in range(rows):
            line = (spectra @ (1 + np.sin(down * row) * np.sin(across * np.arange(COLUMNS)))).astype("<f4")
            line[random.random(line.shape, np.float32) < 0.05] = -9999
            file.write(line.data)
    header = f"samples = {COLUMNS}\nlines = {rows}\nbands = {BANDS}\ndata type = 4\ninterleave = bil\n"
    (folder / "in.hdr").write_text(f"ENVI\n{header}byte order = 0\ndata ignore value = -9999\n")
    return "in.hdr -o out.hdr"


def _mask(folder: Path, shape: tuple[int, int], share: float) -> None:
    Image.fromarray(np.random.default_rng(0).random(shape) < share).save(folder / "mask.png")


def measure(
    name: str, make: Maker, flags: str, shares: Sequence[float], seeds: range
) -> Iterator[Sequence[str]]:
    for share in shares:
        with tempfile.TemporaryDirectory() as folder:
            line = f"recover {make(Path(folder), share)} {flags} --tile auto --json --quiet"
            began = time.perf_counter()
            report, usage = _run_capped(line, folder)
            seconds = time.perf_counter() - began
        processor, entries = usage.ru_utime + usage.ru_stime, np.prod(report["shape"]) / 1e6
        figures = f"{processor:.0f}", f"{processor / report['tiles']:.2f}", f"{processor / entries:.3f}"
        peak = f"{usage.ru_maxrss * 1024 / 1e6:.0f}"
        yield name, spell_shape(report["shape"]), str(report["tiles"]), f"{seconds:.0f}", *figures, peak


def on_a_cluster(seeds: range) -> Iterator[Sequence[str]]:
    """What the command and the scheduler spend while two workers solve: what more workers cannot cut."""
    from distributed import LocalCluster

    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=no_dashboard
    ) as cluster:
        flags = f"{QUICK} --scheduler {cluster.scheduler_address}"
        began = time.process_time() - time.thread_time()  # the scheduler is another thread of this process
        (row,) = measure("cube on Dask: the command", cube, flags, (0.1,), seeds)
        spent = time.process_time() - time.thread_time() - began
    yield row
    yield "cube on Dask: the scheduler", *row[1:4], f"{spent:.0f}", f"{spent / int(row[2]):.2f}", "", ""


def _run_capped(line: str, folder: str) -> tuple[dict, resource.struct_rusage]:
    process = subprocess.Popen(
        [sys.executable, "-m", "tcstudio", *line.split()],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(Path(tcstudio.__file__).parents[1])},
        stdout=subprocess.PIPE,
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_AS, (CAP, CAP)),
    )
    assert process.stdout is not None
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"tcstudio {line} failed with status {os.waitstatus_to_exitcode(status)}.")
    return json.loads(printed), usage


if __name__ == "__main__":
    groups: dict[str, Rows] = {
        "photo": partial(measure, "photo", photo, QUICK, (0.1, 1)),
        "video": partial(measure, "video", video, QUICK, (0.1, 1)),
        "cube": partial(measure, "cube", cube, QUICK, (0.1, 1)),
        "dask": on_a_cluster,
        "auto-photo": partial(measure, "photo, auto", photo, "", (0.06,)),
        "auto-cube": partial(measure, "cube, auto", cube, "--crop :,0:110", (0.022,)),
    }
    print_table(__doc__, HEADER, groups, seeds=1)
