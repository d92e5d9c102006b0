import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.data.period import parse_period, parse_periods
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.mark.parametrize(
    ("label", "start", "end"),
    [
        ("2010", 2010, 2011),
        ("2022 (provisional)", 2022, 2023),
        ("2013-2015", 2013, 2016),
        ("2013 – 15", 2013, 2016),
        ("1998 to 02", 1998, 2003),
        ("2010-2015", 2010.5, 2015.5),
        ("2010/11", 2010.5, 2011.5),
        ("2019−2021*", 2019, 2022),
        ("2013/14-2015/16", 2013, 2016),
        ("2020-03", 2020 + 2 / 12, 2020.25),
        ("2020Q2", 2020.25, 2020.5),
        ("2003.5", 2003.5, 2003.5),
        ("2003-07-02", 2003.5, 2003.5),
    ],
)
def test_a_label_gives_its_dates(label, start, end):
    period = parse_period(label)
    assert (period.start, period.end) == pytest.approx((start, end), abs=0.002)
    assert str(period) == label


@pytest.mark.parametrize("label", ["", "before", "2015-2010", "2020-13-01"])
def test_other_text_gives_none(label):
    assert parse_period(label) is None


@pytest.mark.parametrize(
    ("labels", "years"),
    [
        (["2010-2015", "2015-2020"], 5),
        (["2004-2009", "2010-2015"], 6),
        (["2010-2011", "2012-2013"], 2),
        (["2001-03", "2010-12"], 3),
        (["2010-2012", "2011-2013", "2012-2014"], 3),
        (["2010/11", "2011/12"], 1),
    ],
)
def test_neighbours_settle_the_length(labels, years):
    assert {one.length for one in parse_periods(labels).values()} == {years}
    data = ble.read(pd.concat(register(label, years) for label in labels))
    assert {(one.years, one.warnings) for one in data.values()} == {(years, ())}
    chosen = ble.read(pd.concat(register(k, years) for k in labels), where={"period": labels[0]})
    assert (chosen.years, chosen.warnings) == (years, ())


@pytest.mark.parametrize(
    ("labels", "years"),
    [
        (["2017-2019", "2019-2021"], 3),
        (["2010-11", "2011-12"], 1),
        (["2010/11", "2012/13"], 1),
        (["Jan 2013 to Dec 2015", "Jan 2019 to Dec 2021"], 3),
    ],
)
def test_labels_that_their_neighbours_leave_in_doubt_are_warned_of(labels, years):
    data = ble.read(pd.concat(register(label, years) for label in labels))
    assert {(k.years, k.warnings[0].kind) for k in data.values()} == {(years, "length_from_label")}


def test_among_months_a_label_is_a_month():
    assert parse_periods(["2010-09", "2010-12"])["2010-12"].length == pytest.approx(1 / 12)


@pytest.mark.parametrize(("summed", "years"), [(3, 1), (1, 3)])
def test_the_areas_of_one_file_share_a_convention(summed, years):
    levels = {"a": 1, "b": 1, "c": 1, "d": 2.2 if summed > 1 else 0.4}
    areas = [register("2013-2015", 3 * v, summed).assign(area=k) for k, v in levels.items()]
    assert ble.read(areas[-1]).years != years
    data = ble.read(pd.concat(areas))
    assert {(one.years, len(one.warnings)) for one in data.values()} == {(years, summed > 1)}


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.drop(columns="period").rename(columns={"deaths": "deaths 2013-2015"}),
        lambda table: pd.concat([table.assign(year=2014).year, table], axis=1),
    ],
)
def test_a_span_named_outside_the_column_of_years_is_warned_of(change):
    (warning,) = ble.read(change(register("2013-2015", 3))).warnings
    assert warning.values["span"] == "2013-2015"


def test_a_row_of_totals_without_a_label_does_not_lose_the_period():
    table = register("2013-2015", 3)
    total = table[["deaths", "population"]].sum().to_frame().T.assign(age="Total", period="")
    assert ble.read(pd.concat([table, total])).years == 3


def test_dates_given_later_set_the_length():
    undated = ble.read(register("", 3).drop(columns="period"))
    assert (undated.years, undated.replace(dates="2013-2015").years) == (1, 3)


def register(label, years, counted=1):
    area = samples.area(1e6)
    counts = {"deaths": area.deaths * years, "population": area.exposure * counted}
    return pd.DataFrame({"period": label, "age": area.ages.labels, **counts})


@pytest.mark.parametrize(
    ("table", "options", "is_warned"),
    [
        (register("2013-2015", 3), {}, False),
        (register("2010-2015", 5), {}, True),
        (register("2010-2015", 6), {"years": 6}, False),
        (register("2013-2015", 3, counted=3), {}, True),
        (register("2013-2015", 1), {}, True),
        (register("2013-2015", 3, 3).rename(columns={"population": "exposure"}), {}, False),
        (pd.concat(register("2013-2015", 3).assign(area=k) for k in "AB"), {}, False),
    ],
)
def test_a_span_sets_the_length_unless_the_figures_or_the_user_say_otherwise(
    table, options, is_warned
):
    found = ble.life_table(table, **options)
    assert found.ex[0] == pytest.approx(samples.true_e0(), abs=0.3)
    assert [one.kind for one in found.attrs["warnings"]] == ["length_from_label"] * is_warned


def test_two_censuses_are_as_far_apart_as_their_years():
    count = samples.area().exposure
    counts = {"population_start": count, "population_end": count}
    found = ble.Population(age=samples.AGES, **counts, labels={"year": "2002-2010"})
    assert (found.years, found.warnings[0].kind) == (8, "length_from_label")
    assert not found.replace(years=8.2).warnings


@pytest.mark.parametrize(
    ("year", "date", "kinds"),
    [("2020", "1995-1999", ["distant_survey"]), (None, 1997.5, ["undated_counts"])],
)
def test_a_survey_of_another_time_is_warned_of(year, date, kinds):
    area = samples.area(1e6, dates=year, under_five_mortality=0.02, under_five_mortality_date=date)
    assert area.under_five_mortality_date == 1997.5
    assert set(kinds) <= {one.kind for one in ble.estimate(area, seed=1).warnings}


def test_an_old_survey_does_not_correct_a_sound_register():
    under_five = 1 - np.exp(-samples.rates()[:2] @ [1, 4])
    area = samples.area(1e6, dates="2020", under_five_mortality=3 * under_five)
    old, new = (
        ble.estimate(area.replace(under_five_mortality_date=k), seed=1) for k in (1995, 2020)
    )
    lower, upper = old.summary().loc["e0", ["lower", "upper"]]
    assert new.summary().loc["e0", "upper"] < lower < samples.true_e0() < upper
