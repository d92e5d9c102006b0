import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.demography import AgeGrid
from bayes_le.models import LifeTable
from bayes_le.priors import Between
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


def e0(population, **settings):
    return LifeTable(**settings).fit(population, seed=1).summary().loc["e0"]


def test_a_large_population_with_a_stated_closure_has_the_classical_table():
    japan = ble.example("Japan")
    table = LifeTable(closure="constant-hazard").fit(japan, seed=1).life_table()
    classical = ble.life_table(japan)
    for column in ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"):
        np.testing.assert_allclose(table[column], classical[column], rtol=5e-3)
        assert (table[f"{column}_lower"] <= table[f"{column}_upper"]).all()


def test_with_many_deaths_the_interval_is_chiangs():
    population = samples.area(1e6)
    found, chiang = e0(population, grouping_error=False), ble.life_table(population).iloc[0]
    assert found.upper - found.lower == pytest.approx(chiang.ex_upper - chiang.ex_lower, rel=0.07)


def test_intervals_cover_the_truth_of_small_areas():
    rows = ble.estimate(samples.areas(150, 5000), seed=1, level=0.9, workers=1).to_frame()
    assert set(rows.status) == {"ok"}
    assert ((rows.e0_lower < samples.true_e0()) & (samples.true_e0() < rows.e0_upper)).mean() > 0.84
    classical = ble.life_table(samples.areas(150, 5000)).query("age == 0").ex
    assert (rows.e0 - samples.true_e0()).abs().mean() < (classical - samples.true_e0()).abs().mean()


def test_no_deaths_at_all_still_gets_an_answer_and_a_warning():
    fit = ble.estimate(samples.area(30).replace(deaths=np.zeros(len(samples.AGES))), seed=1)
    assert np.isfinite(fit.draws()).all()
    assert any("rests largely on the prior" in sentence for sentence in fit.warnings)


def test_incomplete_registration_is_corrected_and_widens_the_interval():
    whole = samples.area(1e6)
    partial = whole.replace(deaths=whole.deaths * 0.7)
    assert e0(partial).lower > samples.true_e0() + 2
    assert e0(partial, death_registration=0.7)["median"] == pytest.approx(
        e0(whole)["median"], abs=0.1
    )
    unsure = e0(partial, death_registration=Between(0.6, 0.8))
    assert unsure.lower < samples.true_e0() < unsure.upper
    assert unsure.sd > 3 * e0(whole).sd


def test_registration_by_age_touches_only_its_own_ages():
    population = samples.area(1e8)
    fits = [LifeTable(shares).fit(population, seed=1) for shares in ({0: 0.5, 5: 1.0}, 1.0)]
    ratio = fits[0].life_table().mx / fits[1].life_table().mx
    np.testing.assert_allclose(ratio, [2, 2] + [1] * 18, rtol=0.02)


@pytest.mark.parametrize(
    "error", [{"overdispersion": 0.2}, {"coverage": Between(0.9, 1.1)}, {"coverage_by_age": 0.1}]
)
def test_each_error_widens_the_interval(error):
    assert e0(samples.area(1e6), **error).sd > 1.5 * e0(samples.area(1e6)).sd


def test_suppressed_is_not_zero():
    hidden = [samples.suppressed(seed) for seed in range(20)]
    found = pd.DataFrame([e0(one) for one in hidden])
    assert ((found.lower < samples.true_e0()) & (samples.true_e0() < found.upper)).sum() >= 17
    zeroed = hidden[0].replace(deaths=np.nan_to_num(hidden[0].deaths))
    assert e0(zeroed).lower > samples.true_e0()


def test_another_species_in_another_unit_of_time():
    ages, hazard = np.arange(0, 60, 5), 0.01 * np.exp(0.06 * np.arange(2.5, 60, 5))
    exposure = 2e5 * np.exp(-np.cumsum(5 * hazard))
    facts = {"exposure": exposure, "deaths": hazard * exposure, "species": "other", "unit": "days"}
    flies = ble.Population(age=AgeGrid(ages), **facts)
    assert e0(flies)["median"] == pytest.approx(ble.life_table(flies).ex[0], rel=0.005)


def test_the_interval_holds_published_national_figures(data_dir):
    by = ["country", "year", "sex"]
    tables = ble.read(data_dir / "hmd/deaths.csv.gz", by=by, where={"sex": "male", "year": "1990"})
    truth = pd.read_csv(data_dir / "hmd/truth.csv", dtype={"year": str})
    rows = ble.estimate(tables, seed=1).to_frame().merge(truth, on=by, suffixes=("", "_true"))
    assert len(rows) > 20
    assert rows.e0_true.between(rows.e0_lower, rows.e0_upper).mean() > 0.9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"death_registration": 90}, "not a percentage"),
        ({"death_registration": {0: 0.9, 7: 1.0}}, "must begin where"),
        ({"coverage_by_age": -1}, "from 0 to 1"),
        ({"ax": "guess"}, "guess"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ble.InputError, match=message):
        e0(samples.area(), **settings)


def test_more_age_groups_than_memory_allows_are_refused_at_once(monkeypatch):
    monkeypatch.setattr("bayes_le.runs.memory.ceiling", lambda: 4e9)
    counts = {"deaths": np.ones(5000), "exposure": np.full(5000, 500.0)}
    daily = ble.Population(age=range(5000), species="other", unit="days", **counts)
    with pytest.raises(ble.InputError, match="smooth curve over 5,000 age groups"):
        ble.estimate(daily, seed=1)
