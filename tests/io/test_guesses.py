"""A role that no heading states must agree with the figures, or it is asked about."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from bayes_le.classical import life_table
from bayes_le.data import Population
from bayes_le.errors import InputError
from bayes_le.io import read
from tests.io.tables import AGES, CLEAN, DEATHS, PEOPLE

pytestmark = pytest.mark.filterwarnings("ignore::bayes_le.errors.BayesLEWarning")
TABLE = life_table(CLEAN)
E0 = TABLE.ex[0]
FLIES = np.array([0, 1, 2, 4, 7, 11, 16, 19, 15, 9, 4, 2])
ALIVE = FLIES[::-1].cumsum()[::-1]


def table(**columns):
    return pd.DataFrame({"age": AGES, **columns})


def flies(**columns):
    return pd.DataFrame({"age (days)": range(len(FLIES)), **columns})


def csv(frame):
    return io.StringIO(frame.to_csv(index=False))


def e0(found):
    return life_table(found).query("age == age.min()").ex.to_numpy()


def advice(*sources, **options):
    """Each suggestion in the refusal, as the arguments that a shell would make of it."""
    with pytest.raises(InputError) as refusal:
        read(*sources, **options)
    said = re.search(r" Say (--.*?)\.( If |$)", str(refusal.value))[1]
    found = []
    for one in re.split(r" or(?:, less likely,)? (?=--)", said):
        pairs = list(zip(*[iter(shlex.split(one))] * 2, strict=True))
        columns = dict(value.split("=", 1) for flag, value in pairs if flag == "--column")
        others = {flag[2:]: float(value) for flag, value in pairs if flag != "--column"}
        found.append({"columns": columns} | others)
    return found


KNOWN = [
    table(deaths=DEATHS, population=PEOPLE),
    table(**{"deaths": DEATHS, "Population by ONS": PEOPLE}),
    table(**{"Deaths certified": DEATHS, "population": PEOPLE}),
    table(Dx=DEATHS, Nx=PEOPLE),
    table(mx=TABLE.mx),
    table(**{"qx official": TABLE.qx}),
    table(qx=TABLE.qx, lx=TABLE.lx),
    flies(deaths=FLIES),
    flies(lx=ALIVE),
]
HEADINGS = [
    *("npx", "px", "Population Replicate", "Population code", "population density", "Pop rank"),
    *("standard population", "deaths expected", "Deaths flag 2", "death certificate ID", "ID"),
    *("exposure class", "lx model", "qx reform", "number", "n", "value", "rate", "Count", "X1"),
    *("survival", "rownames", "weight", "cases"),
]
TRIALS = 16


def decoy(random, frame):
    """Figures that are none of the table's inputs, though they may follow from them."""
    size, is_human = len(frame), len(frame) == len(AGES)
    lx = TABLE.lx.to_numpy() if is_human else ALIVE
    kinds = [
        np.ones(size, int),
        np.full(size, 48_213),
        np.arange(1, size + 1),
        2020 - np.arange(size) * 5,
        random.permutation(size) + 1,
        random.integers(10**5, 10**6, size),
        random.integers(0, 2, size),
        random.random(size).round(3),
        lx.round(),
        np.append(lx[1:] / lx[:-1], 0).round(5),
    ]
    if is_human:
        kinds += [DEATHS, PEOPLE, (1e5 * TABLE.mx).round(), TABLE.ex.round(1), TABLE.Lx.round()]
    return kinds[random.integers(len(kinds))]


@pytest.mark.parametrize("number", range(len(KNOWN)))
def test_decoys_leave_the_answer_or_the_file_is_refused(number):
    random, known = np.random.default_rng(number), KNOWN[number]
    right, answered = e0(read(csv(known))), 0
    for _ in range(TRIALS):
        frame = known.copy()
        for heading in random.choice(HEADINGS, random.integers(1, 4), replace=False):
            frame.insert(random.integers(frame.shape[1] + 1), heading, decoy(random, known))
        try:
            found = e0(read(csv(frame)))
        except InputError:
            continue
        answered += 1
        assert found == pytest.approx(right, abs=0.01), frame.to_csv(index=False)
    assert answered > TRIALS / 4


def test_a_guess_that_stands_is_shown():
    one = read(KNOWN[1])
    (shown,) = (said for said in one.notes if said.kind == "role_from_words")
    assert "Population by ONS were taken to be population" in shown
    assert not any(said.kind == "role_from_words" for said in read(KNOWN[0]).notes)


def test_a_guess_with_a_rival_is_a_question():
    frame = KNOWN[1].assign(Bev=np.round(1.1 * CLEAN.population))
    assert [one["columns"]["population"] for one in advice(frame)] == ["Population by ONS", "Bev"]


def test_a_probability_of_surviving_is_no_population():
    one = read(table(nMx=TABLE.mx, npx=1 - TABLE.qx))
    assert one.population is None
    assert read(table(deaths=DEATHS, nPx=PEOPLE)).population.tolist() == PEOPLE


def test_a_name_and_a_replicate_are_no_population():
    one = read(flies(**{"Population": "A", "Population Replicate": 1, "Deaths": FLIES}))
    assert (one.population, one.labels) == (None, {"Population": "A"})


@pytest.mark.parametrize(
    ("frame", "first"),
    [
        (table(Pi=PEOPLE, Di=DEATHS), {"columns": {"deaths": "Di", "population": "Pi"}}),
        (table(number=DEATHS, rate=1e5 * TABLE.mx), {"columns": {"mx": "rate"}, "per": 1e5}),
        (table(deaths=DEATHS, rate=1e3 * TABLE.mx), {"columns": {"mx": "rate"}, "per": 1e3}),
        (table(**{"deaths": DEATHS, "it's N": PEOPLE}), {"columns": {"population": "it's N"}}),
        (table(Dra=1e6 * TABLE.mx), {"columns": {"mx": "Dra"}, "per": 1e6}),
        (
            table(**{"Ob m": DEATHS, "Ob f": DEATHS, "Pi m": PEOPLE, "Pi f": PEOPLE}),
            {"columns": {"deaths": "Ob", "population": "Pi"}},
        ),
    ],
)
def test_the_first_advice_is_right_as_printed(frame, first):
    assert advice(frame)[0] == first
    assert e0(read(frame, **first)) == pytest.approx(E0, abs=0.3)


def test_a_count_beside_a_rate_is_not_offered_as_one():
    assert len(advice(table(number=DEATHS, rate=1e5 * TABLE.mx))) == 1


def test_words_that_name_two_roles_give_each_its_column(tmp_path):
    table(Pi=PEOPLE, Di=DEATHS).to_csv(path := tmp_path / "pop_and_deaths.csv", index=False)
    for columns in ({}, {"population": "Pi"}):
        assert e0(read(path, columns=columns)) == pytest.approx(E0)


def test_a_file_s_name_does_not_make_rates_deaths(tmp_path):
    ages = np.arange(101)
    mx = 3e-4 + 3e-5 * np.exp(0.094 * ages)
    frames = {"deaths": {"Males": (1e6 * mx).round()}, "people": {"population": 9e5 - 85 * ages**2}}
    for name, columns in frames.items():
        pd.DataFrame({"age": ages, **columns}).to_csv(tmp_path / f"{name}.csv", index=False)
    paths = sorted(tmp_path.iterdir())
    first = advice(*paths)[0]
    assert first == {"columns": {"mx": "deaths.csv"}, "per": 1e6}
    right = e0(Population(age=ages, mx=mx, sex="male"))
    assert e0(read(*paths, **first, sex="male")) == pytest.approx(right, abs=0.01)


def test_every_vial_is_read_as_survivors(tmp_path):
    frame = flies(A=ALIVE, B=ALIVE // 2, C=[50, 50, 20, *[0] * 9])
    frame.to_csv(path := tmp_path / "vials.csv", index=False)
    assert (first := advice(path)[0]) == {"columns": {"lx": "vials.csv"}}
    assert e0(read(path, **first))[2] == pytest.approx(1.9)


@pytest.mark.parametrize("named", [{}, {"population": "number"}])
def test_counts_that_fall_by_the_deaths_are_survivors(named):
    right = e0(read(flies(lx=ALIVE)))
    assert e0(read(flies(deaths=FLIES, number=ALIVE), columns=named)) == pytest.approx(
        right, abs=0.02
    )
    before = flies(deaths=np.roll(FLIES, 1), number=ALIVE)
    assert e0(read(before, columns=named)) == pytest.approx(right)


def test_a_column_says_that_a_value_beside_a_population_is_deaths():
    frame = pd.concat(
        table(measure=name, val=times * CLEAN.deaths, population=PEOPLE)
        for name, times in (("Deaths", 1), ("YLLs", 20))
    )
    for where in ({}, {"measure": "Deaths"}):
        assert e0(read(frame, where=where)) == pytest.approx(E0)
    frame.iloc[0, 1] = "Daeths"
    assert [said.kind for said in read(frame).warnings] == ["rows_not_used"]


def test_a_unit_belongs_to_the_column():
    frame = pd.concat(table(code=k, mx=n * TABLE.mx) for k, n in (("common", 1e5), ("rare", 2)))
    assert advice(frame) == [{"columns": {}, "per": 1e5}]
    with pytest.raises(InputError, match="--per"):
        read(frame, where={"code": "rare"})


def test_one_slip_in_a_rate_costs_only_its_population():
    slipped = np.where(np.arange(len(AGES)) == 9, 7, TABLE.mx)
    many = read(pd.concat([table(place="A", mx=TABLE.mx), table(place="B", mx=slipped)]))
    assert list(many.failures) == [("B",)]


def test_a_population_in_thousands_is_refused_for_the_small_places_too():
    sizes = {"A": 1, "B": 2, "C": 0.001}
    frame = pd.concat(
        table(place=k, deaths=(n * CLEAN.deaths).round(), population=n * CLEAN.population / 1e3)
        for k, n in sizes.items()
    )
    with pytest.raises(InputError, match="in thousands"):
        read(frame)


def test_counts_that_the_user_calls_rates_are_doubted():
    counts = [*DEATHS[:-1], DEATHS[-2]]
    one = read(table(number=counts), columns={"qx": "number"}, per=1e4)
    assert "unlike_rates" in [said.kind for said in one.warnings]


@pytest.mark.parametrize("heading", ["人口（1,000人）", "Population (1000 persons)"])
def test_thousands_in_a_heading(heading):
    one = read(table(**{heading: CLEAN.population / 1e3}))
    assert one.population == pytest.approx(PEOPLE)


def test_deaths_and_their_population_come_before_the_causes_beside_them():
    causes = {f"r{n}": (CLEAN.deaths / (n + 6.5)).round(2) for n in range(1, 9)}
    first = advice(table(risk=PEOPLE, dt=DEATHS, **causes))[0]
    assert first == {"columns": {"deaths": "dt", "population": "risk"}}


def test_annuitants_rates_are_rates():
    one = read(table(**{"qx annuitants": TABLE.qx.where(TABLE.qx == 1, TABLE.qx / 12)}))
    assert one.qx[0] == pytest.approx(TABLE.qx[0] / 12)


def test_fecundity_is_no_death_rate():
    with pytest.raises(InputError, match="fecundity"):
        read({"age": range(6), "px": [0.4, 0.6, 0.8, 0.8, 0.7, 0], "mx": [0, 0, 1.2, 1.5, 1.5, 1]})
    assert e0(read(table(px=1 - TABLE.qx, mx=TABLE.mx))) == pytest.approx(E0)


def test_lx_without_the_widths_does_not_set_the_rates():
    one = read(table(lx=TABLE.lx, Lx=TABLE.Lx / TABLE.n, ex=TABLE.ex))
    assert e0(one) == pytest.approx(E0, abs=0.03)


LONG = {"deaths": "Deaths registered ONS", "population": "Resident population ONS"}
SINGLE = np.arange(91)
ODD_TABLES = {
    "a village": (SINGLE, np.isin(SINGLE, [71, 84, 90]) * 1, 4 + SINGLE % 3),
    "nobody died": (SINGLE, 0 * SINGLE, 4 + SINGLE % 3),
    "broad groups": (["0-14", "15-44", "45-64", "65+"], [900, 700, 800, 990], [9e4, 8e4, 3e4, 9e3]),
    "an epidemic, from five": (
        AGES[2:],
        [900 - n * n for n in range(17)],
        [9e4 / 1.3**n for n in range(17)],
    ),
    "pensioners": (AGES[11:], [2, 9, 40, 160, 300, 420, 430, 500], [4e2, 2e3, 6e3, *PEOPLE[-5:]]),
}


@pytest.mark.parametrize("columns", ODD_TABLES.values(), ids=ODD_TABLES)
def test_longer_headings_are_believed_of_odd_populations(columns):
    plain = pd.DataFrame(dict(zip(["age", *LONG], columns, strict=True)))
    one = read(plain.rename(columns=LONG))
    assert (one.deaths.tolist(), one.population.tolist()) == (plain.deaths.tolist(), [*columns[2]])


def test_a_blank_year_leaves_the_others_their_deaths():
    years = [
        table(year=y, deaths=CLEAN.deaths * x, population=PEOPLE)
        for y, x in ((2010, np.nan), (2011, 1))
    ]
    by_age = pd.concat(years).sort_index(kind="stable").rename(columns=LONG)
    assert e0(read(by_age, where={"year": 2011})) == pytest.approx(E0)


def test_figures_that_belie_a_file_s_name_are_asked_about(tmp_path):
    table(Value=PEOPLE).to_csv(path := tmp_path / "deaths.csv", index=False)
    with pytest.raises(InputError, match="deaths=Value or, less likely, --column population=Value"):
        read(path)


def test_rates_by_their_title_are_never_offered_as_counts():
    old = table(Males=1e3 * TABLE.mx)[-5:]
    one = read(io.StringIO("Death rates per 1000\n" + old.to_csv(index=False)))
    assert one.mx == pytest.approx(TABLE.mx[-5:])
