import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files that TCSTUDIO_DATA names."""
    folder = os.environ.get("TCSTUDIO_DATA")
    if not folder:
        pytest.skip("set TCSTUDIO_DATA to the folder of real data files")
    return Path(folder)
