"""What `read` writes, `read` makes again: for every design, and to the same answer."""

import io
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.api import model_name
from bayes_le.data.frames import tidy_frame
from bayes_le.data.period import Period
from bayes_le.data.remarks import Conflict
from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.table import life_table
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::bayes_le.errors.BayesLEWarning")


def register(rng, **changes):
    one = samples.area(rng.uniform(2e4, 2e6), rng.uniform(0.8, 3), rng.integers(1000))
    years = changes.pop("years", rng.choice([1, 3]))
    counts = {"deaths": one.deaths, "population": one.exposure / years, "years": years}
    return ble.Population(age=one.ages, **counts | changes)


def census(rng):
    one = samples.area(rng.uniform(1e6, 1e7))
    births = one.exposure[0] * 1.01
    return ble.Population(
        age=one.ages, population=one.exposure, births=births, infant_deaths=births / 100
    )


def two_censuses(rng):
    one = census(rng)
    counts = {"population_start": one.population, "population_end": one.population * 1.01}
    totals = {"births": 10 * one.births, "infant_deaths": 10 * one.infant_deaths}
    return ble.Population(age=one.ages, years=10, dates="2000-2010", **counts, **totals)


def rates(rng):
    table = life_table(samples.rates(rng.uniform(0.8, 3)), samples.AGES)
    names = rng.choice(["mx", "qx", "lx", "mx ax", "mx qx lx dx ax"]).split()
    return ble.Population(age=samples.AGES, **{name: getattr(table, name) for name in names})


def cohort(rng, **changes):
    width = rng.choice([1, 5, 0.5, 1 / 3])
    bounds = (rng.choice([0, 0, 2]) + np.arange(11)) * width
    deaths = rng.poisson([20, 12, 10, 14, 22, 35, 52, 55, 32, 8])
    ages = AgeGrid(bounds[:-1], rng.choice([bounds[-1], np.inf]))
    unit = rng.choice(["years", "days", "seasons"])
    return ble.Population(**{"age": ages, "deaths": deaths, "unit": unit} | changes)


def followed(rng):
    entered = np.append(600, rng.poisson(4, 9))
    return cohort(rng, age=AgeGrid(range(10), 10), censored=rng.poisson(3, 10), entered=entered)


def records(rng):
    entry = rng.uniform(0, 3, 120)
    ages = {"entry_age": entry, "exit_age": entry + rng.gamma(3, 2, 120)}
    return ble.read(pd.DataFrame(ages | {"died": rng.binomial(1, 0.7, 120)}))


def suppressed(rng):
    one = samples.suppressed(rng.integers(1000))
    upper = rng.choice([9, np.inf])
    return one.replace(deaths_bounds=one.deaths_bounds * [1, upper / 9])


def causes(rng):
    one = register(rng)
    parts = rng.binomial(one.deaths.astype(int)[:, None] // 2, [0.3, 0.6])
    return one.replace(causes=["C00-C97, female (2020)", "Injury"], cause_deaths=parts)


def prevalence(rng):
    shares = np.where(samples.AGES.lower < 15, np.nan, np.sort(rng.uniform(0.02, 0.6, 20)))
    return register(rng, prevalence=shares, prevalence_n=shares * 0 + rng.integers(50, 900, 20))


def surveys(rng):
    return register(
        rng,
        years=1,
        labels={"year": 2010},
        under_five_mortality=rng.uniform(0.01, 0.02),
        under_five_mortality_se=0.003,
        under_five_mortality_date=rng.choice([2008.0, 2007.5, 2009.125]),
        adult_mortality=0.15,
        adult_mortality_date="2005-2009",
    )


DESIGNS = {
    "register": register,
    "exposure": lambda rng: samples.area(seed=rng.integers(1000), labels={"Place": "A, b"}),
    "closed": lambda rng: ble.Population(
        age=AgeGrid(range(60, 80), 80), deaths=rng.poisson(40, 20), exposure=[2000.5] * 20
    ),
    "one census": census,
    "two censuses": two_censuses,
    "rates": rates,
    "rates and people": lambda rng: register(rng, deaths=None, mx=samples.rates()),
    "cohort": cohort,
    "cohort of people": lambda rng: cohort(rng, unit="years", species="human"),
    "survivors": lambda rng: cohort(rng, age=AgeGrid(range(10), 10), survivors=rng.poisson(30)),
    "followed": followed,
    "records": records,
    "captive": lambda rng: ble.read(pd.DataFrame({"months in captivity": rng.gamma(2, 5, 80)})),
    "standing": lambda rng: ble.Population(
        age=AgeGrid(range(12), 12), population=1 + rng.poisson(300 * 0.7 ** np.arange(12))
    ),
    "long-lived animals": lambda rng: register(rng, species="other"),
    "suppressed": suppressed,
    "causes": causes,
    "prevalence": prevalence,
    "surveys": surveys,
    "dates": lambda rng: register(rng, years=6, dates=Period(2010, 2016, "2010-2015")),
    "conflict": lambda rng: register(rng, conflicts=[Conflict("part_of_a_year", "Half.")]),
}


def through_csv(frame):
    return io.StringIO(frame.to_csv(index=False))


def assert_same(back, one):
    for name in {field.name for field in fields(one)} - {"notes", "warnings", "conflicts"}:
        np.testing.assert_equal(getattr(back, name), getattr(one, name), err_msg=name)
    assert [said.kind for said in back.conflicts] == [said.kind for said in one.conflicts]
    assert "unused" not in [said.kind for said in back.warnings]


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_reads_back(design):
    for seed in range(8):
        one = DESIGNS[design](np.random.default_rng(seed))
        assert_same(ble.read(one.to_frame()), one)
        assert_same(ble.read(through_csv(one.to_frame())), one)


@pytest.mark.parametrize("design", ["captive", "followed", "standing", "suppressed", "conflict"])
def test_the_table_gives_the_same_answer(design):
    one = DESIGNS[design](np.random.default_rng(1))
    back = ble.read(through_csv(one.to_frame()))
    assert model_name(back) == model_name(one)
    ours, theirs = (ble.estimate(data, seed=1).to_frame() for data in (back, one))
    columns = ["model", *ours.select_dtypes("number")]
    pd.testing.assert_frame_equal(ours[columns], theirs[columns])
    assert (ours["status"][0] == "ok") == (design != "conflict")


@pytest.mark.parametrize("seed", range(25))
def test_populations_of_mixed_designs_read_back(seed):
    rng = np.random.default_rng(seed)
    members = [
        DESIGNS[design](rng).replace(labels={"place": f"p{n}"})
        for n, design in enumerate(rng.choice(list(DESIGNS), rng.integers(2, 7)))
    ]
    back = ble.read(through_csv(tidy_frame(members)))
    assert not back.failures
    assert len(back) == len(members)
    for one in members:
        assert_same(back[one.name], one)


@pytest.mark.parametrize("design", ["captive", "suppressed", "causes", "conflict"])
def test_the_added_headings_may_be_retyped(design):
    one = DESIGNS[design](np.random.default_rng(0))
    frame = one.to_frame()
    frame.columns = [x[0].upper() + x[1:].replace("_", " ") if len(x) > 2 else x for x in frame]
    assert_same(ble.read(frame), one)


def test_causes_read_back_under_the_option_that_found_them():
    one = causes(np.random.default_rng(0))
    assert_same(ble.read(one.to_frame(), cause="cause"), one)


def test_a_plain_table_gains_no_columns():
    frame = register(np.random.default_rng(0), sex="female").to_frame()
    assert list(frame) == ["sex", "age", "deaths", "population", "infant_deaths", "years"]
    assert ble.read(frame).sex == "female"


def test_groups_of_records_read_back_under_any_name():
    rng = np.random.default_rng(0)
    table = {
        "lifespan (days)": rng.gamma(9, 4, 300),
        "population": ["north", "south", "east"] * 100,
    }
    groups = ble.read(pd.DataFrame(table | {"died": rng.binomial(1, 0.9, 300)}))
    back = ble.read(through_csv(tidy_frame(groups.values())))
    for key, one in groups.items():
        assert_same(back[key], one)
