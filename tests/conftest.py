import gc
import os
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

from bayes_le import BayesLEWarning
from bayes_le._pymc import load_pymc

# Compiling makes millions of small objects, which the collector would otherwise keep scanning.
gc.set_threshold(100_000, 20, 100)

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


@pytest.fixture
def quiet():
    """For tests that are not about warnings."""
    with warnings.catch_warnings(action="ignore", category=BayesLEWarning):
        yield


def pytest_collection_modifyitems(items):
    # The slowest files go first, so that no worker is left with one of them at the end.
    slow = [
        "examples",
        "evidence",
        "pymc_models",
        "calibration",
        "nuts",
        "held_out",
        "processes",
        "accuracy",
        "report",
    ]
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in slow)


def pytest_configure(config):
    # Once, before the workers start: ArviZ 0.23's first import of the day is not safe in parallel.
    if not hasattr(config, "workerinput") and getattr(config.option, "numprocesses", None):
        load_pymc()
