"""The census methods in stationary and stable populations, where the truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayes_le import demography as dm

AGES = dm.AgeGrid(range(121))
GROUPED = dm.AgeGrid([0, 1, *range(5, 86, 5)])
BIRTHS = 1e6


def siler(infant=0.05, background=0.002, senescent=5e-5):
    age = AGES.lower + 0.5
    mx = infant * np.exp(0.5 - age) + background + senescent * np.exp(0.095 * age)
    return dm.life_table(mx, AGES, radix=BIRTHS)


def stable(table, growth, time=0.0):
    return table.Lx * np.exp(growth * (time - AGES.lower - 0.5))


tables = st.builds(siler, st.floats(0, 0.25), st.floats(0, 0.02), st.floats(2e-5, 3e-4))


@given(tables, st.sampled_from(["even", "odd"]))
def test_the_formula_is_right_in_a_stationary_population(table, omega):
    def error(equation):
        e0 = dm.rao_carey_e0(table.Lx, AGES, BIRTHS, table.dx[0], omega=omega, equation=equation)
        return e0 - table.ex[0]

    assert abs(error(8)) < 0.06
    # Equation 14 is off by half of l(1), and so equation 15 by half a year, either way.
    offset = (1 if omega == "even" else -1) * table.lx[1] / BIRTHS / 2
    assert abs(error(15) - offset) < 0.06


@given(tables)
def test_a_stationary_population_shows_no_sign_of_change(table):
    found = dm.stationarity(table.Lx, AGES, BIRTHS, start=table.Lx, end=table.Lx, deaths=BIRTHS)
    assert found[:4] == (0, 0, 0, 0)


@pytest.mark.parametrize("growth", [-0.01, 0, 0.03])
@pytest.mark.parametrize("years", [1, 5, 7.5, 10])
@pytest.mark.parametrize("method", [dm.variable_r_e0, dm.cohort_survival_e0])
@pytest.mark.parametrize(("ages", "tolerance"), [(AGES, 0.01), (GROUPED, 0.01)], ids=["1", "5"])
def test_intercensal_methods_see_through_growth(growth, years, method, ages, tolerance):
    table = siler()
    start, end = (stable(table, growth, t) @ AGES.summing_matrix(ages) for t in (0, years))
    births = BIRTHS * np.exp(growth * np.linspace(0, years, 1001)).mean()
    assert method(start, end, ages, births, years) == pytest.approx(table.ex[0], rel=tolerance)


def test_cohort_survival_ratios():
    ratios = dm.cohort_survival_ratios([100, 80, 50], [90, 95, 78], dm.AgeGrid([0, 5, 10]), 20, 5)
    assert_allclose(ratios, [0.9, 0.95, 0.6])


def test_growth_and_bulges_are_measured():
    table = siler()
    start, end = stable(table, 0.02), stable(table, 0.02, 5)
    found = dm.stationarity(start, AGES, BIRTHS, start=start, end=end, years=5)
    assert found.growth == pytest.approx(0.02)
    assert np.isnan(found.natural_increase)
    swollen = table.Lx.copy()
    swollen[30] = 1.5 * swollen[29]
    assert_allclose(dm.stationarity(swollen, AGES, BIRTHS)[3:], (0.5, 30))


def test_counting_noise_is_seldom_taken_for_change():
    rng, expected = np.random.default_rng(0), siler().Lx * 50 / BIRTHS
    start, end = rng.poisson(expected, (2, 1000, len(AGES)))
    births, deaths = rng.poisson(50, (2, 1000))
    found = dm.stationarity(start, AGES, births, start=start, end=end, deaths=deaths)
    assert np.mean(np.any(found[:4], axis=0)) < 0.05
