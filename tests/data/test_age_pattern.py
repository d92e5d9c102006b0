"""Death rates by age that no human population has had are doubted, and chance is not."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.data.plausibility import doubts, is_sound
from bayes_le.demography import AgeGrid

pytestmark = pytest.mark.usefixtures("quiet")
US = ble.example("United States")
AGES, DEATHS, LIVED = US.ages, US.deaths, US.person_years
AGE, RATES = AGES.lower, DEATHS / LIVED
SURVIVORS = ble.life_table(ble.Population(age=AGES, mx=RATES)).lx.to_numpy()
SHAPES = {
    "none under 80": RATES * (AGE >= 80),
    "none at 45-64": RATES * ((AGE < 45) | (AGE >= 65)),
    "none from 85": RATES * (AGE < 85),
    "flat": np.full(len(AGE), 0.0125),
    "falling": RATES[::-1],
}


def counted(deaths, lived=LIVED, **more):
    return ble.Population(age=AGES, deaths=deaths, exposure=lived, **more)


def kinds(remarks):
    return {one.kind for one in remarks}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_is_doubted_in_every_form(shape):
    rates = SHAPES[shape]
    qx = -np.expm1(-rates * np.append(AGES.widths[:-1], 5))
    lx = 1e5 * np.cumprod(np.append(1, 1 - qx[:-1]))
    tables = [ble.Population(age=AGES, **one) for one in ({"mx": rates}, {"qx": qx}, {"lx": lx})]
    for one in (counted(rates * LIVED), *tables):
        assert "age_pattern" in kinds(doubts(one))
        assert not is_sound(one)
    assert not doubts(counted(rates * LIVED, species="other"))


@pytest.mark.parametrize(
    ("deaths", "lived"),
    [
        (DEATHS[::-1], LIVED),
        (DEATHS, LIVED[::-1]),
        (SURVIVORS, LIVED),
        (DEATHS / 1000, SURVIVORS),
        (RATES, LIVED),
        (1e5 * RATES, LIVED),
        (DEATHS, 1e5 * RATES),
    ],
)
def test_a_column_in_the_wrong_place_or_order_is_doubted(deaths, lived):
    assert kinds(doubts(counted(deaths, lived))) & {"age_pattern", "survivors_as_count"}
    assert not is_sound(counted(deaths, lived))


def test_both_commands_doubt_it_alone_in_a_batch_and_in_a_pool():
    lived = LIVED / 2000
    wrong = counted((SHAPES["none at 45-64"] * lived).round(), lived, labels={"area": "Odd"})
    right = counted((RATES * lived).round(), lived, labels={"area": "Usual"})
    both, quick = ble.Populations([wrong, right]), {"seed": 1, "draws": 100, "method": "laplace"}
    assert "age_pattern" in kinds(ble.life_table(wrong).attrs["warnings"])
    assert "age_pattern" in kinds(ble.estimate(wrong, **quick).warnings)
    for warnings in (
        ble.life_table(both).attrs["warnings"],
        ble.estimate(both, workers=1, **quick).warnings,
        ble.estimate(both, pool="area", **quick).warnings,
    ):
        (said,) = (one for one in warnings if one.kind == "age_pattern")
        assert said.startswith("Odd: Nobody dies at ages 45-59,")


@pytest.mark.parametrize("people", [50, 1000, 20_000])
def test_chance_in_a_small_area_is_not_doubted(people):
    lived = LIVED * people / LIVED.sum()
    for deaths in np.random.default_rng(people).poisson(RATES * lived, (100, len(AGE))):
        assert "age_pattern" not in kinds(doubts(counted(deaths, lived)))


@pytest.mark.parametrize("name", ["Niger", "Japan"])
def test_incomplete_registers_wide_groups_and_suppressed_cells_are_not_doubted(name):
    one = ble.example(name)
    lower = one.ages.lower
    for other in (
        one.replace(deaths=one.deaths * np.where(lower < 5, 0.1, 0.25)),
        one.replace(deaths=np.where((lower > 0) & (lower < 45), np.nan, one.deaths)),
        one.collapse(AgeGrid([0, 1, 65])),
    ):
        assert "age_pattern" not in kinds(doubts(other))
