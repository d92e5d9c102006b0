"""The slips that `life_table` and `estimate` must both notice."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.data.plausibility import doubts
from bayes_le.demography import AgeGrid
from tests.io.tables import AGES, CLEAN, DEATHS

pytestmark = pytest.mark.usefixtures("quiet")
US = ble.example("United States")
TO_85 = AgeGrid(US.ages.lower[US.ages.lower < 85], 85)


def both(population):
    return ble.life_table(population).attrs["warnings"], ble.estimate(population, seed=1).warnings


@pytest.mark.parametrize(
    ("population", "words"),
    [
        (CLEAN.replace(years=10), "outside the range of human populations"),
        (CLEAN.replace(deaths=5 * CLEAN.deaths), "several years, give --years"),
        (CLEAN.collapse(AgeGrid([0, 1, 15, 45, 65])), "holds much of life"),
        (US.collapse(TO_85), "The ages end at 85"),
        (US.collapse(TO_85).replace(species="other"), "The ages end at 85"),
        (ble.Population(age=AGES, deaths=DEATHS), "deaths and no population"),
        (CLEAN.replace(warnings="A column was not used."), "A column was not used."),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_both_commands_warn(population, words):
    for warnings in both(population):
        assert words in " ".join(warnings)


def test_sound_populations_draw_no_doubt():
    assert not any(doubts(one) for one in (CLEAN, *ble.example().values()))


def test_a_table_that_ends_early_has_its_extrapolation_in_the_interval():
    whole, cut = ble.life_table(US).ex[0], US.collapse(TO_85)
    fit = ble.estimate(cut, "life-table", seed=1)
    found = fit.summary().loc["e0"]
    assert found.lower < whole < found.upper < found.lower + 1.5
    assert "extrapolated by Kannisto" in " ".join(fit.assumptions)
    assert ble.life_table(cut).ex[0] == pytest.approx(whole, abs=0.4)


@pytest.mark.parametrize("method", [ble.life_table, ble.estimate])
def test_a_calendar_year_s_deaths_are_no_cohort(method):
    year = ble.Population(age=AGES, deaths=DEATHS, labels={"Year": 2021})
    with pytest.raises(ble.InputError, match="deaths of 2021, with no population"):
        method(year)
    method(year.replace(survivors=0))


def test_a_cohort_that_is_given_as_a_table_keeps_its_survivors():
    table = ble.life_table(US)
    rows = table[table.age < 90]
    cut = ble.Population(age=AgeGrid(rows.age, 90), lx=rows.lx, dx=rows.dx, radix=100_000)
    fit = ble.estimate(cut, seed=1)
    assert np.median(fit.draws()) == pytest.approx(table.ex[0], abs=0.2)


def test_swapped_censuses():
    swapped = US.replace(population_start=US.population_end, population_end=US.population_start)
    assert "not swapped" in " ".join(doubts(swapped))


def test_doubts_from_reading_survive_saving(tmp_path):
    one = CLEAN.replace(warnings=["Unused."], conflicts=["Part of a year."], labels={"area": "A"})
    fit = ble.estimate(one, seed=1)
    assert fit.status == "Part of a year."
    assert "Unused." in str(fit)
    assert ble.load(fit.save(tmp_path / "fit.nc")).population == one
    batch = ble.estimate(ble.Populations([one]), seed=1)
    assert ble.load(batch.save(tmp_path / "batch.nc")).populations["A"] == one


def _old_men(last, width=1, label=None):
    """Rows from 65 to `last` of a Gompertz population, and life expectancy at 65 from all ages."""
    age = np.arange(65, 110, width)
    mx = 0.02 * np.exp(0.1 * (age + width / 2 - 65.5))
    table = ble.life_table(ble.Population(age=AgeGrid(age), mx=mx))
    lived, labels = table.Lx.to_numpy()[age <= last], [*age[age < last], label or last]
    return ble.Population(age=labels, exposure=lived, deaths=lived * mx[age <= last]), table.ex[0]


@pytest.mark.parametrize(("last", "width"), [(80, 1), (89, 1), (70, 5)])
def test_a_last_row_that_holds_one_group_is_not_taken_as_open(last, width):
    population, truth = _old_men(last, width)
    assert population.ages.end == last + width
    if width == 1:
        with pytest.warns(ble.BayesLEWarning, match="extrapolated"):
            found = ble.estimate(population, seed=1).summary().loc["e0"]
        assert found.lower < truth < found.upper


def test_such_a_row_that_is_labelled_open_is_doubted():
    with pytest.warns(ble.BayesLEWarning, match="If the older ages were left out"):
        ble.life_table(_old_men(80, label="80+")[0])


@pytest.mark.parametrize("name", ["Niger", "Japan"])
@pytest.mark.parametrize("registered", [1, 0.3])
@pytest.mark.parametrize("age", [65, 80, 85])
def test_a_bare_last_age_that_holds_the_rest_of_life_stays_open(name, registered, age):
    cut = ble.example(name).collapse(AgeGrid([0, 1, *range(5, age + 1, 5)]))
    counts = {"deaths": registered * cut.deaths, "exposure": cut.person_years}
    assert ble.Population(age=cut.ages.lower.astype(int), **counts).ages.is_open
