"""A small version of `make calibrate`."""

import pytest

from models.calibration import TRIALS, calibrate


@pytest.mark.parametrize("name", TRIALS)
def test_the_truths_rank_is_uniform(name):
    count = 300 if name == "cohort" else 100
    scores = calibrate(name, count, method="laplace")
    assert scores["uniformity p"] > 0.005
    three_errors = 3 * (0.9 * 0.1 / count) ** 0.5
    assert 0.9 - three_errors <= scores["90% cover"] <= min(0.9 + three_errors, 0.98)
    assert scores["failed checks"] <= 3
