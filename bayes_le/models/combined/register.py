"""Registered deaths by age, and what stands between them and the true death rates."""

import numpy as np
from scipy.special import digamma, polygamma, softmax

from bayes_le.data import Population
from bayes_le.demography import AgeGrid
from bayes_le.errors import InputError
from bayes_le.models.census.cells import YEARS, GraduatedCounts, overlap
from bayes_le.priors.census import REGISTER, CensusCoefficients
from bayes_le.priors.gaussians import Floats, GaussianMixture
from bayes_le.priors.human import ABRIDGED, graduate

CHILDHOOD = 5.0
BANDS = ("child_completeness", "completeness")  # under age 5, and from age 5
TYPICAL_UNDER_FIVE = 0.015
"""The under-five mortality at which the learned components have their stated weights."""

# All are judgement, some with the scores of models/combined/score.py in view.
_MIN_DEATHS = 8.0  # for a group's log rate to be nearly normal
_ZERO_DEATHS = 0.5  # in place of none
_MIN_SD = 0.003  # of a log rate
_UNCONDITIONAL_WEIGHT = 0.15  # the share of registers whose component is independent of mortality
# The two components that the classical methods assume, each with an exact or a miscounted census.
_COMPLETE_PROBABILITY, _INCOMPLETE_PROBABILITY = 0.04, 0.08
# The incomplete one's log completeness, for children and from age 5.
_INCOMPLETE_MEAN, _INCOMPLETE_COVARIANCE = (-0.6, -0.35), np.array([[0.25, 0.1], [0.1, 0.1]])
_SLOPE_SD, _BY_AGE_SD = 0.05, 0.01  # of log completeness: over forty years of age, and by group


class Register:
    """Deaths in groups wide enough for their log rates to be nearly normal.

    Attributes:
        first_ages: Where each group begins.
        deaths, person_years: As reported, where both are known.
        log_rates: The log of their ratio, less the bias that few deaths give it.
        rate_weights: Each group's expected rate is `mx @ rate_weights`, near the given rates.
        death_shares: The share of each group's (rows) true deaths in each cell (columns).
        loading: Takes a register's learned vector to its two log completenesses, and then to
            log(registered ÷ true rate) in each group.
        noise: The covariance of what Poisson noise and graduation add to that.
    """

    def __init__(
        self,
        population: Population,
        counts: GraduatedCounts,
        log_rates: Floats,
        counting_noise: bool = True,
    ) -> None:
        ages, deaths, exposure = population.ages, population.deaths, population.person_years
        assert deaths is not None
        assert exposure is not None
        is_observed = np.isfinite(deaths) & (exposure > 0) & (ages.lower < YEARS.end)
        if not is_observed.any():
            raise InputError("No age group has both a count of deaths and some population.")
        deaths = np.where(is_observed, deaths, 0)
        self.first_ages = _first_ages(ages, deaths, is_observed)
        group = np.searchsorted(self.first_ages, ages.lower, side="right") - 1
        summing = (group == np.arange(len(self.first_ages))[:, None]) * is_observed
        self.deaths, self.person_years = summing @ deaths, summing @ exposure
        floored = np.maximum(self.deaths, _ZERO_DEATHS)
        self.log_rates = (digamma(floored) if counting_noise else np.log(floored)) - np.log(
            self.person_years
        )

        people = overlap(YEARS, np.array(ages.bounds)) * counts.counts
        people = summing @ (people * (exposure / np.maximum(people.sum(axis=1), 1e-300))[:, None])
        people /= people.sum(axis=1, keepdims=True)
        abridged = overlap(YEARS, np.array(ABRIDGED.bounds))
        # A group that holds part of an abridged one has more or less than its average rate.
        pattern = graduate(np.exp(log_rates), population.sex, corrections=0)[: len(YEARS)]
        pattern /= (abridged @ (pattern * counts.counts) / (abridged @ counts.counts)) @ abridged
        self.rate_weights = abridged @ (people * pattern).T
        self.death_shares = people * pattern * (np.exp(log_rates) @ abridged)
        self.death_shares /= self.death_shares.sum(axis=1, keepdims=True)

        by_age = self.death_shares @ overlap(YEARS, np.array(REGISTER.bounds)).T
        children = by_age @ (REGISTER.lower < CHILDHOOD)
        observed = np.column_stack([children, 1 - children, by_age])
        self.loading = np.vstack([np.eye(len(BANDS), observed.shape[1]), observed])
        graduation_loading = self.death_shares - people
        poisson_variance = polygamma(1, floored) * counting_noise
        self.noise = graduation_loading @ counts.covariance @ graduation_loading.T + np.diag(
            poisson_variance + _MIN_SD**2
        )


def _first_ages(ages: AgeGrid, deaths: Floats, is_observed: np.ndarray) -> Floats:
    """Groups no narrower than the learned ones, each with enough deaths, and parted at age 5."""
    learned = np.searchsorted(REGISTER.lower, ages.lower, side="right")
    rows, total, remaining = np.flatnonzero(is_observed), 0.0, deaths.sum()
    firsts = [rows[0]]
    for row in rows:
        is_new = learned[row] > learned[firsts[-1]]
        leaves_childhood = ages.lower[firsts[-1]] < CHILDHOOD <= ages.lower[row]
        if leaves_childhood or (is_new and min(total, remaining) >= _MIN_DEATHS):
            firsts.append(row)
            total = 0.0
        total, remaining = total + deaths[row], remaining - deaths[row]
    return ages.lower[firsts]


def register_weights(mixture: GaussianMixture, slopes: Floats, under_five: Floats) -> Floats:
    """The components' weights (last axis): a multinomial logit in log under-five mortality."""
    level = np.log(np.clip(under_five, 0.003, 0.06) / TYPICAL_UNDER_FIVE)
    return softmax(np.log(mixture.weights) + np.multiply.outer(level, slopes), axis=-1)


def register_mixture(
    register: Register,
    learned: CensusCoefficients,
    under_five: float,
    coverage_error: GaussianMixture,
) -> GaussianMixture:
    """The two log completenesses, then log(registered ÷ true rate) in each group.

    Beside the components learned from real registers stand those that classical methods assume: the
    ages at death are right, and adults' deaths are all registered or are missed at about one rate.
    """
    mixture = learned.registers
    weights = register_weights(mixture, learned.register_slopes, np.asarray(under_five))
    empirical = mixture._replace(
        weights=_UNCONDITIONAL_WEIGHT * mixture.weights + (1 - _UNCONDITIONAL_WEIGHT) * weights
    )

    size = mixture.means.shape[1]
    slope = np.r_[0, 0, (REGISTER.lower >= CHILDHOOD) * (REGISTER.lower - 60) / 40]
    classical = GaussianMixture.zero_mean(
        np.array([_COMPLETE_PROBABILITY, _INCOMPLETE_PROBABILITY]), np.zeros((2, size, size))
    )
    classical.covariances[:] = _BY_AGE_SD**2 * np.eye(size)
    classical.covariances[1] += _SLOPE_SD**2 * np.outer(slope, slope)
    classical.means[1, :2], classical.covariances[1, :2, :2] = (
        _INCOMPLETE_MEAN,
        _INCOMPLETE_COVARIANCE,
    )
    classical = classical.linear_map(register.loading)
    # The only other error in such a rate is the census's, unless the population is an estimate.
    census = coverage_error.linear_map(-np.pad(register.death_shares, ((len(BANDS), 0), (0, 0))))
    empirical = empirical.linear_map(register.loading).reweighted(1 - 2 * classical.weights.sum())
    return GaussianMixture.concatenate(empirical, classical, classical.convolve(census))


def with_stated_completeness(mixture: GaussianMixture, mean: float, sd: float) -> GaussianMixture:
    """The mixture, with this prior on log completeness from age 5 in place of each component's.

    Each keeps its pattern by age, and is weighted by its marginal likelihood for what was stated.
    """
    means, variance = mixture.means[:, 1], mixture.covariances[:, 1, 1]
    sd = max(sd, _MIN_SD)
    predictive = GaussianMixture(mixture.weights, means[:, None], (variance + sd**2)[:, None, None])
    # Moving the level of completeness moves children's, and every rate, with it.
    centring = np.eye(mixture.means.shape[1])
    centring[:, 1] -= 1
    patterns = mixture.linear_map(centring)
    weights = predictive.responsibilities(np.array([[mean]]))[0]
    return GaussianMixture(weights, patterns.means + mean, patterns.covariances + sd**2)
