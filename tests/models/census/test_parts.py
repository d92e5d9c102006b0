"""The census model's parts, each against an independent calculation."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from bayes_le.demography import AgeGrid, life_table
from bayes_le.models import Census
from bayes_le.models.census.cells import YEARS, graduate_people, overlap
from bayes_le.models.census.mixture import FactorisedMixture
from bayes_le.models.census.survival import Survival
from bayes_le.priors.gaussians import GaussianMixture
from bayes_le.priors.human import ABRIDGED, log_rate_prior
from tests.models.census import stable
from tests.models.census.stable import animals, people
from tests.models.same_density import assert_same_density


@pytest.mark.parametrize("sex", ["female", "male", "total"])
@pytest.mark.parametrize("level", [0.1, 1, 4])
def test_survival_is_the_life_tables(sex, level):
    rates = level * np.exp(log_rate_prior(ABRIDGED)[0])
    survival = Survival.for_people(rates, sex)
    alive = np.exp(
        -survival.interval_hazards(rates) @ survival.cumulative_hazard_matrix(ABRIDGED.lower)
    )
    assert_allclose(alive, life_table(rates, ABRIDGED, sex=sex).lx, rtol=1e-8)


def test_survival_of_other_species_is_the_life_tables():
    ages, rates = AgeGrid([0, 2, 3, 7]), np.array([0.5, 0.1, 0.2, 0.8])
    survival = Survival(ages, "total")
    alive = np.exp(
        -survival.interval_hazards(rates)
        @ survival.cumulative_hazard_matrix(np.array([0, 2, 3, 7, 8]))
    )
    lx = life_table(rates, ages, human=False).lx
    assert_allclose(alive, [*lx, lx[-1] * np.exp(-0.8)])


def test_spreading_keeps_each_group_and_finds_the_single_ages():
    ages = AgeGrid([0, 1, *range(5, 86, 5)])
    grouped = people(ages=ages).population_start
    spread = graduate_people(grouped, ages).counts
    assert_allclose(overlap(YEARS, np.array(ages.bounds)) @ spread, grouped)
    assert_allclose(spread[:85], people().population_start[:85], rtol=0.02)


@pytest.fixture
def mixture():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(3, 4, 6))
    return GaussianMixture(np.array([0.5, 0.3, 0.2]), rng.normal(size=(3, 4)), roots @ roots.mT)


def test_the_mixtures_density(mixture):
    values = np.random.default_rng(1).normal(0, 5, (1500, 4))
    terms = [
        np.log(weight) + stats.multivariate_normal(mean, covariance).logpdf(values)
        for weight, mean, covariance in zip(*mixture, strict=True)
    ]
    assert_allclose(
        FactorisedMixture(mixture).log_density(values), logsumexp(terms, axis=0), atol=1e-6
    )


def test_single_precision_holds_a_thin_mixture_far_from_zero(mixture):
    thin = FactorisedMixture(
        GaussianMixture(mixture.weights, 3 + mixture.means / 1e3, mixture.covariances / 1e6)
    )
    values = thin.draw(np.random.default_rng(1), (1500,))
    values[::7] = np.nan
    exact = logsumexp(thin.component_logp(values), axis=0)
    assert_allclose(thin.log_density(values, "f4"), exact, atol=1e-3)


def test_conditioning_and_merging_agree_with_weighted_draws(mixture):
    rng, loading = np.random.default_rng(1), np.array([[1.0, -1, 0, 0]])
    draws = np.vstack(
        [rng.multivariate_normal(m, c, int(w * 4e5)) for w, m, c in zip(*mixture, strict=True)]
    )
    weights = stats.norm.pdf(draws @ loading[0], 2, 1)
    _, mean, covariance = mixture.condition(loading, np.array([2.0]), np.eye(1)).moment_matched()
    assert_allclose(mean[0], np.average(draws, axis=0, weights=weights), atol=0.03)
    assert_allclose(covariance[0], np.cov(draws.T, aweights=weights), atol=0.1)


@pytest.mark.parametrize(
    ("model", "population"),
    [
        (Census(), people(under_five_mortality=0.06, total_deaths=2e5, net_migration=1e4)),
        (Census(closed=True), people(births=None, infant_deaths=None, years=7.5)),
        (Census(), stable.one_count(people())),
        (Census(), animals(infant_deaths=1650)),
        (Census(), stable.one_count(animals(births=None))),
    ],
    ids=["everything", "counts alone", "one count", "animals", "animals, one count"],
)
def test_pymc_has_the_same_density(model, population):
    built = assert_same_density(model, population)
    assert built.named_vars_to_dims["ex"] == ("age",)


def test_pymc_can_simulate_the_cohorts():
    built = Census(closed=True).build(people())
    ratios = pm.draw(built["log_cohort_ratio"], 200, random_seed=1, mode="FAST_COMPILE")
    seen = built["log_cohort_ratio_data"].get_value()
    assert np.all((np.quantile(ratios, 0.02, 0) < seen) & (seen < np.quantile(ratios, 0.98, 0)))
