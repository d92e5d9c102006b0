"""Which column of records holds which role: what is asked, advised and left alone."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble


def read(table, **columns):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    return ble.read(io.StringIO(text), columns=columns)


def totals(found):
    cohorts = found.values() if isinstance(found, ble.Populations) else [found]
    return np.sum([[one.deaths.sum(), one.exposure.sum()] for one in cohorts], axis=0).tolist()


def advice(table, **columns):
    """The sets of columns that a refusal offers, in its order, as a shell would take them."""
    with pytest.raises(ble.InputError) as refusal:
        read(table, **columns)
    said = re.split(r"\. If not|, and leave out", str(refusal.value))[0]
    offers = re.findall(r"(?:--column (?:'[^']+'|\w+=\w+) ?)+", said)
    return [dict(word.split("=", 1) for word in shlex.split(one)[1::2]) for one in offers]


def lives(seed=1, count=60):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 8, count).round(2)
    exit = (entry + rng.exponential(4, count) + 0.1).round(2)
    return pd.DataFrame({"entry": entry, "exit": exit, "died": 1 * (rng.random(count) < 0.7)})


LIVES = lives()
FROM_ENTRY = [LIVES.died.sum(), (LIVES.exit - LIVES.entry).sum()]
FROM_BIRTH = [LIVES.died.sum(), LIVES.exit.sum()]


def near(values):
    return pytest.approx(values, abs=0.01)


@pytest.mark.parametrize("name", ["duration", "follow up"])
def test_a_duration_that_could_run_from_entry_or_birth_is_a_question(name):
    table = LIVES.rename(columns={"exit": name})
    first, second = advice(table)
    assert (first, second) == ({"exit_age": name}, {"exposure": name})
    assert totals(read(table, **first)) == near(FROM_ENTRY)
    assert totals(read(table, **second)) == near(FROM_BIRTH)
    assert advice(table.assign(entry=table.entry / 100))[0] == {"exposure": name}


def test_figures_that_settle_where_a_time_runs_from():
    spans = LIVES.assign(exit=LIVES.exit - LIVES.entry)
    for table, name in ((spans, "duration"), (LIVES, "time")):
        cohort = read(table.rename(columns={"exit": name}))
        assert totals(cohort) == near(FROM_ENTRY)
        assert "time_origin" in [note.kind for note in cohort.notes]
    assert advice(spans.rename(columns={"exit": "time"})) == [{"exposure": "time"}]


def test_one_slip_does_not_quietly_change_the_convention():
    table = lives(count=200).rename(columns={"exit": "duration"})
    table.loc[3, "duration"] = 0.01
    assert "time_origin" in [doubt.kind for doubt in read(table).warnings]


@pytest.mark.parametrize(
    "tried", [{}, {"age": "T"}, {"deaths": "E"}, {"age": "T", "deaths": "E"}, {"age": "E"}]
)
def test_advice_on_headings_that_say_little(tried):
    table = pd.DataFrame({"id": np.arange(60) ** 2 % 61, "sex": [1, 2] * 30, "group": [0, 1] * 30})
    table = table.assign(T=LIVES.exit, E=LIVES.died)
    first = advice(table, **tried)[0]
    assert first == {"exit_age": "T", "died": "E"}
    assert totals(read(table, **first)) == near(FROM_BIRTH)


@pytest.mark.parametrize(
    "text",
    [
        "age,flag,figure\n0,1,310\n1,0,17\n2,0,12\n3,1,44\n",
        "band,sex,figure\na,1,310\na,2,17\nb,1,12\nb,2,44\n",
        "T,E,n\n3,1,12\n3,0,4\n8,1,7\n20,0,9\n",
    ],
)
def test_counts_are_not_said_to_be_records(text):
    with pytest.raises(ble.InputError) as refusal:
        read(text)
    assert "exit_age" not in str(refusal.value)


def test_an_age_at_enrolment_is_not_taken_for_the_exit():
    table = pd.DataFrame({"age": lives(2).exit + 50, "futime": LIVES.exit, "death": LIVES.died})
    since_entry = {"entry_age": "age", "exposure": "futime"}
    assert advice(table) == [since_entry, {"exit_age": "futime"}, {"exit_age": "age"}]
    assert totals(read(table, exit_age="futime")) == near(FROM_BIRTH)


def test_two_fates_are_a_question_only_if_they_disagree():
    table = pd.DataFrame({"time": LIVES.exit, "status": LIVES.died, "survived": 1 - LIVES.died})
    assert totals(read(table)) == near(FROM_BIRTH)
    assert advice(table.assign(status=1 - LIVES.died)) == [
        {"died": "status"},
        {"censored": "survived"},
    ]


@pytest.mark.parametrize(
    ("name", "alive", "end"), [("status", 1, 10), ("status", 2, 10), ("status (0=dead)", 1, 99)]
)
def test_a_status_that_is_coded_the_other_way_round(name, alive, end):
    table = pd.DataFrame({"time": LIVES.exit.clip(0, end), name: alive - (LIVES.exit < end)})
    first = advice(table)[0]
    assert first == {"censored": name}
    assert totals(read(table, **first))[0] == (LIVES.exit < end).sum()


def test_counts_are_not_taken_for_individuals():
    assert {"deaths": "dead"} in advice("age,dead\n0,1\n1,2\n5,1\n15,2\n40,1\n")
    with pytest.raises(ble.InputError, match="n seems to count individuals"):
        read("time,status,n\n3,1,12\n3,0,4\n8,1,7\n20,0,9\n")


def test_calendar_years_are_not_ages():
    table = pd.DataFrame({"start_year": 1990 + lives(2).exit.round(), "duration": LIVES.exit})
    assert read(table.assign(died=LIVES.died)).ages.bounds[0] == 0
    with pytest.raises(ble.InputError, match="calendar years"):
        read("entry_year,exit_year,died\n1990,1999,1\n1991,1994,0\n1990,2003,1\n")


DECOYS = {
    "ids": ["id", "ring", "no.", "rownames"],
    "times": ["weight", "wait_time", "age_mother", "time (handling)", "exit_age (planned)", "n"],
    "flags": ["treated", "event", "outcome", "death (mother)", "dead_leaves", "cens", "E"],
    "small": ["start_month", "litter size", "entry_month", "stage", "day"],
}
KNOWN = [
    ("entry_age", "exit_age", "died"),
    ("start", "stop", "status"),
    ("entry", "time", "event"),
    (None, "time", "status"),
    (None, "age", "dead"),
    (None, "lifespan", "fate"),
]


@pytest.mark.parametrize("names", KNOWN)
def test_decoy_columns_change_nothing_or_are_refused(names):
    rng, unchanged = np.random.default_rng(KNOWN.index(names)), 0
    known = LIVES.set_axis(names, axis=1)[[name for name in names if name]]
    for _ in range(6):
        figures = {
            "ids": rng.permutation(60) + 1,
            "times": rng.gamma(3, 4, 60).round(rng.integers(2)),
            "flags": rng.integers(0, 2, 60),
            "small": rng.integers(1, 4, 60),
        }
        decoys = {str(rng.choice(DECOYS[k])): figures[k] for k in rng.choice([*DECOYS], 2)}
        table = known.assign(**{k: v for k, v in decoys.items() if k not in names})
        try:
            found = read(table[rng.permutation(table.columns)])
        except ble.InputError:
            continue
        unchanged += 1
        assert totals(found) == near(FROM_ENTRY if names[0] else FROM_BIRTH), list(table)
    assert unchanged >= 2


PATIENTS = pd.DataFrame({"age": LIVES.entry * 5 + 30, "time": lives(2).exit, "death": LIVES.died})


def test_an_age_beside_a_time_is_first_offered_as_the_age_at_entry():
    first = advice(PATIENTS)[0]
    assert first == {"entry_age": "age", "exposure": "time"}
    assert read(PATIENTS, **first).ages.bounds[0] >= 30
    (doubt,) = (one for one in read(PATIENTS, exit_age="time").warnings if one.kind == "unused")
    assert doubt.values["argument"] == "entry_age=age --column exposure=time"


@pytest.mark.parametrize(("unit", "per_year"), [("days", 365.25), ("months", 12)])
def test_a_follow_up_in_another_unit_than_the_age(unit, per_year):
    table = PATIENTS.assign(time=PATIENTS.time * per_year)
    for name in ("time", "futime"):
        with pytest.raises(ble.InputError, match="in another unit"):
            read(table.rename(columns={"time": name}))
    cohort = read(table.set_axis(["entry age (years)", f"follow up ({unit})", "death"], axis=1))
    assert (cohort.unit, totals(cohort)) == ("years", near([LIVES.died.sum(), PATIENTS.time.sum()]))
    cohort = read(table.rename(columns={"time": unit}), entry_age="age", exposure=unit)
    assert "entry_unit" in [doubt.kind for doubt in cohort.warnings]


def test_only_a_column_that_suggests_an_entry_is_offered_as_one():
    table = LIVES.rename(columns={"entry": "x"}).assign(thorax=0.05, partners=[0, 0.1] * 30)
    entry, others = (one.values for one in read(table).warnings if one.kind == "unused")
    assert (entry["argument"], others["names"]) == ("entry_age=x", "thorax, partners")


def test_abbreviated_headings_and_a_third_code_of_fate():
    rows = [f"1950-01-0{n},199{n}-01-01,{code}\n" for n, code in enumerate("11223", 1)]
    text = "birthdat,exitdat,exitstat\n" + "".join(rows)
    with pytest.raises(ble.InputError, match="each of 1, 2, 3 means"):
        read(text)
    relabel = {"exitstat:1": "dead", "exitstat:2": "alive", "exitstat:3": "alive"}
    assert ble.read(io.StringIO(text), relabel=relabel).deaths.sum() == 2
