"""What migration adds to each cohort's log ratio."""

import math

import numpy as np

from bayes_le.models.census.cohorts import Cohorts
from bayes_le.priors.census import MIGRATION_YEARS
from bayes_le.priors.gaussians import Gaussians

# Over another interval, this share of each cohort's variance is added as its own.
_UNFORESEEN = 0.1
_STATED_ERROR = 0.1  # of the net migration given
_UNRECORDED = 0.0002  # of the population, each year
_SIZES = 4


def human_migration(learned: Gaussians, cohorts: Cohorts, years: float) -> Gaussians:
    """The learned five-year gains, added up along each cohort's path."""
    size = learned.means.shape[1]
    count = math.ceil(years / MIGRATION_YEARS)
    # The ages at which five-year spells, centred on equal parts of the interval, would begin.
    begins = (
        cohorts.origins[:, None] + (np.arange(count) + 0.5) * years / count - MIGRATION_YEARS / 2
    )
    spell = np.minimum(begins // MIGRATION_YEARS + 1, size - 1)
    paths = (spell[..., None] == np.arange(size)).mean(axis=1) * years / MIGRATION_YEARS
    gains = learned.mapped(cohorts.survivors @ paths)
    own = _UNFORESEEN * min(abs(math.log2(years / MIGRATION_YEARS)), 1)
    return gains._replace(covariances=gains.covariances * (1 + own * np.eye(len(cohorts.sizes))))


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
