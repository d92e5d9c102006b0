"""Gaussian priors on log death rates by age: a learned one for people, a generic one for others."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_le.data.remarks import Note, Remark
from bayes_le.demography.ages import AgeGrid

Floats = NDArray[np.float64]

HAZARD_DEGREES_OF_FREEDOM = 6.0
"""Of the multivariate t built on these priors: the data choose how far to stray from the mean."""

# Each age's own departure from the smooth curve, so that a large population is fitted exactly.
_HUMAN_ROUGHNESS = 0.03
_GENERIC_ROUGHNESS = 0.1


class HazardPrior(NamedTuple):
    """The centre of the log rates, a Cholesky factor of their spread, and that factor's inverse."""

    mean: Floats
    cholesky: Floats
    whitener: Floats
    description: Remark


@lru_cache(maxsize=64)
def hazard_prior(ages: AgeGrid, sex: str, human: bool, span: float | None = None) -> HazardPrior:
    """The prior on log death rates for this grid, sex and species."""
    if human:
        from bayes_le.priors.human import log_rate_prior

        mean, covariance = log_rate_prior(ages, sex)
        covariance = covariance + _HUMAN_ROUGHNESS**2 * np.eye(len(ages))
        who = "both sexes" if sex == "total" else f"{sex}s"
        description = Note(
            "prior", "Death rates have a prior learned from human life tables ({who}).", who=who
        )
    else:
        mean, covariance = generic_log_rate_prior(ages, span)
        description = Note(
            "prior", "Death rates have a generic smooth prior that assumes no particular species."
        )
    return _prior(mean, covariance, description)


class Ends(NamedTuple):
    """Additions to the generic prior, for a design that says little of the youngest or oldest."""

    power_mean: float
    power_spread: float
    """Of a power of age that multiplies the hazard over the first quarter of the ages."""
    bathtub: float
    """The slope at which the centre of the log hazard rises on both sides of the prime of life."""


THINNED_ENDS = Ends(0.0, 0.7, 2.5)
"""Late entry thins the young and censoring the old, where a straight line would miss deaths."""

UNSEEN_YOUNG = Ends(0.6, 2.0, 0.0)
"""An age distribution bounds early mortality from above only. Unless the prior lets it be
negligible, as it is in many adult insects, life expectancy comes out too low."""


def with_ends(prior: HazardPrior, ages: AgeGrid, span: float, ends: Ends) -> HazardPrior:
    """The generic prior on closed age groups, with these additions."""
    age = (np.cumsum(ages.widths) - ages.widths / 2) / span
    young = np.minimum(np.log(4 * (age + 0.01)), 0)
    # Past the ages seen, the full slope would make the extrapolation short and sure of itself.
    from_prime = np.abs(np.minimum(age, 1) - 0.4) + 0.35 * np.maximum(age - 1, 0)
    mean = prior.mean + ends.power_mean * young + ends.bathtub * from_prime
    covariance = prior.cholesky @ prior.cholesky.T + ends.power_spread**2 * np.outer(young, young)
    return _prior(mean, covariance, prior.description)


def at_knots(prior: HazardPrior, knots: NDArray[np.intp]) -> tuple[HazardPrior, Floats]:
    """The prior at some ages, and the matrix that spreads departures there over all ages."""
    across = prior.cholesky[knots] @ prior.cholesky.T
    fewer = _prior(prior.mean[knots], across[:, knots], prior.description)
    return fewer, fewer.whitener.T @ fewer.whitener @ across


def _prior(mean: Floats, covariance: Floats, description: Remark) -> HazardPrior:
    cholesky = np.linalg.cholesky(covariance).astype(np.float64)
    return HazardPrior(mean, cholesky, np.linalg.inv(cholesky).astype(np.float64), description)


def generic_log_rate_prior(ages: AgeGrid, span: float | None = None) -> tuple[Floats, Floats]:
    """Mean and covariance of a smooth log hazard, the same in any unit of time.

    A Gompertz line, plus a smooth departure from it, plus one that varies faster among the young,
    plus an excess in the first group when that begins at birth. `span` is the range of ages that
    was observed, which sets the time scale; by default, the whole grid.
    """
    widths = ages.widths
    if ages.is_open:
        widths[-1] = widths[-2] if len(ages) > 1 else 1.0
    span = span or widths.sum()
    age = (np.cumsum(widths) - widths / 2) / span
    first = np.zeros(len(ages))
    first[0] = ages.lower[0] == 0
    covariance = (
        1.5**2
        + 3.0**2 * np.outer(age - 0.5, age - 0.5)
        + 0.7**2 * _matern(age, 0.4)
        + 0.7**2 * _matern(np.log(age + 0.01), 1.5)
        + 1.5**2 * np.outer(first, first)
        + _GENERIC_ROUGHNESS**2 * np.eye(len(ages))
    )
    # A table usually ends near three mean lifetimes, and hazards usually rise.
    return np.log(3 / span) + 1.5 * (age - 0.5), covariance


def _matern(position: Floats, length: float) -> Floats:
    distance = np.sqrt(3) * np.abs(position[:, None] - position) / length
    return (1 + distance) * np.exp(-distance)
