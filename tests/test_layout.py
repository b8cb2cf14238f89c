"""Rules of the layout that import-linter, whose contracts are in pyproject.toml, cannot hold."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEAVY = {"bokeh", "holoviews", "netCDF4", "numba", "pandas", "panel", "rasterio", "sklearn", "xarray"}


def test_importing_tcstudio_leaves_the_heavy_libraries_unloaded():
    code = "import sys, tcstudio; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert not HEAVY & set(loaded.stdout.split())
