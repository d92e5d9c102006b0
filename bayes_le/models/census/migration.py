"""What migration adds to each cohort's log ratio."""

import math

import numpy as np

from bayes_le.models.census.cohorts import Cohorts
from bayes_le.priors.census import MIGRATION_YEARS
from bayes_le.priors.gaussians import Gaussians

_PERSISTENCE = 0.5  # the correlation between the gains of two spells
_UNFORESEEN = 0.1  # of a cohort's variance, added as its own as a spell shrinks to nothing
_STATED_ERROR = 0.1  # of the net migration given
_UNRECORDED = 0.0002  # of the population, each year
_SLACK = 0.1  # of a spell, by which censuses may overrun without making another
_SIZES = 4


def human_migration(learned: Gaussians, cohorts: Cohorts, years: float) -> Gaussians:
    """The learned five-year gains, added up over equal spells along each cohort's path."""
    size, count = learned.means.shape[1], math.ceil(years / MIGRATION_YEARS - _SLACK) or 1
    length = years / count / MIGRATION_YEARS
    # The age in the middle of each spell (rows) picks the learned cohort that was as old.
    middle = cohorts.origins / MIGRATION_YEARS + length * (np.arange(count)[:, None] + 0.5)
    learned_cohort = np.minimum(np.floor(middle + 0.5), size - 1)
    spells = cohorts.survivors @ (learned_cohort[..., None] == np.arange(size)) * length
    covariances = learned.mapped(spells.sum(axis=0)).covariances
    if count > 1:
        apart = sum(learned.mapped(spell).covariances for spell in spells)
        covariances = _PERSISTENCE * covariances + (1 - _PERSISTENCE) * apart
    own = _UNFORESEEN * (1 - length) ** 2 * np.eye(len(cohorts.sizes))
    return Gaussians.centred(learned.weights, covariances * (1 + own))


def generic_migration(cohorts: Cohorts, generations: float) -> Gaussians:
    """For another species: slight, moderate or heavy, over this many mean ages."""
    place = np.linspace(0, 1, len(cohorts.sizes))
    shape = 0.5 + 0.5 * np.exp(-np.abs(place[:, None] - place) / 0.25)
    scales = np.array([0.03, 0.15, 0.5]) * generations
    return Gaussians.centred(np.array([0.4, 0.4, 0.2]), scales[:, None, None] ** 2 * shape)


def given_total(
    gains: Gaussians, cohorts: Cohorts, net_migration: float, years: float
) -> Gaussians:
    """The gains, knowing how many more arrived than left."""
    # Migrants for each unit of log gain: the cohort's mean size while they come and go.
    present = np.sqrt(cohorts.sizes * cohorts.found)
    error = np.hypot(_STATED_ERROR * net_migration / present.sum(), _UNRECORDED * years)
    share = np.array([net_migration / present.sum()])
    return gains.given(present[None] / present.sum(), share, np.array([[error**2]]))


def by_size(gains: Gaussians) -> Gaussians:
    """A few components in place of many: under rough counts, only the size of migration shows."""
    variances = np.linalg.diagonal(gains.covariances) + gains.means**2
    rank = np.argsort(np.argsort(np.median(variances, axis=1)))
    return gains.merged(rank * _SIZES // len(rank))
