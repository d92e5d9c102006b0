"""Evidence in the counts that a population is not stationary. NumPy only."""

from typing import NamedTuple

import numpy as np

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, as_array, join_ages, per_population
from bayes_le.demography.separation import closed_widths

_NOISE = 4.0  # standard errors; high because every age is a chance to be wrong


class Stationarity(NamedTuple):
    """Departures from stationarity: zero if within counting noise, NaN if the data cannot tell."""

    growth: Array
    """The growth of the total between two counts, in one unit of time."""
    reshaping: Array
    """The change in each age group between two counts, signs ignored, a head and unit of time."""
    natural_increase: Array
    """Births less deaths, a head and unit of time."""
    bulge: Array
    """The most by which a cohort outnumbers a younger one or the births, as a share of those."""
    bulge_age: Array
    """The age at which that cohort's group begins."""


def stationarity(
    population: Array,
    ages: AgeGrid,
    births: Array,
    *,
    start: Array | None = None,
    end: Array | None = None,
    years: Array = 1.0,
    deaths: Array | None = None,
) -> Stationarity:
    """Measure what a stationary population never does: grow, change shape or swell with age.

    `births` and `deaths`, of all ages together, are those of one unit of time. One count can
    refute stationarity but never confirm it: steady growth looks like higher mortality.
    """
    population, births = as_array(population), as_array(births)
    total = population.sum(axis=-1)
    growth = reshaping = increase = np.full(total.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if start is not None and end is not None:
            start, end = as_array(start), as_array(end)
            before, after = start.sum(axis=-1), end.sum(axis=-1)
            growth = np.where(_differ(before, after), np.log(after / before) / years, 0.0)
            reshaping = (np.abs(end - start) * _differ(start, end)).sum(axis=-1) / total / years
        if deaths is not None:
            real = _differ(births * years, deaths * years) | np.isnan(births - deaths)
            increase = np.where(real, (births - deaths) / total, 0.0)
        return Stationarity(growth, reshaping, increase, *_bulge(population, ages, births, years))


def _differ(a: Array, b: Array) -> Array:
    return np.abs(a - b) > _NOISE * np.sqrt(a + b)


def _bulge(population: Array, ages: AgeGrid, births: Array, years: Array) -> tuple[Array, Array]:
    n = closed_widths(ages)
    if not n.size:
        return (np.full(population.shape[:-1], np.nan),) * 2
    born = per_population(births) + np.zeros_like(population[..., :1])
    density = join_ages(born, population[..., : n.size] / n)
    noise = np.sqrt(join_ages(born / per_population(years), density[..., 1:] / n) + 1)
    # Against the smallest younger cohort, after allowing both their share of the noise.
    margin = _NOISE / np.sqrt(2) * noise
    ceiling = np.fmin.accumulate(density + margin, axis=-1)[..., :-1]
    smallest = np.fmin.accumulate(density, axis=-1)[..., :-1]
    real = (density - margin)[..., 1:] > ceiling
    excess = np.where(real, density[..., 1:] / smallest - 1, 0.0)
    largest = excess.max(axis=-1)
    return largest, np.where(largest > 0, ages.lower[excess.argmax(axis=-1)], np.nan)
