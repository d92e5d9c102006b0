"""Graduation: counts in any age groups, split into cells fine enough to follow cohorts through."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_le.demography import AgeGrid, life_table
from bayes_le.priors.census import STRUCTURE
from bayes_le.priors.gaussians import Floats

YEARS = AgeGrid(range(106), 106)
"""The cells for people. The few who are older are put in the last."""

# These are judgement. A group's count, and for people a year of age's, has a floor, since an empty
# one has no logarithm.
_MIN_COUNT, _MIN_YEARLY_COUNT = 0.5, 0.05
_CELLS_PER_GROUP = 4  # for other species


class GraduatedCounts(NamedTuple):
    """The count in each cell, and the covariance of the log errors that graduation adds."""

    counts: Floats
    covariance: Floats


def overlap(cells: AgeGrid, bounds: Floats) -> Floats:
    """The share of each cell (columns) that lies between consecutive `bounds` (rows)."""
    return np.diff(np.clip((bounds[:, None] - cells.lower) / cells.widths, 0, 1), axis=0)


FIVE_YEARS = overlap(YEARS, np.array([*STRUCTURE.lower, YEARS.end]))
"""The five-year group (rows) whose coverage error each cell for people (columns) shares."""


def midpoints(cells: AgeGrid) -> Floats:
    """The middle age of each cell."""
    return cells.lower + cells.widths / 2


def graduate_people(counts: Floats, ages: AgeGrid) -> GraduatedCounts:
    """Counts by single years of age, smooth within each group and adding up to it.

    Ages that no group covers are extrapolated, with errors to match.
    """
    summing, membership, standard, weights, covariance = _kriging(ages)
    counts = np.maximum(
        counts @ summing, np.minimum(_MIN_YEARLY_COUNT * membership.sum(axis=1), _MIN_COUNT)
    )
    target = log_ratios = np.log(counts / (membership @ standard))
    for _ in range(2):
        log_ratios = (
            log_ratios
            + target
            - np.log(
                membership @ (standard * np.exp(weights @ log_ratios)) / (membership @ standard)
            )
        )
    single = standard * np.exp(weights @ log_ratios)
    return GraduatedCounts(
        single * np.exp(np.log(counts / (membership @ single)) @ membership), covariance
    )


def whole_years(ages: AgeGrid) -> AgeGrid:
    """The same groups joined so that each begins at a whole age, the last at 100 or before."""
    inner = [age for age in ages.bounds[1:-1] if age.is_integer() and age <= 100]
    return AgeGrid([ages.bounds[0], *inner], ages.end)


@lru_cache(maxsize=64)
def _kriging(ages: AgeGrid) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A Gaussian process for log counts about a standard life table, observed only in groups.

    The standard and the kernel are judgement.
    """
    groups = whole_years(ages)
    membership = overlap(YEARS, np.array(groups.bounds))
    age = midpoints(YEARS)
    # Siler's curve with a life expectancy near 67. It is not learned, so it can flatter no score.
    rates = 0.07 * np.exp(-1.3 * age) + 0.001 + 7e-5 * np.exp(0.088 * age)
    standard = life_table(rates, YEARS).Lx
    lag = np.abs(age[:, None] - age)
    # Mortality bends the curve most among the old; booms and busts ripple through every age.
    amplitude = 0.25 + 2.5 * np.clip((age - 55) / 50, 0, 1) ** 2
    kernel = (
        20.0**2
        + 0.02**2 * np.outer(age, age)
        + np.outer(amplitude, amplitude) * (1 + lag / 25) * np.exp(-lag / 25)
        + 0.07**2 * np.exp(-lag / 6)
    )
    loading = membership * standard / (membership @ standard)[:, None]
    weights = np.linalg.solve(loading @ kernel @ loading.T, loading @ kernel).T
    covariance = kernel - weights @ loading @ kernel
    return (
        ages.summing_matrix(groups),
        membership,
        standard,
        weights,
        (covariance + covariance.T) / 2,
    )


def cells_of(ages: AgeGrid) -> AgeGrid:
    """Cells for another species: parts of each group, an open one reaching a third as far again."""
    edges = np.array(ages.bounds)
    if ages.is_open:
        edges[-1] = edges[-2] + max((edges[-2] - edges[0]) / 3, 2 * ages.widths[-2])
    fine = np.interp(
        np.arange(len(ages) * _CELLS_PER_GROUP + 1) / _CELLS_PER_GROUP, np.arange(len(edges)), edges
    )
    return AgeGrid(fine[:-1], fine[-1])


def graduate_others(counts: Floats, ages: AgeGrid) -> GraduatedCounts:
    """Counts over `cells_of(ages)`, falling or rising within each group as its neighbours do."""
    cells = cells_of(ages)
    counts = np.maximum(counts, _MIN_COUNT)
    age, widths = (
        midpoints(cells).reshape(-1, _CELLS_PER_GROUP),
        cells.widths[::_CELLS_PER_GROUP] * _CELLS_PER_GROUP,
    )
    slopes = np.gradient(np.log(counts / widths), age.mean(axis=1))
    offsets = age - age.mean(axis=1, keepdims=True)
    shares = np.exp(np.clip(slopes[:, None] * offsets, -3, 3))
    shares /= shares.sum(axis=1, keepdims=True)
    # By judgement, each group's slope is known to about a quarter across its width.
    slope_loading = (
        np.repeat(np.eye(len(ages)), _CELLS_PER_GROUP, axis=1) * (offsets / widths[:, None]).ravel()
    )
    return GraduatedCounts(
        (counts[:, None] * shares).ravel(), 0.25**2 * slope_loading.T @ slope_loading
    )
