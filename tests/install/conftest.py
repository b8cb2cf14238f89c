"""A short suite for an installed wheel. `.ci/installs` runs it, and `make test` leaves it out."""

import pytest

from tests.browser.conftest import browser, new_page  # noqa: F401 (fixtures)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
