"""What SDMX's, Eurostat's, WHO's and the UN's own codes say, on invented figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_le.errors import InputError
from bayes_le.io import read
from tests.io.agency_files import LOWER, eurostat_sdmx, eurostat_tsv, wpp
from tests.io.tables import AGES, CLEAN, DEATHS, PEOPLE, ROWS, assert_clean, parse

CODES = ["Y_LT1", *(f"Y{age.replace('-', 'T')}" for age in AGES[1:-1]), "Y_GE85"]
RATES = np.divide(DEATHS, PEOPLE)
POPULATION = {"population": "OBS_VALUE"}


def observations(figures, ages=CODES, **changes):
    """Each component of each observation, as `code|label`."""
    return [
        {"ACTION": "I", "REF_AREA": "UTO|Utopia", "MEASURE": "POP|Population", "SEX": "2|Females"}
        | {"AGE": f"{code}|{label}", "DEATH_CAUSE": "_Z|Not applicable", "TIME_PERIOD": "2020"}
        | {"OBS_VALUE": f"{figure:.12g}", "UNIT_MEASURE": "PS|Persons", "UNIT_MULT": "0|Units"}
        | changes
        for code, label, figure in zip(ages, AGES, figures, strict=True)
    ]


def sdmx(rows, labels="both", action=True):
    titles = {"REF_AREA": "Reference area", "MEASURE": "What", "DEATH_CAUSE": "Cause of death"}
    names = [name for name in rows[0] if name != "ACTION"]
    headings = [f"{x}|{titles.get(x, x.replace('_', ' ').capitalize())}" for x in names]

    def written(cell):
        code, _, label = cell.partition("|")
        return {"id": [code], "both": [cell.replace("|", ": ")], "name": [code, label]}[labels]

    lines = [("STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", headings)]
    lines += [("XX:DF(1.0)", "Figures", row["ACTION"], [row[x] for x in names]) for row in rows]
    return [
        [flow, *[name] * (labels == "name"), *[act] * action, *(x for c in own for x in written(c))]
        for flow, name, act, own in lines
    ]


def kinds(population):
    return {note.kind for note in population.notes}


@pytest.mark.parametrize("action", [True, False])
@pytest.mark.parametrize("labels", ["id", "both", "name"])
def test_the_multiplier_is_each_row_s_own_and_names_no_population(labels, action):
    rows = observations(np.divide(PEOPLE, 1000), UNIT_MULT="3|Thousands")
    rows += observations(PEOPLE, REF_AREA="ERE|Erewhon")
    rows[0] |= {"OBS_VALUE": str(PEOPLE[0] / 100), "UNIT_MULT": "2|Hundreds"}
    many = parse(sdmx(rows, labels, action), columns=POPULATION)
    assert (len(many), len(many.by)) == (2, 1)
    for one in many.values():
        assert_allclose(one.population, PEOPLE)
        assert not one.warnings
        assert "unit_applied" in kinds(one)


@pytest.mark.parametrize("multiplier", ["3|Thousands", "0|Units", ""])
def test_thousands_that_are_said_thrice_are_applied_once(multiplier):
    said = {"MEASURE": "A|Population (thousands)", "UNIT_MEASURE": "THS_PER|Thousand persons"}
    rows = observations(np.divide(PEOPLE, 1000), UNIT_MULT=multiplier, **said)
    assert_allclose(parse(sdmx(rows)).population, PEOPLE)


@pytest.mark.parametrize("labels", ["both", "name"])
def test_deaths_and_population_in_one_file_or_two_keep_their_own_units(labels):
    ages = [f"A{lower}" for lower in LOWER]  # only the labels say what these are
    people = observations(np.divide(PEOPLE, 1000), ages, UNIT_MULT="3|Thousands")
    deaths = observations(DEATHS, ages, MEASURE="4|Deaths", UNIT_MEASURE="DT|Number")
    for files in ([people + deaths], [people, deaths]):
        one = parse(*(sdmx(rows, labels) for rows in files))
        assert_clean(one)
        assert (one.sex, one.warnings, one.conflicts) == ("female", (), ())


@pytest.mark.parametrize(
    ("unit", "multiplier", "per", "option"),
    [
        ("DT_10P5HB", "0", 1e5, None),
        ("D_PER_1000_P", "3", 1000, 1000),
        ("X|Per 1,000 persons", "-3", 1000, None),
        ("P_HTHAB|Per hundred thousand inhabitants", "", 1e5, None),
        ("RT|Rate", "-3", 1000, None),
        ("RT|Rate", "3", 1000, 1000),
    ],
)
def test_a_rate_is_divided_once_and_is_never_a_count(unit, multiplier, per, option):
    file = sdmx(observations(per * RATES, UNIT_MEASURE=unit, UNIT_MULT=multiplier, MEASURE="X"))
    assert_allclose(parse(file, columns={"mx": "OBS_VALUE"}, per=option).mx, RATES)
    with pytest.raises(InputError, match="holds no counts"):
        parse(file, columns={"deaths": "OBS_VALUE"})


def test_rows_that_are_deleted_are_not_read():
    old, gone = observations(DEATHS), observations(DEATHS, ACTION="D", OBS_VALUE="")
    other = observations(PEOPLE, ACTION="D", REF_AREA="ERE|Erewhon")
    one = parse(sdmx([*old, *gone, *other, *observations(PEOPLE)], "name"))
    assert one.population.tolist() == PEOPLE
    assert "rows_deleted" in kinds(one)


def test_a_table_made_from_sdmx_may_have_any_columns_in_any_order():
    rows = [["CLASSIF1", "TIME_PERIOD", "OBS_VALUE", "population", "area"]]
    rows += [[a, 2020, d, p, area] for area in "AB" for a, d, p in ROWS]
    assert_clean(parse(rows, columns={"deaths": "OBS_VALUE"})["B"])


def test_australia_s_codes_of_age_need_no_labels():
    codes = ["A04", "A59", *(f"A{age}" for age in range(10, 85, 5)), "8599", "TT"]
    rows = observations([*PEOPLE[1:], sum(PEOPLE[1:])], codes)
    assert parse(sdmx(rows, "id")).ages.labels == ["0-4", *AGES[2:]]


@pytest.mark.parametrize(("separator", "mark"), [(", ", "."), (";", ",")])
def test_sdmx_that_was_saved_again(separator, mark):
    rows = sdmx(observations(np.divide(PEOPLE, 1000), UNIT_MULT="3|Thousands"))
    rows[0] = [heading.replace("_", " ").title() for heading in rows[0]]
    saved = "\n".join(separator.join(row).replace(".", mark) for row in rows)
    assert_allclose(parse(saved).population, PEOPLE)


def test_the_ilo_s_classifications_of_age_may_repeat_a_group():
    rows = observations(PEOPLE, [f"AGE_5YRBANDS_{code}" for code in CODES], SEX="SEX_F")
    rows.append(rows[-1] | {"AGE": "AGE_10YRBANDS_Y_GE85"})
    rows.append(rows[-1] | {"AGE": "AGE_10YRBANDS_TOTAL", "OBS_VALUE": str(sum(PEOPLE))})
    one = parse(sdmx(rows, "id"))
    assert (one.ages, one.population.tolist(), one.sex) == (CLEAN.ages, PEOPLE, "female")


@pytest.mark.parametrize(
    "row", [{"UNIT_MULT": "Dozens"}, {"UNIT_MULT": "3", "TIME_PERIOD": "", "OBS_VALUE": ""}]
)
def test_a_multiplier_that_cannot_be_applied_is_refused(row):
    rows = observations(PEOPLE)
    with pytest.raises(InputError, match="UNIT_MULT"):
        parse(sdmx([rows[0] | row, *rows[1:]]))


@pytest.mark.parametrize(
    ("write", "value"),
    [(eurostat_tsv, "value"), (lambda *figures: eurostat_sdmx("LFSA", *figures), "OBS_VALUE")],
)
def test_eurostat_s_units(write, value):
    def file(**units):
        texts = [write(x, [2019]).replace("NR", unit).split("\n", 1) for unit, x in units.items()]
        return parse(
            texts[0][0] + "\n" + "".join(t[1] for t in texts),
            columns={"population": value},
            where={"year": 2019},
        )

    people, shares = np.array(PEOPLE), 100 * np.divide(PEOPLE, sum(PEOPLE))
    for unit, scale in (("THS", 1e3), ("THS_PER", 1e3), ("MIO_PER", 1e6)):
        assert_allclose(file(PC=shares, **{unit: people / scale}).population, PEOPLE)
    assert_allclose(file(THS=(people / 1000).round(), NR=people).population, PEOPLE)
    with pytest.raises(InputError, match="its unit is PC"):
        file(PC=shares / 3)


def who(*rows, **options):
    headings = ["Country", "Year", "List", "Cause", "Sex", "Frmat"]
    lines = [[*headings, *(f"Deaths{n}" for n in range(1, 27))]]
    for year, listing, cause, share in rows:
        counts = [count // share for count in DEATHS]
        lines.append(
            [
                9,
                year,
                listing,
                cause,
                2,
                2,
                sum(counts),
                *counts[:2],
                *[""] * 3,
                *counts[2:],
                "",
                "",
                0,
            ]
        )
    return parse(lines, columns={"deaths": "Deaths"}, **options)


def test_who_s_code_for_all_causes_depends_on_the_list():
    totals = {"07A": "A000", "07B": "B000", "08A": "A000", "08B": "B000", "09A": "B00"}
    totals |= {"09B": "B00", "09N": "B00", "09C": "C001", "101": "1000", "103": "AAA"}
    totals |= {"104": "AAA", "10M": "AAA", "UE1": "CH00"}
    many = who(
        *(
            (year, listing, cause, 1 if cause == total else 9)
            for year, (listing, total) in enumerate(totals.items(), 1990)
            for cause in sorted({"C000", *totals.values()})
        )
    )
    assert [one.deaths.tolist() for one in many.values()] == [DEATHS] * len(totals)


@pytest.mark.parametrize(("cause", "share"), [("AAA", 1), ("All causes", 1), ("C000", 9)])
def test_who_s_causes_are_chosen_by_their_codes(cause, share):
    one = who((2010, 104, "C000", 9), (2010, 104, "AAA", 1), where={"Cause": cause})
    assert one.deaths.tolist() == [count // share for count in DEATHS]


def test_without_who_s_total_no_cause_is_taken_for_it():
    one = who((2010, 104, "C000", 9), (2010, 104, "A000", 1))
    assert one.deaths.tolist() == [count + count // 9 for count in DEATHS]
    assert "causes_added" in {doubt.kind for doubt in one.warnings}


@pytest.mark.parametrize(
    ("name", "middle", "is_january"),
    [
        ("WPP2024_Population1JanuaryByAge5GroupSex_Medium.csv", "2019", True),
        ("WPP2024_PopulationByAge5GroupSex_Medium.csv", "2019", False),
        ("mine.csv", "2019", True),
        ("mine.csv", "2019.5", False),
    ],
)
def test_wpp_s_date_is_in_its_mid_period_or_else_its_name(tmp_path, name, middle, is_january):
    (tmp_path / name).write_text(wpp("Pop", PEOPLE).replace("2019.5", middle))
    said = kinds(read(tmp_path / name, sex="female"))
    assert ("one_count" in said, "date_of_count" in said) == (is_january, middle == "2019")
