import numpy as np
import pytest

import bayes_le as ble
from bayes_le.models import RaoCarey
from bayes_le.priors import Between, Measurement, Unknown
from tests import samples

pytestmark = pytest.mark.usefixtures("quiet")
PAPER, GUESS = ble.example("paper"), Between(90e6, 100e6)


def test_the_papers_range_of_births_gives_the_papers_range():
    model = RaoCarey(GUESS, Measurement.exact(), infant_count=False, omega="even")
    fit = model.fit(PAPER, seed=1)
    assert fit.draws().min() == pytest.approx(69.01, abs=0.03)
    assert fit.draws().max() == pytest.approx(76.51, abs=0.03)
    assert np.quantile(fit.draws("births"), [0.25, 0.75]) == pytest.approx([92.5e6, 97.5e6], 2e-3)
    assert fit.status == "ok"


def test_the_infant_count_contradicts_the_papers_births():
    with pytest.warns(ble.BayesLEWarning, match="conflict|formula|stationary") as caught:
        fit = RaoCarey(births=GUESS).fit(PAPER, seed=1)
    assert any("Sources of births conflict" in str(warning.message) for warning in caught)
    assert "but the count aged 0 gives 164,000,000" in fit.status
    assert "births" in fit.summary().index


def test_unknown_births_follow_from_the_infants():
    births = RaoCarey().fit(PAPER, seed=1).summary().loc["births"]
    assert births["median"] == pytest.approx(160e6 + 0.9 * 4.801e6, rel=0.01)
    assert births["lower"] > 100e6


@pytest.mark.parametrize("name", ["World", "Niger", "United States", "Japan"])
def test_it_centres_on_the_formula_and_says_what_it_is(name):
    population = ble.example(name)
    fit = RaoCarey().fit(population, seed=1)
    assert np.median(fit.draws()) == pytest.approx(ble.rao_carey(population).e0[0], rel=0.005)
    assert "value of the Rao–Carey formula" in fit.warnings[0]
    assert any("not stationary" in sentence for sentence in fit.warnings)
    np.testing.assert_allclose(fit.draws("e0_odd"), fit.draws())


def test_with_nothing_uncertain_it_is_the_formula():
    colony = ble.Population(
        age=range(5), population=[10, 12, 14, 12, 6], births=12, infant_deaths=1
    )
    fit = RaoCarey(measurement=Measurement.exact()).fit(colony)
    assert fit.method == "exact"
    np.testing.assert_allclose(fit.draws(), 4.5)


@pytest.mark.parametrize(("error", "factor"), [("coverage", 1.25), ("birth_registration", 0.8)])
def test_a_stated_undercount_is_put_back(error, factor):
    def value(**errors):
        model = RaoCarey(measurement=Measurement.exact(**errors), infant_count=False)
        return model.fit(ble.example("Niger"), draws=10).draws()[0] - 0.5

    assert value(**{error: 0.8}) / value() == pytest.approx(factor, rel=1e-3)


def test_heaping_is_detected_and_undone():
    population = samples.heaped()
    fit = RaoCarey().fit(population, seed=1)
    assert any("Whipple" in sentence for sentence in fit.assumptions)
    counts = np.median(fit.draws("population"), axis=0)
    assert population.population[40] / population.population[41] > 3
    assert counts[40] / counts[41] < 1.4
    assert counts.sum() == pytest.approx(population.population.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RaoCarey(births=-1), "above 0"),
        (lambda: RaoCarey(births="many"), "give a number"),
        (lambda: RaoCarey(weights=(0, 0)), "weights"),
        (lambda: RaoCarey(births=Between(1e6, 2e6)).fit(PAPER), "at most births"),
        (lambda: RaoCarey(births=Unknown(), infant_count=False).fit(PAPER), "no births"),
        (lambda: RaoCarey().fit(samples.herd()), "needs a column population"),
        (lambda: RaoCarey(equation=9).fit(PAPER), "8"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ble.InputError, match=message):
        make()
