import io

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.api import model_name
from bayes_le.data.follow_up import product_limit

PLAIN = "entry_age,exit_age,died\n0,4.5,1\n0,9.25,0\n2,7.1,1\n3,12,1\n"


def read(text, **options):
    return ble.read(io.StringIO(text), **options)


def totals(cohort):
    return [cohort.deaths.sum(), cohort.censored.sum(), cohort.exposure.sum()]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",1\n", ",1.00E+00\n").replace(",0\n", ",0E+00\n"),
        "Study 4\n\nID;Age at entry;Age last seen;Fate\na;0;4,5;dead\nb;;9,25;lost\nc;2;7,1;dead\n"
        "d;3;12;dead\n",
        "entry,duration,censored\n0,4.5,no\n0,9.25,yes\n2,5.1,no\n13,9,no\n",
        "start,stop,status\n0,4.5,2\n0,9.25,1\n2,7.1,2\n3,12,2\n",
        "entry_age,age_at_death,age_last_seen\n0,4.5,\n0,,9.25\n2,7.1,7\n3,12,\n",
        "birth_date,entry_date,exit_date,died\n2000-01-01,2000-01-01,2004-07-02,1\n"
        "2000-01-01,,2009-04-01,0\n2001-01-01,2003-01-01,2008-02-06,1\n"
        "2001-01-01,2004-01-01,2013-01-01,1\n",
        "born,first seen,died,last seen\n01/01/2000,01/01/2000,02/07/2004,\n"
        "01/01/2000,,,31/03/2009\n01/01/2001,01/01/2003,06/02/2008,\n"
        "01/01/2001,01/01/2004,01/01/2013,\n",
    ],
)
def test_each_layout_gives_the_same_deaths_and_time_at_risk(text):
    assert totals(read(text)) == pytest.approx([3, 1, 27.85], abs=0.01)


def test_kaplan_meier_allows_for_late_entry():
    cohort = read(PLAIN)
    surviving = product_limit(cohort)[np.searchsorted(cohort.ages.lower, [4, 5, 8])]
    assert surviving == pytest.approx([1, 3 / 4, 1 / 2])


def test_a_list_of_ages_at_death_keeps_its_mean():
    cohort = read("lifespan (days)\n10\n6\n23\n6\n3\n7\n7\n7\n")
    assert (cohort.unit, cohort.is_human) == ("days", False)
    assert totals(cohort) == pytest.approx([8, 0, 69])


def test_a_table_of_ones_and_zeros_is_not_taken_for_individuals():
    assert not read("age,dead\n0,1\n1,0\n2,1\n3,1\n").is_followed
    assert not read("age_at_death,deaths\n0,5\n1,3\n2,1\n").is_followed
    with pytest.raises(ble.InputError, match="--column"):
        read("age_at_death,skulls\n0,4\n1,7\n2,13\n3,9\n")
    assert totals(read("age,dead\n3,1\n1,0\n3,1\n8,1\n"))[:2] == [3, 1]


def test_groups():
    text = "sex,cage,age,dead\nF,1,4,1\nm,1,9,0\nfemale,2,7,1\nm,2,3,1\n"
    assert list(read(text)) == [("F",), ("m",)]
    assert list(read(text, by="cage")) == [("1",), ("2",)]
    assert read(text, sex="female").deaths.sum() == 2
    assert read(text, sum_over="sex").deaths.sum() == 3
    assert read("T,E\n4,1\n6,0\n", columns={"exit_age": "T", "died": "E"}).deaths.sum() == 1


def test_a_study_of_adults_begins_at_their_age():
    assert read("entry_age,exit_age,died\n2,4.5,1\n2,9,0\n3,7,1\n").ages.bounds[0] == 2


def test_ages_at_which_nothing_happened_may_be_left_out():
    cohort = read("age,deaths,censored\n0,2,1\n1,3,0\n4,1,2\n5,1,0\n", absent="zero")
    assert cohort.censored.tolist() == [1, 0, 0, 0, 2, 0]


@pytest.mark.parametrize("heading", ["at risk", "n.risk", "nx", "alive"])
def test_numbers_at_risk(heading):
    assert read(f"age,{heading},deaths\n0,50,5\n1,40,9\n2,20,8\n").at_risk.tolist() == [50, 40, 20]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "5,4,1\n", "row 6: exit_age is '4'; that is before its entry_age, 5"),
        (PLAIN + "0,4,maybe\n", "row 6: died is 'maybe'"),
        (PLAIN + "0,-4,1\n", "row 6: exit_age is '-4'"),
        (PLAIN + "0,,0\n", "row 6: exit_age is missing"),
        ("birth_date,death_date\n01/02/2020,03/04/2021\n", "the day or the month first"),
        ("birth_date,exit_date,died\n1950,2001,1\n", "row 2: .* it must be a date"),
        ("birth_date,death_date\n2020-01-02,2019-03-04\n", "row 2: .* before its birth_date"),
        ("age,at_risk,deaths,censored\n0,9,2,1\n1,6,5,2\n", "row 3: .* only 6 were at risk"),
    ],
)
def test_a_fault_names_its_row(text, message):
    with pytest.raises(ble.InputError, match=message):
        read(text)


def test_sexes_are_told_apart_by_their_pair_of_initials():
    found = read("sexo,exit_age,died\nH,4,1\nH,6,1\nM,7,1\nM,9,1\nM,8,1\n")
    assert {one.sex: one.deaths.sum() for one in found.values()} == {"male": 2, "female": 3}


@pytest.mark.parametrize("wanted", ["2005", ">=2001", "!=2000"])
def test_where_compares_as_it_does_for_counts(wanted):
    text = "cohort,exit_age,died\n2000,4,1\n2000,6,1\n2005,7,1\n2005,9,1\n2005,8,1\n"
    assert read(text, where={"cohort": wanted}).deaths.sum() == 3


def study(count=40, seed=1):
    rng = np.random.default_rng(seed)
    born = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(0, 1400, count), "D")
    left = born + pd.to_timedelta(rng.exponential(600, count).round() + 20, "D")
    died = rng.integers(0, 2, count)
    return pd.DataFrame({"id": range(count), "birth_date": born, "exit_date": left, "died": died})


def warned(population, kind):
    return [one for one in population.warnings if one.kind == kind]


def with_cell(column, value):
    table = study().astype(str)
    table.loc[1, column] = value
    return table.to_csv(index=False)


@pytest.mark.parametrize(
    "text",
    ["days_in_captivity\n3\n9\n4\n20\n", "capture_date,death_date\n2020-01-01,2020-02-01\n"],
)
def test_a_captive_cohort_stays_one_without_its_notes(text):
    captives = read(text + "2020-01-05,2020-03-01\n" * ("date" in text))
    assert "since_capture" in [note.kind for note in captives.notes]
    assert model_name(captives.replace(notes=())) == "captive"
    assert not read(PLAIN).since_capture


@pytest.mark.parametrize("heading", ["age at first capture", "age_tagged", "enrolment_age"])
def test_other_words_for_the_age_at_entry(heading):
    assert totals(read(PLAIN.replace("entry_age", heading))) == pytest.approx(totals(read(PLAIN)))


def test_an_age_at_enrolment_is_not_compared_with_a_time_since_then():
    cohort = read("enrolment_age,time,status\n60,455,1\n71,210,1\n55,883,0\n")
    assert cohort.ages.bounds[0] == 0
    assert "enrolment_age" in warned(cohort, "unused")[0].values["names"]


def test_an_unused_column_that_never_passes_the_exit_may_be_the_entry():
    text = PLAIN.replace("entry_age", "collared")
    (doubt,) = warned(read(text), "unused")
    assert doubt.values == {"names": "collared", "argument": "entry_age=collared"}
    assert totals(read(text, columns={"entry_age": "collared"})) == totals(read(PLAIN))
    dated = study().assign(collared=lambda table: table.birth_date + pd.Timedelta(days=9))
    assert warned(ble.read(dated), "unused")[0].values["argument"] == "entry_date=collared"


@pytest.mark.parametrize(
    "more", [{"weight": 900.5}, {"censored": 0}, {"duration": 2}, {"entry_date": "2020-01-01"}]
)
def test_any_unused_column_of_figures_is_named(more):
    cohort = ble.read(pd.read_csv(io.StringIO(PLAIN)).assign(observer="Kim", **more))
    assert [doubt.values["names"] for doubt in warned(cohort, "unused")] == list(more)
    assert totals(cohort) == totals(read(PLAIN))


def test_sound_records_raise_no_warning():
    assert sum(bool(ble.read(study(seed=seed)).warnings) for seed in range(40)) == 0
    ties = np.random.default_rng(1).poisson(20, 2000)
    assert not warned(ble.read({"lifespan": ties}), "repeated_records")
    assert not warned(ble.read({"lifespan": np.sort(ties)}), "repeated_records")


@pytest.mark.parametrize("copies", [1, 40])
def test_copies_of_a_record_are_counted_once(copies):
    cohort = ble.read(pd.concat([study(), study()[:copies]]))
    assert warned(cohort, "repeated_records")[0].values["count"] == copies
    assert totals(cohort) == totals(ble.read(study()))


def test_an_id_may_recur_in_another_group_or_for_a_later_spell():
    spells = "id,entry_age,exit_age,died\n1,0,2.13,0\n2,0,3.7,1\n1,{},5.9,1\n"
    assert not warned(read(spells.format(2.13)), "repeated_records")
    assert warned(read(spells.format(1)), "repeated_records")[0].values["row"] == 4
    sites = pd.concat([study().assign(site="Hill"), study(seed=2).assign(site="Dale")])
    assert not ble.read(sites, sum_over="site").warnings


@pytest.mark.parametrize("rows", [[*range(40), *range(5, 20)], np.arange(40).repeat(2)])
def test_rows_without_ids_that_recur_beyond_chance(rows):
    cohort = ble.read(study().drop(columns="id").iloc[rows])
    assert warned(cohort, "repeated_records")[0].values["count"] == len(rows) - 40


@pytest.mark.parametrize(
    ("column", "date"),
    [
        ("exit_date", "2103-05-01"),
        ("exit_date", "9999-12-31"),
        ("exit_date", "31/12/9999"),
        ("exit_date", "2015-02-30"),
        ("exit_date", "2015-13-02"),
        ("exit_date", "99999"),
        ("birth_date", "0001-01-01"),
        ("birth_date", "1011-01-28"),
    ],
)
def test_an_impossible_date_is_refused_by_its_row(column, date):
    with pytest.raises(ble.InputError, match=f"row 3: {column} is '{date}'"):
        read(with_cell(column, date))


def test_a_stray_date_in_the_past_is_named():
    (doubt,) = warned(read(with_cell("birth_date", "1911-01-28")), "stray_date")
    assert "row 3: birth_date" in doubt
    old = with_cell("exit_date", "2003-05-01").replace(",201", ",191").replace(",202", ",192")
    assert "row 3: exit_date" in warned(read(old), "stray_date")[0]


@pytest.mark.parametrize(
    ("form", "kinds"),
    [
        ("%d-%b-%y", {"century"}),
        ("%b %d, %y", {"century"}),
        ("%d%b%Y", set()),
        ("%Y-%b-%d", set()),
        ("%d/%m/%y", {"century", "date_order"}),
        ("%m/%d/%y %H:%M", {"century", "date_order"}),
        ("%Y%m%d", set()),
        ("%A, %B %d, %Y", set()),
        ("%a %b %d %H:%M:%S %Y", set()),
    ],
)
def test_dates_as_spreadsheets_write_them(form, kinds):
    cohort = read(study().to_csv(index=False, date_format=form))
    assert totals(cohort) == totals(ble.read(study()))
    assert {note.kind for note in cohort.notes} & {"century", "date_order"} == kinds


def test_dates_count_for_more_than_a_bare_age():
    assert totals(ble.read(study().assign(age=[3, 1, 4, 1] * 10))) == totals(ble.read(study()))


def test_dates_in_parish_registers():
    cohort = read("born,died\n1500-03-01,1504-03-01\n14 March 1601,14/03/1609\n")
    assert totals(cohort) == pytest.approx([2, 0, 12])


def test_serial_numbers_are_dates_under_a_heading_of_dates():
    cohort = read("born,died\n36964,36974.5\n2001-03-14,36984\n")
    assert (cohort.unit, totals(cohort)) == ("days", pytest.approx([2, 0, 30.5]))
    (note,) = (note for note in cohort.notes if note.kind == "serial_dates")
    assert note.values == {"typed": "36964", "read": "2001-03-14"}


@pytest.mark.parametrize(
    "end", ["2020-01-02 18:00", "2020-01-02T20:00:00+02:00", "2 Jan 20 6:00 PM"]
)
def test_the_time_of_day_counts(end):
    cohort = read(f"birth_date,death_date\n2020-01-01 06:00,{end}\n", unit="hours")
    assert cohort.exposure.sum() == pytest.approx(36)


def test_groups_that_differ_only_in_case():
    cohort = ble.read(study().assign(site=["NORTH", "north.", *["North"] * 38]))
    assert (cohort.name, totals(cohort)) == ("North", totals(ble.read(study())))
    assert "case_ignored" in [note.kind for note in cohort.notes]
    assert list(ble.read(study().assign(genotype=["AA", "Aa"] * 20))) == [("AA",), ("Aa",)]


def test_relabel_applies_to_records():
    text = "exit_age,fate\n4.5,eaten\n9,lost\n7,eaten\n2,9\n"
    assert totals(read(text, relabel={"eaten": "dead", "fate:9": ""}))[:2] == [2, 1]


IDLE = [{"sheet": "a"}, {"unknown_ages": "drop"}, {"absent": "zero"}]
REFUSED = [{"cause": "cause"}, {"relabel": {"a": "b"}}, {"infants": 1}, {"by": "a"}]


@pytest.mark.parametrize("option", [*IDLE, {"per": 1000}])
def test_an_option_that_records_do_not_use_is_named(option):
    (doubt,) = warned(read(PLAIN, **option), "unused")
    assert doubt.values["names"] == "--" + min(option).replace("_", "-")


@pytest.mark.parametrize("option", [*IDLE, {"encoding": "cp1250"}, {"decimal": "comma"}])
def test_an_option_that_a_list_does_not_use_is_named(option):
    (doubt,) = warned(ble.read(dx=[3, 5, 2], **option), "unused")
    assert doubt.values["names"] == "--" + min(option).replace("_", "-")


@pytest.mark.parametrize("option", REFUSED)
def test_other_options_are_refused_on_records_and_on_lists(option):
    with pytest.raises(ble.InputError):
        ble.read(study().assign(cause="fox"), **option)
    with pytest.raises(ble.InputError):
        ble.read(dx=[3, 5, 2], **option)
