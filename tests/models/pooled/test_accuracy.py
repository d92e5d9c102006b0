"""Small seeded versions of the scores in models/pooled."""

import numpy as np
import pytest

from models.pooled import score
from models.pooled.simulation import simulate

pytestmark = pytest.mark.usefixtures("quiet")


def test_intervals_cover_simulated_areas():
    found = score.simulation(pools=2, areas=150)
    assert found["not ok"] == 0
    assert 0.86 <= found["90% cover"] <= 0.94


def test_ranks_of_the_truth_are_uniform():
    ranks = np.array([score.calibration_trial(seed)[0] for seed in range(10)])
    # Too narrow or biased, and they would crowd the ends; too wide, the middle.
    assert 0.15 < np.abs(ranks - 0.5).mean() < 0.35


def test_the_fast_path_agrees_with_nuts():
    found = score.against_nuts(simulate(4, 5000, spread=0.3)[0], draws=500)
    assert found["not ok, fast"] == found["not ok, NUTS"] == 0
    assert found["worst, SD"] < 0.15
    assert found["worst width"] < 0.12


def test_thinned_swedish_counties_beat_chiang(data_dir):
    found = score.sweden(data_dir, [2015])
    assert found["answered"] == found["areas"] == 42
    assert found["ratio"] <= 0.45
