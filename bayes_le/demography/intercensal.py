"""Mortality from two age counts of a population closed to migration."""

import numpy as np

from bayes_le.demography.ages import AgeGrid
from bayes_le.demography.backend import Array, as_array, join_ages, namespace, per_population
from bayes_le.demography.rao_carey import effective_population
from bayes_le.demography.separation import closed_widths
from bayes_le.errors import InputError


def growth_rates(start: Array, end: Array, years: Array) -> Array:
    """Each age group's growth in one unit of time; zero if either count is empty."""
    start, end = as_array(start), as_array(end)
    xp = namespace(start, end)
    known = (start > 0) & (end > 0)
    return xp.log(xp.where(known, end, 1.0) / xp.where(known, start, 1.0)) / per_population(years)


def variable_r_e0(start: Array, end: Array, ages: AgeGrid, births: Array, years: Array) -> Array:
    """Life expectancy by the variable-r method: Σ Pₓ·exp(∫r)/B, with births in one unit of time.

    Growth is cumulated to the middle of each group. It corrects for any past change in births and
    deaths, but takes migration and miscounting for mortality.
    """
    n = closed_widths(ages)
    if ages.bounds[0] != 0 or not n.size:
        raise InputError(
            f"The first age group is {ages.labels[0]}; variable-r needs counts by age from birth."
        )
    mean, growth = effective_population(start, end), growth_rates(start, end, years)
    xp = namespace(mean, growth)
    across = growth[..., : n.size] * n
    to_end = xp.cumsum(across, axis=-1)
    cumulated = to_end - across / 2
    if ages.is_open:
        # The mean age in an open group, were its counts to decay from the density before it.
        depth = n[-1] * mean[..., -1:] / xp.maximum(mean[..., -2:-1], 1e-12)
        depth = xp.minimum(depth, max(ages.bounds[-2] / 4, n[-1]))
        cumulated = join_ages(cumulated, to_end[..., -1:] + growth[..., -1:] * depth)
    return xp.sum(mean * xp.exp(cumulated), axis=-1) / births


def cohort_survival_ratios(
    start: Array, end: Array, ages: AgeGrid, births: Array, years: float
) -> Array:
    """The share of each cohort that is counted at the end, births being in one unit of time.

    Cohorts are `years` wide: first the period's births, then ages 0 to `years` at the start, and
    so on; the last is everybody older. An age group that two cohorts share is split evenly.
    """
    before, after = _cohorts(start, end, ages, births, years)
    return after / namespace(before).maximum(before, 1e-12)


def cohort_survival_e0(
    start: Array, end: Array, ages: AgeGrid, births: Array, years: float
) -> Array:
    """Life expectancy from the chain of `cohort_survival_ratios`.

    Like variable-r, it takes migration and miscounting for mortality.
    """
    ratios = cohort_survival_ratios(start, end, ages, births, years)
    xp = namespace(ratios)
    lived = years * xp.cumprod(ratios[..., :-1], axis=-1)
    # The last ratio is T(x + years)/T(x). Miscounting can take it to one, and T to infinity.
    oldest = xp.minimum(ratios[..., -1], np.exp(-years / ages.bounds[-2]))
    return xp.sum(lived, axis=-1) + lived[..., -1] * oldest / (1 - oldest)


def _cohorts(
    start: Array, end: Array, ages: AgeGrid, births: Array, years: float
) -> tuple[Array, Array]:
    """Each cohort's size when the period starts, or at birth, and when it ends."""
    if ages.bounds[0] != 0 or ages.bounds[-2] < years:
        raise InputError(
            f"The age groups run from {ages.labels[0]} to {ages.labels[-1]}; cohort survival "
            f"needs them from birth to at least the period's length, {years:g}."
        )
    edges = years * np.arange(int(ages.bounds[-2] / years + 1e-9) + 1)
    above = np.clip(1 - (edges - ages.lower[:, None]) / ages.widths[:, None], 0, 1)

    def split(counts: Array, shares: Array) -> Array:
        return as_array(counts) @ -np.diff(shares, append=0.0)

    before, after = split(start, above[:, :-1]), split(end, above)
    return join_ages(per_population(births) * years + 0 * before[..., :1], before), after
