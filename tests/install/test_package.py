"""What the wheel and the sdist hold, and what an install brings with it."""

import ast
import os
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import tcstudio

PACKAGE = Path(tcstudio.__file__).parent
REQUIREMENTS = [Requirement(line) for line in metadata.requires("tcstudio")]
NEEDED = [each for each in REQUIREMENTS if not each.marker or each.marker.evaluate({"extra": "dask"})]

USERS_SCRIPT = """
import {}
import numpy as np

assert solvers.solve() == "mine"
values = np.outer(np.arange(1.0, 9), np.arange(1.0, 7))
assert tcstudio.recover(values, values != 9, method="nort", max_iter=3).values.shape == (8, 6)
"""


def built(pattern):
    (path,) = Path(os.environ["TCSTUDIO_DIST"]).glob(pattern)
    return path


def test_the_package_under_test_is_the_installed_one():
    assert PACKAGE.parent == Path(sysconfig.get_path("purelib"))


def test_the_wheel_holds_one_package_with_every_source_and_sample_of_the_sdist():
    with tarfile.open(built("*.tar.gz")) as sdist:
        assert all(member.isfile() for member in sdist)  # a symbolic link would not unpack on Windows
        sources = [name.partition("/")[2] for name in sdist.getnames()]
    expected = [name for name in sources if name.startswith("tcstudio/")]
    expected += [f"tcstudio/{name}" for name in sources if name.startswith(("solvers/", "sample_data/"))]
    with zipfile.ZipFile(built("*.whl")) as wheel:
        shipped = [name for name in wheel.namelist() if ".dist-info/" not in name]
    assert sorted(shipped) == sorted(expected)
    assert {"tcstudio/py.typed", "tcstudio/solvers/__init__.py", "tcstudio/sample_data/CREDITS.md"} <= {
        *shipped
    }
    assert not [name for name in shipped if "__pycache__" in name]


def test_every_library_that_the_package_imports_is_declared():
    imported = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    # Dask's extra brings distributed, and IPython is imported only inside a notebook.
    imported -= {"tcstudio", "distributed", "IPython", *sys.stdlib_module_names}
    declared, providers = {canonicalize_name(each.name) for each in NEEDED}, metadata.packages_distributions()
    assert not {
        name for name in imported if not declared & {*map(canonicalize_name, providers.get(name, ()))}
    }


@pytest.mark.skipif(os.environ.get("TCSTUDIO_ENVIRONMENT") != "lowest", reason="only for the lowest versions")
def test_each_floor_is_the_version_under_test():
    """The installer passes over a floor that does not exist, or that another dependency rules out."""
    floors = {
        each.name: Version(bound.version)
        for each in NEEDED
        for bound in each.specifier
        if bound.operator == ">="
    }
    assert {each.name: Version(metadata.version(each.name)) for each in NEEDED} == floors


def test_the_command_is_installed():
    command = Path(sysconfig.get_path("scripts")) / "tcstudio"
    done = subprocess.run([command, "--version"], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["tcstudio", metadata.version("tcstudio")]


@pytest.mark.parametrize("imports", ["solvers, tcstudio", "tcstudio, solvers"])
def test_a_users_own_solvers_module_can_lie_beside_the_script(imports):
    Path("solvers.py").write_text("def solve():\n    return 'mine'\n")
    Path("mine.py").write_text(USERS_SCRIPT.format(imports))
    done = subprocess.run([sys.executable, "mine.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
