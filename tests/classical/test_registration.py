import io

import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.cli import main
from bayes_le.demography.completeness import migrants_by_age
from bayes_le.views.plots import draw
from tests.stable_censuses import stable_censuses, west_survivors

pytestmark = pytest.mark.filterwarnings("error")


def censuses(share=0.7, width=5, open_age=85, **facts):
    start, end, deaths = stable_censuses(open_age=open_age, width=width)
    return ble.Population(
        age=range(0, open_age + 1, width),
        population_start=start,
        population_end=end,
        deaths=share * deaths,
        **{"years": 10, "sex": "female"} | facts,
    )


def test_completeness_and_life_expectancy_are_recovered():
    table = ble.completeness(censuses(), under_five_mortality=1 - west_survivors(5))
    assert table.method.tolist() == ["GGB", "SEG", "GGB-SEG"]
    assert table.ages.tolist() == ["40-74", "55-84", "50-74"]
    assert table.completeness.tolist() == pytest.approx([0.7] * 3, abs=0.03)
    assert table.e0.tolist() == pytest.approx([60] * 3, abs=0.7)
    assert "Adair-Lopez did not run: it needs --year." in table.attrs["assumptions"]
    assert len(pd.concat([table, ble.completeness(censuses())])) == 6


def test_single_ages_give_the_answer_of_five_year_groups():
    single = ble.completeness(censuses(width=1, open_age=100), ages="15-64")
    grouped = ble.completeness(censuses(open_age=95), ages=(15, 60))
    pd.testing.assert_frame_equal(single, grouped)
    assert "The oldest ages were joined into one group, 95+." in single.attrs["assumptions"]


def test_one_census_gives_adair_lopez_and_says_why_not_the_others():
    niger = ble.example("Niger")
    one = ble.Population(
        age=niger.ages, population=niger.mean_population, deaths=0.5 * niger.deaths, years=5
    )
    table = ble.completeness(one, under_five_mortality=0.13, year=2012)
    assert table.method.tolist() == ["Adair-Lopez"]
    assert table.completeness[0] == pytest.approx(0.5, abs=0.15)
    assert any("need two censuses" in text for text in table.attrs["assumptions"])
    dated = ble.completeness(one.replace(labels={"year": 2010}), under_five_mortality=0.13)
    pd.testing.assert_frame_equal(dated, table)
    with pytest.raises(ble.InputError, match="Check --years"):
        ble.completeness(one.replace(years=1), under_five_mortality=0.13, year=2012)


def test_a_total_of_migrants_is_shared_out_and_a_list_is_used_as_given():
    data = censuses()
    by_age = migrants_by_age(5e4, data.population_start + data.population_end)
    assert by_age.sum() == pytest.approx(5e4)
    total = ble.completeness(data, net_migration=5e4)
    pd.testing.assert_frame_equal(total, ble.completeness(data, migrants=by_age))
    assert total.completeness[1] < ble.completeness(data).completeness[1]


def test_a_batch_keeps_its_good_members_and_pairs_the_sexes():
    members = [
        censuses(sex=sex, labels={"area": area, "sex": sex})
        for area, sex in (("a", "female"), ("a", "male"), ("b", "female"))
    ]
    members.append(censuses(open_age=50, labels={"area": "c", "sex": "female"}))
    table = ble.completeness(members)
    assert table.groupby("area").size().tolist() == [10, 3, 1]
    assert table.age_sex_index.dropna().between(0, 5).sum() == 4
    assert "no age group begins at 55" in table.status.iloc[-1]
    assert len(draw(table).axes) == 2


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"ages": "15-20"}, "at least 3"),
        ({}, {"ages": (12, 60)}, "five-year groups"),
        ({}, {"ages": (80, 95)}, "fewer than 3 closed groups"),
        ({}, {"migrants": [1, 2]}, "18 age groups"),
        ({}, {"year": 10}, "calendar year"),
        ({}, {"open_life_expectancy": 70}, "between 0 and 40"),
        ({"deaths": None}, {}, "no deaths by age"),
        ({"deaths": [np.nan, *[100] * 17]}, {}, "missing at age 0-4"),
        ({"species": "other"}, {}, "for people"),
    ],
)
def test_a_refusal_names_its_cause(change, options, message):
    with pytest.raises(ble.InputError, match=message):
        ble.completeness(censuses().replace(**change), **options)


def test_the_length_of_the_period_is_never_assumed():
    with pytest.raises(ble.InputError, match="Give --years"):
        ble.completeness(censuses().to_frame().drop(columns="years"))


@pytest.mark.parametrize(("share", "message"), [(0.08, "yearly mean"), (1.5, "not credible")])
def test_an_unlikely_answer_warns(share, message):
    with pytest.warns(ble.BayesLEWarning, match=message):
        ble.completeness(censuses(share))


def test_the_command_writes_the_table_and_draws_both_methods(tmp_path, capsys):
    censuses().to_frame().to_csv(file := tmp_path / "counts.csv", index=False)
    picture = tmp_path / "checks.png"
    with pytest.raises(SystemExit) as stopped:
        main(
            [
                *("completeness", str(file), "--format", "csv", "--plot", str(picture)),
                *("--ages", "5-55", "--migrants", "0, " * 18, "--open-life-expectancy", "3.9"),
            ]
        )
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert not stopped.value.code
    assert table.completeness.tolist() == pytest.approx([0.7] * 3, abs=0.015)
    assert table.open_life_expectancy[1] == 3.9
    assert picture.stat().st_size > 10_000


def test_the_reference_files_are_matched_as_they_stand(data_dir):
    folder = data_dir / "reference/completeness"
    table = ble.completeness(
        folder / "ddm_mozambique_females_1997_2007.csv",
        years=10,
        columns={"annual_deaths": "deaths"},
        ages=(15, 60),
    )
    assert table.completeness.tolist() == pytest.approx([0.6291, 0.6327, 0.6085], abs=5e-4)
    name = "heaping_pas_agesex.csv"
    table = ble.completeness(folder / name, columns={"population": name})
    assert table.age_sex_index.tolist() == pytest.approx([14.308] * 2, abs=5e-4)


def test_the_option_of_a_method_that_did_not_run_is_named():
    with pytest.warns(ble.BayesLEWarning, match="Adair-Lopez did not run: year"):
        ble.completeness(censuses(), year=2005)
    one = censuses()
    one = one.replace(population=one.mean_population, population_start=None, population_end=None)
    with pytest.warns(ble.BayesLEWarning, match="GGB-SEG did not run: ages"):
        ble.completeness(one.replace(dates="2000-2009"), under_five_mortality=0.1, ages="15-60")
