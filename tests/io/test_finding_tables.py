"""Finding the ages and the headings, and taking nothing else for them."""

import random
import re
import shlex

import pytest

from bayes_le.errors import InputError
from bayes_le.io.tidy.frame import TIDY_EXAMPLE
from tests.io.tables import (
    AGES,
    CLEAN,
    DEATHS,
    HEADINGS,
    LOWER,
    PEOPLE,
    ROWS,
    assert_clean,
    parse,
    remarks,
)
from tests.io.test_formats import xlsx

SAVED = pytest.mark.parametrize("saved", [list, lambda rows: xlsx(Data=rows)], ids=["csv", "xlsx"])
SINGLE = [round(20 * 1.07**age) for age in range(91)]


def kinds(population):
    return {remark.kind for remark in (*population.notes, *population.warnings)}


@pytest.mark.parametrize(
    "spanning",
    [
        "Âge atteint dans l'année",
        "Im Jahr erreichtes Alter",
        "Deaths by age reached",
        "Età raggiunta",
    ],
)
def test_a_heading_over_the_ages_says_that_they_are_those_reached(spanning):
    one = parse([["Deaths"], [], ["", spanning], ["Year", *AGES], [2019, *DEATHS]])
    assert list(one.deaths) == DEATHS
    assert "age_reached" in kinds(one)


@pytest.mark.parametrize(
    "top",
    [
        [["", "Age (days)"], ["Vial", *range(8)]],
        [["", "Age (days)"], ["", *range(1, 9)]],
        [["Age (days)", *range(8)]],
    ],
)
def test_ages_across_have_their_headings_unit(top):
    one = parse([["Number of deaths"], *top, ["A", 1, 3, 9, 14, 20, 11, 4, 2]])
    assert (one.unit, one.deaths.sum()) == ("days", 64)


@pytest.mark.parametrize("total", ["総\u3000数", "합  계", "I n s g e s a m t"])
def test_a_total_is_known_with_its_letters_spaced_out(total):
    assert_clean(parse([HEADINGS, [total, sum(DEATHS), sum(PEOPLE)], *ROWS]))
    with pytest.raises(InputError, match="add up to"):
        parse([HEADINGS, [total, 2 * sum(DEATHS), sum(PEOPLE)], *ROWS])


@pytest.mark.parametrize(
    "label", ["再\u3000掲", "of whom\nabroad", "l'autre  $part", "very " * 20 + "odd"]
)
def test_advice_on_a_label_can_be_pasted(label):
    rows = [HEADINGS, *ROWS[:3], [label, 5, 70], *ROWS[3:]]
    with pytest.raises(InputError) as refusal:
        parse(rows)
    assert "\\" not in str(refusal.value)
    (printed,) = shlex.split(re.search("--relabel (.*), where", str(refusal.value))[1])
    for typed in (printed.removesuffix("=AGE"), label):
        assert_clean(parse(rows, relabel={typed: ""}))
        assert parse(rows, relabel={typed: "unknown"}).deaths.sum() == pytest.approx(
            sum(DEATHS) + 5
        )


def test_blocks_of_ages_without_headings_are_named_by_their_place():
    rows = [["Year", *AGES, *AGES], [2019, *DEATHS, *PEOPLE]]
    with pytest.raises(InputError, match="columns 2 to 20, columns 21 to 39"):
        parse(rows)
    assert_clean(
        parse(rows, columns={"deaths": "columns 2 to 20", "population": "columns 21 to 39"})
    )


@pytest.mark.parametrize(
    ("died", "living"), [("Dth{}", "Pdc{}"), ("d_{}", "n_{}"), ("D {}", "N {}")]
)
def test_ages_may_end_the_headings(died, living):
    headings = [form.format(age) for form in (died, living) for age in LOWER]
    named = {"deaths": died.strip("{}_ "), "population": living.strip("{}_ ")}
    one = parse([["Admin1", "Year", *headings], [7, 2019, *DEATHS, *PEOPLE]], columns=named)
    assert_clean(one)
    assert "ages_across" in kinds(one)


@SAVED
@pytest.mark.parametrize("blank", ["", "…"])
def test_each_row_uses_one_of_two_open_groups(saved, blank):
    rows = [["Population"], ["Year", *LOWER[:-2], "80+", 80, "85+"]]
    rows += [[1985, *PEOPLE[:-2], sum(PEOPLE[-2:]), blank, blank]]
    rows += [[1995, *PEOPLE[:-2], blank, *PEOPLE[-2:]]]
    rows += [[2005, *PEOPLE[:-2], sum(PEOPLE[-2:]), *PEOPLE[-2:]]]
    found = [(one.ages.labels[-1], one.population.sum()) for one in parse(saved(rows)).values()]
    assert found == [(last, sum(PEOPLE)) for last in ("80+", "85+", "85+")]


def test_a_figure_beside_ages_across_is_not_given_to_each_age():
    top = ["Year", "Population", *AGES, "Death rate"]
    one = parse([["Deaths"], top, [2019, sum(PEOPLE), *DEATHS, 0.0076]])
    assert (list(one.deaths), one.population, one.mx) == (DEATHS, None, None)
    assert "Population, Death rate" in remarks(one)


@SAVED
@pytest.mark.parametrize(
    "between", [[["Âge"], ["x"]], [["Age"], [], ["(years)"]], [[], ["---"] * 5, ["Age"]]]
)
def test_a_spanning_heading_may_be_far_above(saved, between):
    top = [["Table 2"], [], ["", "Males", "", "Females"], *between, ["", *HEADINGS[1:] * 2], []]
    many = parse(saved([*top, *([age, d, p, 2 * d, 2 * p] for age, d, p in ROWS)]))
    assert_clean(many["male"])
    assert_clean(many["female"], 2)


@pytest.mark.parametrize("again", [0, 1])
@pytest.mark.parametrize("own_column", [0, 1])
@pytest.mark.parametrize("names", [("Masculino", "Femenino"), ("Norte", "Sur")])
def test_a_name_may_stand_on_the_row_of_a_repeated_heading(again, own_column, names):
    rows, pad = [["Cuadro 3"], []], [""] * own_column
    for times, name in enumerate(names, 1):
        rows += [[*["Grupo"] * own_column, "Edad", 2019]] * (times == 1 or again)
        rows += [[name, *pad, "Defunciones", "Población"]]
        rows += [[*pad, age, times * d, times * p] for age, d, p in ROWS]
    many = parse([*rows, [], ["Fuente: registro"]])
    assert [key[0] for key in many] in (list(names), ["male", "female"])
    for times, one in enumerate(many.values(), 1):
        assert_clean(one, times)


@SAVED
@pytest.mark.parametrize("numbering", [range(7), range(1, 8), ["A", "B", *range(1, 6)]])
def test_a_row_that_numbers_the_columns_is_no_data(saved, numbering):
    top = [["Wiek zmarłych", "Kod", "Zgony", "Ludność", "a", "b", "c"], list(numbering)]
    assert_clean(parse(saved([*top, *([age, 14, d, p, "", "", ""] for age, d, p in ROWS)])))


MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize(
    ("spanning", "parts"),
    [
        ("Tydzień roku", [f"T{week:02}" for week in range(1, 53)]),
        ("Quartal", range(1, 5)),
        ("", [f"Deaths in quarter {n}" for n in range(1, 5)]),
        ("", MONTHS),
    ],
)
@pytest.mark.parametrize("total", [0, 1])
def test_deaths_by_week_or_month_across_are_added(spanning, parts, total):
    rows = [
        ["Deaths"],
        [],
        ["Age of the dead", "Code", spanning],
        ["", "", *parts, *["Total"] * total],
    ]
    rows += [range(len(parts) + 2 + total)]
    rows += [
        [age, code, *[d] * len(parts), *[d * len(parts)] * total]
        for age, d, _ in ROWS
        for code in (204, 206)
    ]
    many = parse(rows)
    assert list(many) == [("204",), ("206",)]
    for one in many.values():
        assert (list(one.deaths), one.conflicts) == (list(len(parts) * CLEAN.deaths), ())


def test_ages_are_found_when_each_has_a_row_for_many_areas():
    rows = [[age, f"area {n}", d, p] for age, d, p in ROWS for n in range(65)]
    assert_clean(parse([["Kor", "area", *HEADINGS[1:]], *rows], where={"area": "area 3"}))


def test_ages_under_an_unknown_heading_are_preferred_to_an_index():
    rows = [
        [sex, age, d, p] for sex in "abcd" for age, d, p in zip(LOWER, DEATHS, PEOPLE, strict=True)
    ]
    rows = [["nr", "area", "Kor", *HEADINGS[1:]], *([n, *row] for n, row in enumerate(rows))]
    one = parse(rows, where={"area": "a"})
    assert_clean(one)
    assert "'Kor'" in remarks(one)


def test_single_ages_under_an_unknown_heading_are_known_by_their_figures():
    assert list(parse([["Kor", "deaths"], *enumerate(SINGLE)]).deaths) == SINGLE


@pytest.mark.parametrize(
    "rows",
    [
        [["nr", "deaths"], *enumerate(random.Random(1).sample(SINGLE, 91))],
        [["nr", "deaths"], *enumerate(range(500, 800))],
        *([[name, "deaths"], *enumerate(SINGLE)] for name in ("", "id", "Week", "index")),
        [
            ["area", "deaths", "population"],
            *zip("abcde", [12, "<5", 7, 31, 9], PEOPLE, strict=False),
        ],
        [["area", "Median age", "deaths"], *zip("abcde", range(38, 43), DEATHS, strict=False)],
        [["range", "deaths"], ["70.1-72.4", 5], ["68.2-71.3", 9], ["74.5-75.9", 7]],
        [["Deaths"], ["area", *range(1, 53)], ["a", *SINGLE[:52]]],
        [["Year", *(f"Pop{n}" for n in range(1, 27))], [2019, *SINGLE[:26]]],
        [["Year", *(f"Deaths{n}" for n in range(12))], [2019, *SINGLE[:12]]],
    ],
)
def test_an_index_a_week_or_a_count_is_no_age(rows):
    with pytest.raises(InputError, match="no age column"):
        parse(rows)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS, "no headings"),
        ([HEADINGS], "no rows under them"),
        ([["age"], *zip(AGES)], "one column"),
        ([["name", "town"], ["Ann", "Ayr"]], "no figures"),
        ([["", "id", "sex", "to"], [1, 1, "x", 40], [2, 2, "f", 9]], "seem to be id, sex, to"),
    ],
)
def test_a_refusal_names_what_is_lacking_and_shows_a_table_that_is_read(rows, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse(rows)
    assert str(refusal.value).endswith(TIDY_EXAMPLE)
    assert parse(TIDY_EXAMPLE.partition("\n")[2]).deaths.sum() == 1905


def test_weeks_across_are_no_ages_beside_a_column_of_ages():
    top = ["Age", "Population", "Total deaths", *(f"Deaths week {n}" for n in range(1, 53))]
    assert_clean(parse([top, *([age, 52 * p, 52 * d, *[d] * 52] for age, d, p in ROWS)]), 52)
    top = ["Age", *(f"Week {n}" for n in range(1, 7))]
    one = parse([["Deaths"], top, *([age, *[d] * 6] for age, d, _ in ROWS)])
    assert list(one.deaths) == list(6 * CLEAN.deaths)
    assert [conflict.kind for conflict in one.conflicts] == ["part_of_a_year"]


@pytest.mark.parametrize(("heading", "doubted"), [("Age group code", True), ("Age", False)])
def test_numbered_age_groups_are_doubted(heading, doubted):
    rows = [[heading, *HEADINGS[1:]], *([n, *row[1:]] for n, row in enumerate(ROWS, 1))]
    assert ("age_codes" in kinds(parse(rows))) is doubted
