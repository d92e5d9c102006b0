"""Every column, file and option reaches the population, or is named in a warning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayes_le import estimate
from bayes_le.data.period import Period
from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.table import life_table
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.io import read
from bayes_le.io.populations.unused import counted_as_used
from tests import samples
from tests.io.tables import AGES, CLEAN, DEATHS, PEOPLE

BASE = pd.DataFrame({"age": AGES, "deaths": DEATHS, "population": PEOPLE})
UNEVEN = np.random.default_rng(0).integers(10, 900, len(AGES))


def unused(population):
    return [
        x
        for said in population.warnings
        if said.kind == "unused"
        for x in said.values["names"].split(", ")
    ]


def stacked(over, *parts):
    """The clean table once for each value of a column, the later ones with more people."""
    return pd.concat(
        BASE.assign(deaths=BASE.deaths * n, population=BASE.population * n, **{over: value}).assign(
            **own
        )
        for n, (value, own) in zip((1, 3), parts, strict=True)
    )


def sexes(female, male):
    return stacked("sex", ("female", female), ("male", male))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("kidrisk", 0.118),
        ("mortality", 0.118),
        ("covid", UNEVEN),
        ("newborns", 52_000),
        ("child mortality", 118),
        ("completeness (%)", "85%"),
        ("migrants by age", UNEVEN),
        ("percent disabled", UNEVEN / 10),
        ("deaths corrected", UNEVEN),
        ("n", UNEVEN),
    ],
)
def test_figures_without_a_role_are_warned_of_and_name_nothing(heading, values):
    population = read(BASE.assign(**{heading: values}))
    assert unused(population) == [heading]
    assert not population.labels


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("district", 12),
        ("LocID", 36),
        ("kommun", "0114"),
        ("age_end", [*CLEAN.ages.bounds[1:-1], 120]),
        ("rate lower 95% CI", UNEVEN / 7),
        ("standard population", UNEVEN),
        ("obs no", range(len(AGES))),
    ],
)
def test_codes_and_derived_columns_are_no_evidence(heading, values):
    assert not read(BASE.assign(**{heading: values})).warnings


def test_a_fraction_beside_a_name_is_warned_of_until_something_uses_it():
    table = stacked("place", ("A", {"poverty": 0.2, "x1": 1.5}), ("B", {"poverty": 0.3, "x1": 2.5}))
    assert all(unused(one) == ["poverty", "x1"] for one in read(table).values())
    assert not any(one.warnings for one in read(table, by="place,poverty,x1").values())
    pooled = counted_as_used(read(table, by="place"), ["Poverty"])
    assert [unused(one) for one in pooled.values()] == [["x1"]] * 2


def test_a_pool_does_not_warn_of_its_regions_and_covariates():
    table = pd.concat(
        one.to_frame().assign(poverty=0.05 + n / 10, reg=100 + n % 2 * 37, spare=n + 0.5)
        for n, one in enumerate(samples.areas(4).values())
    )
    with pytest.warns(BayesLEWarning):
        batch = estimate(table, pool="area", covariate="poverty", within="reg", seed=1)
    assert unused(batch) == ["spare"]


def test_options_that_do_nothing_are_warned_of():
    assert unused(read(BASE, sheet="Deaths")) == ["--sheet"]
    assert unused(read(BASE, {"births": [9000]}, sheet="Deaths")) == ["--sheet"]
    assert unused(read(BASE, open_age=100)) == ["--open-age"]
    assert unused(read(CLEAN, per=1000, absent="zero")) == ["--per", "--absent"]
    assert unused(read(BASE.assign(births=9000), births=12_000)) == ["births"]
    assert not read(BASE.assign(births=9000), births=9000).warnings


def test_a_sheet_of_figures_that_is_not_read_is_warned_of(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        BASE.to_excel(book, sheet_name="Data", index=False)
        pd.DataFrame({"kidrisk": [0.118]}).to_excel(book, sheet_name="Survey", index=False)
        notes = pd.DataFrame({"Note": [1, 2], "Text": ["Provisional", "Rounded"]})
        notes.to_excel(book, sheet_name="Notes", index=False)
    assert unused(read(path)) == ["Survey"]


def test_a_file_with_no_row_for_a_population_is_warned_of():
    both = read(stacked("place", ("A", {}), ("B", {})), {"place": ["A"], "births": [9000]})
    assert [[said.kind for said in one.warnings] for one in both.values()] == [[], ["no_row"]]


def test_births_of_no_sex_beside_two_sexes_are_warned_of():
    wide = {f"{role} {sex}": BASE[role] for role in BASE.columns[1:] for sex in ("female", "male")}
    assert unused(read({"age": AGES, **wide, "births": 9000}, sex="female")) == ["births"]


@pytest.mark.parametrize(
    ("heading", "value", "role"),
    [
        ("U5MR", 0.118, "under_five_mortality"),
        ("U5MR", 118, "under_five_mortality"),
        ("5q0 (%)", 11.8, "under_five_mortality"),
        ("Under-five mortality rate (per 1,000 live births)", 118, "under_five_mortality"),
        ("45q15 per 1000", 118, "adult_mortality"),
        ("Adult mortality rate", 118, "adult_mortality"),
    ],
)
def test_a_survey_is_known_by_its_usual_headings(heading, value, role):
    population = read(BASE.assign(**{heading: value}))
    assert getattr(population, role) == pytest.approx(0.118)
    assert not population.warnings


def test_a_surveys_error_has_its_unit_and_its_limits_are_left():
    one = read(BASE.assign(**{"U5MR 2015": 118, "U5MR SE": 0.9, "U5MR lower": 116.2}))
    assert one.under_five_mortality_se == pytest.approx(0.0009)
    assert one.under_five_mortality_date == 2015.5
    assert not one.warnings
    assert not one.labels


@pytest.mark.parametrize("year", [{}, {"year": 2020}])
@pytest.mark.parametrize(
    ("heading", "text", "date"),
    [
        ("under_five_mortality_date", "1997.25", 1997.25),
        ("under_five_mortality_date", "1995-1999", 1997.5),
        ("under_five_mortality_date", "1,997.25", 1997.25),
        ("date", "1997-07-01", 1997.5),
        ("survey_year", "1997", 1997.5),
        ("year", "1997", 1997.5),
        ("period", "1995-1999", 1997.5),
    ],
)
def test_a_survey_is_dated_by_its_own_table(year, heading, text, date):
    one = read(BASE.assign(**year), {heading: [text], "under_five_mortality": [0.1]})
    assert (one.under_five_mortality, one.under_five_mortality_date) == (0.1, date)
    assert one.labels == {name: str(value) for name, value in year.items()}
    assert not one.warnings


def test_surveys_of_the_deaths_own_years_are_paired_with_them():
    deaths = stacked("year", (2010, {}), (2011, {}))
    surveys = {"year": [2009, 2010, 2011], "5q0": [0.3, 0.2, 0.1]}
    assert [one.under_five_mortality for one in read(deaths, surveys).values()] == [0.2, 0.1]
    both = read(deaths, surveys, where={"year": "2010:2011"})
    assert both.under_five_mortality == pytest.approx(0.125)
    earlier = read(deaths, {"year": [2003], "5q0": [0.3]})
    assert [one.under_five_mortality_date for one in earlier.values()] == [2003.5] * 2
    with pytest.raises(InputError, match="a row for each 'survey_date'"):
        read(BASE, surveys)
    assert read(BASE, surveys, where={"survey_date": 2009}).under_five_mortality_date == 2009.5


def test_a_survey_of_another_year_is_kept_and_its_births_are_not():
    one = read(BASE.assign(year=2020), {"year": [2015], "births": [9000], "U5MR": [20]})
    assert (one.under_five_mortality_date, one.births) == (2015.5, None)
    assert [said.kind for said in one.warnings] == ["no_row"]


def test_a_surveys_date_is_an_option_and_must_be_a_date():
    one = read(BASE, adult_mortality=0.2, adult_mortality_date="2000-2004")
    assert one.adult_mortality_date == 2002.5
    with pytest.raises(InputError, match="adult_mortality_date is '20 or so'; it must be a date"):
        read(BASE, {"adult_mortality": [0.2], "adult_mortality_date": ["20 or so"]})


def test_dates_are_kept_where_no_label_holds_them():
    places = stacked("place", ("A", {}), ("B", {}))
    assert read(places.assign(year=2015))["A"].dates == Period(2015, 2016)
    years = pd.concat(places.assign(year=year) for year in range(2010, 2016))
    assert read(years, where={"year": "2010:2015"})["A"].dates == Period(2010, 2016)
    censuses = years.drop(columns="deaths").query("year in (2010, 2015)")
    assert read(censuses, where={"year": "2010:2015"})["A"].dates == Period(2010.5, 2015.5)


def test_a_years_deaths_are_multiplied_by_the_years_of_their_label():
    one = read(BASE.rename(columns={"deaths": "annual_deaths"}).assign(year="2013-2015"))
    assert one.years == 3
    assert_allclose(one.deaths / one.person_years, CLEAN.deaths / CLEAN.person_years)


def test_adding_keeps_a_survey_that_all_share_and_weighs_those_that_differ():
    same = {"5q0": 0.1, "5q0 se": 0.01, "under_five_mortality_date": 2003.5}
    one = read(
        sexes(same | {"45q15": 0.1, "45q15 se": 0.04}, same | {"45q15": 0.2, "45q15 se": 0.04}),
        sex="total",
    )
    assert (one.under_five_mortality, one.under_five_mortality_se) == (0.1, 0.01)
    assert one.under_five_mortality_date == 2003.5
    assert (one.adult_mortality, one.adult_mortality_se) == pytest.approx((0.175, 0.001**0.5))
    assert not one.warnings


def test_the_weights_of_a_survey_may_be_births_or_in_another_file():
    survey = {"sex": ["female", "male"], "5q0": [0.1, 0.2]}
    assert read(sexes({}, {}), survey, sex="total").under_five_mortality == pytest.approx(0.175)
    one = read(sexes({}, {}), survey | {"births": [30_000, 20_000]}, sex="total")
    assert (one.under_five_mortality, one.births) == pytest.approx((0.14, 50_000))


def test_adding_warns_of_what_only_some_have():
    one = read(sexes({"births": 9000, "5q0": 0.1}, {}), sex="total")
    assert (one.births, one.under_five_mortality) == (None, None)
    assert unused(one) == ["births", "under_five_mortality"]


def test_births_beside_each_cause_are_counted_once():
    table = pd.concat(BASE.assign(cause=n, deaths=BASE.deaths * n, births=9000) for n in (1, 2))
    assert read(table, sum_over="cause").births == 9000


def test_rates_are_added_with_their_populations_as_weights():
    mx = CLEAN.deaths / CLEAN.population
    table = sexes({"mx": mx}, {"mx": 2 * mx}).drop(columns="deaths")
    assert_allclose(read(table, sex="total").mx, 1.75 * mx)
    with pytest.raises(InputError, match="holds rates"):
        read(table.rename(columns={"mx": "qx"}), sex="total")


def test_ax_outlasts_adding_and_wider_groups():
    table = life_table(CLEAN.deaths / CLEAN.population, CLEAN.ages)
    assert_allclose(read(sexes({"ax": table.ax}, {"ax": table.ax}), sex="total").ax, table.ax)
    whole = read({"age": AGES, "qx": table.qx, "ax": table.ax})
    ax = whole.collapse(AgeGrid([0, 1, 15, 65])).ax
    assert (ax[0], ax[-1]) == pytest.approx((table.ax[0], table.ex[AGES.index("65-69")]))
