"""Slips in one area, one sex, a prevalence or the name of a cause."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.data.sexes import swapped_sexes
from bayes_le.runs.estimates import _labels
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")


def kinds(result):
    return {one.kind for one in result.warnings}


def places(levels, size=100_000):
    """`levels` are each place's mortality, for women and for men."""
    return ble.Populations(
        samples.area(size, level, 2 * n + at, sex=sex, labels={"place": n, "sex": sex})
        for n, pair in enumerate(levels)
        for at, (sex, level) in enumerate(zip(("female", "male"), pair, strict=True))
    )


@pytest.mark.parametrize("pool", [None, "place"])
def test_swapped_sexes_are_asked_about(pool):
    batch = ble.estimate(places([(1.4, 1), (1, 1.4), (1, 1)]), pool=pool, seed=1, workers=1)
    asked = batch.to_frame()["warnings"].str.contains("sexes swapped")
    assert asked.tolist() == [True] * 2 + [False] * 4
    assert "sexes_swapped" in kinds(batch)


def test_small_places_show_together_that_their_sexes_are_swapped():
    assert len(swapped_sexes(places([(1.4, 1)] * 40, 3000))) > 60
    assert not swapped_sexes(places([(1, 1.2)] * 40, 3000))


def test_life_tables_on_different_grids_ask_too():
    women, men = places([(1.4, 1)]).values()
    men = men.collapse(type(men.ages)([0, 15, 45, 65, 75]))
    said = ble.life_table(ble.Populations([women, men])).attrs["warnings"]
    assert "sexes_swapped" in {one.kind for one in said}


def test_a_pool_warns_of_a_short_register_as_a_batch_does():
    women, *others = places([(1, 1.4)] * 3).values()
    data = ble.Populations([women.replace(deaths=women.deaths // 2), *others])
    alone, pooled = (ble.estimate(data, pool=k, seed=1, workers=1) for k in (None, "place"))
    assert kinds(alone) == {"register_suspect", "other_sex_suspect"} <= kinds(pooled)
    for batch in (alone, pooled):
        assert (
            batch.to_frame()["warnings"].str.contains("probably missing").tolist()
            == [True] * 2 + [False] * 4
        )


def test_an_area_that_is_not_ok_moves_no_other():
    first, *sound = samples.areas(5).values()
    empty = first.replace(deaths=0 * first.deaths)
    batch, without = (
        ble.estimate(data, pool="area", seed=1, workers=1) for data in ([empty, *sound], sound)
    )
    rows, gaps = batch.to_frame(), batch.against_average()["difference"]
    assert rows["status"][0] != "ok"
    assert np.isnan([rows["rank"][0], rows["p_below_average"][0], gaps[0]]).all()
    assert rows["rank_upper"].max() == 4
    assert gaps[1:].tolist() == pytest.approx(without.against_average()["difference"], abs=0.3)


def test_a_change_between_models_is_flagged():
    niger = samples.scaled("Niger", 3e6)
    short = niger.replace(deaths=niger.deaths // 2, labels={"year": 2020})
    surveyed = short.replace(labels={"year": 2010}, under_five_mortality=0.13)
    batch = ble.estimate([surveyed, short], seed=1, workers=1)
    with pytest.warns(ble.BayesLEWarning, match="different models"):
        assert "different models" in batch.change()["status"][0]


RISING = np.linspace(0.05, 0.55, len(samples.AGES))


@pytest.mark.parametrize(
    ("shares", "is_doubted"),
    [
        (RISING, False),
        (1 - RISING, True),
        (np.where(samples.AGES.lower < 65, np.nan, 2 * (0.65 - RISING)), True),
        (0.9 + 0 * RISING, True),
        (0.25 - RISING / 4, False),  # as for some mental illness
    ],
)
def test_good_health_given_as_ill_is_asked_about(shares, is_doubted):
    one = samples.area(prevalence=shares, prevalence_n=np.full(len(shares), 500))
    assert ("good_health" in kinds(ble.estimate(one, seed=1))) == is_doubted


def test_no_cause_takes_the_columns_of_another():
    one = samples.area()
    parts = np.column_stack([one.deaths // 10, one.deaths // 3])
    one = one.replace(causes=["Lung", "Lung, lower"], cause_deaths=parts)
    row = ble.estimate(one, seed=1).to_frame().iloc[0]
    gain = [row[f"gain_without_lung{end}"] for end in ("_lower", "", "_upper", "_lower_2")]
    assert gain == sorted(gain)
    assert list(_labels(["a", "A", "a 1", "b upper"]).values()) == [
        "a_1_1",
        "a_2",
        "a_1",
        "b_upper",
    ]
