"""A life table's radix is never taken for a count of individuals."""

import re

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.data.radix import is_life_table
from bayes_le.models.cohort.fates import fates_of

pytestmark = pytest.mark.usefixtures("quiet")
QUICK = {"seed": 1, "draws": 200, "method": "laplace"}
US = ble.example("United States")
TABLE = ble.life_table(ble.Population(age=US.ages, mx=US.deaths / US.person_years))
WHOLE = TABLE.assign(age=US.ages.labels, lx=TABLE.lx.round(), dx=TABLE.dx.round())
DIED = np.array([200.0, 50, 100, 250, 275, 125])
ALIVE = DIED[::-1].cumsum()[::-1]
PUBLISHED = {
    "every column": WHOLE[["age", "qx", "lx", "dx", "Lx", "Tx", "ex"]],
    "lx": WHOLE[["age", "lx"]],
    "lx from 1": WHOLE[["age"]].assign(lx=TABLE.lx / 1e5),
    "lx from 1,000": WHOLE[["age"]].assign(lx=(TABLE.lx / 100).round()),
    "lx from age 60": WHOLE[["age", "lx"]][13:],
    "a few survivors beside ex": WHOLE[["age", "lx", "ex"]][-2:].reset_index(drop=True),
    "dx that stop short": WHOLE[["age", "qx", "dx"]][:-2],
    "dx as deaths": WHOLE[["age"]].assign(deaths=WHOLE.dx),
    "with Lx as exposure": WHOLE[["age", "qx"]].assign(deaths=WHOLE.dx, exposure=TABLE.Lx.round()),
}


def animals(**columns):
    return ble.Population(age=range(len(DIED)), species="other", **columns)


def kinds(remarks):
    return {one.kind for one in remarks}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_table_is_refused_until_it_is_said_to_be_counts(name):
    one = ble.read(PUBLISHED[name], species="human")
    for same in (one, ble.read(one.to_frame()), ble.Population.from_xarray(one.to_xarray())):
        with pytest.raises(ble.InputError, match="life-table gives") as refusal:
            ble.estimate(same)
    option, value = re.search(r"--(\w+) (\d+)", str(refusal.value)).groups()
    stated = ble.read(PUBLISHED[name], species="human", **{option: float(value)})
    assert not is_life_table(stated)
    assert not is_life_table(ble.read(stated.to_frame()))


def test_the_stated_cohort_keeps_the_survivors_that_its_dx_leave():
    fit = ble.estimate(ble.read(PUBLISHED["dx that stop short"], radix=5000), **QUICK)
    assert np.median(fit.draws()) == pytest.approx(TABLE.ex[0], abs=0.3)


@pytest.mark.parametrize(
    "columns",
    [
        {"lx": ALIVE / 1000},
        {"lx": ALIVE * 0.37},
        {"dx": DIED * 100},
        {"deaths": DIED / 1000},
        {"deaths": DIED * 10, "at_risk": ALIVE * 10},
    ],
)
def test_naming_the_model_does_not_make_a_table_counts(columns):
    with pytest.raises(ble.InputError, match="finished life table"):
        ble.estimate(animals(**columns), "cohort")


@pytest.mark.parametrize(
    ("columns", "size", "survivors"),
    [
        ({"deaths": DIED}, 1000, 0),
        ({"lx": ALIVE * 1203, "dx": DIED * 1203}, 1_203_000, 0),
        ({"deaths": DIED * 100, "survivors": 0}, 100_000, 0),
        ({"deaths": DIED, "radix": 1200}, 1200, 200),
        ({"deaths": DIED, "lx": (ALIVE + 250) / 1250}, 1250, 250),
        ({"dx": DIED, "qx": DIED / (ALIVE + 250)}, 1250, 250),
        ({"deaths": DIED, "qx": [0.1] * 6, "radix": 1100}, 1100, 100),
        ({"lx": ALIVE, "dx": DIED, "radix": 608}, 608, 0),
        ({"dx": DIED * 100, "radix": 608}, 608, 0),
        ({"dx": DIED / 1250, "radix": 500}, 500, 100),
        ({"lx": ALIVE / 1000, "radix": 608}, 608, 0),
    ],
)
def test_a_real_cohort_has_its_true_size(columns, size, survivors):
    fates = fates_of(animals(**columns))
    assert (fates.size, fates.survivors) == pytest.approx((size, survivors))
    assert fates.deaths / fates.deaths.sum() == pytest.approx(DIED / 1000)


def test_a_stated_radix_leaves_a_few_real_deaths_as_they_are():
    assert animals(deaths=[0, 0, 1, 0, 0, 0], radix=100).deaths.sum() == 1
    with pytest.raises(ble.InputError, match="more deaths than survivors"):
        animals(deaths=DIED, radix=608)


def test_a_thousand_animals_may_be_either():
    doubted = ble.estimate(animals(lx=ALIVE), **QUICK)
    stated = ble.estimate(animals(lx=ALIVE, radix=250), **QUICK)
    assert "cohort_is_radix" in kinds(doubted.warnings) - kinds(stated.warnings)
    assert stated.draws().std() == pytest.approx(2 * doubted.draws().std(), rel=0.2)


def test_counts_drawn_from_a_stationary_population_are_counts():
    deaths = np.random.default_rng(1).poisson(TABLE.dx)
    assert not is_life_table(ble.Population(age=US.ages, deaths=deaths, exposure=TABLE.Lx))


@pytest.mark.parametrize(("stated", "is_outside"), [(3.2, False), (4.1, True)])
def test_the_files_own_life_expectancy_is_held_against_the_interval(stated, is_outside):
    rows = pd.DataFrame({"age": range(6), "deaths": DIED, "ex": stated - np.arange(6) / 2})
    assert ("own_ex_outside" in kinds(ble.estimate(rows, **QUICK).warnings)) is is_outside


def test_life_table_gives_no_interval_from_a_radix():
    for rows in PUBLISHED.values():
        assert "ex_lower" not in ble.life_table(rows, species="human")
    stated = ble.read(PUBLISHED["with Lx as exposure"], radix=100_000)
    assert "ex_lower" in ble.life_table(stated)


def test_a_stationary_population_s_own_counts_are_answered_with_a_warning():
    fit = ble.estimate(PUBLISHED["with Lx as exposure"].drop(columns="qx"), **QUICK)
    assert "counts_are_a_table" in kinds(fit.warnings)
