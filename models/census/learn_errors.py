"""Learn how real censuses and registers err, from those set beside the UN's estimates.

No two cases have the same age groups, so each shows its own projection of one vector of errors.
Mixtures of Gaussians are fitted to the projections by EM (Bovy, Hogg and Roweis, 2011).
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import softmax

from bayes_le.models.census.cells import FIVE_YEARS, YEARS, graduate_people, overlap
from bayes_le.models.census.census_errors import census_loading
from bayes_le.models.census.migration import human_migration, merge_by_magnitude
from bayes_le.models.census.people import human_cohorts
from bayes_le.models.census.residuals import noise_covariance
from bayes_le.models.census.survival import Survival
from bayes_le.models.combined.register import CHILDHOOD, Register, register_weights
from bayes_le.priors.census import REGISTER, STRUCTURE
from bayes_le.priors.gaussians import GaussianMixture

# Where EM begins: each kind's typical log error and, for a register, its log completeness.
STRUCTURE_ERRORS = 0.015, 0.04, 0.08, 0.12
CENSUS_ERRORS = 0.005, 0.012, 0.025, 0.045, 0.09
REGISTERS = (0, 0.015), (-0.03, 0.04), (-0.1, 0.08), (-0.35, 0.12), (-1, 0.3)


def deconvolved(kinds, cases, pooled, rounds):
    """The mixture fitted from this start, and each case's probability of each kind.

    A case is a value, a loading, and a mixture of noise. Each kind is drawn towards its start as
    if by `pooled` further cases, rescaled to the kind's own size.
    """
    size = max(len(value) for value, _, _ in cases)
    sizes = max(len(noise.weights) for _, _, noise in cases)
    values, loadings = (
        np.zeros((len(cases), size)),
        np.zeros((len(cases), size, kinds.means.shape[1])),
    )
    noises, odds = np.tile(np.eye(size), (len(cases), sizes, 1, 1)), np.zeros((len(cases), sizes))
    for row, (value, loading, noise) in enumerate(cases):
        own = slice(len(value))
        values[row, own], loadings[row, own] = value, loading
        noises[row, :, own, own], odds[row] = noise.covariances, np.log(noise.weights)
    start, across = kinds.covariances, loadings.mT.copy()
    for _ in range(rounds):
        projected = loadings @ kinds.covariances[:, None] @ across
        covariances = projected[:, :, None] + noises
        precisions = np.linalg.inv(covariances)
        residuals = (values - np.einsum("nij,kj->kni", loadings, kinds.means))[:, :, None, :, None]
        scores = precisions @ residuals
        logp = -0.5 * (np.linalg.slogdet(covariances)[1] + (scores * residuals).sum(axis=(-2, -1)))
        responsibilities = softmax(logp + odds + np.log(kinds.weights)[:, None, None], axis=(0, 2))
        members = responsibilities.sum(axis=(1, 2))[:, None, None] + 1e-9
        weighted = responsibilities[..., None, None]
        score = (across @ (weighted * scores).sum(axis=2)).sum(axis=1)
        excess = (
            across @ (weighted * (scores @ scores.mT - precisions)).sum(axis=2) @ loadings
        ).sum(axis=1)
        moved = kinds.covariances @ score / members
        fitted = kinds.covariances + kinds.covariances @ excess @ kinds.covariances / members
        fitted -= moved @ moved.mT
        scale = np.median(np.linalg.diagonal(fitted) / np.linalg.diagonal(start), axis=1)
        fitted = (members * fitted + pooled * scale[:, None, None] * start) / (members + pooled)
        weights = (members.ravel() + 1) / (members + 1).sum()
        kinds = GaussianMixture(weights, kinds.means + moved[..., 0], (fitted + fitted.mT) / 2)
    return kinds, responsibilities.sum(axis=2).T


def _by_age(ages, young, old):
    """A covariance that is partly smooth and partly rough, and larger at the ends of life."""
    spread = 1 + young * np.exp(-ages / 10) + old * np.maximum(ages / 30 - 2, 0) ** 2
    apart = np.abs(ages[:, None] - ages)
    return np.outer(spread, spread) * (0.7 * np.exp(-apart / 25) + 0.3 * (apart == 0))


def _started(scales, shape):
    scales = np.array(scales)
    return GaussianMixture.zero_mean(
        np.full(len(scales), 1 / len(scales)), scales[:, None, None] ** 2 * shape
    )


def _normal(covariance):
    return GaussianMixture.zero_mean(np.ones(1), covariance[None])


def structure_errors(pairs):
    """Kinds of log(enumerated ÷ true) by age, and each pair's probability of each."""
    cases = []
    for population, counts in zip(pairs.populations, pairs.counts, strict=True):
        bounds = np.array([*population.ages.lower[population.ages.lower <= 90], YEARS.end])
        true = overlap(YEARS, bounds) * np.pad(counts, (0, len(YEARS) - len(counts)))
        counted = np.add.reduceat(population.mean_population, np.arange(len(true))) + 0.5
        loading = true @ FIVE_YEARS.T / true.sum(axis=1, keepdims=True)
        noise = _normal(np.diag(1 / counted + 0.005**2))
        cases.append((np.log(counted / true.sum(axis=1)), loading, noise))
    start = _started(STRUCTURE_ERRORS, _by_age(STRUCTURE.lower, 0.3, 4))
    return deconvolved(start, cases, pooled=20, rounds=12)


def census_errors(pairs, migration):
    """Kinds of error in two censuses, from what the UN's death rates leave unexplained."""
    cases = []
    for row, population in enumerate(pairs.populations):
        ages, years, rates = population.ages, population.years, pairs.rates[row]
        counts = [
            graduate_people(c, ages)
            for c in (population.population_start, population.population_end)
        ]
        survival = Survival.for_people(rates, population.sex)
        cohorts = human_cohorts(
            ages, counts, pairs.about.births[row], years, survival, np.log(rates)
        )
        gains = merge_by_magnitude(human_migration(migration, cohorts, years))
        noise = gains.convolve(_normal(noise_covariance(cohorts, counting_noise=True)))
        cases.append(
            (cohorts.log_ratios - np.log(cohorts.survival_ratios), census_loading(cohorts), noise)
        )
    shape = _by_age(STRUCTURE.lower, 0.3, 4)
    start = _started(CENSUS_ERRORS, block_diag(shape + 0.5, 0.5 * shape + 0.5))
    return deconvolved(start, cases, pooled=200, rounds=5)[0]


def registers(registered):
    """Kinds of register, and how their log odds change with log under-five mortality."""
    cases = []
    for row, population in enumerate(registered.populations):
        rates, truth = registered.rates[row], registered.about.iloc[row]
        register = Register(
            population, graduate_people(population.mean_population, population.ages), np.log(rates)
        )
        young = register.first_ages < CHILDHOOD
        deaths = np.array([register.deaths @ young, register.deaths @ ~young]) + 0.5
        known = np.array([truth.child_completeness, truth.completeness])
        errors = register.log_rates - np.log(rates @ register.rate_weights)
        # The chance in a band's deaths is the same chance as in its groups'.
        bands = np.array([young, ~young]) * register.deaths / deaths[:, None]
        both = np.vstack([bands, np.eye(len(young))])
        noise = both @ register.noise @ both.T + 0.005**2 * np.eye(len(both))
        is_known = np.r_[known > 0, np.ones(len(young), bool)]
        values = np.r_[np.log(known.clip(1e-9)), errors]
        cases.append(
            (
                values[is_known],
                register.loading[is_known],
                _normal(noise[np.ix_(is_known, is_known)]),
            )
        )
    levels, scales = np.array(REGISTERS).T
    start = _started(scales, block_diag([[9, 1.5], [1.5, 2]], _by_age(REGISTER.lower, 1.5, 1.5)))
    start.means[:, :2] = levels[:, None]
    kinds, shares = deconvolved(start, cases, pooled=150, rounds=15)
    under_five = registered.about.under_five_mortality.to_numpy()

    def misfit(terms):
        intercepts, slopes = terms.reshape(2, -1)
        odds = register_weights(kinds._replace(weights=np.exp(intercepts)), slopes, under_five)
        return (
            0.5 * slopes @ slopes
            + 0.005 * intercepts @ intercepts
            - (shares * np.log(odds)).sum() / 3
        )

    intercepts, slopes = minimize(misfit, np.zeros(2 * len(scales))).x.reshape(2, -1)
    # A hundred countries understate how short the next one's register may be. So each incomplete
    # kind is doubled in weight and widened, and the usual complete kind gets a short twin.
    rows, short = [*range(len(scales)), 1], np.array([0, 0, 1, 1, 0, 0.5])
    kinds = kinds._replace(weights=softmax(intercepts)).take(rows)
    kinds.means[:, 1] -= [0, 0, 0.08, 0.08, 0, 0.1]
    kinds.covariances[:, 1, 1] += (0.2 * short) ** 2
    weights = kinds.weights * [1, 1, 2, 2, 1, 0.4]
    return kinds._replace(weights=weights / weights.sum()), slopes[rows]
