"""Default fits of real data pass by importance sampling alone, and agree with classical figures."""

import numpy as np
import pytest

import bayes_le as ble
from bayes_le.demography import life_table

pytestmark = pytest.mark.usefixtures("quiet")
SHIPPED = ["World", "Niger", "United States", "Japan"]


def fast_fit(*arguments):
    """`ok` alone would not show a poor approximation, which tempering or NUTS would rescue."""
    fit = ble.estimate(*arguments, seed=1)
    assert (fit.status, fit.method) == ("ok", "laplace")
    assert fit.diagnostics.pareto_k < 0.7  # NaN after tempering
    assert len(np.unique(fit.draws())) > 2000
    return fit


@pytest.mark.parametrize(("model", "widest"), [("life-table", 0.5), ("census", 6)])
@pytest.mark.parametrize("name", SHIPPED)
def test_the_interval_holds_the_classical_life_expectancy(name, model, widest):
    population = ble.example(name)
    e0 = life_table(population.deaths / population.person_years, population.ages).ex[0]
    lower, upper = np.quantile(fast_fit(population, model).draws(), [0.025, 0.975])
    assert lower < e0 < upper < lower + widest


@pytest.mark.parametrize("name", SHIPPED)
def test_the_formulas_posterior_centres_on_the_formula(name):
    population = ble.example(name)
    draws = fast_fit(population, "rao-carey").draws()
    assert np.median(draws) == pytest.approx(ble.rao_carey(population).e0[0], abs=0.2 * draws.std())


@pytest.mark.parametrize(
    ("file", "options", "expected", "tolerance"),
    [
        ("dall_sheep.csv", {}, 7.07, 0.05),
        ("medfly_deaths_by_day.csv", {"sum_over": "sex"}, 20.844, 0.005),
        ("medfly_deaths_by_day.csv", {"sex": "female"}, 19.577, 0.005),
        ("medfly_deaths_by_day.csv", {"sex": "male"}, 22.126, 0.005),
    ],
)
def test_animals_mean_life_and_standard_error(data_dir, file, options, expected, tolerance):
    cohort = ble.read(data_dir / "animals" / file, **options)
    draws = fast_fit(cohort).draws()
    assert np.median(draws) + cohort.ages.bounds[0] == pytest.approx(expected, abs=tolerance)
    variance = np.cov(cohort.ages.lower, aweights=cohort.deaths, ddof=0)
    assert draws.std() == pytest.approx(np.sqrt(variance / cohort.deaths.sum()), rel=0.08)


def test_ages_without_deaths_need_no_fallback(data_dir):
    fast_fit(data_dir / "reference/hard_andorra_1998_zero_deaths.csv")
