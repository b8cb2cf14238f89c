import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.tcstudio.io.small_files import make


@pytest.fixture
def served(monkeypatch):
    """The arguments of each call of `serve`. The server itself is tested with the page."""
    calls = []
    monkeypatch.setitem(
        sys.modules, "tcstudio.ui.server", SimpleNamespace(serve=lambda *args: calls.append(args))
    )
    return calls


def test_opens_the_studio(command, served):
    make("grey.png", Path())
    assert command("").status == command("--port 5123 grey.png --no-browser").status == 0
    assert served == [(None, None, True), (Path("grey.png"), 5123, False)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.png", "no file"),
        ("recovr in.png", "The commands are: recover"),
        ("--port 70000", "from 0 to 65535"),
    ],
)
def test_a_mistake_is_refused_before_the_server_starts(command, served, line, cause):
    run = command(line)
    assert (run.status, served) == (2, []) and cause in run.err


def test_version(command):
    assert command("--version").out.startswith("tcstudio ")
