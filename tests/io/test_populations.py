"""Several files, several populations, and cells that are not numbers."""

import numpy as np
import pytest

from bayes_le.errors import InputError
from bayes_le.io import read
from tests.io.tables import (
    AGES,
    DEATHS,
    HEADINGS,
    PEOPLE,
    ROWS,
    TIDY,
    assert_clean,
    parse,
    text,
    with_cell,
)


def by_area(role, counts, areas, heading="area"):
    rows = [[area, *row] for area in areas for row in zip(AGES, counts, strict=True)]
    return [[heading, "age", role], *rows]


def stacked(heading, **multiples):
    rows = [[name, a, n * d, n * p] for name, n in multiples.items() for a, d, p in ROWS]
    return [[heading, *HEADINGS], *rows]


def said(population):
    return " ".join(population.notes)


def test_different_grids_collapse_to_the_common_one():
    deaths = [["age", "deaths"], *zip(AGES[:-1], DEATHS, strict=False), ["85-89", 2000]]
    deaths.append(["90+", DEATHS[-1] - 2000])
    people = [["age", "population"], *zip(AGES, PEOPLE, strict=True)]
    people[2:3] = [[age, PEOPLE[1] / 4] for age in (1, 2, 3, 4)]
    one = parse(deaths, people)
    assert_clean(one)
    assert "collapsed to the common grid, 19 groups from 0 to 85+" in said(one)


def test_infant_deaths_outlive_a_collapse():
    people = [["age", "population"], ["0-4", sum(PEOPLE[:2])], *([a, p] for a, _, p in ROWS[2:])]
    one = parse([["age", "deaths"], *zip(AGES, DEATHS, strict=True)], people)
    assert (one.deaths[0], one.infant_deaths) == (sum(DEATHS[:2]), DEATHS[0])


def test_files_over_different_ages_are_refused():
    people = [["age", "population"], *([a, p] for a, _, p in ROWS[2:])]
    with pytest.raises(InputError, match="do not cover the same span"):
        parse([["age", "deaths"], *zip(AGES, DEATHS, strict=True)], people)


def test_areas_in_one_file_only_are_named():
    many = parse(by_area("deaths", DEATHS, "ABCD"), by_area("population", PEOPLE, "ECBA", "region"))
    assert list(many) == [("A",), ("B",), ("C",)]
    assert_clean(many["C"])
    assert "area D is in" in many.failures["D",]
    assert "area E is in" in many.failures["E",]


def test_a_naming_column_that_one_file_lacks_is_refused():
    with pytest.raises(InputError, match="has no such column"):
        parse(
            by_area("deaths", DEATHS, "AB"),
            [["age", "population"], *zip(AGES, PEOPLE, strict=True)],
        )


def test_births_join_by_name():
    many = parse(stacked("area", A=1, B=2), [["area", "births"], ["B", 24_000], ["A", 12_000]])
    assert [one.births for one in many.values()] == [12_000, 24_000]


def test_a_whole_file_can_be_given_a_role(tmp_path):
    for name, counts in (("a.csv", DEATHS), ("b.csv", PEOPLE)):
        (tmp_path / name).write_text(text([["age", "value"], *zip(AGES, counts, strict=True)]))
    assert_clean(read(*tmp_path.iterdir(), columns={"deaths": "a.csv", "population": "b.csv"}))


@pytest.mark.parametrize("cell", ["", "NA", "Suppressed", ":", "..", "[c]", "*"])
def test_suppressed_is_not_zero(cell):
    one = parse(with_cell("5-9", "deaths", cell))
    assert np.isnan(one.deaths).tolist() == [age == "5-9" for age in AGES]
    assert "not zero, at age 5-9" in said(one)


def test_a_censored_count_keeps_its_bounds_when_added():
    rows = stacked("area", A=1, B=2)
    rows[3][2] = "<5"
    assert parse(rows)["A"].deaths_bounds[2].tolist() == [0, 4]
    known = 2 * DEATHS[2]
    assert parse(rows, sum_over="area").deaths_bounds[2].tolist() == [known, known + 4]


def test_a_dash_is_asked_about():
    rows = with_cell("5-9", "deaths", "–")
    with pytest.raises(InputError, match="--absent zero or --absent missing"):
        parse(rows)
    assert parse(rows, absent="zero").deaths[2] == 0
    assert np.isnan(parse(rows, absent="missing").deaths[2])


def test_deaths_with_no_population_at_a_high_age():
    one = parse([HEADINGS, *ROWS[:-1], ["85+", 2, 0]])
    assert one.person_years[-1] == 1
    assert "deaths and no population at age 85+" in said(one)


@pytest.mark.parametrize("whole", ["Total", "Utopia"])
def test_a_sum_does_not_count_the_whole_beside_its_parts(whole):
    assert_clean(parse(stacked("area", A=1, B=2, **{whole: 3}), sum_over="area"), 3)


def test_a_sum_keeps_a_place_whose_name_begins_with_all():
    assert_clean(parse(stacked("ward", A=1, B=1, **{"All Saints": 1}), sum_over="ward"), 3)


def test_causes_share_one_population():
    rows = [
        [cause, a, share * d, p] for cause, share in (("x", 0.25), ("y", 0.75)) for a, d, p in ROWS
    ]
    assert_clean(parse([["cause", *HEADINGS], *rows], sum_over="cause"))


def test_cohorts_of_different_lengths_add_at_every_age():
    rows = [
        ["cage", "age", "deaths"],
        *([c, a, 1] for c, n in (("a", 3), ("b", 5)) for a in range(n)),
    ]
    both = parse(rows, sum_over="cage")
    assert (both.deaths.tolist(), both.ages.end) == ([2, 2, 2, 1, 1], 5)


def test_where_takes_several_values_and_misses_none():
    rows = stacked("area", A=1, B=2, **{"C, D": 3})
    assert list(parse(rows, where={"area": "A,B"})) == [("A",), ("B",)]
    assert_clean(parse(rows, where={"AREA": "C, D"}), 3)
    with pytest.raises(InputError, match="no row whose area is Z"):
        parse(rows, where={"area": ["A", "Z"]})


def test_sex_codes_are_not_guessed():
    rows = stacked("sex", **{"1": 1, "2": 2})
    with pytest.raises(InputError, match="does not say which is male"):
        parse(rows, sex="male")
    assert parse(rows, where={"sex": 1}, sex="male").sex == "male"


def test_by_must_name_all_that_varies():
    rows = [[sex, *row] for sex in "FM" for row in stacked("area", A=1, B=2)[1:]]
    with pytest.raises(InputError, match=r"repeated .* for each 'area'"):
        parse([["sex", "area", *HEADINGS], *rows], by="sex")


def test_one_bad_population_leaves_the_rest():
    rows = stacked("area", A=1, B=2, C=3)
    rows[22][2] = -1
    many = parse(rows)
    assert (list(many), many.order) == ([("A",), ("C",)], (("A",), ("B",), ("C",)))
    assert "row 23: deaths at age 5-9 is '-1'" in many.failures["B",]


def test_ax_as_a_fraction_of_the_width():
    one = parse([[*HEADINGS, "ax"], *([*row, 0.5] for row in ROWS)])
    assert one.ax[:3].tolist() == [0.5, 2, 2.5]


def test_what_is_easily_overlooked_is_said():
    advice, unused = parse(TIDY.replace("deaths", "deths")).warnings
    assert advice.endswith("--column deaths=deths.")
    assert "were not used: deths" in unused
    assert "give --years" in parse(stacked("period", **{"2018-2020": 1})).warnings[0]


def test_options_apply_to_populations_already_read():
    many = parse(stacked("area", A=1, B=2))
    one = read(many, where={"area": "B"}, births=24_000)
    assert_clean(one, 2)
    assert one.births == 24_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sum_over": "year", "years": 1}, "added make 3"),
        ({"sum_over": "year", "where": {"year": "2019,2021"}}, "consecutive"),
        ({"where": {"year": "2019:2022"}}, "nothing for 2022"),
    ],
)
def test_a_period_is_whole_and_has_its_own_length(options, cause):
    with pytest.raises(InputError, match=cause):
        parse(stacked("year", **{"2019": 1, "2020": 1, "2021": 1}), **options)


def test_a_file_that_where_cannot_reach_is_named():
    people = [["age", "population"], *zip(AGES, PEOPLE, strict=True)]
    one = parse(by_area("deaths", DEATHS, "AB"), people, where={"area": "A"})
    assert "has no column area, and was taken to be for A" in said(one)


def test_a_file_for_each_sex(tmp_path):
    for role, counts in (("deaths", DEATHS), ("population", PEOPLE)):
        for sex, times in (("female", 1), ("male", 2)):
            rows = [[age, times * count] for age, count in zip(AGES, counts, strict=True)]
            (tmp_path / f"{role}_{sex}.csv").write_text(text([["age", role], *rows]))
    assert_clean(read(*tmp_path.iterdir())["male"], 2)


def test_a_period_of_one_year_is_never_assumed_silently():
    def assumed(population):
        kinds = {one.kind for one in population.notes + population.warnings}
        return population.years == 1 and kinds & {"period_length", "length_from_label"}

    assert assumed(parse(TIDY))
    assert assumed(parse([["age", "population_start", "population_end"], *ROWS]))
    assert assumed(parse(stacked("year", **{"2010-2014": 1})))
    assert not assumed(parse(stacked("year", **{"2010": 1})))
    assert not assumed(parse(TIDY, years=1))
    assert not assumed(read(parse(stacked("year", **{"2010-2014": 1})), years=5))
    assert not assumed(read(parse(TIDY), years=5))
    assert not assumed(parse([["age", "deaths", "exposure"], *ROWS]))


def test_by_without_a_naming_column_says_to_leave_it_out():
    with pytest.raises(InputError, match="leave --by out"):
        parse(TIDY, by="region")


def test_periods_that_disagree_are_traced_to_their_files(tmp_path):
    counts, births = tmp_path / "counts.csv", tmp_path / "births.csv"
    rows = zip(AGES, PEOPLE, PEOPLE, strict=True)
    counts.write_text(text([["age", "census_2002", "census_2004"], *rows]))
    births.write_text(text([["year", "births"], *([year, 12_000] for year in (2002, 2003, 2004))]))
    with pytest.raises(InputError, match=r"2 in \S*counts.csv and 3 in \S*births.csv.*--where"):
        read(counts, births, sum_over="year")
    assert read(counts, births, where={"year": "2003:2004"}).births == 24_000


def test_some_populations_have_one_count_and_others_two():
    rows = [["case", *HEADINGS, "population_start", "population_end"]]
    rows += [["one", a, d, p, "", ""] for a, d, p in ROWS]
    rows += [["two", a, d, "", p, p] for a, d, p in ROWS]
    many = parse(rows)
    assert (many["one"].population_start, many["two"].population) == (None, None)
    assert_clean(many["one"])
    assert_clean(many["two"])


@pytest.mark.parametrize("options", [{"sex": "total"}, {"sum_over": "sex", "open_age": 80}])
def test_yearly_deaths_are_kept_when_rows_are_added(options):
    head = ["sex", "age", "annual_deaths", "population"]
    rows = [[sex, *row] for sex in ("female", "male") for row in ROWS]
    found = parse([head, *rows], years=10, **options)
    assert found.deaths.sum() == 2 * 10 * sum(row[1] for row in ROWS)
