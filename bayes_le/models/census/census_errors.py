"""Errors of census coverage and age misreporting: as the user states, or as the counts show."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bayes_le.models.census.cells import FIVE_YEARS, midpoints, overlap
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.models.census.schedule import RECONCILED_PROBABILITY
from bayes_le.priors import Measurement
from bayes_le.priors.census import STRUCTURE
from bayes_le.priors.gaussians import Floats, GaussianMixture
from bayes_le.priors.values import Uncertain, is_pymc, log_moments


class CensusQuality(NamedTuple):
    """A mixture component: its prior probability, and the standard deviations of its log errors."""

    probability: float
    coverage_sd: float
    by_age_sd: float


# The figures here are all judgement. These components have no pattern by age. For people they stand
# beside those that models/census/learn_errors.py learns from censuses as enumerated.
_RECONCILED = CensusQuality(RECONCILED_PROBABILITY, 0.0, 0.0)
_SMOOTH = CensusQuality(0.04, 0.015, 0.001)
_INDEPENDENT_ERRORS = (
    CensusQuality(0.06, 0.02, 0.02),
    CensusQuality(0.01, 0.06, 0.1),
    # Without this, counts that fit no component would be explained by absurd death rates.
    CensusQuality(0.002, 0.3, 0.4),
)
_ENUMERATED_PROBABILITY = 0.4
# By the root mean square error of a group's log count, apart from the census's overall coverage.
_GRADES = {
    0.0: "reconciled with each other",
    0.002: "smooth but unequal in coverage",
    0.012: "good",
    0.028: "fair",
    0.07: "rough",
    0.2: "very rough",
    np.inf: "unusable",
}
POOR_GRADES = ("very rough", "unusable")
_DEFAULT = Measurement()


def is_stated(measurement: Measurement, name: str) -> bool:
    """Whether the user has changed this error from its default."""
    value = getattr(measurement, name)
    return is_pymc(value) or value != getattr(_DEFAULT, name)


def census_qualities(measurement: Measurement, assume_noisy: bool) -> list[CensusQuality]:
    """The components with no pattern by age, after any error that the user has stated."""
    qualities = [*([] if assume_noisy else [_RECONCILED, _SMOOTH]), *_INDEPENDENT_ERRORS]
    coverage_sd = log_moments(measurement.coverage)[1]
    if is_stated(measurement, "coverage_by_age"):
        return [CensusQuality(1.0, coverage_sd, measurement.coverage_by_age)]
    if is_stated(measurement, "coverage"):
        return [quality._replace(coverage_sd=coverage_sd) for quality in qualities]
    return qualities


def census_loading(cohorts: Cohorts) -> Floats:
    """The Jacobian of the log ratios in two censuses' mean log error, and in their difference."""
    first, second = (one @ FIVE_YEARS.T for one in cohorts.loadings)
    return np.hstack([first + second, (second - first) / 2])


def census_error_mixture(
    cohorts: Cohorts,
    groups: Floats,
    measurement: Measurement,
    relative_coverage: Uncertain | None,
    assume_noisy: bool,
    learned: GaussianMixture | None,
) -> tuple[GaussianMixture, list[str]]:
    """What census errors add to the cohorts' log ratios, and the grade of each component.

    A component with no pattern by age has one error for each of the age `groups`. If
    `assume_noisy`, the counts cannot be reconciled or smooth official estimates.
    """
    cells, (first, second) = cohorts.cells, cohorts.loadings

    def shared_covariance(pattern: Floats) -> Floats:
        return np.outer((first + second) @ pattern, (first + second) @ pattern)

    def independent_covariance(patterns: Floats) -> Floats:
        loading = np.hstack([first @ patterns, second @ patterns])
        return loading @ loading.T

    everyone = np.ones((len(cells), 1))
    coverage, differential = independent_covariance(everyone), np.zeros(())
    if relative_coverage is not None:
        coverage = shared_covariance(everyone)
        differential = log_moments(relative_coverage)[1] ** 2 * np.outer(*[second.sum(axis=1)] * 2)
    is_infant = np.where(midpoints(cells) < 1, 1.0, 0.0)
    infants = log_moments(measurement.infant_coverage)[1] ** 2 * shared_covariance(is_infant)
    infants_stated = is_stated(measurement, "infant_coverage")
    by_age = independent_covariance(overlap(cells, groups).T)
    qualities = census_qualities(measurement, assume_noisy)
    covariances = [
        quality.coverage_sd**2 * coverage
        + quality.by_age_sd**2 * by_age
        + (infants_stated or quality.by_age_sd > 0) * infants
        for quality in qualities
    ]
    errors = GaussianMixture.zero_mean(
        np.array([k.probability for k in qualities]), np.array(covariances)
    )
    rms_errors = [quality.by_age_sd for quality in qualities]
    if learned is not None and len(qualities) > 1:
        coverage_stated = is_stated(measurement, "coverage")
        centring = [
            _centring_matrix(coverage_stated),
            _centring_matrix(coverage_stated or relative_coverage is not None),
        ]
        enumerated = learned.linear_map(census_loading(cohorts) @ block_diag(*centring))
        stated = (
            coverage_stated * qualities[0].coverage_sd ** 2 * coverage + infants_stated * infants
        )
        enumerated = enumerated._replace(covariances=enumerated.covariances + stated)
        errors = GaussianMixture.concatenate(errors, enumerated.reweighted(_ENUMERATED_PROBABILITY))
        rms_errors += _rms_errors(learned)
    grades = [next(grade for limit, grade in _GRADES.items() if rms <= limit) for rms in rms_errors]
    weights = errors.weights / errors.weights.sum()
    return GaussianMixture(weights, errors.means, errors.covariances + differential), grades


def _centring_matrix(is_known: bool) -> Floats:
    """The matrix that takes a census's overall coverage out of its errors, if that `is_known`."""
    adults = (STRUCTURE.lower >= 5) & (STRUCTURE.lower < 60)
    return np.eye(len(STRUCTURE)) - is_known * adults / adults.sum()


def _rms_errors(learned: GaussianMixture) -> list[float]:
    """By component, the root mean square error of a group under 70, about the overall level."""
    centring = _centring_matrix(True)[STRUCTURE.lower < 70]
    errors = learned.linear_map(np.hstack([centring, centring / 2]))
    return np.sqrt((np.linalg.diagonal(errors.covariances) + errors.means**2).mean(axis=1)).tolist()
