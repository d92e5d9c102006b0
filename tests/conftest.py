import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The public data that stays out of the repository."""
    folder = os.environ.get("BAYES_LE_DATA")
    if not folder:
        pytest.skip("BAYES_LE_DATA is not set")
    assert Path(folder).is_dir(), f"BAYES_LE_DATA names no folder: {folder}"
    return Path(folder)
