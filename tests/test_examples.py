"""The examples in the docstrings run, and print what they show."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def modules_with_examples():
    for folder, package in ("tcstudio", []), ("solvers", ["tcstudio"]):
        for path in sorted((ROOT / folder).rglob("*.py")):
            if ">>> " in path.read_text(encoding="utf-8"):
                yield ".".join([*package, *path.relative_to(ROOT).with_suffix("").parts])


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = import_module(name.removesuffix(".__init__"))
    assert not doctest.testmod(module, optionflags=doctest.ELLIPSIS).failed
    assert not list(tmp_path.iterdir()), "an example leaves files in the current folder"
