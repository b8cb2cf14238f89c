import json

import numpy as np
import pytest

from tests.promises import stored


@pytest.fixture(scope="session")
def release():
    """What release 80fa6e5 answered, by the name of the question."""
    with np.load(stored.RELEASE / "answers.npz") as arrays:
        text = (stored.RELEASE / "answers.json").read_text()
        return json.loads(text, object_hook=lambda item: arrays[item["npz"]] if "npz" in item else item)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a copy of the release's files."""
    stored.copy_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
