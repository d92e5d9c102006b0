"""How far counts may be from the truth: as the user states, or as the counts themselves show."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_le.models.census.cells import middles, overlap
from bayes_le.models.census.cohorts import Cohorts
from bayes_le.priors import Between, Measurement
from bayes_le.priors.gaussians import Floats, Gaussians
from bayes_le.priors.values import Uncertain, draw, is_pymc


class Quality(NamedTuple):
    """A kind of count, its prior probability, and the standard deviations of its log errors."""

    name: str
    probability: float
    coverage: float
    by_age: float
    misstatement: float = 0.0


QUALITIES = (
    Quality("reconciled with each other", 0.65, 0.0, 0.0),
    Quality("smooth but unequal in coverage", 0.08, 0.015, 0.001),
    Quality("good", 0.09, 0.015, 0.007),
    Quality("fair", 0.10, 0.02, 0.02),
    Quality("rough", 0.06, 0.03, 0.04, 0.2),
    Quality("very rough", 0.018, 0.08, 0.12, 0.5),
    # Without this, counts that fit no kind would be explained by absurd death rates.
    Quality("unusable", 0.002, 0.3, 0.4, 0.5),
)
_FAIR = 3
_DEFAULT = Measurement()


@lru_cache(maxsize=64)
def log_moments(prior: Uncertain) -> tuple[float, float]:
    """The mean and standard deviation of a prior's logarithm, by which it enters this model."""
    if is_pymc(prior):
        logs = np.log(np.maximum(draw(prior, np.random.default_rng(0), 20_000), 1e-6))
        return float(logs.mean()), float(logs.std())
    return prior.log_moments() if isinstance(prior, Between) else (math.log(prior), 0.0)


def is_stated(measurement: Measurement, name: str) -> bool:
    """Whether the user has changed this error from its default."""
    value = getattr(measurement, name)
    return is_pymc(value) or value != getattr(_DEFAULT, name)


def qualities(measurement: Measurement, at_best_fair: bool) -> list[Quality]:
    """The kinds of count that the data choose among, once the user has had their say."""
    kinds = list(QUALITIES[_FAIR if at_best_fair else 0 :])
    if is_stated(measurement, "coverage"):
        kinds = [kind._replace(coverage=log_moments(measurement.coverage)[1]) for kind in kinds]
    if is_stated(measurement, "coverage_by_age"):
        coverage = log_moments(measurement.coverage)[1]
        kinds = [Quality("as stated", 1.0, coverage, measurement.coverage_by_age)]
    return kinds


def count_errors(
    cohorts: Cohorts,
    groups: Floats,
    kinds: list[Quality],
    measurement: Measurement,
    relative_coverage: Uncertain | None,
    human: bool,
) -> Gaussians:
    """The errors in the cohorts' log ratios under each kind of count; `groups` err as wholes."""
    cells, (first, second) = cohorts.cells, cohorts.loadings
    age, grouping = middles(cells), overlap(cells, groups).T

    def alike(pattern: Floats) -> Floats:
        return np.outer((first + second) @ pattern, (first + second) @ pattern)

    def apart(patterns: Floats) -> Floats:
        moved = np.hstack([first @ patterns, second @ patterns])
        return moved @ moved.T

    everyone = np.ones((len(cells), 1))
    coverage, drift = apart(everyone), np.zeros(())
    if relative_coverage is not None:
        coverage = alike(everyone)
        drift = log_moments(relative_coverage)[1] ** 2 * np.outer(*[second.sum(axis=1)] * 2)
    # Poor censuses miss young children, and make the old older.
    faults = np.column_stack([0.3 * (age < 5), np.maximum((age - 50) / 40, 0) ** 2]) * human
    misstatement = alike(faults[:, 0]) + alike(faults[:, 1]) + 0.3**2 * apart(faults)
    infants = log_moments(measurement.infant_coverage)[1] ** 2 * alike(np.where(age < 1, 1.0, 0.0))
    always, by_age = is_stated(measurement, "infant_coverage"), apart(grouping)
    covariances = [
        kind.coverage**2 * coverage
        + kind.by_age**2 * by_age
        + kind.misstatement**2 * misstatement
        + (always or kind.by_age > 0) * infants
        + drift
        for kind in kinds
    ]
    weights = np.array([kind.probability for kind in kinds])
    return Gaussians.centred(weights / weights.sum(), np.array(covariances))
