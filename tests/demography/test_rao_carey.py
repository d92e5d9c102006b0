import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayes_le import demography as dm
from bayes_le.demography import AgeGrid
from bayes_le.errors import InputError


def formula(counts, births, deaths):
    ages = AgeGrid(range(len(counts)), len(counts))
    equation, omega = dm.rao_carey_form(ages, counts)
    return dm.rao_carey_e0(counts, ages, births, deaths, omega=omega, equation=equation)


def test_table_1():
    assert formula([10, 12, 14, 12, 6], 12, 1) == pytest.approx(4.5)
    assert formula([10, 12, 14, 12, 6, 0], 12, 1) == pytest.approx(4.5)
    assert formula([12, 16, 18, 12], 9, 3) == pytest.approx(5.17, abs=0.005)


@pytest.mark.parametrize(("omega", "expected"), [("even", [69.01, 76.51]), ("odd", [68.06, 75.57])])
@pytest.mark.parametrize(("lower", "counts"), [([1], [6756]), ([0, 1], [160, 6756])])
def test_the_world_in_2010(omega, expected, lower, counts):
    births = np.array([100, 90])
    e0 = dm.rao_carey_e0(counts, AgeGrid(lower), births, 4.801, omega=omega, equation=15)
    assert_allclose(e0, expected, atol=0.005)


def test_the_united_states_in_2011():
    assert dm.rao_carey_e0([313], AgeGrid([0]), 4, 0, omega="odd", equation=15) == 78.75


def test_equations_4_and_7():
    assert formula([9, 4], 10, 2) == pytest.approx(3 / 2 - 2 / 10)
    assert formula([9, 4, 1], 10, 2) == pytest.approx(1 / 2 + 2 * 4 / 10)


@given(st.lists(st.floats(1, 100), min_size=2, max_size=12), st.floats(0, 1))
def test_equation_8_is_the_area_under_the_implied_survivors(counts, q0):
    lx = dm.implied_survivors(counts, AgeGrid(range(len(counts)), len(counts)), 50, 50 * q0)
    assert_allclose(lx[1:-1] + lx[2:], 2 * np.array(counts[1:]))
    area = np.trapezoid([*lx[:-1], 0])
    assert formula(counts, 50, 50 * q0) == pytest.approx(area / 50)


def test_the_appendix():
    counts, ages = [10, 12, 14, 12, 6], AgeGrid(range(5), 5)
    assert dm.rao_carey_shortened(counts, ages, 12, omega="even") == pytest.approx(2 * 20 / 12)
    assert dm.rao_carey_shortened(counts, ages, 12, omega="odd") == pytest.approx(2 * 12 / 12)
    even = dm.rao_carey_bounds(counts, ages, 12, omega="even", equation=8)
    assert_allclose(even, np.array([0.5, 1.5]) + 40 / 12)
    equation_13 = 0.5 + 2 * 24 / 12
    assert_allclose(dm.rao_carey_bounds(counts, ages, 12, omega="odd", equation=8), equation_13)
    assert dm.parity_balance(counts, ages) == pytest.approx(-4 / 44)


@pytest.mark.parametrize("omega", ["even", "odd"])
def test_equation_8_is_15_when_14_holds(omega):
    counts, ages = [10, 9, 8, 5, 6, 7], AgeGrid(range(6))
    assert dm.parity_balance(counts, ages) == 0
    by_8, by_15 = (dm.rao_carey_e0(counts, ages, 11, 1, omega=omega, equation=e) for e in (8, 15))
    assert by_8 == pytest.approx(by_15)


def test_hidden_infants_are_taken_out():
    form = {"omega": "odd", "equation": 15}
    hidden = dm.rao_carey_e0([480, 5000], AgeGrid([0, 5]), 100, 5, a0=0.2, **form)
    assert hidden == dm.rao_carey_e0([96, 384, 5000], AgeGrid([0, 1, 5]), 100, 5, **form)


def test_the_effective_population_is_a_weighted_mean():
    assert_allclose(dm.effective_population([10, 10], [20, 20], [1, 3], 1), [15, 12.5])


@pytest.mark.parametrize(
    ("ages", "counts", "expected"),
    [
        (AgeGrid(range(4)), [4, 3, 2, 1], (8, None)),
        (AgeGrid(range(4)), [4, 3, 2, 0], (8, "odd")),
        (AgeGrid(range(4), 4), [4, 0, 2, 1], (8, "even")),
        (AgeGrid([0, 1]), [4, 3], (15, None)),
        (AgeGrid([0, 1, 5], 10), [4, 3, 2], (15, None)),
    ],
)
def test_the_form_follows_the_counts(ages, counts, expected):
    assert dm.rao_carey_form(ages, counts) == expected


@pytest.mark.parametrize(
    ("lower", "omega", "equation", "message"),
    [
        ([0, 1, 5], "odd", 8, "single ages.*1-4"),
        ([5, 10, 15], "odd", 15, "start at age 5"),
        ([0, 1, 2], "any", 8, "'even' or 'odd'"),
        ([0, 1, 2], "odd", 7, "8 or 15"),
    ],
)
def test_unsuitable_forms_are_refused(lower, omega, equation, message):
    with pytest.raises(InputError, match=message):
        dm.rao_carey_e0([3, 2, 1], AgeGrid(lower), 4, 1, omega=omega, equation=equation)
