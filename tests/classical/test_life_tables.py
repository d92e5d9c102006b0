import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayes_le.classical import decompose, life_table
from bayes_le.data import Population, Populations
from bayes_le.demography import AgeGrid
from bayes_le.errors import BayesLEWarning, InputError
from bayes_le.io import example

pytestmark = pytest.mark.filterwarnings("error")


def animals(**columns):
    size = len(next(iter(columns.values())))
    return Population(age=range(size), species="other", **columns)


def said(table, words):
    return any(words in sentence for sentence in table.attrs["assumptions"])


@pytest.mark.parametrize("column", ["mx", "qx", "lx", "dx"])
def test_every_route_gives_the_table_of_the_counts(column):
    japan = example("Japan")
    table = life_table(japan)
    alone = Population(age=japan.ages, **{column: table[column]})
    again = life_table(alone, closure=table.ex.iloc[-1])
    assert_allclose(again, table[again.columns], rtol=1e-8)
    assert life_table(alone).ex[0] == pytest.approx(table.ex[0], abs=0.02)


def test_a_table_from_age_65_closed_by_kannisto():
    full = life_table(example("Japan"))
    old = full[full.age.between(65, 90)]
    table = life_table(Population(age=[*old.age[:-1], "90+"], lx=old.lx))
    assert table.ex[0] == pytest.approx(old.ex.iloc[0], abs=0.1)
    assert table.attrs["mean_age_at_death"] == 65 + table.ex[0]
    assert said(table, "Kannisto")


def test_what_the_calculators_report():
    table = life_table(animals(dx=[200, 300, 500]), radix=1000)
    assert_allclose(
        table[["lx", "Lx", "Tx"]].T, [[1000, 800, 500], [900, 650, 250], [1800, 900, 250]]
    )
    expected = {"ex": 1.8, "radix": 1000, "person_years": 1800, "mean_deaths": 1000 / 3}
    assert {name: table.attrs[name] for name in expected} == pytest.approx(expected)
    assert table.attrs["metabolism"] == pytest.approx(2 / 1.8)
    assert json.loads(json.dumps(table.attrs)) == table.attrs


def test_more_deaths_than_survivors_are_refused():
    with pytest.raises(InputError, match="radix of 400 at age 1"):
        life_table(animals(dx=[200, 300, 500]), radix=400)


@pytest.mark.parametrize(
    "columns",
    [
        {"dx": [50, 25], "survivors": 25},
        {"deaths": [50, 25], "radix": 100},
        {"lx": [100, 50]},
        {"lx": [100, 50], "dx": [50, 25]},
        {"qx": [0.5, 0.5]},
    ],
)
def test_survivors_carry_on_and_the_user_is_told(columns):
    with pytest.warns(BayesLEWarning, match="25% of this life expectancy is lived after age 2"):
        table = life_table(animals(**columns))
    assert table.ex[0] == pytest.approx(1.5)
    assert said(table, "Some outlive age 2")


def test_survivors_of_a_last_group_without_deaths_take_the_pooled_hazard():
    with pytest.warns(BayesLEWarning, match="after age 3"):
        table = life_table(animals(dx=[50, 25, 0], survivors=25))
    assert table.ex[0] == pytest.approx((75 + 37.5 + 25 + 25 * 62.5 / 25) / 100)


def test_rows_after_the_last_death_are_empty():
    table = life_table(animals(lx=[10, 4, 0, 0]))
    assert_allclose(table.ex, [0.9, 0.5, 0, 0])
    assert_allclose(table.lx, [10, 4, 0, 0])


def test_old_groups_without_deaths_are_pooled():
    sparse = life_table(animals(deaths=[5, 4, 0, 0], exposure=[50, 15, 5, 0]))
    pooled = life_table(animals(deaths=[5, 4], exposure=[50, 20]))
    shown = ["ex", "ex_lower", "ex_upper"]
    assert_allclose(sparse[shown][:2], pooled[shown])
    assert said(sparse, "ages from 1 share one death rate")


def test_an_empty_group_is_interpolated():
    table = life_table(animals(deaths=[1, 0, 3], exposure=[10, 0, 10]))
    assert_allclose(table.mx, [0.1, 0.2, 0.3])
    assert said(table, "Nobody was counted at age 1")


def test_an_impossible_ax_gives_way():
    table = life_table(animals(mx=[0.1, 3, 1]), ax="half")
    assert table.qx[1] == pytest.approx(1 - np.exp(-3))
    assert said(table, "impossible")


@pytest.mark.parametrize("lower", [[0], [0, 1, 5, 15, 45, 65]])
def test_an_early_open_age_draws_a_warning(lower):
    with pytest.warns(BayesLEWarning) as found:
        life_table(example("Niger").collapse(AgeGrid(lower)))
    assert f"open group, {lower[-1]}+, holds much of life" in str(found[0].message)


def test_an_open_age_that_outlives_everybody_draws_a_warning():
    few = Population(age=[0, 40, 85], deaths=[5, 20, 1], exposure=[4000, 4000, 90])
    with pytest.warns(BayesLEWarning) as found:
        life_table(few)
    assert "at 85 comes to 90 years" in str(found[0].message)
    assert found[0].filename == __file__


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"deaths": [1, np.nan], "exposure": [9, 9]}, {}, r"suppressed at age 1\+.*estimate"),
        ({"deaths": [0, 0], "exposure": [9, 9]}, {}, "Nobody dies"),
        ({"deaths": [0, 0]}, {}, "Nobody dies"),
        ({"population": [9, 9]}, {}, "only a population.*estimate"),
        ({"lx": [9, 9]}, {}, "never falls"),
        ({"mx": [1, 1]}, {"level": 95}, "level is 95"),
        ({"mx": [1, 1]}, {"radix": 0}, "radix is 0"),
        ({"mx": [1, 1]}, {"ax": "given"}, "no ax column"),
        ({"mx": [1, 1]}, {"ax": [2, 1]}, "ax at age 0 is 2"),
        ({"mx": [1, 1]}, {"closure": -1}, "closure is -1"),
    ],
)
def test_wrong_input_is_refused(columns, options, message):
    with pytest.raises(InputError, match=message):
        life_table(animals(**columns), **options)


def test_many_populations_keep_their_order_and_a_bad_one_costs_one_row():
    members = [
        example("Niger").replace(labels={"place": "01"}),
        animals(population=[3, 2], labels={"place": "NA"}),
        animals(dx=[1, 1], labels={"place": "flies"}),
        example("Japan"),
    ]
    tables = life_table(Populations(members, failures={("unread",): "It was refused."}))
    assert tables.columns[0] == "place"
    assert tables.groupby("place", sort=False).size().to_dict() == {
        "01": 22,
        "NA": 1,
        "flies": 2,
        "Japan": 22,
        "unread": 1,
    }
    assert tables.status[tables.place == "NA"].item().startswith("A life table needs")
    assert tables.attrs["ex"][1:3] == [None, 1.0]
    alone = life_table(members[-1])
    assert_allclose(tables.loc[tables.place == "Japan", alone.columns].astype(float), alone)


def test_a_data_frame_is_read_with_its_options():
    frame = pd.DataFrame({"age": ["0", "1-84", "85+"], "mx": [0.05, 0.01, 0.2]})
    assert life_table(frame, sex="female").ax[0] > life_table(frame, sex="male").ax[0]


def test_a_batch_names_the_population_with_no_death_in_the_open_group():
    niger = example("Niger")
    none = niger.replace(deaths=[*niger.deaths[:-1], 0], labels={"place": "none"})
    results = life_table(Populations([niger, none]), ax="chiang")
    assert results.ex.notna().all()
    assert any(one.startswith("none: Nobody died after") for one in results.attrs["assumptions"])


def test_a_gap_between_different_grids():
    japan, niger = example("Japan"), example("Niger")
    coarse = niger.collapse(AgeGrid([0, 1, 5, 15, 45, 65, 85]))
    parts = decompose(japan, coarse)
    assert list(parts.age) == [0, 1, 5, 15, 45, 65, 85]
    assert parts.contribution.sum() == pytest.approx(
        life_table(japan).ex[0] - life_table(coarse).ex[0]
    )
    assert decompose(Populations([coarse, japan])).attrs["gap"] == -parts.attrs["gap"]
    with pytest.raises(InputError, match="exactly two"):
        decompose(example())
    with pytest.raises(InputError, match="groups are 0-6"):
        decompose(japan, niger, groups=[0, 7])


@pytest.mark.parametrize(
    ("rule", "ages", "words"),
    [
        ("default", [60, 65, 70, 75], "a rising hazard (Reed–Merrell) from age 60"),
        (
            "default",
            [0, 1, 5, 10, 85],
            "Andreev–Kingkade at age 0, Coale–Demeny West at age 1-4, a constant hazard from age "
            "5, a rising hazard (Reed–Merrell) from age 10",
        ),
        (
            "default",
            [0, 5, 85],
            "an allowance for infant deaths at age 0-4, a constant hazard from age 5",
        ),
        (
            "coale-demeny",
            [0, 1, 15, 85],
            "Coale–Demeny West at age 0, half the interval from age 1",
        ),
        ("chiang", [60, 65, 70, 75], "half the interval"),
        ("greville", [60, 65, 70, 75], "Greville from age 60"),
    ],
)
def test_the_ax_assumption_names_only_the_table_s_own_ages(rule, ages, words):
    people = Population(age=ages, mx=[0.01] * (len(ages) - 1) + [0.2], species="human")
    with warnings.catch_warnings(action="ignore", category=BayesLEWarning):
        assert said(life_table(people, ax=rule), f"from this rule: {words}.")


@pytest.mark.parametrize("option", [{"level": 0.8}, {"closure": 5}])
def test_an_option_that_changes_nothing_is_named(option):
    with pytest.warns(BayesLEWarning, match=f"not used.*{min(option)}"):
        life_table({"age": ["0", "1", "2"], "qx": [0.2, 0.5, 1]}, **option)
