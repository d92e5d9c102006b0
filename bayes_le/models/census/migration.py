"""What net migration adds to each cohort's log census survival ratio."""

import math

import numpy as np

from bayes_le.models.census.cohorts import Cohorts
from bayes_le.priors.census import MIGRATION_YEARS
from bayes_le.priors.gaussians import GaussianMixture

# All are judgement.
_SPELL_CORRELATION = 0.5  # between a cohort's net migration in two spells
_INDEPENDENT_VARIANCE = (
    0.1  # of a cohort's variance, added independently as a spell shrinks to nothing
)
_STATED_SD = 0.1  # of the net migration given
_UNRECORDED_SD = 0.0002  # of the population, each year
_SPELL_TOLERANCE = 0.1  # of a spell, by which censuses may overrun without making another
_MAGNITUDES = 4


def human_migration(learned: GaussianMixture, cohorts: Cohorts, years: float) -> GaussianMixture:
    """The learned five-year net migration, summed over equal spells along each cohort's path."""
    size, count = learned.means.shape[1], math.ceil(years / MIGRATION_YEARS - _SPELL_TOLERANCE) or 1
    length = years / count / MIGRATION_YEARS
    # The age in the middle of each spell (rows) picks the learned cohort that was as old.
    midpoint = cohorts.origins / MIGRATION_YEARS + length * (np.arange(count)[:, None] + 0.5)
    learned_cohort = np.minimum(np.floor(midpoint + 0.5), size - 1)
    spells = cohorts.survivor_shares @ (learned_cohort[..., None] == np.arange(size)) * length
    covariances = learned.linear_map(spells.sum(axis=0)).covariances
    if count > 1:
        independent = sum(learned.linear_map(spell).covariances for spell in spells)
        covariances = _SPELL_CORRELATION * covariances + (1 - _SPELL_CORRELATION) * independent
    inflation = _INDEPENDENT_VARIANCE * (1 - length) ** 2 * np.eye(len(cohorts.start_sizes))
    return GaussianMixture.zero_mean(learned.weights, covariances * (1 + inflation))


def generic_migration(cohorts: Cohorts, generations: float) -> GaussianMixture:
    """For another species: slight, moderate or heavy by judgement, over this many mean ages."""
    position = np.linspace(0, 1, len(cohorts.start_sizes))
    correlation = 0.5 + 0.5 * np.exp(-np.abs(position[:, None] - position) / 0.25)
    scales = np.array([0.03, 0.15, 0.5]) * generations
    return GaussianMixture.zero_mean(
        np.array([0.4, 0.4, 0.2]), scales[:, None, None] ** 2 * correlation
    )


def condition_on_net_migration(
    migration: GaussianMixture, cohorts: Cohorts, net_migration: float, years: float
) -> GaussianMixture:
    """Migration by cohort, given the total of arrivals less departures."""
    # Migrants for each unit of the log ratio: the cohort's mean size while they come and go.
    mean_sizes = np.sqrt(cohorts.start_sizes * cohorts.end_sizes)
    sd = np.hypot(_STATED_SD * net_migration / mean_sizes.sum(), _UNRECORDED_SD * years)
    share = np.array([net_migration / mean_sizes.sum()])
    return migration.condition(mean_sizes[None] / mean_sizes.sum(), share, np.array([[sd**2]]))


def merge_by_magnitude(migration: GaussianMixture) -> GaussianMixture:
    """A few components in place of many: noisy counts reveal only the magnitude of migration."""
    variances = np.linalg.diagonal(migration.covariances) + migration.means**2
    rank = np.argsort(np.argsort(np.median(variances, axis=1)))
    return migration.moment_matched(rank * _MAGNITUDES // len(rank))
