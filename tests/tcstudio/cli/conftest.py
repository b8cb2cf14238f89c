from types import SimpleNamespace

import pytest

from tcstudio.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, and return its status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split() if isinstance(line, str) else line)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
