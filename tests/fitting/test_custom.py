import numpy as np
import pymc as pm
import pytest

import bayes_le as ble
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


def test_a_hazard_of_ones_own_gets_a_whole_fit(tmp_path):
    population = samples.area(1e5, level=1.5, births=1400)
    with pm.Model(coords={"age": population.ages.lower}) as model:
        mx = pm.Deterministic("mx", pm.LogNormal("level") * samples.rates(), dims="age")
        pm.Poisson("deaths", mx * population.exposure, observed=population.deaths, dims="age")
    fit = ble.load(ble.estimate(population, model, seed=1).save(tmp_path / "own.nc"))
    assert (fit.model, fit.status) == ("custom", "ok")
    for name, truth in (("level", 1.5), ("e0", samples.true_e0(1.5))):
        assert fit.summary().loc[name, "lower"] < truth < fit.summary().loc[name, "upper"]
    assert len(fit.life_table()) == len(fit.predictive_check()) == len(samples.AGES)
    compared = ble.compare(population, reference=fit, seed=1)
    assert np.median(compared.draws("life_table")) == pytest.approx(np.median(fit.draws()), abs=0.1)


def test_a_built_model_can_be_extended():
    population = samples.herd()
    with ble.models.Cohort().build(population) as model:
        pm.Normal("survey", model["e0"], 0.02, observed=5.4)
    fit = ble.estimate(population, model, seed=1)
    assert fit.diagnostics.r_hat < 1.02
    assert np.median(fit.draws()) == pytest.approx(5.4, abs=0.02)


def test_a_model_without_e0_or_mx_is_refused():
    with pm.Model() as model:
        pm.Normal("x")
    with pytest.raises(ble.InputError, match="named e0"):
        ble.estimate(samples.area(), model)
