"""Small seeded versions of the scores in models/pooled."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import bayes_le as ble
from models.pooled import checks, score
from models.pooled.simulation import simulate, simulate_map

pytestmark = pytest.mark.usefixtures("quiet")


def assert_right_width(z):
    """Errors in posterior SDs have a root mean square of 1.

    Intervals a fifth too narrow give 1.25, and a fifth too wide 0.83.
    """
    assert 0.89 < np.sqrt(np.mean(np.square(z))) < 1.12


def test_intervals_cover_simulated_areas_and_are_no_wider_than_that_needs():
    found = pd.DataFrame(score.simulation(pools=1, areas=200, size=n) for n in (5000, 50_000))
    assert found["not ok"].sum() == 0
    assert 0.86 <= found["90% cover"].mean() <= 0.94
    assert_right_width(found["RMSE in posterior SDs"])


def test_ranks_of_truths_drawn_from_the_prior_are_uniform():
    z = []
    for seed, size in enumerate((3000, 30_000, 300_000)):
        made, rng = simulate_map(60, size, seed), np.random.default_rng(seed)
        ranks, is_ok = checks.ranks_of_truths(made, seed, rng)
        assert is_ok
        z += [ndtri(one.clip(0.001, 0.999)) for one in ranks.values()]
    z = np.concatenate(z)
    assert abs(z.mean()) < 0.15
    assert_right_width(z)


def test_the_fast_path_agrees_with_nuts():
    # The smallest model, since every further term lengthens its compilation.
    frame = simulate(4, 5000, spread=0.3)[0]
    fast, nuts = (ble.estimate(frame, pool="area", method=m, seed=1) for m in ("laplace", "nuts"))
    ours, theirs = fast.to_frame(), nuts.to_frame()
    assert {*ours.status, *theirs.status} == {"ok"}
    assert (np.abs(ours["e0"] - theirs["e0"]) / nuts.draws().std(axis=0)).max() < 0.15
    widths = (ours["e0_upper"] - ours["e0_lower"]) / (theirs["e0_upper"] - theirs["e0_lower"])
    assert np.abs(widths - 1).max() < 0.12


def test_thinned_swedish_counties_beat_chiang(data_dir):
    found = score.sweden(data_dir, [2015])
    assert found["answered"] == found["areas"] == 42
    assert found["ratio"] <= 0.45
