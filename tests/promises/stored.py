"""The commands and links with which the stored things in `release/` were made, and are opened again."""

import math
import os
import shutil
from pathlib import Path

RELEASE = Path(__file__).parent / "release"

RECIPES = ("painted", "steered", "sample", "defaults", "labels", "jpeg", "channels")
BATCHES = {
    "batch-auto": "batch waves.npy cube.hdr map.tif -o batch-auto -q",
    "batch-nort": "batch photo.png -o batch-nort --missing holes.png --crop 0:16,0:16 --format npy "
    "--method nort --penalty mcp --max-iter 5 --tile auto -q",
}
TILED = {
    "tiled-auto.npy": "recover waves.npy -o tiled-auto.npy --tile 32 --max-iter 2 -q",
    "tiled-nort.npy": "recover waves.npy -o tiled-nort.npy --tile 32 --method nort --noise auto -q",
}
FINISHED_TILES = 2

_MODIFIED_NS = 1_700_000_000 * 10**9


def copy_files(folder):
    """Copy the release's files. A batch knows an input by its time of change, which git does not keep."""
    shutil.copytree(RELEASE / "files", folder, dirs_exist_ok=True)
    stamp(folder)


def stamp(folder):
    for path in folder.iterdir():
        os.utime(path, ns=(_MODIFIED_NS, _MODIFIED_NS))


def thinning(shape):
    """The index of the entries that are kept of a result: all of a small one, and a grid of a large one."""
    return (slice(None, None, 1 if math.prod(shape) < 5000 else 5),) * len(shape)
