import numpy as np
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


def test_it_has_the_mean_and_standard_error_of_the_ages_at_death():
    herd = samples.herd()
    ages = np.repeat(herd.ages.lower + 0.5, herd.deaths.astype(int))
    fit = ble.estimate(herd, seed=1)
    assert fit.model == "cohort"
    assert fit.draws().mean() == pytest.approx(ages.mean(), abs=0.05)
    assert fit.draws().std() == pytest.approx(ages.std() / np.sqrt(len(ages)), rel=0.1)


def test_survivors_are_extrapolated_and_said():
    herd = samples.herd()
    facts = {"deaths": herd.deaths[:7], "survivors": herd.deaths[7:].sum(), "species": "other"}
    fit = ble.estimate(ble.Population(age=AgeGrid(range(7), 7), **facts), seed=1)
    found = fit.summary().loc["e0"]
    assert found.lower < ble.life_table(herd).ex[0] < found.upper
    assert any("95 were alive at age 7" in sentence for sentence in fit.assumptions)


def test_proportions_are_refused():
    with pytest.raises(ble.InputError, match="counts, not proportions"):
        ble.estimate(samples.herd().replace(deaths=samples.herd().deaths / 300))


def test_survivors_of_a_falling_hazard_are_not_immortal():
    facts = {"deaths": [300, 120, 70, 50, 40, 30], "survivors": 390, "species": "other"}
    fit = ble.estimate(ble.Population(age=AgeGrid(range(6), 6), **facts), seed=1)
    assert fit.draws().max() < 60
    assert any("no less than 1/5" in sentence for sentence in fit.assumptions)
    assert any("after the follow-up" in sentence for sentence in fit.warnings)
