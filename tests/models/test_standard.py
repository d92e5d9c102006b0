"""A user's own standard schedule, or prior on log rates, in the life-table model."""

import numpy as np
import pymc as pm
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.models import LifeTable
from bayes_le.priors.hazard import HAZARD_DEGREES_OF_FREEDOM, hazard_prior
from bayes_le.views.report.code import code_for
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
JAPAN = ble.example("Japan")
CLASSICAL = {"grouping_error": False}


def prior_rates(standard, population):
    fit = LifeTable(standard=standard, **CLASSICAL).fit(population, seed=1)
    return np.median(fit.draws("mx", "prior"), axis=0)


def test_the_prior_is_centred_on_the_standard_in_any_of_its_forms():
    table, village = ble.life_table(JAPAN), samples.scaled("Japan", 300)
    for standard in (JAPAN, table, table.mx, table.mx.to_numpy(), table.set_index("age").mx[::-1]):
        np.testing.assert_allclose(prior_rates(standard, village), table.mx, rtol=0.15)


def test_a_finer_standard_is_regrouped_by_its_life_table():
    coarse = ble.Population(age=AgeGrid([0, 15, 65]), deaths=[0, 1, 3], exposure=[50, 200, 80])
    at_65 = ble.life_table(JAPAN).set_index("age").ex[65]
    assert prior_rates(JAPAN, coarse)[-1] == pytest.approx(1 / at_65, rel=0.05)


def test_the_standard_moves_a_village_and_not_a_nation():
    def gap(size):
        data = samples.scaled("World", size)
        japan, niger = (LifeTable(standard=ble.example(name)) for name in ("Japan", "Niger"))
        return np.median(japan.fit(data, seed=1).draws()) - np.median(
            niger.fit(data, seed=1).draws()
        )

    assert gap(200) > 5
    assert abs(gap(1e8)) < 0.02


def test_a_standard_is_saved_varied_and_repeated(tmp_path):
    data, model = samples.scaled("Japan", 5000), LifeTable(standard=JAPAN)
    fit = ble.load(model.fit(data, seed=1).save(tmp_path / "fit.nc"))
    exec(code_for(fit), names := {"data": data})
    np.testing.assert_array_equal(names["result"].draws(), fit.draws())
    assert "death_rates" in set(ble.sensitivity(data, model, seed=1).priors.prior)
    assert "your own standard" in fit.report(tmp_path / "fit.html").read_text(encoding="utf-8")


def test_the_built_in_prior_given_as_a_users_gives_the_built_in_answer(tmp_path):
    data = samples.area(5000)
    learned = hazard_prior(data.ages, "total", True)
    prior = pm.MvStudentT.dist(HAZARD_DEGREES_OF_FREEDOM, mu=learned.mean, chol=learned.cholesky)
    varied = ble.sensitivity(data, LifeTable(log_rate_prior=prior), seed=1)
    own = ble.load(varied.fit.save(tmp_path / "own.nc"))
    assert (own.method, own.status) == ("nuts", "ok")
    assert "log_rate_prior" in set(varied.priors.prior)
    ours, theirs = (fit.summary().loc["e0"] for fit in (LifeTable().fit(data, seed=1), own))
    assert abs(ours["median"] - theirs["median"]) < 0.1 * ours.sd
    assert theirs.upper - theirs.lower == pytest.approx(ours.upper - ours.lower, rel=0.08)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"standard": [0.01, 0.02]}, "has 2 rates; the data have 20"),
        ({"standard": np.log(samples.rates())}, "Give rates, not logs"),
        ({"standard": "west"}, "a death rate for each age group"),
        ({"standard": ble.life_table(ble.example())}, "one life table"),
        ({"standard": {0: 0.01, 65: 0.05}}, "no age group that begins at 1,"),
        ({"standard": JAPAN, "hazard": "siler"}, "only one of"),
        ({"log_rate_prior": samples.rates()}, "must be a PyMC distribution"),
        ({"log_rate_prior": pm.Normal.dist(-5, 1)}, r"has shape \(\)"),
    ],
)
def test_one_that_does_not_suit_is_refused(settings, message):
    with pytest.raises(ble.InputError, match=message):
        LifeTable(**settings).fit(samples.area())
