"""A small version of `make calibrate`."""

import pytest

from models.calibration import TRIALS, calibrate


@pytest.mark.parametrize("name", TRIALS)
def test_the_truths_rank_is_uniform(name):
    scores = calibrate(name, 100, method="laplace")
    assert scores["uniformity p"] > 0.005
    assert 0.81 <= scores["90% cover"] <= 0.98
    assert scores["failed checks"] <= 3
