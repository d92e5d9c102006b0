import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.cli import main
from bayes_le.views.plots import draw
from tests.stable_censuses import west_survivors

pytestmark = pytest.mark.filterwarnings("error")

UNDER_FIVE = 1 - west_survivors(5)
ADULT = 1 - west_survivors(60) / west_survivors(15)
BIRTH_AGES = np.arange(15.05, 50, 0.1)
FERTILITY = (BIRTH_AGES - 14) ** 2 * np.exp(-(BIRTH_AGES - 14) / 4.8) / 400
MOTHERS = FERTILITY * np.exp(-0.02 * BIRTH_AGES) * west_survivors(BIRTH_AGES)
MOTHERS_AGE = np.average(BIRTH_AGES, weights=MOTHERS)


def children(women=1000):
    """The answers of a population whose mortality has always been that of `west_survivors`."""
    rows = []
    for age in range(15, 50, 5):
        since = age + np.arange(0.05, 5, 0.1)[:, None] - BIRTH_AGES
        born = women * FERTILITY * (since > 0) / 50
        dead = born * (1 - west_survivors(np.where(since < 1, since.clip(0) ** 0.3, since)))
        rows.append((f"{age}-{age + 4}", women, born.sum(), dead.sum()))
    return pd.DataFrame(rows, columns=["age", "women", "children_born", "children_dead"])


def mothers():
    ages = np.arange(5, 50, 5)
    alive = west_survivors(ages[:, None] + 2.5 + BIRTH_AGES) / west_survivors(BIRTH_AGES)
    return pd.DataFrame({"age": ages, "mothers_alive": np.average(alive, 1, MOTHERS)})


def sisters():
    ages, theirs = np.arange(20, 50, 5), np.arange(15.5, 80)
    weights = np.exp(-0.5 * ((theirs - ages[:, None] - 2) / 8) ** 2)
    alive = weights @ west_survivors(theirs) / weights.sum(axis=1) / west_survivors(15)
    return pd.DataFrame({"age": ages, "sisters_alive": alive})


def test_brass_recovers_constant_mortality():
    table = ble.indirect(children(), sex="female")
    assert table.under_five_mortality[1:].tolist() == pytest.approx([UNDER_FIVE] * 6, rel=0.05)
    assert table.years_before.is_monotonic_increasing


@pytest.mark.parametrize("answers", [mothers, sisters])
def test_adult_methods_recover_constant_mortality(answers):
    table = ble.indirect(answers(), mothers_age=MOTHERS_AGE if answers is mothers else None)
    assert set(table.sex) == {"female"}
    assert table.adult_mortality.tolist() == pytest.approx([ADULT] * len(table), rel=0.12)


def test_sampling_error_is_that_of_repeated_surveys():
    answers = children(300).round()
    stated = ble.indirect(answers).under_five_mortality_se[3] ** 2
    stated -= ble.indirect(children(1e9)).under_five_mortality_se[3] ** 2
    born, rng = answers.children_born.astype(int), np.random.default_rng(1)
    repeats = [
        ble.indirect(answers.assign(children_dead=dead)).under_five_mortality[3]
        for dead in rng.binomial(born, answers.children_dead / born, (60, 7))
    ]
    assert np.sqrt(stated / 2) == pytest.approx(np.std(repeats), rel=0.25)


def test_the_usual_ways_to_write_the_answers_agree():
    given, expected = children(), ble.indirect(children())
    born, dead = given.children_born, given.children_dead
    for columns in (
        {"Number of women": 1000, "CEB": born, "Children surviving": born - dead},
        {"Women": 1000, "Mean children ever born": born / 1000, "Mean dead": dead / 1000},
        {"n": 1000, "Parity": born / 1000, "Proportion dead": dead / born},
        {"women": 1000, "born": born, "dead (%)": 100 * dead / born},
    ):
        text = pd.DataFrame({"Age of women": given.age, **columns}).to_csv(index=False, sep=";")
        found = ble.indirect(io.StringIO(f"Table 4\n\n{text}Total;;;\nSource: a survey\n"))
        pd.testing.assert_frame_equal(found, expected)
    shares = sisters()
    counts = {"sisters_alive": 900 * shares.sisters_alive}
    counted = ble.indirect(shares.assign(**counts, sisters_dead=900 - counts["sisters_alive"]))
    assert counted.adult_mortality.tolist() == pytest.approx(ble.indirect(shares).adult_mortality)
    assert (counted.adult_mortality_se > ble.indirect(shares).adult_mortality_se).all()


def test_a_period_gives_one_estimate_that_a_population_takes():
    answers = children()
    answers.loc[0, "children_dead"] *= 3  # the youngest mothers' figure is left out
    table = ble.indirect(answers, survey_date="2015-07-01", period=(2005, 2015), sex="female")
    population = ble.example("Niger").replace(sex="female")
    population = population.replace(**table.loc[population.sex])
    assert population.under_five_mortality == pytest.approx(UNDER_FIVE, rel=0.03)
    assert 0.1 < population.under_five_mortality_se / UNDER_FIVE < 0.2
    assert population.under_five_mortality_date == 2010
    assert list(table)[-1] == "under_five_mortality_date"


def test_a_period_follows_the_trend_and_is_less_sure_beyond_it():
    answers = children(1e6)
    years = ble.indirect(answers).years_before
    answers["children_dead"] *= np.exp(0.03 * years)
    inside = ble.indirect(answers, survey_date=2015, period=2005).iloc[0]
    with pytest.warns(ble.BayesLEWarning, match="carried"):
        beyond = ble.indirect(answers, survey_date=2015, period="2015-2021").iloc[0]
    dated = ble.indirect(answers, survey_date=2015)[1:]
    line = np.polyfit(dated.date, np.log(dated.under_five_mortality), 1)
    expected = np.exp(np.polyval(line, [2005, 2018]))
    assert [inside.iloc[0], beyond.iloc[0]] == pytest.approx(expected, rel=0.03)
    assert beyond.iloc[1] / beyond.iloc[0] > 1.3 * inside.iloc[1] / inside.iloc[0]


def test_the_commands_file_joins_the_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both = [children().assign(place="Niger"), children().assign(place="Japan")]
    both[1]["children_dead"] /= 10
    pd.concat(both).to_csv("answers.csv", index=False)
    with pytest.raises(SystemExit) as stopped:
        main(
            [
                "indirect",
                "answers.csv",
                "--survey-date",
                "2018",
                "--period",
                "2010:2015",
                "-o",
                "s.csv",
            ]
        )
    assert not stopped.value.code
    counts = pd.concat(ble.example(place).to_frame() for place in ("Niger", "Japan"))
    joined = ble.read(counts, "s.csv")
    found = [one.under_five_mortality for one in joined.values()]
    assert found == pytest.approx([UNDER_FIVE, UNDER_FIVE / 10], rel=0.1)


def test_an_unknown_age_of_mothers_warns_and_widens_the_errors():
    with pytest.warns(ble.BayesLEWarning, match="--mothers-age"):
        assumed = ble.indirect(mothers())
    stated = ble.indirect(mothers().assign(mothers_age=28))
    assert (assumed.adult_mortality_se > stated.adult_mortality_se).all()
    assert draw(stated).axes[0].get_xlabel() == "Years from the survey"


def test_a_group_with_no_deaths_has_no_estimate():
    answers = children()
    answers.loc[2, "children_dead"] = 0
    with pytest.warns(ble.BayesLEWarning, match="from ages 25-29"):
        table = ble.indirect(answers)
    assert table.under_five_mortality.isna().tolist() == [age == "25-29" for age in table.age]


@pytest.mark.parametrize(
    ("answers", "options", "message"),
    [
        (children().drop(columns="women"), {}, "number of women"),
        (children().drop(columns="children_dead"), {}, "children_dead or children_alive"),
        (children().drop(columns="age"), {}, "--column age"),
        (children()[1:], {}, "all three are needed"),
        (children().assign(children_dead=1e5), {}, "more than all"),
        (children().assign(women="many"), {}, "must be a number"),
        (children().assign(age=range(15, 22)), {}, "five-year groups"),
        (pd.concat([children(), children()]), {}, "--by"),
        (children(), {"family": "central"}, "west, north"),
        (children(), {"period": 2010}, "--survey-date"),
        (children(), {"period": 1970, "survey_date": 2015}, "say nothing of 1970"),
        (children(), {"survey_date": "last year"}, "a date such as"),
        (sisters(), {"sex": "male"}, "no answers for the sex male"),
        (sisters().assign(sisters_alive=95), {}, "percentage"),
        (mothers().rename(columns={"mothers_alive": "fathers_alive"}), {}, "fathers_alive"),
    ],
)
def test_a_refusal_names_its_cause(answers, options, message):
    with pytest.raises(ble.InputError, match=message):
        ble.indirect(answers, **options)


def answered(file, **options):
    """The files hold the published results too."""
    with pytest.warns(ble.BayesLEWarning, match="not used.*published"):
        return ble.indirect(file, **options)


def test_panama_is_matched(data_dir):
    file = data_dir / "reference/indirect/brass_panama_1976.csv"
    table, published = answered(file), pd.read_csv(file)
    assert table.qx.tolist() == pytest.approx(published.published_qx, abs=1e-4)
    assert table.years_before.tolist() == pytest.approx(published.published_years_before, abs=0.01)


@pytest.mark.parametrize("family", ["north", "south", "east", "west"])
def test_each_family_has_trussells_coefficients(data_dir, family):
    folder = data_dir / "reference/indirect"
    answers = pd.read_csv(file := folder / "brass_bangladesh_1974.csv")
    given = pd.read_csv(folder / "brass_trussell_coefficients.csv").query(f"model == '{family}'")
    parity = answers.child_born / answers.women
    ratios = [1, parity[0] / parity[1], parity[1] / parity[2]]
    table = ble.indirect(file, family=family, sex="total")
    multiplier = given[["ai", "bi", "ci"]].to_numpy() @ ratios
    assert table.qx.tolist() == pytest.approx(multiplier * answers.child_dead / answers.child_born)
    assert table.years_before.tolist() == pytest.approx(
        given[["ei", "fi", "gi"]].to_numpy() @ ratios
    )


def test_iraq_and_bangladesh_are_matched(data_dir):
    folder = data_dir / "reference/indirect"
    file, standard = folder / "orphanhood_iraq_1997.csv", folder / "orphanhood_iraq_standard.csv"
    table = answered(file, standard=standard, mothers_age=28.2807)
    expected = pd.read_csv(file).published_45q15
    assert table.adult_mortality.tolist() == pytest.approx(expected, abs=1e-3)
    file = folder / "siblings_bangladesh_2003.csv"
    for sex in ("female", "male"):
        table = answered(file, standard=folder / "siblings_bangladesh_standard.csv", sex=sex)
        expected = pd.read_csv(file)[f"published_45q15_{sex}"]
        assert table.adult_mortality.tolist() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("condition", ["year=2018", "year!=2008", "year>2008"])
def test_the_command_keeps_the_rows_that_where_asks_for(condition, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both = [children().assign(year=2018), children().assign(year=2008)]
    both[1]["children_dead"] /= 10
    pd.concat(both).to_csv("answers.csv", index=False)
    dates = ["--survey-date", "2018", "--period", "2010:2015"]
    with pytest.raises(SystemExit) as stopped:
        main(["indirect", "answers.csv", *dates, "--where", condition, "-o", "s.csv"])
    assert not stopped.value.code
    found = pd.read_csv("s.csv")["under_five_mortality"].tolist()
    assert found == pytest.approx([UNDER_FIVE], rel=0.1)


def test_only_an_estimate_that_is_given_has_a_date():
    answers = (
        sisters().assign(sisters_dead=1 - sisters().sisters_alive).drop(columns="sisters_alive")
    )
    table = ble.indirect(
        children().assign(age=range(15, 50, 5)).merge(answers, how="left"),
        survey_date=2015,
        period="2005:2010",
    )
    assert table.under_five_mortality_date.dropna().to_dict() == {"total": 2007.5}
    assert table.adult_mortality_date.dropna().to_dict() == {"female": 2007.5}


STANDARD = {"age": range(0, 80, 5), "lx": west_survivors(np.arange(0, 80, 5))}
COUNTED = children().round()
BORN, DEAD = COUNTED.children_born, COUNTED.children_dead
ALIVE = mothers().assign(respondents=500, mothers_age=28)
ORPHANS = ALIVE.rename(columns={"mothers_alive": "mothers_dead"})


@pytest.mark.parametrize(
    ("answers", "question"),
    [
        (COUNTED.assign(children_dead=DEAD / 1000), "a mean per woman"),
        (COUNTED.assign(children_dead=DEAD / 10_000), "a mean per woman"),
        (COUNTED.assign(children_born=BORN / 1000), "a total, while"),
        (COUNTED.assign(children_born=BORN / 1000, children_dead=DEAD / BORN), "a share of the"),
        (COUNTED.assign(children_dead=BORN - DEAD), "swapped"),
        (COUNTED.assign(children_dead=(100 * DEAD / BORN).round(1)), "a percentage"),
        (COUNTED.drop(columns="children_dead").assign(**{"dead %": DEAD / BORN}), "a share of 1"),
        (ALIVE.assign(mothers_alive=(100 * ALIVE.mothers_alive).round()), "a percentage"),
        (ALIVE.assign(mothers_alive=100 * ALIVE.mothers_alive, respondents=50), "a percentage"),
        (ALIVE.assign(mothers_alive=1 - ALIVE.mothers_alive), "swapped"),
        (ORPHANS.assign(mothers_dead=100 * (1 - ALIVE.mothers_alive)), "a percentage"),
        (sisters().assign(sisters_alive=1 - sisters().sisters_alive), "swapped"),
        (
            sisters().assign(sisters_alive=100 * sisters().sisters_alive, sisters=800),
            "a percentage",
        ),
    ],
)
def test_a_slip_is_asked_about(answers, question):
    with pytest.raises((ble.InputError, ble.BayesLEWarning), match=question):
        ble.indirect(answers, survey_date=2015, period=2008)


def test_living_and_dead_that_add_up_to_100_are_percentages():
    alive = 100 * ALIVE.mothers_alive
    found = ble.indirect(ALIVE.assign(mothers_alive=alive, mothers_dead=100 - alive))
    pd.testing.assert_frame_equal(found, ble.indirect(ALIVE))


def test_small_surveys_are_seldom_doubted():
    rng, answers, doubted = np.random.default_rng(0), children(150).round(), 0
    share = answers.children_dead / answers.children_born
    for _ in range(50):
        dead = rng.binomial(answers.children_born.astype(int), share)
        with warnings.catch_warnings(action="ignore"):
            said = ble.indirect(answers.assign(children_dead=dead)).attrs["warnings"]
        doubted += any(one.kind != "no_estimate" for one in said)
    assert doubted == 0


@pytest.mark.parametrize(
    ("answers", "options", "name"),
    [
        (COUNTED, {"mothers_age": 27}, "mothers_age"),
        (COUNTED, {"standard": STANDARD}, "standard"),
        (sisters(), {"standard": STANDARD, "family": "north"}, "family"),
        (COUNTED.assign(weight=1.5), {}, "weight"),
        (COUNTED.assign(male_dead=DEAD / 2), {}, "male_dead"),
        (COUNTED.assign(children_alive=BORN), {}, "children_alive"),
        (COUNTED.assign(survey_date=2010), {"survey_date": 2015}, "survey_date"),
        (sisters().assign(women=900), {}, "women"),
    ],
)
def test_what_is_not_used_is_named(answers, options, name):
    with pytest.warns(ble.BayesLEWarning):
        (said,) = ble.indirect(answers, **options).attrs["warnings"]
    assert (said.kind, said.values["names"]) == ("unused", name)


def test_a_column_that_agrees_with_the_others_draws_no_warning():
    assert not ble.indirect(COUNTED.assign(children_alive=BORN - DEAD)).attrs["warnings"]
