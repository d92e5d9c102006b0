"""What human death rates look like, learned from UN and Human Mortality Database life tables."""

import json
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_le.demography import Columns, life_table
from bayes_le.demography.ages import AgeGrid
from bayes_le.errors import InputError

Floats = NDArray[np.float64]

ABRIDGED = AgeGrid([0, 1, *range(5, 101, 5)])
"""The groups in which every human prior is learned."""

SINGLE = AgeGrid(range(121))
"""The ages to which `graduate` spreads them."""

# These are judgement. Cumulative hazard grows as this power of age in infancy, which puts about
# half of infant deaths in the first month.
INFANT_POWER = 0.25
# What five-year groups cannot say about a finer grid, as a standard deviation of the log rate.
_UNRESOLVED_SD = 0.02
_UNRESOLVED_INFANT_SD = 0.5
_SAMPLE_SIZE = 1000


@cache
def shipped(name: str) -> dict[str, Any]:
    """One file of learned coefficients."""
    path = files("bayes_le.priors") / "coefficients" / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8"))


@lru_cache(maxsize=64)
def log_rate_prior(ages: AgeGrid, sex: str = "total") -> tuple[Floats, Floats]:
    """The mean and covariance of log death rates across human populations, on any grid in years.

    An open group's rate is the life table's, one over the life expectancy at its first age.
    """
    if sex not in ("female", "male", "total"):
        raise InputError(f"The sex is {sex!r}; it must be 'female', 'male' or 'total'.")
    learned = shipped("human")[sex]
    components = np.array(learned["components"])
    # Regrouping is not linear, so moments are taken over a fixed, exactly standardised sample.
    scores = standard_sample(_SAMPLE_SIZE, len(components))
    single = graduate(np.exp(learned["mean"] + scores @ components), sex)
    log_rates = np.log(regroup(single, ages, sex))
    within_infancy = (ages.lower < 1) & (ages.widths < 1)
    unresolved = np.where(within_infancy, _UNRESOLVED_INFANT_SD, _UNRESOLVED_SD)
    mean = log_rates.mean(axis=0)
    covariance = np.cov(log_rates, rowvar=False) + np.diag(unresolved**2)
    mean.flags.writeable = covariance.flags.writeable = False
    return mean, covariance


def standard_sample(count: int, size: int) -> Floats:
    """Normal vectors, the same in every call, whose mean is 0 and covariance the identity."""
    scores = np.random.default_rng(0).standard_normal((count, size))
    return np.linalg.qr(scores - scores.mean(axis=0))[0] * np.sqrt(count - 1)


def graduate(rates: Floats, sex: str, *, corrections: int = 3) -> Floats:
    """Smooth rates on `SINGLE` whose life table has these `rates` on `ABRIDGED`."""
    target = knots = np.log(rates)
    for _ in range(corrections):
        knots = knots + target - np.log(regroup(np.exp(knots @ _interpolation()), ABRIDGED, sex))
    return np.exp(knots @ _interpolation())


def regroup(single: Floats, ages: AgeGrid, sex: str) -> Floats:
    """The life table's death rates in the groups of `ages`, from rates on `SINGLE`."""
    fine, table = fine_table(single, ages, sex)
    lived, groups = table.Lx + np.finfo(float).tiny ** 0.5, fine.summing_matrix(ages)
    return (table.mx * lived) @ groups / (lived @ groups)


def fine_table(single: Floats, ages: AgeGrid, sex: str) -> tuple[AgeGrid, Columns]:
    """The groups of `ages` cut at every birthday, and their life table from rates on `SINGLE`."""
    first = ages.lower[0]
    cuts = sorted(
        {*ages.bounds[:-1], ages.end, *(x for x in SINGLE.bounds if first < x < ages.end)}
    )
    fine = AgeGrid(cuts[:-1], ages.end)
    rates = single[..., np.minimum(fine.lower, SINGLE.lower[-1]).astype(int)]
    infant = np.array([age for age in cuts if age <= 1])
    rates[..., : max(len(infant) - 1, 0)] *= np.diff(infant**INFANT_POWER) / np.diff(infant)
    return fine, life_table(rates, fine, sex=sex, human=True)


@cache
def _interpolation() -> Floats:
    """The matrix that takes log rates at the middle of each abridged group to single ages."""
    middle = np.array([2.5, *(ABRIDGED.lower[2:] + 2.5)])
    age = SINGLE.lower + 0.5

    def position(x: Floats) -> Floats:
        # Rates fall as a power of age in childhood, rise exponentially, and level off near 110.
        return np.where(x < 7.5, 7.5 * (1 + np.log(x / 7.5)), np.minimum(x, 110))

    knots, at = position(middle), position(age)
    left = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
    share = (at - knots[left]) / np.diff(knots)[left]
    matrix = np.zeros((len(ABRIDGED), len(SINGLE)))
    matrix[left + 1, np.arange(len(age))] = 1 - share
    matrix[left + 2, np.arange(len(age))] = share
    matrix[:, 0] = np.eye(len(ABRIDGED))[0]
    return matrix
