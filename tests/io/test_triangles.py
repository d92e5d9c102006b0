"""Rows that are Lexis triangles make one population, or are refused as such."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_le.errors import InputError
from tests.io.tables import parse, remarks

AGES = np.arange(80, 100)
HAZARD = 0.06 * np.exp(0.09 * (AGES - 80))
# In a stationary population, each triangle is entered by the survivors of the one before.
_ALIVE = np.round(400_000 * np.exp(-np.cumsum([0, *np.repeat(HAZARD / 2, 2)])))
ENTRANTS, DEATHS = _ALIVE[:-1], -np.diff(_ALIVE)
LIVED = DEATHS / np.repeat(HAZARD, 2)
BY_AGE = DEATHS.reshape(-1, 2).sum(axis=1)


def triangles(keys=("Year", "Triangle", "Cohort"), years=(2000,), **figures):
    rows = [["Age", *keys, *figures]]
    for year in years:
        for n, (age, upper) in enumerate((age, upper) for age in AGES for upper in (0, 1)):
            own = {"Year": year, "Triangle": upper + 1}
            cells = [own.get(key, year - age - upper) for key in keys]
            rows.append([age, *cells, *(f"{values[n]:.8g}" for values in figures.values())])
    return rows


def assert_rates(population):
    assert_allclose(population.deaths / population.person_years, HAZARD, rtol=0.004)


@pytest.mark.parametrize(
    "keys",
    [("Year", "Triangle", "Cohort"), ("Year", "Born"), ("Year of birth",), ("Year", "Triangle")],
)
@pytest.mark.parametrize(
    "people",
    [
        {"Population": ENTRANTS},
        {"Exposure": LIVED},
        {"Population": np.repeat(BY_AGE / HAZARD, 2)},
    ],
)
def test_triangles_make_one_population(keys, people):
    population = parse(triangles(keys, Deaths=DEATHS, **people))
    assert_allclose(population.deaths, BY_AGE)
    assert_rates(population)
    assert "Lexis triangles" in remarks(population)
    assert not population.warnings


@pytest.mark.parametrize("over", ["Triangle", "Cohort", "Year"])
def test_adding_by_an_option_does_not_double_the_population(over):
    rows = triangles(years=(2000, 2001), Deaths=DEATHS, Population=ENTRANTS)
    found = parse(rows, sum_over=over)
    assert_rates(found if over == "Year" else found["2001"])


def test_a_cohort_is_followed_through_its_own_triangles():
    rows = triangles(years=range(2000, 2021), Deaths=DEATHS, Population=ENTRANTS)
    assert_rates(parse(rows, where={"Cohort": 1920}))


def test_person_years_called_population_are_asked_about():
    rows = triangles(Deaths=DEATHS, Population=LIVED)
    with pytest.raises(InputError, match=r"Lexis triangles.*--column exposure=population"):
        parse(rows)
    assert_rates(parse(rows, columns={"exposure": "population"}))


@pytest.mark.parametrize(
    "options", [{"by": "Triangle"}, {"by": "Cohort"}, {"where": {"Triangle": 1}}]
)
def test_a_triangle_is_no_population(options):
    with pytest.raises(InputError, match="Lexis triangles"):
        parse(triangles(Deaths=DEATHS, Exposure=LIVED), **options)


def test_rates_and_repeated_rows_are_not_added():
    rows = triangles(Deaths=DEATHS, Exposure=LIVED)
    for table in (triangles(mx=np.repeat(HAZARD, 2)), [*rows, rows[-1]]):
        with pytest.raises(InputError, match="Lexis triangles"):
            parse(table)


def test_a_lost_triangle_is_doubted_and_a_bad_cell_is_named():
    rows = triangles(Deaths=DEATHS, Exposure=LIVED)
    assert "one_triangle" in [one.kind for one in parse(rows[:5] + rows[6:]).warnings]
    rows[6][-2] = "-3"
    with pytest.raises(InputError, match="row 7: deaths at age 82"):
        parse(rows)


def hmd(content, keys, rows, last):
    lines = [f"Utopia, {content}, \tLast modified: 01 Jan 2020", "", f"{keys}  Female  Male  Total"]
    for *names, count in [*rows, last]:
        lines.append("  ".join([*map(str, names), *(f"{count * n:.2f}" for n in (1, 2, 3))]))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("is_split", [False, True])
def test_hmd_deaths_by_triangle_are_joined_to_exposures(is_split):
    def lexis(content, counts, last):
        rows = [(2000, age, born, float(x)) for age, born, x in triangles(["Cohort"], x=counts)[1:]]
        return hmd(content, "Year  Age  Cohort", rows, (2000, "100+", ".", last))

    squares = [(2000, *row) for row in zip(AGES, BY_AGE / HAZARD, strict=True)]
    exposures = hmd("Exposure to risk (period 1x1)", "Year  Age", squares, (2000, "100+", 200))
    if is_split:
        exposures = lexis("Exposure to risk (period Lexis triangle)", LIVED, 200)
    males = parse(lexis("Deaths (Lexis triangle)", DEATHS, 100), exposures, sex="male")
    assert_allclose(males.deaths, [*2 * BY_AGE, 200])
    assert_allclose(males.deaths / males.person_years, [*HAZARD, 0.5], rtol=1e-5)
    assert not males.warnings


def test_an_open_group_may_have_two_triangles_and_a_total_none():
    rows = triangles(Deaths=DEATHS, Population=ENTRANTS)
    rows[-1][0] = rows[-2][0] = "99+"
    assert_rates(parse([*rows, ["Total", 2000, "", "", DEATHS.sum(), ENTRANTS.sum()]]))


def test_a_year_of_birth_that_follows_from_age_and_year_names_nothing():
    rows = triangles(("Year", "Cohort"), (2000, 2001), Deaths=DEATHS, Exposure=LIVED)
    found = parse([rows[0], *rows[1::2]])
    assert found.by == ("Year",)
    assert_rates(found["2001"])
    assert "Lexis" not in remarks(found["2001"])
