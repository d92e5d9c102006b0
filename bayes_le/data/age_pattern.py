"""Whether death rates by age have a level and a shape that some human population has shown.

Each broad band of ages has a standardised mortality ratio: its deaths over those that a standard
schedule expects. The ratio of one band's to another's does not depend on how complete a register
is, and is held to the widest on record. `tests/benchmarks/age_patterns.py` gives the constants.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_le.data.population import Population
from bayes_le.data.remarks import Doubt, Remark
from bayes_le.data.validation import Array
from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.table import qx_from_dx, qx_from_lx

# From the five-year tables of the Human Mortality Database and World Population Prospects 2024,
# with their wars, famines and epidemics. The standard is their median rate from each age.
STANDARD = {
    0: 0.042, 1: 0.0027, 5: 0.00082, 10: 0.00069, 15: 0.0013, 20: 0.0019, 25: 0.0022, 30: 0.0026,
    35: 0.0034, 40: 0.0046, 45: 0.0066, 50: 0.0099, 55: 0.015, 60: 0.023, 65: 0.035, 70: 0.055,
    75: 0.087, 80: 0.14, 85: 0.21, 90: 0.3, 95: 0.42, 100: 0.55,
}  # fmt: skip
BANDS = (0, 5, 15, 30, 45, 60, 75, 85)
_LOWEST = np.array([0.047, 0.078, 0.085, 0.089, 0.14, 0.16, 0.2, 0.34])
_HIGHEST = np.array([13.0, 71.0, 49.0, 31.0, 9.8, 3.8, 2.4, 2.4])
# The most that the ratio of each row's band has been, as a multiple of each column's.
_WIDEST = np.array(
    [
        [1.0, 3.0, 6.0, 6.5, 8.8, 8.8, 9.4, 10.0],
        [8.5, 1.0, 3.4, 4.1, 8.1, 20.0, 31.0, 30.0],
        [7.8, 4.6, 1.0, 3.3, 8.3, 12.0, 20.0, 18.0],
        [14.0, 4.7, 1.9, 1.0, 3.1, 7.8, 12.0, 14.0],
        [16.0, 5.7, 2.7, 2.0, 1.0, 2.5, 4.4, 5.9],
        [15.0, 5.3, 3.3, 3.1, 2.0, 1.0, 1.9, 2.4],
        [12.0, 5.9, 4.3, 4.5, 3.5, 2.1, 1.0, 1.6],
        [12.0, 7.3, 6.0, 5.9, 4.7, 3.0, 2.0, 1.0],
    ]
)
# Judgement. One year or one town can pass the record 2.5 times. A register may hold
# only one death in 20, and may miss young children twice as often as others.
_MARGIN, _INCOMPLETE, _CHILDREN_MISSED = 2.5, 20.0, 2.0
_CHANCE = 1.5  # three standard deviations of the square root of a Poisson count
# Judgement: the person-years behind rates that come without counts, if some are zero and if not.
_TOWN, _CITY = 1e5, 1e6
_OLDEST = 110
_CHECK = (
    " Check that no ages are missing or out of order, that the deaths are from all causes, and "
    "that each column is what it was taken for."
)


class _Bands(NamedTuple):
    """The bands that one grid of ages allows, and their limits.

    By age group, `standard` is the standard's rate and `shares` its stationary population.
    """

    starts: NDArray[np.intp]
    ages: AgeGrid
    standard: Array
    shares: Array
    lowest: Array
    highest: Array
    widest: Array


def unlike_people(population: Population) -> Remark | None:
    """The warning that death rates by age are, beyond chance, like no human population's."""
    if population.is_followed:  # patients and the like may die at any rates
        return None
    bands = _bands(population.ages)
    if (counts := _counts(population, bands)) is None:
        return None
    deaths, lived = counts
    fewest, most = (np.add.reduceat(v, bands.starts) for v in (np.fmax(deaths, 0), deaths))
    expected = np.add.reduceat(lived * bands.standard, bands.starts)
    # A band with a missing count has no upper limit, and one with nobody in it has neither.
    expected[expected == 0] = np.nan
    low = np.maximum(np.sqrt(fewest) - _CHANCE, 0) ** 2 / expected
    high = (np.sqrt(most + 1) + _CHANCE) ** 2 / expected
    excess = low[:, None] / (high * bands.widest)
    too_low, too_high = high < bands.lowest, low > bands.highest
    if not ((excess > 1).any() or too_low.any() or too_high.any()):
        return None

    def rate(band: int) -> float:
        return fewest[band] / np.add.reduceat(lived, bands.starts)[band]

    is_empty = most == 0
    if (is_empty & (too_low | (excess > 1).any(axis=0))).any():
        runs = np.flatnonzero(np.diff(is_empty, prepend=False, append=False)).reshape(-1, 2)
        bounds = bands.ages.bounds
        labels = [AgeGrid([bounds[first]], bounds[end]).labels[0] for first, end in runs]
        said = "Nobody dies at ages {ages}, which chance cannot explain in a human population."
        return Doubt("age_pattern", said + _CHECK, ages=" or ".join(labels))
    if (excess > 1).any():
        above, below = np.unravel_index(np.nanargmax(excess), excess.shape)
        first, second = sorted((int(above), int(below)))
        return Doubt(
            "age_pattern",
            "The death rate is {rate:.2g} at ages {ages} and {later_rate:.2g} at ages {later}, "
            "a pattern that no human population has shown." + _CHECK,
            rate=rate(first),
            ages=bands.ages.labels[first],
            later_rate=rate(second),
            later=bands.ages.labels[second],
        )
    band = int(np.flatnonzero(too_low | too_high)[-1])
    return Doubt(
        "age_pattern",
        "The death rate at ages {ages} is {rate:.2g}, far {side} than any human population has "
        "had." + _CHECK,
        rate=rate(band),
        ages=bands.ages.labels[band],
        side="lower" if too_low[band] else "higher",
    )


def _counts(population: Population, bands: _Bands) -> tuple[Array, Array] | None:
    """Deaths and person-years; from rates alone, those of a population that could have them."""
    deaths, lived = population._deaths_or_implied, population.person_years
    if deaths is not None and lived is not None:
        return deaths, lived
    rates = _from_survival(population) if population.mx is None else population.mx
    if rates is None:
        return None
    is_zero, lived = rates == 0, np.where(np.isnan(rates), 0, bands.shares)
    deaths = np.nan_to_num(rates) * lived
    if np.count_nonzero(np.diff(is_zero, prepend=False) & is_zero) > 1:
        # Zeros here and there are chance, and the smallest figure may be a single death.
        size = min(1 / deaths[deaths > 0].min(initial=1), _TOWN)
    else:
        size = _TOWN if is_zero.any() else _CITY
    return deaths * size, lived * size


def _from_survival(population: Population) -> Array | None:
    """Rates; NaN for the last row, which closes the table, and once all have died."""
    if population.lx is not None:
        dying = qx_from_lx(population.lx)
    elif population.qx is not None:
        dying = population.qx
    elif population.dx is not None and population.dx.any():
        dying = qx_from_dx(population.dx, population.survivors or 0.0)
    else:
        return None
    is_known = np.append(np.logical_and.accumulate(dying[:-1] < 1), False)
    return -np.log1p(-np.where(is_known, dying, np.nan)) / population.ages.widths


@lru_cache(maxsize=256)
def _bands(ages: AgeGrid) -> _Bands:
    lower = ages.lower
    starts = np.unique(np.searchsorted(lower, BANDS))
    starts = starts[starts < len(ages)]
    grid = AgeGrid(lower[starts], ages.end)
    # A group that spans several bands gets the most lenient of their limits.
    spans = [
        slice(np.searchsorted(BANDS, first, "right") - 1, np.searchsorted(BANDS, end))
        for first, end in pairwise(grid.bounds)
    ]
    widest = _WIDEST * _MARGIN
    widest[:, 0] *= _CHILDREN_MISSED
    standard, lived = _standard(ages)
    return _Bands(
        starts,
        grid,
        standard,
        lived / lived.sum(),
        np.array([_LOWEST[span].min() for span in spans]) / _INCOMPLETE,
        np.array([_HIGHEST[span].max() for span in spans]) * _MARGIN,
        np.array([[widest[row, column].max() for column in spans] for row in spans]),
    )


def _standard(ages: AgeGrid) -> tuple[Array, Array]:
    """The standard's death rate and stationary population in each group."""
    end = max(_OLDEST, ages.bounds[-2] + 1) if math.isinf(ages.end) else ages.end
    edges = np.union1d([*ages.lower, end], [age for age in STANDARD if ages.bounds[0] < age < end])
    rates = np.array([*STANDARD.values()])[np.searchsorted([*STANDARD], edges[:-1], "right") - 1]
    # The floor is for ages that nobody reaches, such as a code of 999.
    alive = np.exp(-np.minimum(np.append(0, np.cumsum(rates * np.diff(edges)))[:-1], 100))
    died = -alive * np.expm1(-rates * np.diff(edges))
    starts = np.searchsorted(edges, ages.lower)
    lived = np.add.reduceat(died / rates, starts)
    return np.add.reduceat(died, starts) / lived, lived
