"""Rules of the layout that import-linter, whose contracts are in pyproject.toml, cannot hold."""

import ast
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


def test_no_module_reaches_for_anothers_private_names():
    # NamedTuple's methods, and the few hooks that libraries offer under no other name
    allowed = {"_asdict", "_replace", "_register_atexit", "_loaded", "_close"}
    found = []
    for path in (path for folder in ("tcstudio", "solvers") for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
                names = [node.attr]
            else:
                names = [each.name for each in node.names] if isinstance(node, ast.ImportFrom) else []
            private = (name for name in names if name.startswith("_") and not name.endswith("__"))
            found += [
                f"{path.relative_to(ROOT)}:{node.lineno} {name}" for name in private if name not in allowed
            ]
    assert found == []
