"""Agency layouts, on invented figures."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayes_le.errors import InputError
from bayes_le.io import read
from tests.io.agency_files import (
    destatis,
    eurostat_sdmx,
    eurostat_tsv,
    hmd,
    hmd_births,
    wonder,
    wpp,
)
from tests.io.tables import CLEAN, DEATHS, PEOPLE, assert_clean, parse

MORE = [count + 100 for count in PEOPLE]
FEWER = [count - 100 for count in PEOPLE]


def test_hmd_deaths_and_exposure():
    deaths = hmd("Deaths (period 5x1)", {2018: [None] * 19, 2019: DEATHS})
    exposure = hmd("Exposure to risk (period 5x1)", {2018: PEOPLE, 2019: PEOPLE})
    assert_clean(parse(deaths, exposure, where={"Year": 2019}, sex="male"), 2)
    many = parse(deaths, exposure)
    assert_clean(many[2019, "total"], 3)
    assert "missing at every age" in many.failures["2018", "male"]


def test_hmd_january_counts_form_a_window():
    counts = hmd("Population size (abridged)", {2018: FEWER, 2019: PEOPLE, 2020: MORE})
    deaths = hmd("Deaths (period 5x1)", {2018: DEATHS, 2019: DEATHS})
    births = hmd_births({2017: 1, 2018: 12_000, 2019: 13_000})
    window = parse(counts, deaths, births, where={"Year": "2018:2019"}, sex="female")
    assert_clean(window, 2)
    assert (window.years, window.births, window.population_end.tolist()) == (2, 25_000, MORE)


def test_hmd_counts_keep_to_one_territory():
    counts = {2018: PEOPLE, "2019-": FEWER, "2019+": MORE, 2020: PEOPLE}
    years = parse(hmd("Population size (abridged)", counts), sex="female")
    assert years[2018].population_end.tolist() == FEWER
    assert years[2019].population_start.tolist() == MORE


def test_wpp_is_in_thousands_with_an_open_last_group():
    one = parse(wpp("Death", DEATHS), wpp("Pop", PEOPLE), sex="female")
    assert_clean(one)
    assert "Utopia, Republic of" in one.name


def test_wpp_saved_with_decimal_commas_is_not_a_thousand_times_larger():
    frame = pd.read_csv(io.StringIO(wpp("Pop", PEOPLE)))
    saved = frame.to_csv(sep=";", decimal=",", index=False)
    assert_allclose(parse(saved, sex="female").population, PEOPLE)


def test_wpp_in_capitals():
    assert_allclose(parse(wpp("Pop", PEOPLE).upper(), sex="female").population, PEOPLE)


def test_eurostat_tsv_with_sdmx(tmp_path):
    # Only its name says what a TSV counts.
    (tmp_path / "estat_demo_pjan.tsv").write_text(eurostat_tsv(PEOPLE, [2019, 2020]) + "\n\n")
    (tmp_path / "download.csv").write_text(eurostat_sdmx("DEMO_MAGEC", DEATHS, [2019]))
    one = read(*tmp_path.iterdir(), where={"year": 2019})
    assert_clean(one)
    assert one.sex == "female"
    assert one.population_end is not None


def test_a_renamed_eurostat_tsv_asks_what_it_counts():
    with pytest.raises(InputError, match="--column 'population=the input'"):
        parse(eurostat_tsv(PEOPLE, [2019]))


def test_one_january_count_is_said_to_stand_for_the_year():
    one = parse(eurostat_sdmx("DEMO_PJAN", PEOPLE, [2019]))
    assert "only for the start of the year" in " ".join(one.notes)


def test_wonder():
    assert_clean(parse(wonder()))


def test_wonder_over_several_years_holds_person_years():
    one = parse(wonder(years="2017; 2018; 2019"))
    assert_clean(one)
    assert one.years == 3


def test_wonder_suppressed_is_one_to_nine_where_zeros_are_shown():
    one = parse(wonder([*DEATHS[:2], "Suppressed", *DEATHS[3:]]))
    assert pd.isna(one.deaths[2])
    assert one.deaths_bounds[2].tolist() == [1, 9]
    assert_allclose(one.deaths[3:], CLEAN.deaths[3:])


def test_destatis():
    assert_clean(parse(*destatis(), where={"year": 2019}))


@pytest.mark.parametrize(
    "content",
    [wonder(), wpp("Pop", PEOPLE), eurostat_tsv(PEOPLE, [2019])],
    ids=["wonder", "wpp", "eurostat"],
)
def test_headings_alone(content):
    with pytest.raises(InputError, match="no rows"):
        parse(content.partition("\n")[0])
