"""Imports point one way: apps -> tcstudio.ui -> tcstudio -> solvers."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = {"panel", "bokeh", "holoviews"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


def offenders(paths, banned):
    return [(p.name, name) for p in paths for name in imported(p) if name.partition(".")[0] in banned]


def test_solvers_know_no_product_files_or_threads():
    banned = {"tcstudio", "apps", "benchmarks", "pathlib", "concurrent", "multiprocessing", *PAGE}
    assert offenders((ROOT / "solvers").rglob("*.py"), banned) == []


def test_only_the_ui_imports_panel_and_nothing_imports_the_peers():
    sources = set((ROOT / "tcstudio").rglob("*.py"))
    assert offenders(sources - set((ROOT / "tcstudio" / "ui").rglob("*.py")), PAGE) == []
    assert offenders(sources, {"apps", "benchmarks", "tensorly", "cv2"}) == []


def test_importing_tcstudio_leaves_the_heavy_libraries_unloaded():
    code = "import sys, tcstudio; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert not {*PAGE, "numba", "pandas", "sklearn"} & set(loaded.stdout.split())
